"""Two stations in a closed loop. Times are signal time."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.si import model_updates
from station_support import CLEAN, Pair, assert_all_arrived_once_in_order, drain

from support import pieces, power_db

RATE = 1e6


def clean_pair(seed=0, **options):
    pair = Pair(dsp.Scenario(RATE, **CLEAN), seed, **options)
    pair.run(0.06)
    return pair


def silence(end, far):
    return 0 * far


@pytest.mark.parametrize(("r_db", "least"), [(20, 2.6), (30, 1.8)])
def test_goodput_and_delay_in_the_field_while_both_send_all_they_can(r_db, least):
    pair = Pair(dsp.preset("field", 2e6, r_db))
    pair.run(0.31, busy="ab")
    recent_sinrs_db = []
    for _ in range(10):
        pair.run(0.004, busy="ab")
        recent_sinrs_db.append(pair.b.station.status()["sinr_db"])
    assert min(pair.goodputs(0.25)) > least
    assert np.median(pair.delays_ms()) < 75
    status = pair.a.station.status()
    assert (status["far_end"], status["r_db"]) == ("up", pytest.approx(r_db, abs=3))
    assert status["rx_goodput_bps"] == pytest.approx(2e6 * pair.goodputs(0.25)[0], rel=0.1)
    assert np.abs(np.subtract(recent_sinrs_db, status["far_sinr_db"])).min() <= 0.25


def test_an_idle_link_is_mostly_silent_delivers_nothing_and_is_quick():
    pair = Pair(dsp.preset("field", RATE))
    pair.run(0.2)
    sent = []
    pair.run(0.2, passes=lambda end, far: sent.append(far) or far)
    assert 0.05 < np.count_nonzero(sent) / np.size(sent) < 0.2
    assert (pair.a.arrivals, pair.b.station.status()["far_end"]) == ([], "up")
    for _ in range(12):
        assert pair.a.offer(pair.time, 100)
        pair.run(0.021)
    assert len(pair.b.arrivals) >= 11
    assert np.median(pair.delays_ms()) < 20
    assert 8 < pair.a.station.status()["round_trip_ms"] < 50


@pytest.mark.parametrize("size", [20, 1500, 8192])
def test_no_packet_is_lost_repeated_or_reordered_when_a_third_of_the_frames_are(size):
    pair, random = clean_pair(), np.random.default_rng(size)
    pair.run(0.5, "ab", size, lambda end, far: far * (random.random() > 0.1))
    drain(pair)
    assert_all_arrived_once_in_order(pair)
    assert pair.a.station.status()["retransmissions"] > 0.2 * len(pair.a.sent_at) > 1


@pytest.mark.parametrize("deaf", ["ab", "a"])
def test_an_outage_of_two_seconds_is_reported_and_loses_nothing(deaf):
    pair = clean_pair()
    pair.run(0.1, "ab")
    pair.run(2, "ab", passes=lambda end, far: far * (end.node not in deaf))
    states = [end.station.status()["far_end"] for end in (pair.a, pair.b)]
    assert states == ["down", "down" if "b" in deaf else "heard"]
    assert not pair.a.offer(pair.time)
    assert "sinr_db" not in pair.a.station.status()
    pair.run(0.2, "ab")
    assert min(pair.goodputs(0.1)) > 2.9
    pair.run(0.3)
    assert_all_arrived_once_in_order(pair)


@pytest.mark.parametrize("pause_s", [0.001, 0.3])
def test_a_far_end_that_starts_again_is_noticed_and_the_doubtful_packets_are_counted(pause_s):
    pair = clean_pair()
    pair.run(0.1, "ab")
    pair.run(pause_s, passes=silence)
    pair.b.restart()
    first_new = len(pair.b.sent_at)
    pair.run(0.15, "ab")
    pair.run(0.15)
    status = pair.a.station.status()
    assert (status["far_end"], status["far_end_restarts"]) == ("up", 1)
    assert 0 < len(pair.a.sent_at) - len(pair.b.numbers) <= status["packets_undelivered"] < 40
    assert status["packets_acknowledged"] + status["packets_undelivered"] == len(pair.a.sent_at)
    for end in (pair.a, pair.b):
        assert end.numbers == sorted(set(end.numbers))
    assert pair.a.numbers[first_new - len(pair.b.sent_at) :][0] == first_new


@pytest.mark.parametrize("after_ms", [10, 25, 35, 45])
@pytest.mark.parametrize("is_deaf", [False, True])
def test_a_restart_during_the_handshake_loses_nothing(after_ms, is_deaf):
    pair = Pair(dsp.Scenario(RATE, **CLEAN))
    pair.run(after_ms / 1e3, passes=lambda end, far: far * (end.node == "b" or not is_deaf))
    pair.a.restart()
    pair.run(0.08, "a", passes=lambda end, far: far * (end.node == "a" or not is_deaf))
    pair.run(0.08, "a")
    pair.run(0.1)
    assert_all_arrived_once_in_order(pair)
    assert pair.a.station.status()["far_end_restarts"] == 0
    assert pair.b.station.status()["far_end_restarts"] <= 1


def test_without_retransmission_losses_are_only_counted():
    pair, random = clean_pair(retransmit=False), np.random.default_rng(0)
    pair.run(0.3, "a", passes=lambda end, far: far * (end.node == "a" or random.random() > 0.1))
    pair.run(0.15)
    status, lost = pair.a.station.status(), len(pair.a.sent_at) - len(pair.b.numbers)
    assert (status["retransmissions"], status["packets_undelivered"]) == (0, lost)
    assert lost > 0
    assert pair.b.numbers == sorted(set(pair.b.numbers))


def test_the_mode_follows_the_snr_down_and_up_unless_it_is_fixed():
    adaptive, fixed = clean_pair(), clean_pair(modulation="16qam", code_rate="1/2")
    for loss_db, mode in ((19.5, "16qam 3/4"), (26, "qpsk 3/4"), (0, "64qam 5/6")):
        adaptive.run(0.7, "a", passes=lambda end, far, db=loss_db: far * 10 ** (-db / 20))
        assert adaptive.a.station.status()["mode"] in (mode, {"16qam 3/4": "16qam 2/3"}.get(mode))
    fixed.run(0.15, "a")
    assert fixed.goodputs(0.1)[1] == pytest.approx(1.4, abs=0.15)


def test_an_echo_that_moves_between_beacons_does_not_make_it_train_again(monkeypatch):
    pair, trainings, candidates = Pair(dsp.preset("field", RATE)), [], model_updates.candidates
    pair.run(0.1)
    monkeypatch.setattr(
        model_updates, "candidates", lambda *a: trainings.append(a) or candidates(*a)
    )
    pair.run(0.4)
    assert len(trainings) <= 1
    assert pair.a.station.status()["cancellation_db"] > 40


def test_a_budget_brings_an_easier_mode_from_the_far_end_and_loses_nothing():
    pair = clean_pair()
    modes = []
    for passes, backoff_db in ((8, 0), (1, 32), (8, 0)):
        pair.b.station.set_budget(passes, backoff_db)
        pair.run(0.08, "a")
        modes.append(pair.a.station.status()["mode"])
    assert modes[0] == modes[2] == "64qam 5/6"
    assert modes[1] == "qpsk 1/2"
    assert pair.b.numbers == list(range(len(pair.b.numbers)))


def test_the_queue_holds_about_as_much_sending_time_as_was_asked_for():
    pair = clean_pair(queue_s=0.1)
    while pair.a.offer(0):
        pass
    assert pair.a.station.status()["queue_delay_ms"] == pytest.approx(100, abs=5)
    assert len(pair.a.sent_at) == pytest.approx(0.1 * RATE * 3.5 / 12_000, abs=2)


def test_what_it_sends_depends_on_what_it_hears_and_not_on_how_that_is_cut():
    pair, heard = Pair(dsp.Scenario(RATE, **CLEAN)), []
    pair.b.offer(0)
    process = pair.a.station.process
    pair.a.station.process = lambda rx: heard.append(rx) or process(rx)
    pair.run(0.12)
    rx = np.concatenate(heard)
    whole, cut = dsp.Station("a", RATE), dsp.Station("a", RATE)
    tx = whole.process(rx)
    assert np.array_equal(np.concatenate([cut.process(rx[at]) for at in pieces(len(rx), 1)]), tx)
    assert (len(whole.take()), len(cut.process([]))) == (1, 0)
    assert power_db(tx[1000:50_000]) == pytest.approx(20 * np.log10(0.2), abs=0.2)


@pytest.mark.parametrize("other", ["a", None])
def test_two_stations_of_one_name_are_told_so_and_a_lone_one_is_not(other):
    pair = Pair(dsp.preset("field", RATE))
    pair.b.node = "a"
    pair.b.restart()
    pair.run(0.35, passes=lambda end, far: far * bool(other))
    status = pair.a.station.status()
    assert (status["far_end"], "node a too" in status.get("warning", "")) == ("down", bool(other))


@pytest.mark.parametrize("lead_samples", [700, 2048])
def test_a_small_packet_leaves_while_the_model_trains_whatever_the_lead(lead_samples):
    pair = Pair(dsp.Scenario(2.5e5, **CLEAN), lead_samples=lead_samples)
    pair.a.offer(0, 20)
    pair.run(0.3)
    assert pair.b.numbers == [0]


@pytest.mark.parametrize("fault", ["overflow", "underflow"])
@pytest.mark.parametrize("lost", [700, 30_000])
def test_a_fault_that_it_is_told_of_costs_neither_the_lock_nor_a_packet(fault, lost):
    pair = Pair(dsp.preset("field", RATE))
    pair.run(0.15, "ab")
    a, b, lead = pair.a, pair.b, pair.a.station.lead_samples
    if fault == "underflow":
        a.playing = 0 * a.playing
        a.station.pause(lost)
    else:
        a.playing = np.pad(a.playing, (0, lost))
        for count in np.diff([*range(0, lost, lead), lost]):
            (own, a.playing), (far, b.playing) = (np.split(e.playing, [count]) for e in (a, b))
            a.channel.process(own, far)
            b.playing = np.append(b.playing, b.station.process(b.channel.process(far, own)))
        a.station.mark_gap(lost)
    pair.run(0.12, "ab")
    status = a.station.status()
    assert (status["state"], status["locks"], status["far_end"]) == ("locked", 1, "up")
    assert min(pair.goodputs(0.12)) > 1.2
    assert status["cancellation_db"] > 38
    assert status["mode"].startswith(("16qam", "64qam"))
    pair.run(0.15)
    assert_all_arrived_once_in_order(pair)


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_without_si_the_far_ends_beacons_do_not_pass_for_an_echo(duplex):
    pair, causes = Pair(dsp.Scenario(RATE, **CLEAN), duplex=duplex), set()
    for _ in range(80):
        pair.run(0.01)
        causes.update(filter(None, pair.statuses("cause")))
    assert pair.statuses("locks") == [0, 0]
    assert all("was not found" in cause for cause in causes)


def test_a_step_of_the_rx_gain_does_not_spoil_the_model():
    pair = Pair(dsp.preset("field", 1e6, 20))
    pair.run(0.25, "ab")
    process = pair.a.channel.process
    pair.a.channel.process = lambda own, far: 0.316 * process(own, far)
    pair.run(0.3, "ab")
    assert pair.a.station.status()["model"].startswith("cascade")
    assert pair.goodputs(0.2)[0] > 2.5


def test_wild_samples_do_no_harm():
    pair = clean_pair()
    wild = np.resize(np.complex64([np.nan, np.inf, 1e30, 0]), pair.a.station.lead_samples)
    for end in (pair.a, pair.b):
        end.playing = end.station.process(wild)
    pair.run(0.15, "ab")
    pair.run(0.12)
    assert_all_arrived_once_in_order(pair)
    assert len(pair.a.numbers) > 20


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dsp.Station("c"), "node must be one of a, b"),
        (lambda: dsp.Station(samp_rate=0), "samp_rate"),
        (lambda: dsp.Station(modulation="qpsk"), "both modulation and code_rate"),
        (lambda: dsp.Station(lead_samples=-1), "lead_samples"),
        (lambda: dsp.Station().send("text"), "must be bytes, not str"),
        (lambda: dsp.Station().send(bytes(8193)), "at most 8192"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(dsp.InputError, match=words):
        make()


def test_a_reference_must_match_the_received_samples():
    with pytest.raises(dsp.InputError, match="received has 100 samples and reference 99"):
        dsp.Station().process(np.zeros(100, np.complex64), np.zeros(99, np.complex64))


@pytest.mark.parametrize("seed", range(4))
def test_a_low_rate_with_short_batches_links_up(seed):
    pair = Pair(dsp.preset("paper", 250e3, noise_db=-95), seed)
    pair.a.offer(0)
    pair.run(0.5)
    assert pair.b.numbers == [0]


def test_r_and_the_cancellation_follow_a_step_under_load():
    pair = Pair(dsp.preset("field", RATE), duplex="full")
    pair.run(0.3, "ab")
    before_db = pair.a.station.status()["cancellation_db"]
    for end in (pair.a, pair.b):
        end.channel.set_scenario(dsp.preset("field", RATE, 40))
    pair.run(0.05, "ab")
    status = pair.a.station.status()
    assert status["r_db"] == pytest.approx(40, abs=4)
    assert status.get("cancellation_db", np.inf) > before_db + 5


def test_a_link_that_carries_nothing_says_so_and_why():
    pair = Pair(
        dsp.preset("field", RATE, 50), 0, modulation="64qam", code_rate="5/6", duplex="full"
    )
    pair.run(0.4, "ab")
    status = pair.a.station.status()
    assert (status["far_end"], pair.a.arrivals) == ("up", [])
    assert "no packet gets through: the SINR is" in status["warning"]
