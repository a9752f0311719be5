"""Paths that fade in time, and the two ways to apply them: exactly, or on the nearest samples."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from ... import _kernels
from ..core import checks
from ..core.arrays import Real, Samples, epochs, from_db, random_stream
from ..core.interpolation import HALF_WIDTH, windowed_sinc
from .channel import Channel, TapRuns
from .impairments import Stage
from .paths import DEFAULT_DELAY_SPREAD_NS, FIXED, Path, checked_paths, on_nearest_samples, resolve

MAX_DOPPLER = 0.01  # of the sample rate

# Deep fades are rarer than Rayleigh's by 1 / (2 x this).
_SINUSOIDS = 64
_STEADY_DOPPLER = 0.7  # a Rician path's steady part, as a share of the greatest (TR 38.901)
# Straight lines between gains that are this many Doppler periods apart err by -66 dB.
_KNOT_PERIODS, _MAX_KNOT_SPACING, _KNOTS_AT_ONCE, _KNOTS_AHEAD = 0.01, 1024, 128, 64


class Fading:
    """Each path's complex gain against time: Clarke's model, as a sum of sinusoids.

    The scattered part arrives from 64 evenly spaced directions with random phases, so that its
    autocorrelation is J0(2 pi doppler lag) over time as well as over seeds.

    Args:
        doppler: The greatest shift, in cycles a sample.
        coherence_samples: If given, a new and independent draw begins after every so many.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        doppler: float,
        seed: int,
        name: str,
        coherence_samples: int | None = None,
    ) -> None:
        self._seed, self._name, self._coherence = seed, name, coherence_samples
        _, powers_db, k_factors_db = np.reshape(paths, (-1, 3)).T[..., None]
        steady = expit(k_factors_db * math.log(10) / 10)
        shares = np.hstack([steady, np.repeat((1 - steady) / _SINUSOIDS, _SINUSOIDS, axis=1)])
        self._amplitudes = np.sqrt(from_db(powers_db) * shares).astype(np.float32)[..., None]
        # Near a quarter of a step, no two directions have one shift; and no two paths share any.
        offsets = random_stream(seed, f"{name} directions").uniform(0.15, 0.35, steady.shape)
        scattered = np.cos(2 * np.pi * (np.arange(_SINUSOIDS) + offsets) / _SINUSOIDS)
        self._shifts = doppler * np.hstack([_STEADY_DOPPLER * (steady < 1), scattered])[..., None]
        spacing = _KNOT_PERIODS / doppler if doppler else math.inf
        self._spacing = int(max(min(spacing, coherence_samples or math.inf, _MAX_KNOT_SPACING), 1))
        self._ramp = (np.arange(self._spacing) / self._spacing).astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        self._random = random_stream(self._seed, f"{self._name} fading")
        self._turns = self._random.random(self._shifts.shape)
        self._time, self._kept = 0, range(0)

    def gains(self, count: int) -> Samples:
        """For the next `count` samples: shape (paths, count)."""
        out = np.empty((len(self._shifts), count), np.complex64)
        length = self._coherence or _KNOTS_AT_ONCE * self._spacing
        for piece, ends in epochs(self._time, count, length):
            first, skipped = divmod(self._time, self._spacing)
            size = piece.stop - piece.start
            at_knots = self._at_knots(first, first + (skipped + size - 1) // self._spacing + 2)
            lines = (at_knots[:, 1:] - at_knots[:, :-1])[..., None] * self._ramp
            lines += at_knots[:, :-1, None]
            out[:, piece] = lines.reshape(len(out), -1)[:, skipped : skipped + size]
            self._time += size
            if ends and self._coherence:
                self._turns = self._random.random(self._shifts.shape)
                self._time, self._kept = 0, range(0)
        return out

    def _at_knots(self, first: int, stop: int) -> Samples:
        """Some are computed ahead and kept, as a stream may come in short calls."""
        if stop > self._kept.stop:
            self._kept = range(first, stop + (0 if self._coherence else _KNOTS_AHEAD))
            turns = self._turns + self._shifts * (np.array(self._kept) * self._spacing)
            angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
            parts = [(self._amplitudes * part(angles)).sum(axis=1) for part in (np.cos, np.sin)]
            self._kept_gains = parts[0] + 1j * parts[1]
        return self._kept_gains[:, first - self._kept.start : stop - self._kept.start]


class TappedFading(Channel):
    """The paths on their nearest samples, where each tap's gain is known at every instant."""

    def __init__(
        self, paths: Sequence[Path], samp_rate: float, fading: Fading, channel_len: int
    ) -> None:
        self._fading = fading
        self._delays = [round(path.delay_ns * 1e-9 * samp_rate) for path in paths]
        super().__init__(np.isin(np.arange(channel_len), self._delays), "rayleigh")

    def reset(self) -> None:
        super().reset()
        self._fading.reset()

    def draw(self, count: int) -> TapRuns:
        taps = np.zeros((len(self._taps), count), np.complex64)
        for delay, gains in zip(self._delays, self._fading.gains(count), strict=True):
            taps[delay] += gains
        return TapRuns(taps.T, np.ones(count, np.intp))


class Multipath(Stage):
    """y(t) = sum over the paths of gain(t) x(t - delay), for delays that fall between samples.

    Such delays take a windowed sinc, which makes the output late by `delay`, 16 samples. Fixed
    paths have seeded phases, and are scaled together so that their power in the band is their sum.

    Args:
        paths: "EPA", "EVA", "ETU" or "TDL-A" to "TDL-E"; or for each path (delay in ns, power in
            dB), and a K-factor in dB unless it is Rayleigh. A K-factor of inf is a fixed path.
        doppler_hz: The greatest shift. At 0, the channel stays as the seed drew it.
        level_db: The paths' total mean power. None is 0 dB for a name, and leaves a list as it is.
        delay_spread_ns: The rms delay spread of a TDL profile.
        path: Channels with one seed fade independently if their paths have different names.
        oversampling: Above 1, the input is an `Interpolator`'s rows, and the sinc decimates them.
    """

    def __init__(
        self,
        paths: str | Iterable[Iterable[float]],
        samp_rate: float,
        doppler_hz: float = 0.0,
        seed: int = 0,
        level_db: float | None = None,
        delay_spread_ns: float = DEFAULT_DELAY_SPREAD_NS,
        path: str = "desired",
        oversampling: int = 1,
    ) -> None:
        rate, seed = checks.positive("samp_rate", samp_rate), checks.integer("seed", seed)
        doppler = checks.number("doppler_hz", doppler_hz, 0, MAX_DOPPLER * rate) / rate
        self._rows = checks.integer("oversampling", oversampling, 1, 16)
        if not (given := checked_paths("paths", paths)):
            raise checks.InputError("paths is empty; give a name or at least one path")
        if level_db is not None or isinstance(given, str):
            level_db = checks.level_db("level_db", level_db or 0)
        found = resolve(given, checks.positive("delay_spread_ns", delay_spread_ns), level_db)
        delays = [each.delay_ns * 1e-9 * rate for each in found]
        self._memory = len(on_nearest_samples(delays, [0] * len(delays)))
        is_whole = self._rows == 1 and np.allclose(delays, np.round(delays), rtol=0, atol=1e-6)
        self.delay = 0 if is_whole else HALF_WIDTH
        self._memory += 2 * self.delay

        lags = np.arange(self._memory + 1) - np.arange(self._rows)[:, None] / self._rows
        filters = _kernel(lags - self.delay - np.reshape(delays, (-1, 1, 1))) / self._rows
        is_fixed = np.array([each.k_factor_db == FIXED for each in found])
        moves = ~is_fixed & (doppler > 0)
        self._fading = Fading([found[i] for i in np.flatnonzero(moves)], doppler, seed, path)
        still = Fading([found[i] for i in np.flatnonzero(~moves)], 0, seed, f"{path} still")
        # One filter for all the paths that stand still, and one for each of the others.
        self._still = np.zeros(filters.shape[1:], np.complex64)
        if not moves.all():
            gains, fixed = still.gains(1)[:, 0], is_fixed[~moves]
            gains[fixed] = _at_stated_power(gains[fixed], np.compress(is_fixed, delays))
            self._still = np.tensordot(gains, filters[~moves], 1).astype(np.complex64)
        self._moving = filters[moves].astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        self._fading.reset()
        self._past = np.zeros((self._rows, self._memory), np.complex64)

    def process(self, samples: ArrayLike) -> Samples:
        rows = checks.samples("samples", samples).reshape(self._rows, -1)
        count = rows.shape[1]
        padded = np.concatenate([self._past, rows], axis=1)
        self._past = padded[:, count:].copy()
        out = _kernels.fir_rows(padded, self._still)
        if len(self._moving):
            for taps, gains in zip(self._moving, self._fading.gains(count), strict=True):
                gains *= _kernels.fir_rows(padded, taps)
                out += gains
        return out


class Interpolator(Stage):
    """A DAC's filter. Row p of the output is x(n + p / oversampling - delay), shape (rows, n)."""

    delay = HALF_WIDTH

    def __init__(self, oversampling: int) -> None:
        fractions = np.arange(oversampling)[:, None] / oversampling
        self._filters = _kernel(np.arange(2 * HALF_WIDTH) + fractions - HALF_WIDTH).astype(
            np.complex64
        )
        self.reset()

    def reset(self) -> None:
        self._past = np.zeros(2 * HALF_WIDTH - 1, np.complex64)

    def process(self, samples: ArrayLike) -> Samples:
        padded = np.concatenate([self._past, checks.samples("samples", samples)])
        self._past = padded[-len(self._past) :].copy()
        rows, count = len(self._filters), len(padded) - len(self._past)
        firsts, lengths = np.zeros(rows, np.intp), np.full(rows, count)
        return _kernels.fir_runs(padded, self._filters, firsts, lengths).reshape(rows, count)


def _at_stated_power(gains: Samples, delays: Real) -> Samples:
    """Paths within a sample of each other add or cancel by their phases, which would change R."""
    in_band = np.vdot(gains, np.sinc(delays[:, None] - delays) @ gains).real
    return gains * math.sqrt(np.vdot(gains, gains).real / in_band) if in_band > 0 else gains


def _kernel(time: Real) -> Real:
    """A lowpass filter that is flat to 0.43 of the sample rate, and 6 dB down at 0.5."""
    taps = windowed_sinc(time, 2 * HALF_WIDTH)
    return np.where((np.abs(time) < HALF_WIDTH) & (np.abs(taps) > 1e-6), taps, 0)
