"""The mean power of everything in every demodulated symbol, with no N x N matrix."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..dsp.core import checks
from ..dsp.core.arrays import TINY, Complex, Real, power, to_db
from ..dsp.modem.rx_filters import DEFAULT_MMSE_SNR_DB, rx_filter_taps
from ..dsp.modem.waveform import Waveform
from ..dsp.paper.symbol_canceller import CANCELLERS
from ..dsp.sim.scenario import Scenario
from . import covariance
from .equalization import (
    Fades,
    as_equalized,
    equalized_fades,
    far_end_power,
    is_rayleigh,
    one_tap_fades,
)

# The parts are differences of sums; below this share of the total, rounding is all that is left.
_RESOLUTION = 1e-14


@dataclass(frozen=True)
class Prediction:
    """Mean powers in each symbol, linear, of shape (subsymbols, the far end's subcarriers)."""

    wanted: Real
    interference: Real
    """The far end's other symbols, and its image."""
    noise: Real
    residual_si: dict[str, Real]
    """After each canceller: "alc", "dlc" and "cdlc"."""
    canceller: str = "cdlc"
    """The one that every SIR is taken after."""
    fades: Fades | None = None
    """How `wanted` fades, scaled to a mean of 1; None for Rayleigh fading."""
    loading: float = 0.0
    """What an MMSE equaliser adds to |H|^2: the noise and the residual SI, taken as white."""

    @property
    def unwanted(self) -> Real:
        """All but the wanted symbol."""
        rest = self.residual_si[self.canceller] + self.interference + self.noise
        return np.maximum(rest, _RESOLUTION * self.wanted.mean())

    @property
    def symbol_sir_db(self) -> Real:
        """Each symbol's SIR in dB, in the shape of `wanted`."""
        return to_db(self.wanted / self.unwanted)

    @property
    def sir_db(self) -> float:
        """The ratio of the sums over all symbols, which the design maximises."""
        return float(to_db(self.wanted.sum() / self.unwanted.sum()))

    @property
    def mean_sir_db(self) -> float:
        """The mean of the symbols' own ratios, which the paper plots."""
        return float(to_db(np.mean(self.wanted / self.unwanted)))

    @property
    def residual_si_db(self) -> dict[str, float]:
        """The SI's mean power in a symbol, in dB, after "alc", "dlc" and "cdlc"."""
        return {name: float(to_db(powers.mean())) for name, powers in self.residual_si.items()}


def analyze(
    waveform: Waveform,
    scenario: Scenario,
    rx_filter: str | ArrayLike = "zf",
    mmse_snr_db: float = DEFAULT_MMSE_SNR_DB,
    canceller: str = "cdlc",
    equalizer: str = "one-tap",
) -> Prediction:
    """Evaluates the closed forms for "mf", "zf", "mmse" or taps, with the SIR after `canceller`.

    `equalizer` is "one-tap", the paper's gain for each symbol; or "zf" or "mmse", in each of the
    block's N bins. With those two the result is an approximation: see docs/error_rates.md.
    """
    checks.choice("canceller", canceller, CANCELLERS)
    covariance.check_model_applies(waveform, scenario)
    taps = rx_filter_taps(waveform, rx_filter, mmse_snr_db)
    flat = _mean_powers(waveform, as_equalized(scenario, equalizer), taps, canceller)
    if equalizer == "one-tap":
        return (
            flat
            if is_rayleigh(scenario)
            else replace(flat, fades=one_tap_fades(waveform, scenario))
        )

    disturbance = (flat.noise + flat.residual_si[canceller]).sum() / (flat.wanted.sum() + TINY)
    loading = float(far_end_power(scenario) * disturbance) if equalizer == "mmse" else 0.0
    fades = equalized_fades(waveform, scenario, taps, loading)
    wanted, left = fades.wanted.mean(), fades.neighbours.mean()
    return replace(
        flat,
        wanted=flat.wanted * wanted,
        interference=flat.interference * (wanted + left) + flat.wanted * left,
        fades=Fades(fades.wanted / wanted, fades.neighbours / wanted),
        loading=loading,
    )


def _mean_powers(
    waveform: Waveform, scenario: Scenario, taps: Complex, canceller: str
) -> Prediction:
    paths = covariance.paths(waveform, scenario)
    used = waveform.subsymbol_indices
    filters = waveform.shifted(taps)[used]
    pulses = waveform.shifted(waveform.pulse_taps)[used]
    own_comb, comb, _ = covariance.subcarrier_sums(waveform)
    heard = waveform.of("b").subcarrier_indices

    # Functions of (subsymbol, lag), summed over the paths. "All" is from every transmitted symbol,
    # and "same" from the one at the place that is being demodulated.
    si_all, si_same, si_same_image, desired_all, desired_same = np.zeros(
        (5, len(used), len(comb)), complex
    )
    for path in paths:
        delayed = np.roll(pulses, path.delay, axis=1)
        every, same = _autocorrelations(filters, delayed)
        every_image, same_image = (
            _autocorrelations(filters, delayed.conj()) if delayed.imag.any() else (every, same)
        )
        direct, image = every * comb, every_image * comb.conj()
        si_all += path.si_direct * every * own_comb + path.si_image * every_image * own_comb.conj()
        si_same += path.si_direct * same
        si_same_image += path.si_image * same_image
        desired_all += path.desired_direct * direct + path.desired_image * image
        desired_same += path.desired_direct * same

    def at_subcarrier(terms: Complex, multiple: int) -> Real:
        """The sum over the lags of terms exp(-j 2 pi multiple k lag / K), for each k in use."""
        folded = terms.reshape(len(used), -1, waveform.subcarriers).sum(axis=1)
        bins = multiple * heard % waveform.subcarriers
        return np.maximum(fft.fft(folded).real[:, bins], 0)

    alc = at_subcarrier(si_all, 1)
    # The cancellers take out the own symbol at the same place, where there is one.
    is_shared = covariance.subcarriers_in_use(waveform)[-1, heard]
    dlc = np.maximum(alc - is_shared * at_subcarrier(si_same, 0), _RESOLUTION * alc)
    cdlc = np.maximum(dlc - is_shared * at_subcarrier(si_same_image, 2), _RESOLUTION * alc)
    wanted = at_subcarrier(desired_same, 0)
    noise = covariance.noise_power(scenario) * power(filters).sum(axis=1, keepdims=True)
    return Prediction(
        wanted=wanted,
        interference=np.maximum(at_subcarrier(desired_all, 1) - wanted, 0),
        noise=np.broadcast_to(noise, wanted.shape),
        residual_si={"alc": alc, "dlc": dlc, "cdlc": cdlc},
        canceller=canceller,
    )


def _autocorrelations(filters: Complex, pulses: Complex) -> tuple[Complex, Complex]:
    """Of each filter times a pulse: summed over all pulses, and with the filter's own pulse."""
    size = 2 * filters.shape[1]
    every, same = np.empty((2, len(filters), size))
    for m, taps in enumerate(filters):
        transforms = fft.fft(taps * pulses, size)
        spectra = transforms.real**2 + transforms.imag**2  # much quicker than abs
        every[m], same[m] = spectra.sum(axis=0), spectra[m]
    return fft.ifft(every), fft.ifft(same)
