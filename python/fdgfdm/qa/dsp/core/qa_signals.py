"""The kernels that work on streams, against their formulas."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.fdgfdm import _kernels
from gnuradio.fdgfdm.dsp.core.history import History
from gnuradio.fdgfdm.dsp.core.signals import SOURCE, Lookahead, fir, read, usable

from support import TIME_LIMIT_S, error_db, noise, pieces

TAPS = [noise(1), noise(17), noise(16).real, noise(53), noise(93).real]
RECIPE = SOURCE.filtered(noise(9), -3, SOURCE.term(1, 2, 1, 3.0))


@pytest.mark.parametrize("taps", TAPS)
@pytest.mark.parametrize("count", [1, 37, 200, 9000])
def test_a_filter_is_convolution_and_correlation_its_gradient(vector_path, taps, count):
    x, other = noise(count + len(taps) - 1, seed=1), noise(count, seed=2)
    assert error_db(fir(x, taps), np.convolve(x, taps, "valid")) < -120
    expected = [np.vdot(x[len(taps) - 1 - lag :][:count], other) for lag in range(len(taps))]
    assert error_db(_kernels.correlate(x, other), expected) < -100


def test_a_signal_that_feeds_several_others_lines_up_with_each():
    x, history = noise(12_000), History()
    history.append(x)
    shared = SOURCE.filtered(np.array([1, 2j]), 5)
    late = shared.widely_linear(0, 1, 0).filtered(np.array([3.0]), 40)
    total = shared.filtered(np.array([1.0, -1]), -30, late)
    assert total.lags == range(-25, 47)
    u = np.roll(x, 5) + 2j * np.roll(x, 6)
    expected = np.roll(u, -30) - np.roll(u, -29) + 3 * np.roll(u, 40).conj()
    assert error_db(read(total, history.read, 100, 11_000), expected[100:11_000]) < -120


def test_a_signal_is_the_same_to_the_bit_however_it_is_cut(vector_path):
    history = History()
    history.append(noise(30_000))
    cuts = [range(30_000)[piece] for piece in pieces(30_000)]
    parts = [read(RECIPE, history.read, cut.start, cut.stop) for cut in cuts]
    assert np.array_equal(np.concatenate(parts), read(RECIPE, history.read, 0, 30_000))


def test_a_lookahead_gives_what_a_plain_read_would():
    history, lookahead, other = History(), Lookahead(), RECIPE.widely_linear(2, 0, 0)
    history.append(noise(30_000))
    lookahead.prepare(RECIPE, history.read, 1000, 20_000)
    for signal, *span in [(RECIPE, 5000, 9000), (RECIPE, 19_000, 21_000), (other, 1000, 20_000)]:
        expected = read(signal, history.read, *span)
        assert np.array_equal(lookahead.read(signal, history.read, *span), expected)
    history.shift(7)
    lookahead.forget()
    expected = read(RECIPE, history.read, 1000, 2000)
    assert np.array_equal(lookahead.read(RECIPE, history.read, 1000, 2000), expected)


def test_clipping_is_counted_by_the_sample(vector_path):
    x = noise(1001)
    scaled = (0.7 * x).view(np.float32)
    assert _kernels.scale_and_clip(x, 0.7) == (abs(scaled) > 1).reshape(-1, 2).any(axis=1).sum()
    np.testing.assert_allclose(x.view(np.float32), scaled.clip(-1, 1), rtol=1e-6)


def test_the_small_kernels_match_their_formulas(vector_path):
    x, y = noise(2, 20_001)
    for actual, expected in (
        (usable(np.append(x, np.complex64(np.nan)), 3, 2), [*(2 * x * (abs(x) <= 1.5)), 0]),
        (SOURCE.widely_linear(2j, 0.1 - 1j, 3).over(x), 2j * x + (0.1 - 1j) * x.conj() + 3),
        (_kernels.rotate(x, 1e6, 0.3), x * np.exp(1j * (1e6 + 0.3 * np.arange(len(x))))),
        (_kernels.run_products(x, y, 25), (x * y.conj())[:-1].reshape(-1, 25).sum(axis=1)),
    ):
        assert error_db(actual, expected) < -100


def computed(seed):
    return RECIPE.over(noise(50_000, seed=seed))


def test_threads_and_forked_processes_share_the_helper_thread_without_harm():
    expected = [computed(seed) for seed in range(24)]
    with ThreadPoolExecutor(4) as threads:
        assert np.array_equal(list(threads.map(computed, range(24), timeout=60)), expected)
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert np.array_equal(child.map_async(computed, range(3)).get(60), expected[:3])


def test_results_are_the_same_to_the_bit_without_the_helper_thread():
    expected = computed(0)
    _kernels.use_helper_thread(False)
    try:
        assert np.array_equal(computed(0), expected)
    finally:
        _kernels.use_helper_thread(True)


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() == 1, reason="needs /proc, two cores")
@pytest.mark.parametrize(
    ("setting", "first", "helpers"),
    [
        ("", "pass", 1),
        ("0", "pass", 0),
        ("", "workers.measure = id; workers._measure_on_one_core(None)", 0),
    ],
    ids=["on", "by the environment", "in a sweep's worker"],
)
def test_no_helper_thread_starts_when_it_is_switched_off(setting, first, helpers):
    script = f"""
import os, numpy
from gnuradio.fdgfdm.dsp.core.signals import SOURCE
from gnuradio.fdgfdm.measure.sweeps import workers
before = len(os.listdir("/proc/self/task"))
{first}
recipe = SOURCE.widely_linear(1, 2, 0).widely_linear(3, 4, 0).widely_linear(5, 6, 0)
recipe.over(numpy.ones(50_000, numpy.complex64))
assert len(os.listdir("/proc/self/task")) - before == {helpers}
"""
    environment = os.environ | {"FDGFDM_HELPER_THREAD": setting}
    subprocess.run(
        [sys.executable, "-c", script], env=environment, check=True, timeout=TIME_LIMIT_S
    )
