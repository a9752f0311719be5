"""The kernels that follow moving echoes and weigh the phase's error, against plain NumPy."""

import numpy as np
import pytest
from gnuradio.fdgfdm import _kernels

from support import error_db, noise


@pytest.mark.parametrize(("count", "lags"), [(1, 1), (100, 3), (1003, 24), (256, 9)])
def test_each_run_is_correlated_at_each_lag(count, lags, vector_path):
    own, other = noise(count + lags - 1, seed=1), noise(count, seed=2)
    other[1::3] = 0
    phasors, starts = np.exp(0.1j * np.arange(count, dtype=np.float32)), np.arange(0, count, 128)
    lagged = np.lib.stride_tricks.sliding_window_view(own, lags)[:, ::-1]
    expected = np.add.reduceat(lagged.conj() * other[:, None], starts)
    sums, totals = _kernels.measure_echoes(own, lags // 3, other * phasors, phasors, 128)
    assert error_db(sums, expected) < -100
    assert error_db(_kernels.correlate(own, other), expected.sum(axis=0)) < -100
    for name, values in (("own", lagged[:, lags // 3]), ("residual", other), ("samples", 1)):
        energies = np.add.reduceat(abs(values * (other != 0)) ** 2, starts)
        assert totals[name] == pytest.approx(energies, rel=1e-5)


@pytest.mark.parametrize("count", [1, 64, 5001])
def test_each_run_is_filtered_by_its_own_taps(count, vector_path):
    own, taps = noise(count + 23, seed=1), noise(count // 64 + 1, 24, seed=2)
    windows, phasors = np.lib.stride_tricks.sliding_window_view(own, 24)[:, ::-1], noise(count)
    expected = (windows * taps.repeat(64, axis=0)[:count]).sum(axis=1) * phasors
    assert error_db(_kernels.moving_echoes(own, taps, phasors, 64), expected) < -100
    with pytest.raises(ValueError, match="needs its taps"):
        _kernels.moving_echoes(noise(123), taps[:1], noise(100), 64)


def test_a_phasor_has_the_phase_between_two_signals_and_none_in_silence(vector_path):
    a, b = noise(37, seed=1), noise(37, seed=2)
    b[5] = 0
    expected = np.where(b == 0, 1, np.exp(1j * np.angle(a * b.conj())))
    np.testing.assert_allclose(_kernels.phasors_between(a, b, 1), expected, atol=1e-5)


def test_parts_beyond_the_values_take_the_nearest():
    starts = np.array([1.2, -9, 1e30, np.nan])
    means = _kernels.part_means(np.arange(10, dtype=np.float32), starts, 3, 2)
    np.testing.assert_array_equal(means, [[2, 5], [0, 0], [9, 9], [0, 0]])


def test_a_sum_is_zero_where_its_first_term_is(vector_path):
    a, b, c = (noise(37, seed=seed) for seed in range(3))
    a[::5] = 0
    np.testing.assert_allclose(_kernels.add_where_known(a, b, c), (a + b - c) * (a != 0), atol=1e-6)


def integrated_walk(a, b, value_variance, process_noise):
    """The covariance between these times of a gain whose slope has walked since time 0."""
    early, late = np.minimum.outer(a, b), np.maximum.outer(a, b)
    return value_variance + process_noise * early**2 * (3 * late - early) / 6


@pytest.mark.parametrize("turn", [0, 0.002, 0.05])
def test_smoothed_gains_are_the_posterior_mean_under_the_likeliest_process_noise(turn, vector_path):
    times, wanted = 50 + 10 * np.arange(30.0), np.linspace(50, 340, 77)
    weights = np.random.default_rng(0).uniform(50, 500, 30)
    values = np.exp(1j * turn * times)[:, None] + noise(30, 3) / np.sqrt(weights)[:, None]
    priors, noises = np.zeros(3, _kernels.gain_state), np.geomspace(1e-14, 1, 8)
    priors["value_variance"] = 2
    got, states = _kernels.smooth_gains(
        priors, times, values.astype(np.complex64), weights, wanted, noises, 0.5
    )
    covariances = [integrated_walk(times, times, 2, q) + np.diag(1 / weights) for q in noises]
    for column, measured in enumerate(values.T):
        nats = [
            (measured.conj() @ np.linalg.solve(c, measured)).real + np.linalg.slogdet(c)[1]
            for c in covariances
        ]
        best = np.argmin(nats + 0.5 * np.arange(8))
        assert states["choice"][-1, column] == best
        between = integrated_walk(wanted, times, 2, noises[best])
        expected = between @ np.linalg.solve(covariances[best], measured)
        assert error_db(got[:, column], expected) < -100
