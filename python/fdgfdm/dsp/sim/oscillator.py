"""An oscillator's phase noise: one description, for the simulator and for the closed forms."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.arrays import Real, from_db, random_stream, with_gaussian
from ..core.checks import InputError

Levels = tuple[tuple[float, float], ...]
"""Pairs of an offset from the carrier in Hz and a level in dB, by rising offset."""

DEFAULT_PLL_BANDWIDTH_HZ = 100e3
_MAX_POINTS = 1000
_MIN_OFFSET_HZ = 1e-3
_BLOCK_LEN, _RUN_LEN = 1 << 13, 64
# A mask is made in bands, each at 1/16 of the rate of the one above, so that short filters do.
_BAND_RATIO, _SHAPING_LEN, _INTERPOLATOR_LEN = 16, 2048, 20
_CROSSOVER = 1 / (8 * _BAND_RATIO)  # of a band's rate; the crossover spans the octave above


@dataclass(frozen=True)
class Oscillator:
    """A phase phi[n], in radians: the sum of four independent parts, of which any may be absent.

    Args:
        linewidth_hz: Free-running: a Wiener phase, with steps of variance 4 pi linewidth / rate.
            This is the half-width of the Lorentzian line: the offset at which it is 3 dB down.
        mask: (offset in Hz, dBc/Hz) pairs of single-sideband phase noise, which is the phase's
            two-sided density. It runs in straight lines over log frequency, is flat below the
            first point, falls 20 dB a decade beyond the last, and ends at half the sample rate.
        pll_rms_deg: A first-order PLL: an Ornstein-Uhlenbeck phase of this rms, at any rate.
        pll_bandwidth_hz: The offset at which the PLL's spectrum is 3 dB down.
        spurs: (offset in Hz, dBc) pairs: tones in the phase, with this level in each sideband.
            Those beyond half the sample rate are left out.
    """

    linewidth_hz: float = 0.0
    mask: Levels = ()
    pll_rms_deg: float = 0.0
    pll_bandwidth_hz: float = DEFAULT_PLL_BANDWIDTH_HZ
    spurs: Levels = ()

    def __post_init__(self) -> None:
        vars(self).update(
            linewidth_hz=checks.number("linewidth_hz", self.linewidth_hz, 0),
            mask=_checked_levels("a phase-noise mask", self.mask, "dBc/Hz", 60),
            pll_rms_deg=checks.number("pll_rms_deg", self.pll_rms_deg, 0, 180),
            pll_bandwidth_hz=checks.positive("pll_bandwidth_hz", self.pll_bandwidth_hz),
            spurs=_checked_levels("spurs", self.spurs, "dBc", -10),
        )

    @property
    def has_stationary_part(self) -> bool:
        """Whether there is more to it than a linewidth."""
        return bool(self.mask or self.pll_rms_deg or self.spurs)

    def spectrum(self, offsets_hz: ArrayLike, samp_rate: float) -> Real:
        """The two-sided density of the sampled phase, in rad^2/Hz, without the spurs' lines."""
        offsets = np.abs(np.asarray(offsets_hz, float))
        difference = 4 * np.sin(np.pi * offsets / samp_rate) ** 2
        pole, variance = self._pll(samp_rate)
        density = variance * (1 - pole**2) / ((1 - pole) ** 2 + pole * difference) / samp_rate
        if self.linewidth_hz:
            with np.errstate(divide="ignore"):
                density = density + 4 * np.pi * self.linewidth_hz / samp_rate**2 / difference
        if self.mask:
            density = density + _mask_density(self.mask, offsets)
        return np.where(offsets <= samp_rate / 2, density, 0)

    def structure_function(self, lags: ArrayLike, samp_rate: float) -> Real:
        """D(lag) = var(phi[n + lag] - phi[n]) in rad^2, for whole lags of any sign and shape.

        The mean of exp(j (phi[n + lag] - phi[n])) is exp(-D / 2); for spurs, to first order.
        """
        lag = np.abs(np.rint(np.asarray(lags))).astype(np.intp)
        pole, variance = self._pll(samp_rate)
        total = 4 * np.pi * self.linewidth_hz / samp_rate * lag + 2 * variance * (1 - pole**lag)
        for cycles, level in self._spurs(samp_rate):
            total = total + 8 * level * np.sin(np.pi * cycles * lag) ** 2
        if self.mask:
            total = total + _mask_structure(self.mask, samp_rate, int(lag.max(initial=0)))[lag]
        return total

    def stationary_phase(self, samp_rate: float, seed: int, name: str) -> Iterator[Real]:
        """A draw of all but the Wiener part, in endless blocks. Each name has a draw of its own."""
        parts = []
        if self.mask:
            parts.append(_mask_blocks(self.mask, samp_rate, seed, name))
        if self.pll_rms_deg:
            parts.append(_pll_blocks(*self._pll(samp_rate), random_stream(seed, f"{name} pll")))
        for index, spur in enumerate(self._spurs(samp_rate)):
            parts.append(_spur_blocks(*spur, random_stream(seed, f"{name} spur {index}").random()))
        while True:
            yield functools.reduce(np.add, map(next, parts)) if parts else np.zeros(_BLOCK_LEN)

    def _pll(self, samp_rate: float) -> tuple[float, float]:
        """The pole and the variance of the first-order autoregression that its samples are."""
        pole = math.exp(-2 * math.pi * self.pll_bandwidth_hz / samp_rate)
        return pole, math.radians(self.pll_rms_deg) ** 2

    def _spurs(self, samp_rate: float) -> list[tuple[float, float]]:
        """Cycles a sample, and the power of one sideband."""
        return [(hz / samp_rate, 10 ** (db / 10)) for hz, db in self.spurs if hz < samp_rate / 2]


def _checked_levels(name: str, pairs: Levels | None, unit: str, highest_db: float) -> Levels:
    try:
        points = [(offset, level) for offset, level in (() if pairs is None else pairs)]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be pairs of an offset in Hz and a level in {unit}") from None
    checked = sorted(
        (
            checks.number(f"each offset of {name}, in Hz,", offset, _MIN_OFFSET_HZ, 1e12),
            checks.number(f"each level of {name}, in {unit},", level, -300, highest_db),
        )
        for offset, level in points
    )
    if len(dict(checked)) < len(checked) or len(checked) > _MAX_POINTS:
        raise InputError(f"{name} may have at most {_MAX_POINTS} offsets, each once")
    return tuple(checked)


def _mask_density(mask: Levels, offsets_hz: Real) -> Real:
    points_hz, levels_db = np.array(mask).T
    within = np.interp(np.log(np.maximum(offsets_hz, points_hz[0])), np.log(points_hz), levels_db)
    return from_db(within) / np.maximum(offsets_hz / points_hz[-1], 1) ** 2


def _mask_structure(mask: Levels, samp_rate: float, longest: int) -> Real:
    """D for the lags 0 to `longest`: the double sum of the autocovariance of the phase's steps.

    The steps' spectrum is integrated over each bin of an FFT, so no corner is too low to count.
    """
    size = 1 << max(14, (32 * longest).bit_length())
    edges = np.clip((np.arange(size // 2 + 2) - 0.5) / size, 0, 0.5)
    cycles = np.union1d(edges, np.geomspace(min(mask[0][0] / samp_rate, 1) / 100, 0.5, 4000))
    density = samp_rate * _mask_density(mask, cycles * samp_rate) * 4 * np.sin(np.pi * cycles) ** 2
    below = np.cumsum(np.append(0, np.diff(cycles) * (density[1:] + density[:-1]) / 2))
    bins = np.diff(np.interp(edges, cycles, below))
    bins[[0, -1]] *= 2  # their other halves
    covariance = np.fft.irfft(bins, norm="forward")[:longest]
    return np.append(0, np.cumsum(2 * np.cumsum(covariance) - covariance[:1]))


def _mask_blocks(mask: Levels, rate: float, seed: int, name: str, band: int = 0) -> Iterator[Real]:
    """Filtered white noise for the top seven octaves, plus the same from a lower rate for the rest.

    The bands are independent, and their crossovers are power-complementary.
    """
    from scipy.signal import fftconvolve

    def rising(cycles: Real) -> Real:
        return np.sin(np.pi / 2 * np.clip(cycles / _CROSSOVER - 1, 0, 1))

    cycles = np.fft.rfftfreq(_SHAPING_LEN)
    gain = np.sqrt(rate * _mask_density(mask, cycles * rate))
    if band:
        gain *= np.sqrt(1 - rising(cycles / _BAND_RATIO) ** 2)
    lower = None
    if mask[0][0] < _CROSSOVER * rate:
        gain *= rising(cycles)
        lower = _interpolated(_mask_blocks(mask, rate / _BAND_RATIO, seed, name, band + 1))
    taps = np.fft.fftshift(np.fft.irfft(gain)) * np.hanning(_SHAPING_LEN + 1)[:-1]
    random = random_stream(seed, f"{name} mask {band}")
    white = random.standard_normal(_SHAPING_LEN - 1)
    while True:
        white = np.append(white[1 - _SHAPING_LEN :], random.standard_normal(_BLOCK_LEN))
        yield fftconvolve(white, taps, "valid") + (0 if lower is None else next(lower))


def _interpolated(blocks: Iterator[Real]) -> Iterator[Real]:
    """At the rate of the band above. A mask may span 130 dB, so images must be that far down."""
    size = _INTERPOLATOR_LEN * _BAND_RATIO
    kernel = np.sinc((np.arange(size) - (size - 1) / 2) / _BAND_RATIO) * np.kaiser(size, 14)
    phases = kernel.reshape(_INTERPOLATOR_LEN, _BAND_RATIO)[::-1]
    held = next(blocks)
    for block in blocks:
        held = np.append(held[1 - _INTERPOLATOR_LEN :], block)
        for windows in np.split(sliding_window_view(held, _INTERPOLATOR_LEN), _BAND_RATIO):
            yield (np.ascontiguousarray(windows) @ phases).ravel()


def _pll_blocks(pole: float, variance: float, random: np.random.Generator) -> Iterator[Real]:
    """phi[n] = pole phi[n - 1] + drive w[n], in runs: as matrix products it vectorises.

    A run's inputs are the last phase of the run before it, and then its own noise.
    """
    state, run_count = math.sqrt(variance) * random.standard_normal(), _BLOCK_LEN // _RUN_LEN
    lags = np.arange(1, _RUN_LEN + 1) - np.arange(_RUN_LEN + 1)[:, None]
    within = (_decay(pole, np.abs(lags)) * (lags >= 0)).astype(np.float32)
    within[1:] *= math.sqrt(variance * (1 - pole**2))
    to_last = within[1:, -1].copy()
    across = np.trim_zeros(_decay(pole, _RUN_LEN * np.arange(run_count + 1)))
    silence = np.zeros(_BLOCK_LEN // 2, np.complex64)
    inputs = np.empty((run_count, _RUN_LEN + 1), np.float32)
    while True:
        white = with_gaussian(silence, random, math.sqrt(2)).view(np.float32).reshape(run_count, -1)
        lasts = np.convolve(np.concatenate([[state], white @ to_last]), across)
        inputs[:, 0], inputs[:, 1:], state = lasts[:run_count], white, lasts[run_count]
        yield (inputs @ within).ravel().astype(float)


def _decay(pole: float, lags: NDArray[np.intp]) -> Real:
    response = pole**lags
    return np.where(response > 1e-20, response, 0)  # denormal numbers are slow


def _spur_blocks(cycles: float, level: float, turn: float) -> Iterator[Real]:
    tone = 2 * math.sqrt(level) * np.exp(2j * np.pi * cycles * np.arange(_BLOCK_LEN))
    while True:
        yield (tone * np.exp(2j * np.pi * turn)).real
        turn = (turn + cycles * _BLOCK_LEN) % 1
