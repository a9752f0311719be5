"""A station whose paths fall behind, as on a host that is too slow."""

import numpy as np
import pytest
from executor_support import stalling
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.si import model_updates
from station_support import Pair, assert_all_arrived_once_in_order, drain
from threadpoolctl import threadpool_info, threadpool_limits

RATE = 1e6


def busy_pair(r_db=20, **options):
    pair, paths = Pair(dsp.preset("field", RATE, r_db), duplex="full", **options), stalling()
    pair.a.options["executors"] = paths
    pair.a.restart()
    return pair, paths


def sent_by_a(pair, seconds):
    sent = []
    pair.run(seconds, "ab", passes=lambda end, far: (end.node == "b" and sent.append(far)) or far)
    return np.concatenate(sent)


@pytest.fixture
def fits(monkeypatch):
    """The models that full fits began from."""
    bases, candidates = [], model_updates.candidates
    monkeypatch.setattr(
        model_updates, "candidates", lambda d, *a: bases.append(d.base) or candidates(d, *a)
    )
    return bases


@pytest.mark.parametrize("path", dsp.Executors._fields)
def test_tx_goes_on_while_another_path_stands_still(path):
    pair, paths = busy_pair(modulation="16qam", code_rate="3/4", retransmit=False)
    pair.run(0.1, "ab")
    getattr(paths, path).is_stalled = True
    assert np.count_nonzero(sent := sent_by_a(pair, 0.3)) > 0.99 * len(sent)
    assert not any(each.was_awaited for each in paths)


def test_a_receiver_that_falls_behind_skips_and_says_so_and_no_packet_is_lost():
    pair, paths = busy_pair()
    pair.run(0.1, "ab")
    paths.receive.is_stalled = True
    pair.run(0.3, "ab")
    paths.receive.resume()
    pair.run(0.2, "ab")
    status = pair.a.station.status()
    assert status["skipped_samples"] == pytest.approx(0.3 * RATE, rel=0.1)
    assert (status["locks"], status["far_end"]) == (1, "up")
    drain(pair)
    assert_all_arrived_once_in_order(pair)


def test_retries_are_dropped_before_any_sample_is():
    pair, paths = busy_pair(30, modulation="64qam", code_rate="3/4")
    pair.run(0.08, "ab")
    paths.retry.is_stalled = True
    pair.run(0.16, "ab")
    paths.retry.resume()
    pair.run(0.02, "ab")
    status = pair.a.station.status()
    assert (status["dropped_retries"] > 0, status["skipped_samples"]) == (True, 0)


def test_learning_waits_while_the_receiver_is_behind(monkeypatch):
    pair, paths = busy_pair(modulation="qpsk", code_rate="1/2")
    pair.run(0.2, "ab")
    jobs, submit = [], paths.learn.submit
    monkeypatch.setattr(paths.learn, "submit", lambda job: jobs.append(job) or submit(job))
    paths.receive.is_stalled = True
    pair.run(0.1, "ab")
    for _ in range(60):  # it keeps pace, but does not catch up
        paths.receive.step()
        pair.run(0.016, "ab")
    assert not jobs
    paths.receive.resume()
    pair.run(0.3, "ab")
    assert jobs


def test_the_old_model_serves_while_the_learner_is_busy():
    pair, paths = busy_pair()
    pair.run(0.1, "ab")
    paths.learn.is_stalled = True
    pair.run(0.5, "ab")
    assert pair.goodputs(0.3)[0] > 2.6


def test_tx_that_did_not_leave_costs_neither_a_new_lock_nor_a_fit(fits):
    pair = Pair(dsp.preset("field", RATE, 30))
    pair.b.options["model"] = "linear"  # so that any other model is node a's
    pair.b.restart()
    pair.run(0.6, "ab")
    fits.clear()
    for _ in range(25):  # and nothing tells of it
        pair.a.playing = 0 * pair.a.playing
        pair.run(0.004, "ab")
    assert pair.a.station.status()["state"] == "searching"
    pair.run(0.15, "ab")
    status = pair.a.station.status()
    assert (status["state"], status["locks"]) == ("locked", 1)
    assert status["model"].startswith("cascade")
    assert all(base.name == "linear" for base in fits)
    assert pair.goodputs(0.1)[0] > 1.5


def test_on_threads_an_underflow_that_is_reported_late_starts_no_search():
    pair, _ = busy_pair(30)
    pair.run(0.2, "ab")
    for step in range(25):  # a radio that is late sends in snatches
        pair.a.playing = pair.a.playing * (step % 3 == 0)
        pair.run(0.004, "ab")
    pair.run(0.1, "ab")
    status = pair.a.station.status()
    assert (status["state"], status["locks"]) == ("locked", 1)


def test_an_echo_that_has_gone_is_not_blamed_on_the_set_up():
    pair, causes = Pair(dsp.preset("field", RATE, 20)), set()
    pair.run(0.1, "ab")
    for _ in range(100):
        pair.a.playing = 0 * pair.a.playing
        pair.run(0.004, "ab", passes=lambda end, far: 0 * far)
        causes.add(pair.a.station.status().get("cause"))
    assert "the own signal is not in the received one any more" in causes
    assert not any("max_delay" in cause or "swapped" in cause for cause in causes - {None})


@pytest.mark.parametrize(("r_db", "far_end"), [(50, 1), (60, 1), (30, 0)])
def test_fits_back_off_where_they_cannot_help(fits, r_db, far_end):
    pair = Pair(dsp.preset("field", RATE, r_db), duplex="full")
    pair.run(0.3, "ab", passes=lambda end, far: far * far_end)
    fits.clear()
    pair.run(0.7, "ab", passes=lambda end, far: far * far_end)
    assert len(fits) <= 4  # of two stations


def test_a_saved_model_spares_the_search():
    scenario = dsp.preset("field", RATE, 30)
    own = dsp.Transmitter(dsp.Waveform()).process([np.random.default_rng(0).bytes(8000)] * 3)
    receiver = dsp.Receiver(dsp.Waveform())
    receiver.process(dsp.LinkChannel(dsp.Waveform(), scenario).process(own, 0 * own), own)
    receiver.finish()
    pair = Pair(scenario)
    # With no search to speak of, only the stored delay can serve.
    pair.a.options |= {"model": receiver.model, "max_delay": 0}
    pair.a.restart()
    pair.run(0.15, "ab")
    assert pair.goodputs(0.05)[0] > 1.5


def test_fits_run_on_one_blas_thread_and_the_callers_setting_comes_back(monkeypatch):
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen, candidates = set(), model_updates.candidates
    monkeypatch.setattr(
        model_updates, "candidates", lambda *a: seen.update(counts()) or candidates(*a)
    )
    with threadpool_limits(2):
        before = counts()
        Pair(dsp.preset("field", RATE)).run(0.03)
        assert (seen | {1}, counts()) == ({1}, before)
    assert bool(seen) == bool(before)
