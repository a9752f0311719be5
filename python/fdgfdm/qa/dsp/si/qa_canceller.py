import copy
import json
import re
import threading

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import InputError, dsp
from gnuradio.fdgfdm.files.model_file import save_model
from radio_support import wait_until
from scenes import find_echo, floor, self_interference, transmitted
from scipy import signal
from scipy.interpolate import CubicSpline

from support import error_db, noise, pieces, power_db

N = 160_000
X = transmitted(N)
SI = self_interference(X)
NOISE = floor(N)
LATE = slice(-30_000, -300)


def cancelled(received, own=X, model="cascade", **options):
    canceller = dsp.Canceller(model, **options)
    return np.concatenate([canceller.process(received, own), canceller.flush()]), canceller


@pytest.mark.parametrize("step_at", [65_536, 70_000, 81_900])
@pytest.mark.parametrize(
    "after",
    [
        2j * SI,
        self_interference(X, 45, noise(4)),
        self_interference(X, 345),
        self_interference(X, 20_045),
    ],
    ids=["gain", "channel", "slip", "long slip"],
)
def test_it_is_back_at_the_noise_within_50000_samples_of_a_step(after, step_at):
    out, _ = cancelled(np.concatenate([SI[:step_at], after[step_at:]]) + NOISE)
    assert power_db(out[16_384:step_at]) < -49
    assert power_db(out[step_at + 45_000 : step_at + 50_000]) < -49


@pytest.mark.parametrize("far_db", [-30, -10])
@pytest.mark.parametrize("oversampling", [1, 10])
def test_it_follows_drift_under_a_far_end_and_leaves_that_intact(far_db, oversampling):
    far = np.float32(10 ** (far_db / 20)) * transmitted(N, oversampling, seed=7)
    far[:20_000] = 0
    time = np.linspace(0, 1, N)
    drifted = SI * np.exp(0.2j * time) + 0.02 * time * np.roll(SI, 1) + 0.01 * time
    left_db = power_db((cancelled(drifted + NOISE + far)[0] - far)[LATE])
    frozen_db = power_db((cancelled(drifted + NOISE + far, track=False)[0] - far)[LATE])
    assert left_db < min(frozen_db - 12, far_db - 13)


def test_a_far_end_that_comes_and_goes_is_not_trained_on_again_and_again(monkeypatch):
    calls, train_on = [], dsp.si.canceller._train
    monkeypatch.setattr(dsp.si.canceller, "_train", lambda *a: calls.append(a) or train_on(*a))
    far = 0.1 * noise(N, seed=3) * (np.arange(N) // 8192 % 4 >= 2)
    out, _ = cancelled(SI + NOISE + far, training_samples=4096)
    assert power_db((out - far)[LATE]) < -48
    assert len(calls) <= 3


def test_it_follows_the_phase_noise_of_separate_oscillators():
    wandering = dsp.PhaseNoise(20, 15.36e6).process(SI)
    # Knowing the phase 32 samples late would leave 4 pi 20 32 / 15.36e6, which is -32.8 dB.
    assert power_db(cancelled(wandering + NOISE)[0][LATE]) < -32


@pytest.mark.parametrize(("rx_scale", "tx_scale"), [(1e-12, 1e9), (3e4, 1e-6)])
def test_scale_does_not_matter(rx_scale, tx_scale):
    out, _ = cancelled(rx_scale * (SI + NOISE), tx_scale * X)
    assert power_db(out[LATE] / rx_scale) < -49


@pytest.mark.parametrize("delay", [45, -900])
def test_output_is_identical_however_the_streams_are_cut(delay):
    received, own = (self_interference(X, delay) + NOISE)[:60_000], X[:60_000]
    canceller = dsp.Canceller("cascade")
    cuts = zip(pieces(60_000, 1, 400), pieces(60_000, 2, 400), strict=True)
    out = [canceller.process(received[a], own[b]) for a, b in cuts]
    assert np.array_equal(np.concatenate([*out, canceller.flush()]), cancelled(received, own)[0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 40])
def test_bad_samples_do_not_poison_it(bad):
    received, own = SI + NOISE, X.copy()
    received[[3000, 50_000, 81_000]] = own[[9000, 60_000, 97_000]] = bad
    out, _ = cancelled(received, own)
    assert np.isfinite(out).all()
    assert (
        max(power_db(out[17_000:49_000]), power_db(out[61_000:80_000]), power_db(out[LATE])) < -49
    )


@pytest.mark.parametrize("own_len", [1500, N])
def test_a_burst_of_interference_does_not_mislead_the_search(own_len):
    own = X * (np.arange(N) < own_len)
    received = self_interference(own, 80.5) * np.std(own[:own_len]) + NOISE
    received[9000:9200] = 300 * noise(200, seed=9)
    echo = find_echo(received[:16_384], own[:16_384], 100_000)
    assert echo.delay == pytest.approx(80.5, abs=0.3)


def test_a_model_that_has_been_used_can_be_copied():
    model = cancelled((SI + NOISE)[:20_000])[1].model
    assert model.lags == copy.deepcopy(model).lags


def test_idle_stretches_do_not_poison_it():
    own = X.copy()
    own[:30_000] = own[70_000:125_000] = 0
    si, far = self_interference(own) * np.std(own), 0.1 * noise(N, seed=3) * (own == 0)
    out, canceller = cancelled(si + NOISE + far, own)
    assert error_db(out[71_000:125_000], far[71_000:125_000]) < -29
    assert power_db(out[125_100:128_000]) < -49
    assert "silent" in canceller.take_events()[0]["cause"]


@pytest.mark.parametrize("delay", [14, 45, 80.5, 165, -4000])
def test_the_delay_is_found_and_reported(delay):
    own = X[:30_000]
    out, canceller = cancelled(self_interference(own, delay, [1]) + NOISE[:30_000], own)
    assert canceller.status()["delay"] == pytest.approx(delay, abs=0.1)
    assert ("swapped" in canceller.status().get("warning", "")) == (delay < 0)
    assert power_db(out[16_384:25_000]) < -49


@pytest.mark.parametrize(
    ("received", "own", "cause"),
    [
        (self_interference(X, 5000), X, "5000 samples, beyond max_delay"),
        (self_interference(X, 50_000), X, "raise max_delay"),
        (NOISE, 0 * X, "silent"),
        (dsp.Adc(0).process(0.1 * SI + 3 + 3j), X, "clipping"),
    ],
    ids=["beyond", "far beyond", "silence", "clipping"],
)
def test_without_a_lock_it_says_why_and_passes_the_samples(received, own, cause):
    out, canceller = cancelled(received[:80_000], own[:80_000], training_samples=32_768)
    assert np.array_equal(out, received[:80_000])
    assert canceller.status()["state"] == "not locked"
    assert cause in canceller.status()["cause"]


@pytest.mark.parametrize(("dc", "clips"), [(0.05, False), (0.7, True)])
def test_dc_is_tolerated_and_clipping_is_named(dc, clips):
    out, canceller = cancelled(dsp.Adc(0).process(0.25 * (SI + NOISE) + dc))
    assert ("clipping" in canceller.status().get("warning", "")) == clips
    assert power_db(out[LATE] / 0.25) < (-15 if clips else -49)


@pytest.mark.parametrize("own_so_far", [30_000, 90_000])
def test_a_gap_in_the_received_stream_costs_nothing_once_it_is_marked(own_so_far):
    canceller, received = dsp.Canceller("cascade"), SI + NOISE
    canceller.process(received[:40_000], X[:own_so_far])
    canceller.mark_gap(1000)
    out = canceller.process(received[41_000:], X[own_so_far:])
    assert power_db(out[:30_000]) < -49


def test_a_slip_while_it_trains_in_the_background_is_not_missed(monkeypatch):
    earlier = cancelled((SI + NOISE)[:20_000])[1].model
    may_finish, train_on = threading.Event(), dsp.si.canceller._train
    monkeypatch.setattr(dsp.si.canceller, "_train", lambda *a: may_finish.wait(60) and train_on(*a))
    canceller = dsp.Canceller(earlier, realtime=True)
    slipped = self_interference(X, 345) + NOISE
    canceller.process(np.concatenate([(SI + NOISE)[:20_000], slipped[20_000:]]), X)
    may_finish.set()
    wait_until(lambda: len(canceller.process(slipped, X)) and canceller.status()["delay"] > 344)


def test_freeze_holds_the_model_and_retrain_replaces_it():
    canceller, received = (
        dsp.Canceller("cascade"),
        np.concatenate([SI[:40_000], 1j * SI[40_000:]]) + NOISE,
    )
    canceller.process(received[:30_000], X)
    canceller.tracking = False
    assert power_db(canceller.process(received[30_000:100_000], [])[-5000:]) > 0
    canceller.retrain()
    assert power_db(canceller.process(received[100_000:], [])[LATE]) < -49
    assert canceller.status()["state"] == "frozen"


@pytest.mark.parametrize("model", ["cascade", "polynomial"])
def test_a_saved_model_cancels_from_the_first_sample(tmp_path, model):
    received = 1j * (SI + NOISE)[:40_000]
    save_model(tmp_path / "m.json", cancelled(received, X[:40_000], model)[1].model)
    out, _ = cancelled(received, X, model=fdgfdm.load_model(tmp_path / "m.json"), track=False)
    assert power_db(out[:16_000]) < -48.5


def test_a_saved_model_is_replaced_when_the_delay_has_changed():
    earlier = cancelled((SI + NOISE)[:20_000])[1].model
    out, canceller = cancelled((self_interference(X, 165) + NOISE)[:30_000], model=earlier)
    assert canceller.status()["delay"] == pytest.approx(165, abs=0.2)
    assert power_db(out[16_384:]) < -49


VERSION_1 = """{"format": "fdgfdm-canceller", "version": 1, "name": "cascade", "delay": 2.0,
 "own_rms": 2.0, "si_rms": 3.0, "peak": 4.0, "dc": {"real": 0.5, "imag": 0},
 "rx_image": {"real": 0, "imag": 0.1},
 "branches": [{"carrier_order": 1, "envelope_order": 0, "envelope_lag": 0, "first_lag": 2,
   "taps": {"real": [0], "imag": [1]}}],
 "cascade": {"mixer_taps": {"real": [0.2], "imag": [0]}, "knots": [0.0],
   "weights": {"real": [-0.1, 0, 0, 0], "imag": [0, 0, 0, 0]}, "oversampled": false,
   "peak": 9.0, "input_delay": 0}}"""


def test_a_version_1_model_file_means_what_the_docs_say(tmp_path):
    (tmp_path / "m.json").write_text(VERSION_1)
    u = np.pad(X[:98] + 0.2 * X[:98].conj(), (2, 0)) / 2
    s = 1j * u * (1 - 0.1 * abs(u))
    out, _ = cancelled(np.zeros(100), model=fdgfdm.load_model(tmp_path / "m.json"), track=False)
    assert error_db(-out, 3 * (s + 0.1j * s.conj() + 0.5)) < -120


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"si_rms": 3.0', '"si_rms": 0', "si_rms"),
        ('"peak": 4.0, ', "", "lacks 'peak'"),
        ("[0.0]", "7", "wrong kind"),
        ('"first_lag": 2', '"first_lag": 1e30', "first_lag"),
    ],
)
def test_a_broken_model_file_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "m.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=rf"m\.json: .*{cause}"):
        fdgfdm.load_model(tmp_path / "m.json")


def test_a_model_file_may_have_512_branches(tmp_path):
    def load(branches):
        document = json.loads(VERSION_1)
        document["branches"] *= branches
        (tmp_path / "m.json").write_text(json.dumps(document))
        return fdgfdm.load_model(tmp_path / "m.json")

    assert error_db(load(512).echo.over(X[:5000]), 512 * load(1).echo.over(X[:5000])) < -90
    with pytest.raises(InputError, match=r"branches.*512"):
        load(513)


@pytest.mark.parametrize("start", [40_000, 50_000])
def test_an_own_signal_that_drops_under_a_far_end_is_cancelled_throughout(start):
    is_low = (start <= np.arange(N)) & (np.arange(N) < start + 60_000)
    own, far = X * np.where(is_low, 10**-1.5, 1), 0.1 * transmitted(N, seed=7) * is_low
    left = cancelled(self_interference(own) * np.std(own) + NOISE + far, own)[0] - far
    assert max(map(power_db, left[20_000:-4000].reshape(-1, 4000))) < -47


def test_sample_clocks_that_differ_are_named():
    times = np.arange(N) * (1 + 2e-6)
    late = CubicSpline(np.arange(16 * N) / 16, signal.resample(SI, 16 * N))(times) + NOISE
    words = "sample clocks are (1.9|2|2.1) ppm apart"
    assert re.search(words, cancelled(late)[1].status()["warning"])
    (warning,) = fdgfdm.cancel(X, late, model="cascade").warnings
    assert re.search(words, warning)
    assert "warning" not in cancelled(SI + NOISE + 0.1 * noise(N, seed=3))[1].status()


@pytest.mark.parametrize(("period", "most_db"), [(392, -14), (4096, -28)])
def test_a_far_end_that_loops_with_the_own_signal_stays(period, most_db):
    own, far = (np.resize(transmitted(period, seed=seed), N) for seed in (0, 7))
    far = 0.1 * far * (np.arange(N) > 40_000)
    out, _ = cancelled(self_interference(own) + NOISE + far, own)
    assert error_db(out[LATE], far[LATE]) < most_db
