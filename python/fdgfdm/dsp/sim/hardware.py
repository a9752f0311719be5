"""What a radio adds beyond the paper's model: DC, an ADC, delays, a clock offset and slow drift."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..core import checks
from ..core.arrays import NO_SAMPLES, Samples, random_stream
from ..core.interpolation import HALF_WIDTH, fractional_delay_taps
from .channel import Channel
from .impairments import Stage

MAX_LOOP_DELAY = 1 << 22
MAX_CLOCK_PPM = 200.0

_DRIFT_TONES = 4
_SINC_PHASES = 2048
# A clock that runs fast needs samples early: the far end's signal starts this late.
_CLOCK_SLACK = 512
_ZERO = np.zeros(1, np.complex64)


class DcOffset(Stage):
    """Adds a constant, as a direct-conversion receiver does."""

    def __init__(self, offset: complex = 0) -> None:
        self.set_offset(offset)

    def set_offset(self, offset: complex) -> None:
        """A complex amplitude, on the scale of the samples."""
        for part in (np.real(offset), np.imag(offset)):
            checks.number("offset", part)
        self._offset = np.complex64(offset)

    def process(self, samples: ArrayLike) -> Samples:
        return checks.samples("samples", samples) + self._offset


class Adc(Stage):
    """Clips I and Q separately at `full_scale`, and rounds them to `bits` unless that is 0.

    Attributes:
        clipped: How many samples have been clipped.
    """

    def __init__(self, bits: int = 12, full_scale: float = 1.0) -> None:
        self._full_scale = np.float32(checks.positive("full_scale", full_scale))
        bits = checks.integer("bits", bits, 0, 24)
        self._step = np.float32(2 * full_scale / 2**bits if bits else 0)
        self.reset()

    def reset(self) -> None:
        self.clipped = 0

    def process(self, samples: ArrayLike) -> Samples:
        parts = checks.samples("samples", samples).view(np.float32)
        over = np.abs(parts) > self._full_scale
        self.clipped += int(np.count_nonzero(over[::2] | over[1::2]))
        if self._step:
            parts = np.rint(parts / self._step) * self._step
        return np.clip(parts, -self._full_scale, self._full_scale - self._step).view(np.complex64)


class LoopDelay(Stage):
    """A delay of whole or fractional samples. A fraction takes a windowed sinc of 32 taps.

    The sinc must not reach ahead of its input, so below 16 samples it is shorter and less flat.
    """

    def __init__(self, delay: float) -> None:
        self.delay = checks.number("delay", delay, 0, MAX_LOOP_DELAY)
        whole, fraction = divmod(self.delay, 1)
        taps, self._line_len = np.ones(1, np.complex64), int(whole)
        if fraction:
            half = min(HALF_WIDTH, int(whole) + 1)
            taps, self._line_len = fractional_delay_taps(fraction, half), int(whole) + 1 - half
        self._filter = Channel(taps) if fraction else None
        self.reset()

    def reset(self) -> None:
        if self._filter:
            self._filter.reset()
        self._line = np.zeros(self._line_len, np.complex64)

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        filtered = self._filter.process(flat) if self._filter else flat
        joined = np.concatenate([self._line, filtered])
        self._line = joined[len(filtered) :]
        return joined[: len(filtered)]


class Drift(Stage):
    """A smooth, seeded wander of gain and phase, with these rms values and about this period."""

    def __init__(
        self,
        gain_db: float = 0.1,
        phase_deg: float = 1.0,
        period_samples: float = 1e6,
        seed: int = 0,
    ) -> None:
        random = random_stream(checks.integer("seed", seed), "drift")
        period = checks.number("period_samples", period_samples, 1)
        self._rates = 2 * np.pi * random.uniform(0.5, 1.5, (2, _DRIFT_TONES, 1)) / period
        self._starts = 2 * np.pi * random.random((2, _DRIFT_TONES, 1))
        self.set_depth(gain_db, phase_deg)
        self.reset()

    def set_depth(self, gain_db: float, phase_deg: float) -> None:
        """The rms deviations of the gain in dB, and of the phase in degrees."""
        nepers = checks.number("gain_db", gain_db, 0, 20) * math.log(10) / 20
        radians = math.radians(checks.number("phase_deg", phase_deg, 0))
        self._depths = np.array([nepers, 1j * radians]) * math.sqrt(2 / _DRIFT_TONES)

    def reset(self) -> None:
        self._position = 0

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        time = self._position + np.arange(len(flat))
        self._position += len(flat)
        angles = ((self._rates * time + self._starts) % (2 * np.pi)).astype(np.float32)
        wander = np.sin(angles).sum(axis=1)
        return flat * np.exp(self._depths @ wander).astype(np.complex64)


class ClockOffset(Stage):
    """y[n] = x(n - delay - n ppm / 10^6), by a windowed sinc of 32 taps.

    Input and output must keep in step, so the drift starts over after `_CLOCK_SLACK` samples of it.
    """

    def __init__(self, ppm: float) -> None:
        self._rate = 1e-6 * ppm
        self.delay = HALF_WIDTH + (_CLOCK_SLACK if ppm < 0 else 0)
        self._taps = fractional_delay_taps(np.arange(_SINC_PHASES) / _SINC_PHASES).astype(
            np.complex64
        )
        self.reset()

    def reset(self) -> None:
        self._past, self._position = np.zeros(_CLOCK_SLACK + 2 * HALF_WIDTH + 1, np.complex64), 0

    def process(self, samples: ArrayLike) -> Samples:
        flat, first = checks.samples("samples", samples), self._position
        if not len(flat):
            return NO_SAMPLES
        self._position = stop = first + len(flat)
        recent, origin = np.concatenate([self._past, flat, _ZERO]), first - len(self._past)
        self._past = recent[len(flat) : -1].copy()
        # A few ppm keep one filter for hundreds of samples: step s begins at (s - 1/2) / speed.
        speed = max(abs(self._rate) * _SINC_PHASES, 1e-18)
        steps = np.arange(max(int(first * speed) - 1, 0), int(stop * speed) + 3)
        starts = np.minimum(np.maximum(np.ceil((steps - 0.5) / speed), first), stop).astype(np.intp)
        drift = steps[:-1] % (_CLOCK_SLACK * _SINC_PHASES) * int(math.copysign(1, self._rate))
        whole, phase = np.divmod(drift, _SINC_PHASES)
        rows = starts[:-1] - whole - (int(self.delay) + HALF_WIDTH + origin)
        return _kernels.fir_runs(recent, self._taps[phase], rows, starts[1:] - starts[:-1])
