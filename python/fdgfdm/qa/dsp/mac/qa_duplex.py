"""Half duplex, and the choice between it and full duplex. Times are signal time."""

from functools import partial

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from scipy import ndimage
from station_support import CLEAN, Pair, assert_all_arrived_once_in_order, drain

RATE = 1e6


def sent_by_both(pair, seconds, busy, size=1500):
    """Whether each of node a's samples, and of node b's, is not zero."""
    sent = {"a": [], "b": []}
    pair.run(seconds, busy, size, lambda end, far: sent[end.node].append(far != 0) or far)
    return np.concatenate(sent["b"]), np.concatenate(sent["a"])


@pytest.mark.parametrize(
    ("busy", "shares"), [("ab", (0.42, 0.42)), ("a", (0.75, 0)), ("b", (0, 0.75))]
)
def test_slots_never_overlap_and_their_shares_follow_demand(busy, shares):
    pair = Pair(dsp.Scenario(RATE, **CLEAN), duplex="half")
    pair.run(0.3, busy)
    a, b = sent_by_both(pair, 0.4, busy)
    assert not (a & b).any()
    assert min(a.mean() - shares[0], b.mean() - shares[1]) > 0
    drain(pair)
    assert_all_arrived_once_in_order(pair)


@pytest.mark.parametrize("leads", [(4096, 40_000), (40_000, 4096)])
def test_the_longest_frame_gets_a_slot_whatever_each_end_has_for_a_lead(leads):
    stations = [
        dsp.Station(node, RATE, None, "qpsk", "1/2", lead_samples=lead, duplex="half")
        for node, lead in zip("ab", leads, strict=True)
    ]
    random, arrived = np.random.default_rng(0), []
    playing = [np.zeros(lead, np.complex64) for lead in leads]
    assert all(station.send(bytes(8192)) for station in stations)
    for _ in range(250):
        now = [each[:4096] for each in playing]
        # Neither hears the other while it sends.
        heard = [now[1 - n] * (now[n] == 0) + 1e-3 * random.standard_normal(4096) for n in range(2)]
        for n, station in enumerate(stations):
            playing[n] = np.append(playing[n][4096:], station.process(heard[n]))
            arrived += station.take()
    assert arrived == [bytes(8192)] * 2


def test_it_goes_to_half_duplex_and_back_as_r_changes_and_loses_nothing():
    pair = Pair(dsp.preset("field", RATE))
    for r_db, seconds, duplex, least in (
        (20, 0.2, "full", 2),
        (48, 0.7, "half", 1),
        (20, 0.5, "full", 2),
    ):
        for end in (pair.a, pair.b):
            end.channel.set_scenario(dsp.preset("field", RATE, r_db))
        pair.run(seconds, "ab")
        assert pair.statuses("duplex") == [duplex] * 2
        assert np.mean(pair.goodputs(seconds / 2)) > least
    drain(pair)
    assert_all_arrived_once_in_order(pair)


def test_it_finds_a_far_end_that_full_duplex_cannot_hear():
    quiet = {"converter_noise_db": None, "lo_leakage_db": None}
    pair = Pair(dsp.preset("field", RATE, 85, **quiet))
    pair.run(0.9, "ab")
    assert pair.statuses("duplex") == ["half"] * 2
    assert min(pair.goodputs(0.3)) > 0.8


def test_a_one_way_flow_is_not_spoilt_by_its_reports():
    pair = Pair(dsp.preset("field", RATE, 45))
    pair.run(0.7, "b")
    assert pair.goodputs(0.35)[0] > 2.4


@pytest.mark.parametrize("duplex", ["auto", "full"])
def test_the_first_packets_after_idling_allow_for_the_si(duplex):
    pair = Pair(dsp.preset("field", RATE, 40), duplex=duplex)
    pair.run(0.4)
    began = pair.time
    pair.run(0.06, "ab")
    assert max(end.arrivals[0][0] for end in (pair.a, pair.b)) - began <= 0.05 * RATE


@pytest.mark.parametrize(
    ("a", "b", "agreed"),
    [("auto", "half", "half"), ("half", "full", "half"), ("full", "half", "full")],
)
def test_a_fixed_choice_holds_and_node_a_has_the_last_word(a, b, agreed):
    pair = Pair(dsp.Scenario(RATE, **CLEAN))
    pair.a.station.set_duplex(a)
    pair.b.station.set_duplex(b)
    pair.run(0.25, "ab")
    assert pair.statuses("duplex") == [agreed] * 2
    assert min(pair.goodputs(0.1)) > 0
    assert ("node a's setting holds" in pair.a.station.status().get("warning", "")) == (a != "auto")


def test_without_retransmission_it_sends_without_a_break_while_nobody_answers():
    pair = Pair(dsp.preset("field", RATE, 60), retransmit=False)
    sent = []
    pair.run(0.3, "ab", passes=lambda end, far: sent.append(far) or 0 * far)
    assert np.count_nonzero(sent[4:]) == np.size(sent[4:])


def test_a_far_end_that_starts_again_in_half_duplex_is_taken_back():
    pair = Pair(dsp.Scenario(RATE, **CLEAN), duplex="half")
    for end in (pair.a, pair.b):
        pair.run(0.2, "ab")
        end.restart()
        pair.run(0.4, "ab")
        assert min(pair.goodputs(0.13)) > 1


def test_a_transmitter_whose_lo_leakage_ends_with_each_burst_costs_the_far_end_nothing():
    sinrs_db = []
    for leakage in (0, 0.2 * 10 ** (-35 / 20)):  # 15 dB above the far end
        scenario = dsp.preset("field", RATE, 50, lo_leakage_db=None)
        pair = Pair(scenario, duplex="half")
        for end in (pair.a, pair.b):
            end.channel.process = partial(with_leakage, end.channel.process, leakage)
        pair.run(0.5, "ab")
        sinrs_db.append(np.mean(pair.statuses("far_sinr_db")))
    assert sinrs_db[1] > sinrs_db[0] - 1 > 14


def with_leakage(process, leakage, own, far):
    """Like a radio's, it lasts a little longer than the burst."""
    return process(own + leakage * ndimage.maximum_filter1d(own != 0, 257), far)
