"""A transmitter's and a receiver's faults, each in the order in which a signal meets them."""

import cmath
import math

import numpy as np

from ..core.arrays import Samples, from_db, random_stream, to_db
from .amplifier import Amplifier
from .fading import Interpolator
from .impairments import IqImbalance, Noise, PhaseNoise, QuickNoise, Stage
from .scenario import Scenario


def seed_for(seed: int, part: str) -> int:
    """For a second part of a kind, which must draw other numbers than the first."""
    return int(random_stream(seed, part).integers(1 << 62))


class TxChain:
    """DAC noise -> image -> LO leakage -> oscillator -> interpolation -> amplifier.

    With `oversampling` above 1 it gives an `Interpolator`'s rows.
    """

    def __init__(
        self, scenario: Scenario, seed: int, oversampling: int = 1, amplifier: Stage | None = None
    ) -> None:
        self.mixer, self.oscillator = IqImbalance(), PhaseNoise(0, scenario.samp_rate, seed, "tx")
        self._dac = QuickNoise(None, seed_for(seed, "dac"))
        self._interpolator = Interpolator(oversampling) if oversampling > 1 else None
        self._given_amplifier = self._amplifier = amplifier
        self._turns = random_stream(seed, "tx chain").random(2)
        self._distortion: tuple[float | None, float] | None = None
        self.set_scenario(scenario)

    def set_scenario(self, scenario: Scenario) -> None:
        energy = scenario.symbol_energy
        self._dac.set_noise_db(_converter_noise_db(scenario, energy))
        _set_image(self.mixer, scenario.images_db[0], scenario, self._turns[0])
        leakage = 0 if scenario.lo_leakage_db is None else energy * from_db(scenario.lo_leakage_db)
        self._leakage = np.complex64(cmath.rect(math.sqrt(leakage), 2 * math.pi * self._turns[1]))
        self.oscillator.set_oscillator(scenario.oscillators[0], scenario.samp_rate)
        if self._given_amplifier is None and self._distortion != (scenario.distortion_db, energy):
            self._distortion, self._amplifier = (scenario.distortion_db, energy), None
            if scenario.distortion_db is not None and scenario.distortion_db > -math.inf:
                self._amplifier = Amplifier()
                self._amplifier.set_distortion(scenario.distortion_db, energy)

    def reset(self) -> None:
        for stage in (self._dac, self.oscillator, self._interpolator, self._amplifier, self.mixer):
            if stage is not None:
                stage.reset()

    def process(self, samples: Samples) -> tuple[Samples, Samples]:
        """What is radiated, and the oscillator's phasors."""
        phasors = self.oscillator.phasors(len(samples))
        out = self.mixer.process(self._dac.process(samples))
        out += self._leakage
        out *= phasors
        for stage in (self._interpolator, self._amplifier):
            if stage is not None:
                out = stage.process(out)
        return out, phasors


class RxChain:
    """Compression -> image -> DC -> ADC noise: what each receive channel has of its own.

    Attributes:
        noise: The thermal noise, which the caller adds before the oscillator.
    """

    def __init__(
        self, scenario: Scenario, seed: int, is_first: bool = True, is_quick: bool = False
    ) -> None:
        self.noise, self.mixer = (QuickNoise if is_quick else Noise)(None, seed), IqImbalance()
        self._adc = QuickNoise(None, seed_for(seed, "adc"))
        self._turns = random_stream(seed, "rx chain").random(2) * [1, not is_first]
        self.set_scenario(scenario)

    def set_scenario(self, scenario: Scenario) -> None:
        self.noise.set_noise_db(scenario.noise_db)
        self._compression = None
        if scenario.rx_iip3_db is not None:
            # Rapp's softest curve begins as x (1 - |x|^2 / (2 saturation^2)).
            self._compression = Amplifier("rapp", math.sqrt(from_db(scenario.rx_iip3_db) / 2), 1)
        _set_image(self.mixer, scenario.images_db[1], scenario, self._turns[0])
        self._dc = np.complex64((scenario.dc_offset or 0) * np.exp(2j * np.pi * self._turns[1]))
        level = scenario.si_power + scenario.desired_power
        self._adc.set_noise_db(_converter_noise_db(scenario, level))

    def reset(self) -> None:
        for stage in (self.noise, self.mixer, self._adc):
            stage.reset()

    def compress(self, samples: Samples) -> Samples:
        return samples if self._compression is None else self._compression.process(samples)

    def convert(self, compressed: Samples) -> Samples:
        return self._adc.process(self.mixer.process(compressed) + self._dc)


def _set_image(mixer: IqImbalance, image_db: float, scenario: Scenario, turn: float) -> None:
    """The paper's image has no phase. One with a ripple has its own, and so its own shape."""
    ripple_db = scenario.image_ripple_db
    mixer.set_image(image_db, 360 * turn if ripple_db else 0, ripple_db)


def _converter_noise_db(scenario: Scenario, power: float) -> float | None:
    if scenario.converter_noise_db is None:
        return None
    return scenario.converter_noise_db + float(to_db(power))
