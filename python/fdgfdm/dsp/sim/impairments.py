"""What mixers, oscillators and thermal noise do to a signal."""

import cmath
import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..core import checks
from ..core.arrays import Real, Samples, complex_normal, random_stream, to_db, with_gaussian
from ..core.executors import one_blas_thread
from ..core.signals import SOURCE
from .oscillator import DEFAULT_PLL_BANDWIDTH_HZ, Levels, Oscillator

MIXERS = ("tx", "rx")
MAX_IMAGE_RIPPLE_DB = 40.0


class Stage(ABC):
    """One sample out for each sample in. The output does not depend on how the input is cut."""

    delay: float = 0

    @abstractmethod
    def process(self, samples: ArrayLike) -> Samples:
        """The next samples of a stream, of shape (n,), to complex64 of the same shape."""

    def reset(self) -> None:  # noqa: B027 (a stage without memory has nothing to do)
        """Returns to the state at construction, random draws included."""


class IqImbalance(Stage):
    """y[n] = x[n] + g0 x*[n] + g1 x*[n - 1], with no renormalisation.

    |g0|^2 + |g1|^2 is `image_db`, and `image_phase_deg` the angle of g0. The real g1, a mismatch
    between the I and Q filters, makes the image vary across the band by `image_ripple_db`.
    """

    def __init__(
        self,
        image_db: float | None = None,
        image_phase_deg: float = 0.0,
        image_ripple_db: float = 0.0,
    ) -> None:
        self.set_image(image_db, image_phase_deg, image_ripple_db)
        self.reset()

    def set_image(
        self, image_db: float | None, image_phase_deg: float = 0.0, image_ripple_db: float = 0.0
    ) -> None:
        """The image's power over the signal's in dB, or None; its angle; and its ripple in dB."""
        ripple_db = checks.number("image_ripple_db", image_ripple_db, 0, MAX_IMAGE_RIPPLE_DB)
        late = math.tanh(ripple_db * math.log(10) / 40)  # the ripple is (1 + late) / (1 - late)
        size = 10 ** (checks.level_db("image_db", image_db) / 20) / math.hypot(1, late)
        angle = math.radians(checks.number("image_phase_deg", image_phase_deg))
        self.image_gain = cmath.rect(size, angle)
        self.image_taps = self.image_gain, size * late
        self._mixer = SOURCE.widely_linear(1, self.image_gain, 0)
        if self.image_taps[1]:
            taps = np.array(self.image_taps, np.complex64)
            self._mixer = SOURCE.widely_linear(0, 1, 0).filtered(taps, 0, SOURCE)

    def reset(self) -> None:
        self._last = np.zeros(1, np.complex64)

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        out = self._mixer.over(np.concatenate([self._last, flat]) if self.image_taps[1] else flat)
        if len(flat):
            self._last = flat[-1:].copy()
        return out


def image_from_errors(gain_error_db: float, phase_error_deg: float) -> tuple[float, float]:
    """(image_db, image_phase_deg) of a mixer whose Q branch has these errors against I."""
    q_branch = cmath.rect(
        10 ** (checks.number("gain_error_db", gain_error_db, -40, 40) / 20),
        math.radians(checks.number("phase_error_deg", phase_error_deg, -90, 90)),
    )
    image = (1 - q_branch) / (1 + q_branch)
    return float(to_db(abs(image) ** 2)), math.degrees(cmath.phase(image))


class _Rotator(Stage):
    """A phase that grows after each sample by `_step_rad` times the next of `_steps`."""

    _step_rad = _phase_rad = 0.0

    @abstractmethod
    def _steps(self, count: int) -> Real: ...

    def reset(self) -> None:
        self._phase_rad = 0.0

    def phasors(self, count: int) -> Samples:
        """The factors for the next `count` samples."""
        return self.process(np.ones(count, np.complex64))

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        out, phase_rad = _kernels.turn_by_steps(
            flat, self._steps(len(flat)), self._step_rad, self._phase_rad
        )
        # Seldom, as each wrap rounds: so the output does not depend on how the stream was cut.
        is_large = abs(phase_rad) > 1e6
        self._phase_rad = math.remainder(phase_rad, 2 * math.pi) if is_large else phase_rad
        return out


class PhaseNoise(_Rotator):
    """An oscillator's phase noise phi. A "tx" mixer applies exp(j phi), and an "rx" exp(-j phi).

    With one seed the two are independent, unless the RX mixer has `shared_oscillator` and so
    repeats the TX mixer's phi. The other arguments are `Oscillator`'s, and their parts add:
    `linewidth_hz` is a free-running line's half-width, and `mask` is (Hz, dBc/Hz) pairs.
    """

    def __init__(
        self,
        linewidth_hz: float,
        samp_rate: float,
        seed: int = 0,
        mixer: str = "tx",
        shared_oscillator: bool = False,
        mask: Levels = (),
        pll_rms_deg: float = 0.0,
        pll_bandwidth_hz: float = DEFAULT_PLL_BANDWIDTH_HZ,
        spurs: Levels = (),
    ) -> None:
        self._step_rad = 1 if checks.choice("mixer", mixer, MIXERS) == "tx" else -1
        self._name = "tx" if checks.flag("shared_oscillator", shared_oscillator) else mixer
        self._seed = checks.integer("seed", seed)
        self._oscillator, self._samp_rate = Oscillator(), 0.0
        oscillator = Oscillator(linewidth_hz, mask, pll_rms_deg, pll_bandwidth_hz, spurs)
        self.set_oscillator(oscillator, samp_rate)
        self.reset()

    def set_linewidth(self, linewidth_hz: float, samp_rate: float) -> None:
        """The half-width in Hz, and the samples a second. The other parts stay."""
        self.set_oscillator(replace(self._oscillator, linewidth_hz=linewidth_hz), samp_rate)

    def set_oscillator(self, oscillator: Oscillator, samp_rate: float) -> None:
        """Replaces every part of the phase noise. `samp_rate` is in samples a second."""
        rate = checks.positive("samp_rate", samp_rate)
        linewidth = checks.number("linewidth_hz", oscillator.linewidth_hz, 0, rate)
        self._walk_rad = math.sqrt(4 * math.pi * linewidth / rate)
        stationary = replace(oscillator, linewidth_hz=0)
        if (stationary, rate) != (self._oscillator, self._samp_rate):
            self._oscillator, self._samp_rate = stationary, rate
            self._blocks = stationary.stationary_phase(rate, self._seed, self._name)

    def reset(self) -> None:
        self._random = random_stream(self._seed, f"{self._name} oscillator")
        self._blocks = self._oscillator.stationary_phase(self._samp_rate, self._seed, self._name)
        self._ahead = np.zeros(1)
        super().reset()

    def _steps(self, count: int) -> Real:
        if self._oscillator.has_stationary_part:
            blocks, held = [self._ahead], len(self._ahead)
            while held <= count:
                with one_blas_thread:
                    blocks.append(next(self._blocks))
                held += len(blocks[-1])
            phase = np.concatenate(blocks) if len(blocks) > 1 else self._ahead
            steps, self._ahead = phase[1 : count + 1] - phase[:count], phase[count:]
        else:
            steps = np.zeros(count)
        if self._walk_rad:
            steps += self._walk_rad * self._random.standard_normal(count)
        return steps


class Cfo(_Rotator):
    """A carrier offset of `cfo` subcarrier spacings: exp(j 2 pi cfo n / subcarriers)."""

    def __init__(self, cfo: float, subcarriers: int) -> None:
        self._subcarriers = checks.integer("subcarriers", subcarriers, 1)
        self.set_cfo(cfo)

    def set_cfo(self, cfo: float) -> None:
        """In subcarrier spacings. The phase goes on from where it is."""
        self._step_rad = (
            2 * math.pi * math.remainder(checks.number("cfo", cfo) / self._subcarriers, 1)
        )

    def process(self, samples: ArrayLike) -> Samples:
        if self._step_rad or self._phase_rad:
            return super().process(samples)
        return checks.samples("samples", samples).copy()

    def _steps(self, count: int) -> Real:
        return np.ones(count)


class Noise(Stage):
    """Adds white Gaussian noise with a power of `noise_db` a sample."""

    def __init__(self, noise_db: float | None, seed: int = 0) -> None:
        self._seed = checks.integer("seed", seed)
        self.set_noise_db(noise_db)
        self.reset()

    def set_noise_db(self, noise_db: float | None) -> None:
        """The noise power a sample, in dB; None or -inf for none."""
        self._amplitude = np.float32(10 ** (checks.level_db("noise_db", noise_db) / 20))

    def reset(self) -> None:
        self._random = random_stream(self._seed, "noise")

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        if self._amplitude == 0:
            return flat.copy()
        return self._added(flat)

    def _added(self, samples: Samples) -> Samples:
        return samples + self._amplitude * complex_normal(self._random, len(samples))


class QuickNoise(Noise):
    """The same by another generator, which is five times as fast. `Noise` keeps a seed's draws."""

    def _added(self, samples: Samples) -> Samples:
        return with_gaussian(samples, self._random, float(self._amplitude))
