"""The wanted and the unwanted power as quadratic forms in the taps, with no N x N matrix.

For taps f and x = f*, a power is x^H C x. Every C is a sum of terms w[n1 - n2] p[n1] p*[n2], for
a pulse p and a weight w, and such a term applies to x by FFT.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from ..dsp.core import checks
from ..dsp.core.arrays import Complex, Real
from ..dsp.core.checks import InputError
from ..dsp.modem.waveform import Waveform
from ..dsp.paper.symbol_canceller import CANCELLERS
from ..dsp.sim.scenario import Scenario
from . import covariance

MAX_BLOCK_ENTRIES = 1 << 23
# A floor under the unwanted power, as a share of all that is received: a perfect filter may exist.
LOADING = 1e-12


def check_designable(waveform: Waveform, scenario: Scenario, canceller: str) -> None:
    covariance.check_model_applies(waveform, scenario)
    checks.choice("canceller", canceller, CANCELLERS)
    if waveform.block_len * waveform.subsymbols > MAX_BLOCK_ENTRIES:
        raise InputError(
            f"design needs subcarriers x subsymbols x subsymbols of at most {MAX_BLOCK_ENTRIES}; "
            "use fewer subsymbols"
        )


class Weight:
    """A function of the lag n1 - n2, with the spectra that apply it."""

    def __init__(self, by_lag: Complex) -> None:
        self.by_lag = by_lag.copy()
        self.by_lag[len(by_lag) // 2] = 0  # a lag of N does not occur

    @cached_property
    def spectrum(self) -> Real:
        return fft.fft(self.by_lag).real.copy()

    @cached_property
    def seam_spectrum(self) -> Complex:
        """Of the weight's change when the block's edge is between n1 and n2, signed as the lag."""
        size = len(self.by_lag) // 2
        sign = np.repeat([0, 1, 0, -1], [1, size - 1, 1, size - 1])
        return fft.fft(sign * (np.roll(self.by_lag, size) - self.by_lag))


class Terms:
    """The pulses and weights of one waveform and scenario, summed over the subcarriers in use.

    Attributes:
        received: A pulse and a weight, to be summed over every subsymbol that is sent.
        own: The pulse of the symbol being demodulated, with its weight in the wanted power, and
            the weight of all of it that is not unwanted: that, and what the canceller removes.
        white: The noise.
        has_guards: Whether either node leaves a subcarrier out.
    """

    def __init__(self, waveform: Waveform, scenario: Scenario, canceller: str) -> None:
        check_designable(waveform, scenario, canceller)
        self.waveform = waveform.of("b")
        self.has_guards = not covariance.subcarriers_in_use(waveform).all()
        subsymbols, subcarriers = self.waveform.grid_shape
        own_comb, comb, shared_comb = covariance.subcarrier_sums(waveform)
        doubled_comb = shared_comb[2 * np.arange(len(comb)) % len(comb)]

        self.received: list[tuple[Complex, Weight]] = []
        self.own: list[tuple[Complex, Weight, Weight]] = []
        for path in covariance.paths(waveform, scenario):
            pulse = np.roll(waveform.pulse_taps, path.delay)
            direct = (path.si_direct * own_comb + path.desired_direct * comb) * comb.conj()
            image = (
                path.si_image * own_comb.conj() + path.desired_image * comb.conj()
            ) * comb.conj()
            wanted = subcarriers * path.desired_direct
            spared = wanted + shared_comb[0].real * path.si_direct * (canceller != "alc")
            spared_image = path.si_image * doubled_comb.conj() * (canceller == "cdlc")
            if pulse.imag.any():
                self.received.append((pulse.conj(), Weight(image)))
                self.own.append((pulse.conj(), Weight(0 * wanted), Weight(spared_image)))
            else:
                direct, spared = direct + image, spared + spared_image
            self.received.append((pulse, Weight(direct)))
            self.own.append((pulse, Weight(wanted), Weight(spared)))

        level = sum(weight.by_lag[0].real for _, weight in self.received)
        self.white = covariance.noise_power(scenario) * subcarriers
        self.white += LOADING * level * subsymbols / waveform.block_len

    @cached_property
    def blocks(self) -> Complex:
        """All that is received, at lags that are multiples of K: an M x M matrix for each n mod K.

        With no guard subcarriers, it is zero at every other lag.
        """
        waveform = self.waveform
        count, places = waveform.subsymbols, np.arange(waveform.subsymbols)
        lags = np.subtract.outer(places, places) * waveform.subcarriers
        total = np.zeros((waveform.subcarriers, count, count), complex)
        for pulse, weight in self.received:
            sent = waveform.shifted(pulse)[waveform.subsymbol_indices].reshape(
                -1, count, len(total)
            )
            columns = np.ascontiguousarray(sent.T)
            total += columns @ columns.conj().transpose(0, 2, 1) * weight.by_lag[lags]
        return total + self.white * np.eye(count)


class Forms:
    """Both forms for a filter that `subsymbols` share, in the time of the first of them."""

    def __init__(self, terms: Terms, subsymbols: Sequence[int]) -> None:
        self._terms = terms
        waveform = terms.waveform
        count, first = waveform.subsymbols, subsymbols[0]
        self.delay = first * waveform.subcarriers
        self._shifts = [m - first for m in subsymbols]
        self.blocks = terms.blocks
        for shift in self._shifts[1:]:
            self.blocks = self.blocks + np.roll(terms.blocks, -shift, axis=(1, 2))
        # For each place of a sent pulse, the shifts of the filter that find one there.
        sent = set(waveform.subsymbol_indices.tolist())
        self._neighbours = {
            place * waveform.subcarriers: shifts
            for place in range(count)
            if (shifts := [shift for shift in self._shifts if (place + shift) % count in sent])
        }

    def apply(self, x: Complex) -> tuple[Complex, Complex]:
        """The wanted and the unwanted form, each times x."""
        terms = self._terms
        if terms.has_guards:
            unwanted = len(self._shifts) * terms.white * x
            for place, shifts in self._neighbours.items():
                for pulse, weight in terms.received:
                    unwanted += self._term(x, np.roll(pulse, place), shifts, weight)[0]
        else:
            unwanted = by_residue(self.blocks, x)
        wanted, spared = self.apply_own(x)
        return wanted, unwanted - spared

    def apply_own(self, x: Complex) -> Complex:
        """Two rows, each a form times x: the wanted power, and all that is not unwanted."""
        total = np.zeros((2, len(x)), complex)
        for pulse, *weights in self._terms.own:
            total += self._term(x, np.roll(pulse, self.delay), self._shifts, *weights)
        return total

    def powers(self, taps: Complex) -> tuple[float, float]:
        """The wanted and the unwanted power with these taps."""
        x = np.roll(taps.conj(), self.delay)
        wanted, unwanted = (float(np.vdot(x, product).real) for product in self.apply(x))
        return max(wanted, 0), unwanted

    def matrices(self) -> tuple[Complex, Complex]:
        """Both forms in full, for small blocks."""
        terms, waveform = self._terms, self._terms.waveform
        time = np.arange(waveform.block_len)
        lags = np.subtract.outer(time, time)
        received = terms.white * np.eye(len(time), dtype=complex)
        for pulse, weight in terms.received:
            sent = waveform.shifted(pulse)[waveform.subsymbol_indices]
            received += weight.by_lag[lags] * (sent.T @ sent.conj())

        wanted, unwanted = np.zeros((2, *lags.shape), complex)
        for shift in np.multiply(self._shifts, waveform.subcarriers):
            shifted_lags = np.roll(lags, -shift, axis=(0, 1))
            unwanted += np.roll(received, -shift, axis=(0, 1))
            for pulse, kept, spared in terms.own:
                own = np.roll(np.outer(pulse, pulse.conj()), self.delay, axis=(0, 1))
                wanted += kept.by_lag[shifted_lags] * own
                unwanted -= spared.by_lag[shifted_lags] * own
        return wanted, unwanted

    def _term(self, x: Complex, pulse: Complex, shifts: list[int], *weights: Weight) -> Complex:
        """A row for each weight: its term, summed over the cyclic shifts of the filter, times x.

        A shift moves the block's edge to a seam inside the filter, and changes the lag across that
        seam by N. The seams between n1 and n2 number |s[n1] - s[n2]|, for a staircase s, so that
        any set of shifts costs two convolutions more than none.
        """
        size, count = len(x), self._terms.waveform.subsymbols
        product = pulse.conj() * x
        spectra = np.array([weight.spectrum for weight in weights])
        if not any(shifts):
            return pulse * fft.ifft(spectra * fft.fft(product, 2 * size))[:, :size]
        steps = (np.add.outer(np.arange(count), shifts) >= count).sum(axis=1)
        stairs = np.repeat(steps - len(shifts) / 2, size // count)
        plain, stepped = fft.fft([product, stairs * product], 2 * size)
        seams = np.array([weight.seam_spectrum for weight in weights])
        flat, rising = fft.ifft([len(shifts) * spectra * plain - seams * stepped, seams * plain])
        return pulse * (flat[:, :size] + stairs * rising[:, :size])


def by_residue(blocks: Complex, x: Complex) -> Complex:
    """Each M x M matrix times the samples of x that have its n mod K."""
    return np.einsum("kab,bk->ak", blocks, x.reshape(-1, len(blocks))).ravel()
