"""The reasons to choose one waveform and receiver over another, other than the SIR."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ..dsp.core import checks
from ..dsp.core.arrays import TINY, Complex, Real, from_db, power, ratio_db
from ..dsp.modem.modulation import Modulator
from ..dsp.modem.symbols import BITS_PER_SYMBOL, Qam, SymbolSource
from ..dsp.modem.waveform import Waveform
from ..dsp.sim.scenario import Scenario
from .closed_forms import Prediction
from .emission import Peaks
from .scenarios import cfos

# From the band's edge to where the emission counts, as a share of the sample rate. Being no number
# of subcarriers, it is the same for all waveforms that fill one band.
_TRANSITION = 3 / 64
_PAPR_SAMPLES = 1 << 20
# A sweep asks about the same few waveforms at every point.
_WAVEFORMS_KEPT = 16


@dataclass(frozen=True)
class Merits:
    """docs/design.md defines each."""

    oob_emission_db: float | None
    papr_db: float
    spectral_efficiency_bps_hz: float
    noise_enhancement_db: float
    symbol_error_rate: float
    ber: float


def merits(
    waveform: Waveform, scenario: Scenario, taps: Complex, prediction: Prediction, modulation: str
) -> Merits:
    waveform = waveform.of("b")
    bits = BITS_PER_SYMBOL[checks.choice("modulation", modulation, BITS_PER_SYMBOL)]
    useful_samples = waveform.grid_shape[0] * waveform.subcarriers
    return Merits(
        oob_emission_db=oob_emission_db(waveform),
        papr_db=papr_db(waveform, modulation),
        spectral_efficiency_bps_hz=bits * useful_samples / waveform.samples_per_block,
        noise_enhancement_db=noise_enhancement_db(waveform, scenario, taps),
        symbol_error_rate=symbol_error_rate(prediction, bits),
        ber=bit_error_rate(prediction, modulation),
    )


def spectrum(waveform: Waveform) -> Real:
    """The mean power density of the sent signal, at the frequencies of an FFT of 8N points."""
    width, size = waveform.window_len, 8 * waveform.block_len
    time = np.arange(-waveform.cp_len, waveform.block_len + width)
    pulses = waveform.shifted(waveform.pulse_taps)[waveform.subsymbol_indices]
    fade_in = np.sin(np.pi / 2 * (np.arange(width) + 1) / (width + 1)) ** 2
    window = np.concatenate([fade_in, np.ones(len(time) - 2 * width), 1 - fade_in])
    at_dc = sum(power(fft.fft(window * pulse.take(time, mode="wrap"), size)) for pulse in pulses)
    centres = np.zeros(size)
    centres[waveform.subcarrier_indices * (size // waveform.subcarriers)] = 1
    density = fft.irfft(fft.rfft(at_dc) * fft.rfft(centres), size)
    return np.maximum(density, 0) / waveform.samples_per_block


@lru_cache(_WAVEFORMS_KEPT)
def oob_emission_db(waveform: Waveform) -> float | None:
    """The mean density out of band over that in band. None if there are too few subcarriers.

    A waveform that fills the sampled band is judged with only the middle half of it in use.
    """
    if not (_distance_from_band(waveform) >= _TRANSITION).any():
        quarter = waveform.subcarriers // 4
        if quarter < 2:
            return None
        waveform = replace(waveform, active_subcarriers=tuple(range(-quarter, quarter)))
    density, distance = spectrum(waveform), _distance_from_band(waveform)
    return ratio_db(density[distance >= _TRANSITION].mean(), density[distance <= 0].mean())


def _distance_from_band(waveform: Waveform) -> Real:
    """As a share of the sample rate. The band reaches half a spacing beyond its subcarriers."""
    count = waveform.subcarriers
    frequencies = np.linspace(0, count, 8 * waveform.block_len, endpoint=False)
    centres = np.concatenate([waveform.subcarrier_indices + turn for turn in (-count, 0, count)])
    above = np.searchsorted(centres, frequencies)
    spacings = np.minimum(centres[above] - frequencies, frequencies - centres[above - 1])
    return (spacings - 0.5) / count


@lru_cache(_WAVEFORMS_KEPT)
def papr_db(waveform: Waveform, modulation: str) -> float:
    """The power over the mean that one sample in 10,000 exceeds, in a seeded run."""
    symbols = SymbolSource(waveform, modulation).generate(_PAPR_SAMPLES // waveform.block_len)
    peaks = Peaks(waveform.symbols_per_block / waveform.block_len)
    peaks.add(Modulator(waveform).process(symbols))
    return peaks.papr_db()


def noise_enhancement_db(waveform: Waveform, scenario: Scenario, taps: Complex) -> float:
    """The SNR lost against the matched filter, with no CFO or the far end's, whichever suits."""
    used = waveform.subsymbol_indices
    filters = waveform.shifted(taps)[used]
    products = filters * waveform.shifted(waveform.pulse_taps)[used]
    time = np.arange(waveform.block_len) / waveform.subcarriers
    cycles = np.outer(time, (0, cfos(waveform, scenario)[1]))
    gains = power(products @ np.exp(2j * np.pi * cycles)).sum(axis=0)
    return ratio_db(float(power(filters).sum()), float(gains.max()))


def symbol_error_rate(prediction: Prediction, bits: int) -> float:
    """Of square QAM, if each symbol has its mean SIR and all that is unwanted is Gaussian."""
    points = 2**bits
    distance = np.sqrt(1.5 * from_db(prediction.symbol_sir_db) / (points - 1))
    one_axis = (1 - points**-0.5) * special.erfc(distance)
    return float(np.mean(one_axis * (2 - one_axis)))


def bit_error_rate(prediction: Prediction, modulation: str) -> float:
    """Of Gray-coded QAM as the far end fades, if all that is unwanted is Gaussian and steady.

    A level moves past its i-th threshold with the probability Q((2i + 1) d), which Rayleigh fading
    turns into (1 - sqrt(c / (1 + c))) / 2, for the mean c of ((2i + 1) d)^2 / 2. Other fading is
    averaged over the prediction's draws.
    """
    qam = Qam(modulation)
    distances, side = qam.label_distances, len(qam.label_distances)
    # The wrong bits that each threshold adds, over both directions and all levels.
    added = [
        2 * (np.trace(distances, i + 1) - np.trace(distances[:-1, :-1], i)) for i in range(side - 1)
    ]
    steps = 1.5 * (2 * np.arange(side - 1) + 1) ** 2 / (side**2 - 1)
    if (fades := prediction.fades) is None:
        c = np.outer(from_db(prediction.symbol_sir_db), steps)
        chances = 0.5 / (1 + c + np.sqrt(c * (1 + c)))
    else:
        steady = prediction.unwanted.mean() / (prediction.wanted.mean() + TINY)
        sirs = fades.wanted / (max(steady - fades.neighbours.mean(), TINY) + fades.neighbours)
        chances = 0.5 * special.erfc(np.sqrt(np.outer(sirs, steps)))
    return float(chances.mean(axis=0) @ added) / (side * qam.bits_per_symbol / 2)
