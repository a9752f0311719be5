"""Stations in a band that others use too, and with plain crystals. Times are signal time."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from station_support import CLEAN, End, Pair, assert_all_arrived_once_in_order, drain

from support import noise

RATE = 1e6


@pytest.mark.parametrize(
    ("on_s", "period_s", "size", "least"), [(0.0083, 0.0166, 200, 0.5), (0.00025, 0.005, 1500, 1.4)]
)
def test_bursts_10_db_above_the_far_end_leave_most_of_what_the_gaps_could_carry(
    on_s, period_s, size, least
):
    pair = Pair(dsp.preset("field", RATE))

    def with_bursts(end, far):
        times_s = (pair.time + np.arange(len(far))) / RATE
        return far + 0.2 * 10**0.5 * noise(len(far), seed=pair.time) * (times_s % period_s < on_s)

    pair.run(1.3, "ab", size, with_bursts)
    assert np.mean(pair.goodputs(0.6)) > least


def test_crystals_30_ppm_apart_give_a_link():
    pair = Pair(dsp.preset("field", RATE, clock_ppm=30, desired_cfo_hz=-72e3))
    pair.run(0.3, "ab")
    assert min(pair.goodputs(0.2)) > 2


@pytest.mark.parametrize("size", [(8, 3), (32, 5), (128, 15), (1024, 1)])
@pytest.mark.parametrize("offset_hz", [-72e3, 72e3])
def test_any_waveform_is_found_72_khz_off(size, offset_hz):
    waveform = dsp.Waveform(*size)
    far = np.pad(dsp.Transmitter(waveform, "b", "qpsk", code_rate=None).process([b"far"]), 3000)
    turned = far * np.exp(2j * np.pi * offset_hz / RATE * np.arange(len(far)))
    receiver = dsp.Receiver(waveform)
    receiver.process(turned + 0.02 * noise(len(far)), ())
    receiver.finish()
    assert [frame.payload for frame in receiver.take_frames()] == [b"far"]


@pytest.mark.parametrize(("link_id", "level_db"), [(0, -24), (0, -6), (7, -6)])
def test_a_neighbour_costs_no_packet_and_gets_none(link_id, level_db):
    scenario = dsp.Scenario(RATE, **CLEAN)
    pair, neighbour, taken = Pair(scenario), End("b", scenario, 9, link_id=link_id), []

    def with_neighbour(end, far):
        if end.node == "b":
            return far
        own = neighbour.playing
        neighbour.playing = neighbour.station.process(
            neighbour.channel.process(own, pair.a.playing)
        )
        taken.extend(neighbour.station.take())
        return far + own * 10 ** (level_db / 20)

    pair.run(0.06)
    for _ in range(50):
        for end in (pair.a, pair.b, neighbour):
            end.offer(pair.time, 100)
        pair.run(0.008, passes=with_neighbour)
    status = pair.a.station.status()
    assert (status["far_end_restarts"], status["neighbours"], taken) == (0, not link_id, [])
    assert ("a neighbour uses" in status.get("warning", "")) == (not link_id)
    drain(pair)
    assert_all_arrived_once_in_order(pair)


@pytest.mark.parametrize("link_id", [0, 1, 65_535])
def test_a_receiver_finds_only_its_own_link(link_id):
    ids = (0, 1, 65_535)
    frames = [dsp.Transmitter(dsp.Waveform(), "b", link_id=n).process([b"%d" % n]) for n in ids]
    far, receiver = (
        np.pad(np.concatenate(frames), 500),
        dsp.Receiver(dsp.Waveform(), link_id=link_id),
    )
    receiver.process(far + 1e-3 * noise(len(far)), ())
    receiver.finish()
    assert [frame.packets for frame in receiver.take_frames()] == [[(0, b"%d" % link_id)]]
