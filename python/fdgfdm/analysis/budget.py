"""The power budget of a full-duplex link between two like stations, in free space."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import constants

from ..dsp.core import checks
from ..dsp.core.arrays import Real, from_db
from ..dsp.sim.oscillator import Oscillator
from ..dsp.sim.radios import RADIOS, Radio

MAX_DISTANCE_M = 1e9
_NOISE_TEMPERATURE_K = 290.0
_RANGES = {
    "tx_power_dbm": (-100, 100),
    "isolation_db": (0, 200),
    "analog_cancellation_db": (0, 200),
    "frequency_hz": (1e6, 1e12),
    "distance_m": (0, MAX_DISTANCE_M),
    "extra_loss_db": (-100, 300),
    "samp_rate": (1e3, 1e11),
    "papr_db": (0, 40),
    "distortion_cancellation_db": (0, 200),
    "reference_loss_db": (0, 200),
}


@dataclass(frozen=True)
class Setup:
    """What a power budget starts from.

    Args:
        radio: A name, or a radio's figures.
        tx_power_dbm: The mean, at the antenna.
        isolation_db: From a station's TX port to its own RX port.
        extra_loss_db: On the far end's path: walls and cables, less the antennas' gains.
        samp_rate: Also the bandwidth of the noise.
        papr_db: How far the peaks lie above the mean. Both converters' full scale is set to them.
        distortion_cancellation_db: How much of the distortion the canceller's model removes.
        reference: Whether a coupler on the TX port feeds a second receiver like the first.
        reference_loss_db: From the TX port to that receiver: the coupler and any attenuators.
    """

    radio: str | Radio = "b210"
    tx_power_dbm: float = 0.0
    isolation_db: float = 40.0
    analog_cancellation_db: float = 0.0
    frequency_hz: float = 2.4e9
    distance_m: float = 10.0
    extra_loss_db: float = 0.0
    samp_rate: float = 15.36e6
    papr_db: float = 10.0
    distortion_cancellation_db: float = 20.0
    reference: bool = False
    reference_loss_db: float = 40.0

    def __post_init__(self) -> None:
        if not isinstance(self.radio, Radio):
            checks.choice("radio", self.radio, RADIOS)
        checks.flag("reference", self.reference)
        for name, (low, high) in _RANGES.items():
            checks.number(name, getattr(self, name), low, high)
        if self.distance_m < (wavelength_m := constants.c / self.frequency_hz):
            raise checks.InputError(
                f"distance_m must be at least a wavelength, {wavelength_m:.3g} m, for Friis's law"
            )

    @property
    def figures(self) -> Radio:
        """The radio's figures, whether they were given or named."""
        return self.radio if isinstance(self.radio, Radio) else RADIOS[self.radio]


@dataclass(frozen=True)
class Budget:
    """Levels are means, and from the isolation on they are referred to the receiver's input.

    Attributes:
        stages_dbm: The own signal, from the transmitter to what the digital canceller leaves.
        faults_dbm: What a linear canceller would leave, and a nonlinear model takes on.
        residuals_dbm: What a nonlinear canceller leaves, if it does not follow the phase. With a
            reference, "reference noise" is what it leaves of the phase noise and the TX distortion.
        limit: The strongest of those.
        peak_inputs_dbm: The receiver's peak input as set up, and after each mishap.
        is_safe: Whether each receiver bears this TX power, also with the analog canceller off.
        max_safe_tx_power_dbm: The mean TX power up to which it does.
        si_to_far_end_db: R, at the receiver's input.
        cancellation_db: The digital canceller's; `linear_cancellation_db` is a linear one's,
            with no reference.
        half_duplex_snr_db: The far end's, with the own transmitter off.
        reference_dbm: The level at the second receiver, or None without one.
        reference_snr_db: That over its noise and what the model leaves of its own distortion.
        reference_gain_db: How much of `cancellation_db` is due to it. Near 0, it is no help.
    """

    stages_dbm: dict[str, float]
    faults_dbm: dict[str, float]
    residuals_dbm: dict[str, float]
    limit: str
    peak_inputs_dbm: dict[str, float]
    max_input_dbm: float
    is_safe: bool
    max_safe_tx_power_dbm: float
    path_loss_db: float
    far_end_dbm: float
    si_to_far_end_db: float
    linear_cancellation_db: float
    cancellation_db: float
    sinr_db: float
    half_duplex_snr_db: float
    reference_dbm: float | None
    reference_snr_db: float | None
    reference_gain_db: float | None


def power_budget(setup: Setup) -> Budget:
    """The levels of a set-up, in dBm and dB. Powers add as those of independent signals."""
    radio, tx = setup.figures, setup.tx_power_dbm
    wavelengths = setup.distance_m * setup.frequency_hz / constants.c
    path_loss_db = 20 * math.log10(4 * math.pi * wavelengths) + setup.extra_loss_db
    leakage, far_end = tx - setup.isolation_db, tx - path_loss_db
    si = leakage - setup.analog_cancellation_db
    received = _sum_db([si, far_end])

    faults = {
        "image": si + radio.image_db,
        "LO leakage": si + radio.lo_leakage_db,
        "TX distortion": si + radio.tx_distortion_db,
        "RX distortion": _rx_distortion_dbm(radio, received),
    }
    quantization_db = setup.papr_db - _db(1.5 * 4**radio.adc_bits)
    thermal = _db(1e3 * constants.k * _NOISE_TEMPERATURE_K * setup.samp_rate)
    noises = {
        "phase noise": si + _db(2 * _phase_variance(setup)),
        "converter noise": _sum_db([si, received]) + quantization_db,
        "thermal noise": thermal + radio.noise_figure_db,
    }
    residuals = noises | {
        name: faults[name] - setup.distortion_cancellation_db
        for name in ("TX distortion", "RX distortion")
    }

    unaided = _sum_db([leakage, far_end]) + setup.papr_db
    raised_db = max(radio.max_output_dbm - setup.papr_db - tx, 0)
    peaks = {
        "as set up": received + setup.papr_db,
        "analog canceller off": unaided,
        "and TX at full gain": unaided + raised_db,
    }
    one_channel = _sum_db(residuals.values())
    highest, reference, reference_snr_db = unaided, None, None
    if setup.reference:
        reference = tx - setup.reference_loss_db
        distorted = _rx_distortion_dbm(radio, reference) - setup.distortion_cancellation_db
        noise = _sum_db([reference + quantization_db, noises["thermal noise"], distorted])
        reference_snr_db = reference - noise
        # Half of the distortion is in phase with the SI, and all of the phase noise in quadrature.
        distortion, phase = (from_db(residuals.pop(x)) for x in ("TX distortion", "phase noise"))
        parts = np.array([distortion, distortion + 2 * phase])
        left = left_by_reference(parts, from_db(si - reference_snr_db))
        residuals["reference noise"] = _db(left.mean())
        peaks["reference"] = reference + setup.papr_db
        peaks["reference, TX at full gain"] = peaks["reference"] + raised_db
        highest = max(unaided, peaks["reference"])
    residual = _sum_db(residuals.values())
    return Budget(
        stages_dbm={
            "transmitted": tx,
            "after isolation": leakage,
            "after analog cancellation": si,
            "after digital cancellation": residual,
        },
        faults_dbm=faults,
        residuals_dbm=residuals,
        limit=max(residuals, key=residuals.__getitem__),
        peak_inputs_dbm=peaks,
        max_input_dbm=radio.max_input_dbm,
        is_safe=highest <= radio.max_input_dbm,
        max_safe_tx_power_dbm=tx + radio.max_input_dbm - highest,
        path_loss_db=path_loss_db,
        far_end_dbm=far_end,
        si_to_far_end_db=si - far_end,
        linear_cancellation_db=si - _sum_db((noises | faults).values()),
        cancellation_db=si - residual,
        sinr_db=far_end - residual,
        half_duplex_snr_db=far_end - _sum_db([noises["thermal noise"], far_end + quantization_db]),
        reference_dbm=reference,
        reference_snr_db=reference_snr_db,
        reference_gain_db=one_channel - residual if setup.reference else None,
    )


def left_by_reference(powers: Real, noise: float | Real) -> Real:
    """The error of a Wiener estimate of signals of these powers, each seen in that noise."""
    return powers / (1 + powers / noise)


def oscillator_of(setup: Setup) -> Oscillator:
    radio, carrier_hz = setup.figures, setup.frequency_hz
    if radio.phase_noise_mask:
        return Oscillator(mask=radio.phase_noise_mask_at(carrier_hz))
    rms_deg = radio.phase_rms_deg_at(carrier_hz)
    return Oscillator(pll_rms_deg=rms_deg, pll_bandwidth_hz=radio.pll_bandwidth_hz)


def _rx_distortion_dbm(radio: Radio, input_dbm: float) -> float:
    """Of x (1 - |x|^2 / IIP3), the part that is not linear in a Gaussian x is 2 P^3 / IIP3^2."""
    return 3 * input_dbm - 2 * radio.iip3_dbm + _db(2)


def _phase_variance(setup: Setup) -> float:
    """One oscillator's, in squared radians."""
    oscillator = oscillator_of(setup)
    if not oscillator.mask:
        return math.radians(oscillator.pll_rms_deg) ** 2
    edges_hz = np.append(0, np.geomspace(1, setup.samp_rate / 2, 1000))
    density = oscillator.spectrum((edges_hz[1:] + edges_hz[:-1]) / 2, setup.samp_rate)
    return float(2 * density @ np.diff(edges_hz))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _sum_db(levels_db: Iterable[float]) -> float:
    return _db(sum(10 ** (level_db / 10) for level_db in levels_db))
