import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.phy import Receiver, Transmitter
from gnuradio.fdgfdm.dsp.sim.link_channel import LinkChannel
from link_support import (
    FAULTS,
    FAULTY,
    NO_FAULTS,
    PUBLISHED,
    WAVEFORM,
    on_air,
    payloads,
    white_noise,
)
from scipy import special

from support import noise, pieces, power_db

TWENTY_MS = 307_200


@pytest.mark.parametrize(
    ("scenario", "faults", "delay_after"),
    [(PUBLISHED, NO_FAULTS, 0), (FAULTY, FAULTS, 0), (FAULTY, FAULTS | {"loop_delay": 0}, 80.5)],
    ids=["published", "delay before the mixers", "delay after them"],
)
def test_99_percent_arrive_with_27_db(scenario, faults, delay_after):
    delivered = 0
    for seed in range(4):
        air = on_air(scenario, faults, 40, seed=seed)
        frames = air.changed(received=dsp.LoopDelay(delay_after).process(air.received)).receive()
        delivered += len(air.delivered(frames))
        assert air.sinr_db(frames) > 27
        assert np.mean([f.sinr_db for f in frames]) == pytest.approx(air.sinr_db(frames), abs=0.7)
    assert delivered >= 0.99 * 4 * 40


def test_the_first_batch_is_good_on_many_channels():
    for seed in range(12):
        air = on_air(count=8, seed=seed)
        assert air.sinr_db(air.receive()) > 29


def test_each_pass_gains(vector_path):
    air = on_air()
    levels = [air.sinr_db(air.receive(passes=passes)) for passes in (1, 2, 3)]
    assert levels == pytest.approx([18, 28, 31], abs=1)


@pytest.mark.parametrize(("modulation", "side"), [("qpsk", 2), ("16qam", 4), ("64qam", 8)])
def test_the_ber_in_white_noise_is_within_half_a_db_of_theory(modulation, side):
    # Gray-coded square QAM: BER = (1 - 1 / side) erfc(sqrt(1.5 SNR / (side^2 - 1))) / log2(side)
    snr = special.erfcinv(1e-3 * np.log2(side) / (1 - 1 / side)) ** 2 * (side**2 - 1) / 1.5
    air = on_air(white_noise(10 * np.log10(snr) + 0.5), count=40, modulation=modulation)
    sent = np.frombuffer(b"".join(air.sent), np.uint8)
    got = np.frombuffer(b"".join(frame.payload for frame in air.receive()), np.uint8)
    assert 3e-4 < np.unpackbits(sent ^ got).mean() < 1e-3


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 6), ("16qam", 12), ("64qam", 17)])
def test_fec_delivers_where_a_hundredth_of_the_bits_are_wrong(modulation, snr_db):
    air = on_air(white_noise(snr_db), count=10, modulation=modulation, fec=True)
    assert len(air.delivered(air.receive())) == 10


def test_ten_million_samples_of_noise_or_of_the_own_signal_deliver_nothing():
    own = Transmitter(WAVEFORM, "a").process(payloads(113))
    leak = LinkChannel(WAVEFORM, PUBLISHED).process(own, 0 * own)
    in_noise, in_echo, untold = (Receiver(WAVEFORM, "a") for _ in range(3))
    for piece in range(20):
        in_noise.process(noise(len(own), seed=piece), own)
        in_echo.process(leak, own)
        untold.process(leak, 0 * own)
    for receiver in (in_noise, in_echo, untold):
        assert receiver.position > 10_000_000
        receiver.finish()
        assert receiver.take_frames() == []


@pytest.mark.parametrize(("si_cfo", "far_cfo", "ppm"), [(0.5, -0.5, -20), (-0.5, 0.5, 20)])
def test_it_measures_both_carriers_the_clock_and_the_delay(si_cfo, far_cfo, ppm):
    air = on_air(replace(FAULTY, cfo=si_cfo, desired_cfo=far_cfo), FAULTS | {"clock_ppm": ppm})
    receiver = Receiver(WAVEFORM, "a")
    cancelled = np.concatenate([receiver.process(air.received, air.own), receiver.finish()])
    status = receiver.status()
    assert (status["state"], status["packets_ok"], len(cancelled)) == ("locked", 20, len(air.own))
    assert (status["si_cfo"], status["cfo"]) == pytest.approx((si_cfo, far_cfo), abs=0.002)
    assert status["delay"] == pytest.approx(80.5, abs=0.1)
    assert status["clock_ppm"] == pytest.approx(ppm, abs=1.5)
    assert power_db(air.received) - power_db(cancelled) == pytest.approx(25, abs=1)


def during(start, stop):
    return lambda own: own * ((start <= np.arange(len(own))) & (np.arange(len(own)) < stop))


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"count": 1}, id="one packet"),
        pytest.param({"count": 1, "size": 1}, id="one byte"),
        pytest.param({"count": 2, "size": 8192, "modulation": "qpsk"}, id="longest"),
        pytest.param({"shape_own": during(0, 0)}, id="own silent"),
        pytest.param({"shape_own": during(0, 9000)}, id="own ends early"),
        pytest.param({"shape_own": during(71_000, np.inf)}, id="own starts as a batch ends"),
        pytest.param({"scenario": replace(FAULTY, si_profile_db=(-np.inf,))}, id="no SI"),
        pytest.param({"scenario": replace(FAULTY, si_profile_db=(-70,))}, id="weak SI"),
        pytest.param({"faults": FAULTS | {"loop_delay": 4000.3}}, id="long delay"),
        pytest.param({"faults": FAULTS | {"dc_offset": 0.7}}, id="DC"),
        pytest.param({"waveform": dsp.Waveform(64, 9, cp_len=16, window_len=4)}, id="64x9"),
        pytest.param({"waveform": dsp.Waveform.ofdm(64, cp_len=16)}, id="OFDM"),
    ],
)
def test_every_packet_arrives(settings):
    air = on_air(**{"scenario": FAULTY, "faults": FAULTS} | settings)
    assert air.delivered(air.receive()) == list(range(len(air.sent)))


def test_a_lone_packet_among_silence_is_not_tracked_away():
    near, far = (Transmitter(WAVEFORM, node, code_rate=None) for node in "ab")
    own = near.process(payloads(40))
    lone = np.pad(far.process(payloads(1)), (100_000, len(own) - 104_455))
    receiver = Receiver(WAVEFORM, "a", passes=1)
    receiver.process(LinkChannel(WAVEFORM, PUBLISHED).process(own, lone), own)
    assert [frame.sinr_db for frame in receiver.take_frames()] == pytest.approx([18], abs=1)


@pytest.mark.parametrize("scale", [1e-9, 32768])
def test_the_scale_does_not_matter(scale):
    air = on_air(FAULTY, FAULTS)
    frames = air.changed(received=air.received * scale, own=air.own / scale).receive()
    assert air.sinr_db(frames) == pytest.approx(air.sinr_db(air.receive()), abs=0.1)


def test_it_starts_while_both_are_talking():
    air = on_air(FAULTY, FAULTS)
    cut = air.receive()[2].position + 1000
    frames = air.changed(received=air.received[cut:], own=air.own[cut:]).receive()
    assert air.delivered(frames) == list(range(3, 20))


def test_the_result_does_not_depend_on_how_the_streams_are_cut():
    air = on_air(FAULTY, FAULTS, 30)
    receiver = Receiver(WAVEFORM, "a")
    for here, there in zip(*(pieces(len(air.own), seed) for seed in (1, 2)), strict=True):
        receiver.process(air.received[here], air.own[there])
    receiver.finish()
    for cut, whole in zip(receiver.take_frames(), air.receive(), strict=True):
        assert np.array_equal(cut.symbols, whole.symbols)


@pytest.mark.parametrize(("latency", "max_delay"), [(76_000, 4096), (2048, 256)])
def test_a_packet_comes_within_the_latency(latency, max_delay):
    air = on_air(FAULTY, FAULTS, 40)
    receiver, waits = Receiver(WAVEFORM, "a", max_delay=max_delay, latency_samples=latency), []
    for stop in range(64, len(air.own), 64):
        receiver.process(air.received[stop - 64 : stop], air.own[stop - 64 : stop])
        waits += [stop - f.position - 4455 for f in receiver.take_frames() if f.crc_ok]
    assert len(waits) > 25
    assert max(waits) <= latency


def test_a_bad_crc_is_counted_and_costs_only_its_packet():
    air = on_air(FAULTY, FAULTS)
    hit = air.receive()[7].position + 2000
    air.received[hit : hit + 50] = [np.nan, 1, 1e30, 0, np.inf] * 10
    receiver = Receiver(WAVEFORM, "a")
    receiver.process(air.received, air.own)
    receiver.finish()
    assert air.delivered(receiver.take_frames()) == [*range(7), *range(8, 20)]
    assert (receiver.status()["crc_errors"], receiver.status()["packets_lost"]) == (1, 1)


@pytest.fixture(scope="module")
def long_air():
    return on_air(FAULTY, FAULTS, 110)


@pytest.mark.parametrize("at", [100_000, 140_000])
@pytest.mark.parametrize("fault", ["gap", "unmarked gap", "slip", "step", "small step", "DC step"])
def test_packets_flow_again_within_20_ms_of_a_fault(long_air, fault, at):
    air = long_air
    before, after, own = air.received[:at], air.received[at:], air.own
    if "gap" in fault:
        after = after[1000:]
    elif fault == "slip":
        own = np.delete(own, slice(at, at + 300))
    else:
        after = {"step": 2j * after, "small step": 1.1j * after, "DC step": after + 0.01}[fault]
    receiver = Receiver(WAVEFORM, "a")
    outputs = [receiver.process(before, own)]
    if fault == "gap":
        receiver.mark_gap(1000)
    outputs += [receiver.process(after, ()), receiver.finish()]
    assert sum(map(len, outputs)) == len(before) + len(after)
    lost = set(range(110)) - set(air.delivered(receiver.take_frames()))
    assert max(lost, default=0) < (at + TWENTY_MS * 0.6) / 4455
    assert fault != "gap" or len(lost) <= 2


def test_the_rest_of_a_frame_whose_start_a_gap_took_is_not_measured_as_si():
    air = on_air(FAULTY, FAULTS, 6, 8000, modulation="qpsk")
    receiver, depths_db = Receiver(WAVEFORM, "a", max_delay=256, latency_samples=6000), []
    receiver.process(air.received[:123_000], air.own)  # just into the third frame
    before_db = receiver.status()["cancellation_db"]
    receiver.mark_gap(1000)
    for piece in np.array_split(air.received[124_000:], 30):
        receiver.process(piece, ())
        depths_db.append(receiver.status()["cancellation_db"])
    assert min(depths_db) > before_db - 3 > 50


QUIET_LOOP = dsp.Scenario(1e6, 0.05, 0, noise_db=-65, si_profile_db=(-10, -30, -40))


def pings(seed):
    """Received and own: short frames with long silences between them."""
    random, sender = np.random.default_rng(seed), Transmitter(WAVEFORM, "a")
    bursts = [np.pad(sender.process([b"ping"]), (random.integers(70_000), 0)) for _ in range(30)]
    own = np.concatenate(bursts)
    channel = LinkChannel(WAVEFORM, replace(QUIET_LOOP, loop_delay=46.3, distortion_db=-35), seed)
    return channel.process(own, 0 * own), own


@pytest.mark.parametrize("seed", range(4))
def test_short_bursts_are_not_taken_for_impulses(seed):
    receiver = Receiver(WAVEFORM, "a")
    receiver.process(*pings(seed))
    status = receiver.status()
    assert (status["locks"], status["delay"]) == (1, pytest.approx(46.3, abs=0.1))
    assert status["cancellation_db"] > 50


def test_a_lock_that_does_not_last_is_not_where_the_next_search_begins():
    air = on_air(FAULTY, FAULTS, 190)
    # For one batch, it hears what it sent long before. A search from there cannot reach back.
    air.received[286_400:358_000] = air.received[36_400:108_000]
    receiver = Receiver(WAVEFORM, "a")
    receiver.process(air.received, air.own)
    delays = [round(event["delay"], -1) for event in receiver.take_events() if "delay" in event]
    assert [delay for delay, _ in itertools.groupby(delays)] == [80, 250_080, 80]


@pytest.mark.parametrize("seed", range(4))
def test_a_quiet_start_beside_a_strong_dc_teaches_no_image(seed):
    # Rounded as by an ADC, so that the median misses the mean.
    packet = Transmitter(WAVEFORM, "b").process([b"after a long silence"])
    far = np.pad(packet, (150_000, 1000)) / 30
    received = dsp.Adc(14).process(far + 0.02 + 1.2e-4 * noise(len(far), seed=seed))
    receiver = Receiver(WAVEFORM, "a")
    receiver.process(received, np.zeros_like(received))
    receiver.finish()
    (frame,) = receiver.take_frames()
    assert frame.crc_ok
    assert frame.sinr_db > 28


def test_a_latency_too_short_for_the_search_is_refused():
    with pytest.raises(dsp.InputError, match="latency_samples must be at least"):
        Receiver(WAVEFORM, latency_samples=4096)


def test_short_frames_in_step_with_the_own_ones_are_not_taken_for_an_echo():
    sent = payloads(20, 200)
    far = np.pad(Transmitter(WAVEFORM, "b", code_rate=None).process(sent), (1000, 900))
    own = np.pad(
        Transmitter(WAVEFORM, "a", code_rate=None).process(payloads(20, 200, seed=1)), (0, 1900)
    )
    received = LinkChannel(WAVEFORM, PUBLISHED).process(own, far)
    air = on_air(count=1).changed(received=received, own=own, sent=sent)
    assert len(air.delivered(air.receive())) == 20


@pytest.mark.parametrize("seed", range(2))
def test_short_frames_whose_blocks_meet_only_the_own_preambles_do_as_well_as_long_ones(seed):
    sent = payloads(100, 16)
    far = np.pad(Transmitter(WAVEFORM, "b", code_rate=None).process(sent), (1000, 1200))
    own = np.pad(
        Transmitter(WAVEFORM, "a", code_rate=None).process(payloads(100, 16, seed=1)), (0, 2200)
    )
    received = LinkChannel(WAVEFORM, PUBLISHED, seed=seed).process(own, far)
    air = on_air(count=1).changed(received=received, own=own, sent=sent)
    assert len(air.delivered(frames := air.receive())) == 100
    assert air.sinr_db(frames) > 29.5


@pytest.mark.parametrize("cp_len", [90, 150, 160])
def test_a_prefix_may_be_as_long_as_a_block(cp_len):
    air = on_air(count=10, waveform=dsp.Waveform(cp_len=cp_len))
    assert len(air.delivered(air.receive())) == 10


def test_a_longer_prefix_costs_a_long_channel_nothing():
    scenario = dsp.Scenario(si_profile_db=(-np.inf,), desired_paths="ETU", noise_db=-80)
    airs = (on_air(scenario, count=2, seed=6, waveform=dsp.Waveform(cp_len=n)) for n in (78, 94))
    just_enough_db, longer_db = (air.sinr_db(air.receive()) for air in airs)
    assert longer_db > just_enough_db - 1.5 > 18
