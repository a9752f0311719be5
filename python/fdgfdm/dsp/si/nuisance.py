"""What would mislead a fit: a far end that comes and goes, and a gain that drifts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Complex, Real, Samples, power
from ..core.signals import usable

_BURST_RUN, _GAIN_RUN = 256, 64
# Runs up to this many times louder than the quiet ones count in full: distortion varies that much.
_BURST_MARGIN = 8
_SPECTRUM_BINS, _LOOP_PROBES = 512, 64
# An impulse is this many times the largest magnitude that lasts for half of 128 samples.
_IMPULSE_RATIO = 30


def blanked(samples: Samples) -> Samples:
    """A noise blanker: zeros stand for impulses and for NaN."""
    runs = np.abs(samples[: len(samples) // 128 * 128 : 16]).reshape(-1, 8)
    lasting = np.fmax.reduce(np.sort(runs)[:, 3], initial=0)
    return usable(samples, min(_IMPULSE_RATIO * float(lasting) or np.inf, 1e12))


def run_sums(values: NDArray[Any], length: int) -> NDArray[Any]:
    return np.add.reduceat(values, np.arange(0, len(values), length))


def burst_weights(errors: Real, si_powers: Real, is_usable: NDArray[np.bool_]) -> Real:
    """Redescending weights: runs with the far end, a wild sample or a dropout count for less."""
    counts = run_sums(is_usable.astype(float), _BURST_RUN) + TINY
    levels = run_sums(errors * is_usable, _BURST_RUN) / counts
    activity = run_sums(si_powers * is_usable, _BURST_RUN) / counts
    quiet = np.quantile(levels[activity >= 0.1 * np.quantile(activity, 0.98)], 0.25)
    weights = np.minimum(1, (_BURST_MARGIN * quiet + TINY) / (levels + TINY)) ** 2
    return is_usable * np.repeat(weights, _BURST_RUN)[: len(errors)]


def smoothed_ratio(matches: NDArray[Any], energies: NDArray[Any], run: int, count: int) -> Complex:
    """matches / energies, which are sums over runs, for each of `count` samples.

    It is smoothed by a two-sided exponential, whose width cross-validation chooses.
    """
    runs = len(matches)
    overall, prior = matches.sum() / (energies.sum() + TINY), 1e-6 * energies.mean() + TINY
    size = fft.next_fast_len(2 * runs)
    spectra, distance = fft.fft([matches, energies], size), np.abs(fft.fftfreq(size, 1 / size))

    def smoothed(kernel: Real) -> Complex:
        match, energy = fft.ifft(spectra * fft.fft(kernel))[:, :runs]
        return (match + prior * overall) / (energy.real + prior)

    def misfit(width: float) -> float:
        # The neighbours are left out too: a narrow far-end signal spans more than a run.
        ratio = smoothed(np.exp(-distance / width) * (distance > 2))
        return float(np.sum(power(ratio) * energies - 2 * (ratio.conj() * matches).real))

    width = min((np.inf, *np.geomspace(0.5, runs, 12)), key=misfit)
    centres = (np.arange(runs) + 0.5) * run - 0.5
    return np.interp(np.arange(count), centres, smoothed(np.exp(-distance / width)))


def peak_density(samples: Samples) -> float:
    """The power of a white noise that could mislead a fit as much: the spectrum's peak, less DC."""
    rows = np.pad(samples - samples.mean(), (0, -len(samples) % _SPECTRUM_BINS))
    spectrum = power(fft.fft(rows.reshape(-1, _SPECTRUM_BINS))).sum(axis=0) / len(samples)
    # Chance lifts the highest bin of a flat spectrum by about this.
    chance = 1 + 4 * np.sqrt(_SPECTRUM_BINS / len(samples))
    return float(max(spectrum.max() / chance, spectrum.mean()))


def gain_steps(received: Samples, echo: Samples) -> int:
    """How often the echo's level steps by 1 to 12 dB, beyond what the noise could explain."""
    matches, energies, totals = (
        np.abs(_kernels.run_products(a, b, _GAIN_RUN)).astype(float)
        for a, b in ((received, echo), (echo, echo), (received, received))
    )
    gains = matches / (energies + TINY)
    errors = np.sqrt(np.abs(totals - gains * matches) / _GAIN_RUN / (energies + TINY))
    # A step lies within a run, so the runs on either side of it are compared.
    early, late, error = gains[:-2], gains[2:], errors[:-2] + errors[2:]
    low, high = np.minimum(early, late), np.maximum(early, late)
    is_step = (high > 1.12 * low + 4 * error) & (high < 4 * low)
    return int(np.count_nonzero(is_step[1:] > is_step[:-1]))


def is_looped(samples: Samples) -> bool:
    """Whether the later half repeats, sample for sample, what came at most that long before."""
    half = len(samples) // 2
    periods = 1 + np.flatnonzero(samples[-2 : -2 - half : -1] == samples[-1])
    # A few more samples rule out the chance matches of a signal with few levels.
    for back in np.geomspace(2, half, _LOOP_PROBES).astype(int) if len(periods) else ():
        periods = periods[samples[-back - periods] == samples[-back]]
    return bool(len(periods)) and np.array_equal(samples[-half:], samples[: -periods[0]][-half:])
