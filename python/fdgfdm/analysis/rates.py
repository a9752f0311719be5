"""The link's rates in full and half duplex, predicted from the power budget."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import constants

from ..dsp import Scenario, Transmitter, Waveform
from ..dsp.core.arrays import Real, from_db, to_db
from ..dsp.phy.frame_format import FrameFormat
from ..dsp.phy.modes import LADDER, Mode, capacity_snr_db
from ..dsp.sim.oscillator import Oscillator
from .budget import MAX_DISTANCE_M, Setup, left_by_reference, oscillator_of, power_budget
from .scenarios import cfo_beyond_link

PACKET_BYTES = 1500
STEPS_PER_DECADE = 20
SUSTAINED_RATE = 2e6
"""A sample rate that a station keeps up with on two cores."""
# What the turnarounds of a station's half duplex leave.
_TDD_SHARE = 0.95
# For the code and for all that the receiver must estimate. Chosen from runs of the link in `field`.
_GAP_DB = 3.0
# No mode works with the far end this far below the thermal noise.
_HOPELESS_SNR_DB = -3.0
# As shares of half the sample rate.
_BAND_WIDTHS = np.diff(np.geomspace(1e-6, 1, 200), prepend=0)


@dataclass(frozen=True)
class Rate:
    """With the fastest mode that works, or None if none does.

    Attributes:
        effective_sinr_db: The symbol SNR of a white channel with the same capacity.
        bits_per_sample: Of payload, each way.
    """

    effective_sinr_db: float
    mode: str | None
    bits_per_sample: float
    throughput_bps: float


@dataclass(frozen=True)
class Rates:
    distance_m: float
    si_to_far_end_db: float
    full_duplex: Rate
    half_duplex: Rate
    auto: Rate
    """A station's choice: full duplex, or half duplex less its turnarounds."""


def link_rates(setup: Setup) -> Rates:
    """The mode and the payload's rate each way, in bits a sample and a second, for a set-up.

    Half duplex is the same link with no SI, for half of the time.
    """
    deaf_to_itself = replace(setup, isolation_db=200, analog_cancellation_db=200)
    ratio_db = power_budget(setup).si_to_far_end_db
    full, half = _rate(setup, 1), _rate(deaf_to_itself, 0.5)
    bits = _TDD_SHARE * half.bits_per_sample
    tdd = replace(half, bits_per_sample=bits, throughput_bps=bits * setup.samp_rate)
    return Rates(
        setup.distance_m, ratio_db, full, half, full if full.bits_per_sample >= bits else tdd
    )


@functools.lru_cache
def _cfo_obstacle(samp_rate: float, offset_hz: float) -> str | None:
    spacings = offset_hz / samp_rate * Waveform().subcarriers
    return cfo_beyond_link(Waveform(), Scenario(samp_rate, desired_cfo=spacings))


def link_obstacle(setup: Setup) -> str | None:
    """A sentence, if the link cannot start at any distance."""
    return _cfo_obstacle(setup.samp_rate, setup.figures.clock_ppm * setup.frequency_hz / 1e6)


def rates_against_distance(setup: Setup) -> list[Rates]:
    """In steps of 1 dB, from a power of ten beyond a wavelength until the far end is lost."""
    first = math.ceil(math.log10(constants.c / setup.frequency_hz))
    curve = []
    for step in range(
        first * STEPS_PER_DECADE, round(math.log10(MAX_DISTANCE_M)) * STEPS_PER_DECADE
    ):
        there = replace(setup, distance_m=10 ** (step / STEPS_PER_DECADE))
        curve.append(link_rates(there))
        if power_budget(there).half_duplex_snr_db < _HOPELESS_SNR_DB:
            break
    return curve


def farthest_paying(curve: list[Rates]) -> Rates | None:
    """The last point at which full duplex carries more than half duplex."""
    paying = [at for at in curve if at.full_duplex.bits_per_sample > at.half_duplex.bits_per_sample]
    return paying[-1] if paying else None


@functools.cache
def mode_ladder() -> dict[Mode, float]:
    """The payload bits a sample of each LDPC mode's full frames, slowest first."""
    ladder = {}
    for mode in LADDER:
        framer = Transmitter(Waveform(), **mode._asdict())
        count = framer.packets_per_frame(PACKET_BYTES)
        ladder[mode] = 8 * PACKET_BYTES * count / framer.frame_len(PACKET_BYTES, count)
    return ladder


def _rate(setup: Setup, time_share: float) -> Rate:
    sinr_db = _effective_sinr_db(setup)
    name, bits = None, 0.0
    if link_obstacle(setup):
        return Rate(sinr_db, name, bits, 0.0)
    for mode, carried in mode_ladder().items():
        if sinr_db - _GAP_DB >= capacity_snr_db(mode):
            name, bits = str(mode), time_share * carried
    return Rate(sinr_db, name, bits, bits * setup.samp_rate)


def _effective_sinr_db(setup: Setup) -> float:
    """Phase noise spoils only the real dimension in quadrature to the SI, at its own frequencies.

    With the far end's power X, white noise N, and the SI's power S with a phase of density P(f),
    log(1 + SINR) is the mean over f of log(1 + X / N) and log(1 + X / (N + 2 S P(f) samp_rate)).
    A reference lessens the own TX distortion in N, and the phase noise.
    """
    budget, radio, samp_rate = power_budget(setup), setup.figures, setup.samp_rate
    at_receiver = ("converter noise", "thermal noise", "RX distortion")
    floor = sum(from_db(budget.residuals_dbm[cause] - budget.far_end_dbm) for cause in at_receiver)
    floor += from_db(radio.tx_distortion_db)
    si = from_db(budget.si_to_far_end_db)
    distortion = si * from_db(radio.tx_distortion_db - setup.distortion_cancellation_db)
    snr_db = budget.reference_snr_db
    reference_noise = np.inf if snr_db is None else si / from_db(snr_db)
    phase_noise = 2 * si * _both_oscillators(oscillator_of(setup), samp_rate)
    white = floor + left_by_reference(distortion, reference_noise)
    quadrature = floor + left_by_reference(distortion + phase_noise, reference_noise)
    signal = 1 / _band_share()
    nats = (np.log1p(signal / white) + np.log1p(signal / quadrature) @ _BAND_WIDTHS) / 2
    return float(to_db(np.expm1(nats)))


@functools.lru_cache
def _both_oscillators(oscillator: Oscillator, samp_rate: float) -> Real:
    """Their density in each band, times the sample rate."""
    offsets_hz = (_BAND_WIDTHS.cumsum() - _BAND_WIDTHS / 2) * samp_rate / 2
    return 2 * oscillator.spectrum(offsets_hz, samp_rate) * samp_rate


@functools.cache
def _band_share() -> float:
    return FrameFormat(Waveform(), "a").power
