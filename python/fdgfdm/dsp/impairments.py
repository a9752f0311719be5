"""What mixers, oscillators and thermal noise do to a signal."""

import cmath
import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Real, Samples, complex_normal, random_stream, to_db

MIXERS = ("tx", "rx")


class Stage(ABC):
    """One sample out for each sample in. The output does not depend on how the input is cut."""

    delay: float = 0

    @abstractmethod
    def process(self, samples: ArrayLike) -> Samples: ...

    def reset(self) -> None:  # noqa: B027 (a stage without memory has nothing to do)
        """Returns to the state at construction, random draws included."""


class IqImbalance(Stage):
    """y = x + g x*, with |g|^2 = `image_db` and no renormalisation."""

    def __init__(self, image_db: float | None = None, image_phase_deg: float = 0.0) -> None:
        self.set_image(image_db, image_phase_deg)

    def set_image(self, image_db: float | None, image_phase_deg: float = 0.0) -> None:
        self.image_gain = cmath.rect(
            10 ** (checks.level_db("image_db", image_db) / 20),
            math.radians(checks.number("image_phase_deg", image_phase_deg)),
        )

    def process(self, samples: ArrayLike) -> Samples:
        direct = checks.samples("samples", samples)
        return direct + np.complex64(self.image_gain) * direct.conj()


def image_from_errors(gain_error_db: float, phase_error_deg: float) -> tuple[float, float]:
    """(image_db, image_phase_deg) of a mixer whose Q branch has these errors against I."""
    q_branch = cmath.rect(
        10 ** (checks.number("gain_error_db", gain_error_db, -40, 40) / 20),
        math.radians(checks.number("phase_error_deg", phase_error_deg, -90, 90)),
    )
    image = (1 - q_branch) / (1 + q_branch)
    return float(to_db(abs(image) ** 2)), math.degrees(cmath.phase(image))


class _Rotator(Stage):
    @abstractmethod
    def _phases_rad(self, count: int) -> Real: ...

    def phasors(self, count: int) -> Samples:
        """The factors for the next `count` samples."""
        phases = self._phases_rad(count)
        # Wrapped while still double, as single precision would lose a large phase.
        wrapped = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
        phasors = np.empty(count, np.complex64)
        phasors.real, phasors.imag = np.cos(wrapped), np.sin(wrapped)
        return phasors

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        return flat * self.phasors(len(flat))


class PhaseNoise(_Rotator):
    """A free-running oscillator: a Wiener phase with steps of variance 4 pi linewidth / rate.

    A "tx" mixer applies exp(j phi), and an "rx" mixer exp(-j phi). With one seed the two are
    independent, unless the RX mixer has `shared_oscillator` and so repeats the TX mixer's phi.
    """

    def __init__(
        self,
        linewidth_hz: float,
        samp_rate: float,
        seed: int = 0,
        mixer: str = "tx",
        shared_oscillator: bool = False,
    ) -> None:
        self._sign = 1 if checks.choice("mixer", mixer, MIXERS) == "tx" else -1
        self._oscillator = "tx" if checks.flag("shared_oscillator", shared_oscillator) else mixer
        self._seed = checks.integer("seed", seed)
        self.set_linewidth(linewidth_hz, samp_rate)
        self.reset()

    def set_linewidth(self, linewidth_hz: float, samp_rate: float) -> None:
        rate = checks.positive("samp_rate", samp_rate)
        linewidth = checks.number("linewidth_hz", linewidth_hz, 0, rate)
        self._step_rad = self._sign * math.sqrt(4 * math.pi * linewidth / rate)

    def reset(self) -> None:
        self._random = random_stream(self._seed, f"{self._oscillator} oscillator")
        self._phase_rad = 0.0

    def _phases_rad(self, count: int) -> Real:
        steps = self._random.standard_normal(count) * self._step_rad
        walk = np.cumsum(np.concatenate([[self._phase_rad], steps]))
        self._phase_rad = walk[-1]
        return walk[:-1]


class Cfo(_Rotator):
    """A carrier offset of `cfo` subcarrier spacings: exp(j 2 pi cfo n / subcarriers)."""

    def __init__(self, cfo: float, subcarriers: int) -> None:
        self._subcarriers = checks.integer("subcarriers", subcarriers, 1)
        self._step_rad, self._start_rad, self._elapsed = 0.0, 0.0, 0
        self.set_cfo(cfo)

    def set_cfo(self, cfo: float) -> None:
        step_rad = 2 * math.pi * checks.number("cfo", cfo) / self._subcarriers
        self._start_rad += self._step_rad * self._elapsed
        self._elapsed = 0
        self._step_rad = step_rad

    def reset(self) -> None:
        self._start_rad, self._elapsed = 0.0, 0

    def _phases_rad(self, count: int) -> Real:
        self._elapsed += count
        return self._start_rad + self._step_rad * np.arange(self._elapsed - count, self._elapsed)


class Noise(Stage):
    """Adds white Gaussian noise with a power of `noise_db` a sample."""

    def __init__(self, noise_db: float | None, seed: int = 0) -> None:
        self._seed = checks.integer("seed", seed)
        self.set_noise_db(noise_db)
        self.reset()

    def set_noise_db(self, noise_db: float | None) -> None:
        self._amplitude = np.float32(10 ** (checks.level_db("noise_db", noise_db) / 20))

    def reset(self) -> None:
        self._random = random_stream(self._seed, "noise")

    def process(self, samples: ArrayLike) -> Samples:
        flat = checks.samples("samples", samples)
        if self._amplitude == 0:
            return flat.copy()
        return flat + self._amplitude * complex_normal(self._random, len(flat))
