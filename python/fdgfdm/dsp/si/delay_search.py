"""Finds the loop delay and the carrier offset by generalised cross-correlation, and checks them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Real, Samples, power
from ..core.history import History
from ..core.interpolation import HALF_WIDTH, windowed_sinc
from .nuisance import run_sums

DEFAULT_MAX_DELAY = 4096
MAX_DELAY_LIMIT = 1 << 20
# A lost echo is sought this far either way: later after TX underflows, earlier after RX overflows.
SLIP_REACH = 1 << 18

# Peak over mean correlation power. Unrelated noise gives about ln(number of lags): 10 to 15.
_MIN_PROMINENCE = 40.0
# A periodic signal has many equal peaks, none of them prominent. One that explains this share of
# the received power is the echo all the same.
_SURE_COHERENCE = 0.5
# Frames share a preamble and pilots, which match for a share d of the time. The match's variance
# over its squared mean is then 1 / d - 1, where the echo has none.
_MAX_UNEVENNESS = 0.5
_EVENNESS_RUN, _BURST_RUN = 64, 512
_SPECTRUM_BANDS = _TAPER_LEN = 128


class NoLock(Exception):
    """The own signal cannot be found in the received one. The message gives the likely cause."""


class Echo(NamedTuple):
    """The strongest path, for which received[n] ~ own[n - delay] exp(j frequency n)."""

    delay: float
    frequency: float = 0.0
    """In radians a sample."""
    first_delay: float = 0.0
    """The earliest path, up to `spread` samples before the strongest, and within 15 dB of it."""


class DelaySearch(NamedTuple):
    """Where to look: within `max_delay` of 0 or of the last echo, and wide if that is lost."""

    max_delay: int = DEFAULT_MAX_DELAY
    last: Echo | None = None
    is_lost: bool = False
    spread: int = 0

    @property
    def delays(self) -> range:
        centre = round(self.last.delay) if self.last else 0
        reach = max(self.max_delay, SLIP_REACH if self.last and self.is_lost else 0)
        return range(centre - reach, centre + reach + 1)

    @property
    def own_memory(self) -> int:
        """How far before a received sample a search may come to need the own stream."""
        return max(self._replace(is_lost=True).delays.stop, 0)

    def find(self, received: Samples, own: History, start: int) -> Echo:
        """`received` begins at position `start`. Raises NoLock."""
        # Further by a stretch: a delay just out of range is then named as such.
        lead = self.delays.stop + len(received)
        sent = own.read(start - lead, start + len(received) - min(self.delays.start, 0))
        sent = _centred(sent, has_gaps=False)
        if not sent.any():
            raise NoLock("the own (TX) signal is silent")
        if not _centred(received).any():
            raise NoLock("the received signal is silent")
        if (match := self._best_match(received, sent, lead)) is None:
            if self.last:  # the set-up has worked, and so is not the cause
                raise NoLock("the own signal is not in the received one any more")
            if self._best_match(received.conj(), sent, lead):
                raise NoLock("the received spectrum is mirrored: I and Q are swapped in one stream")
            raise NoLock(
                f"the own signal was not found in the received one within {self.delays[-1]} "
                "samples: the delay may be longer (raise max_delay), or the leakage too weak"
            )
        if (delay := match.lag + lead) not in self.delays and not self.is_lost:
            raise NoLock(
                f"the delay is {delay} samples, beyond max_delay = {self.max_delay}: "
                "raise max_delay"
            )
        fractions = np.linspace(-0.6, 0.6, 121)
        fraction = fractions[_strengths_between(match.correlation, match.lag, fractions).argmax()]
        peak = round(delay + float(fraction), 2) + 0.0
        first = peak - (_first_path_lead(match, sent, fraction, self.spread) if self.spread else 0)
        return Echo(peak, match.frequency, round(first, 2))

    def _best_match(self, received: Samples, sent: Samples, lead: int) -> "_Match | None":
        found, lags = [], np.array(self.delays[:: len(self.delays) - 1 or 1]) - lead
        for heard, frequency in self._guesses(received, sent):
            match = _Match(heard, sent, frequency, lags, lead)
            if match.coherence > _SURE_COHERENCE and match.is_even:
                return match
            if match.prominence > _MIN_PROMINENCE and match.is_even:
                found.append(match)
        return max(found, key=lambda match: match.prominence, default=None)

    def _guesses(self, received: Samples, sent: Samples) -> Iterator[tuple[Samples, float]]:
        # Rare loud samples are interference, unless the own signal comes in short bursts.
        duty = np.count_nonzero(np.abs(sent) > 0.05) / len(sent)
        for share in (1, duty) if duty < 0.5 else (1,):
            centred = _centred(received, share)
            yield centred, self.last.frequency if self.last else 0.0
            # A carrier offset hides the echo, but only turns x[n] x*[n-1], which gives the delay.
            steps = [x[1:] * x[:-1].conj() for x in (centred, sent)]
            correlation = _correlate(_centred(steps[0], share), _centred(steps[1]))
            products = _products(centred, sent, _peak(correlation, len(centred)))
            yield centred, _strongest_frequency(products)


class _Match:
    """The likeliest lag at one carrier offset, preferably within `lags`, and its merits."""

    def __init__(
        self, received: Samples, sent: Samples, frequency: float, lags: NDArray[np.intp], lead: int
    ) -> None:
        self.steady = _kernels.rotate(received, 0, -frequency)
        self.correlation = _correlate(self.steady, sent)
        strengths, self.lag = power(self.correlation), _peak(self.correlation, len(received))
        # A periodic signal has equal peaks in and out of range, so the strongest may not do.
        inside = np.arange(max(lags[0], 1 - len(sent)), min(lags[-1] + 1, len(received)))
        if strengths[inside].max(initial=0) >= 0.5 * strengths[self.lag]:
            self.lag = _likeliest(inside, strengths[inside], lead)
        around = strengths.take(
            self.lag + np.arange(len(received)) - len(received) // 2, mode="wrap"
        )
        energies = power(_products(np.ones_like(received), sent, self.lag)) * (received != 0)
        floor = around.mean() * _burst_overlap(power(received), energies)
        self.prominence = strengths[self.lag] / (floor + TINY)

        # Too small an offset to hide the echo would still spoil a fit.
        products = _products(self.steady, sent, self.lag)
        change = _strongest_frequency(products)
        turned = _kernels.rotate(products, 0, -change)
        if self.prominence < _MIN_PROMINENCE or abs(turned.sum()) < 1.5 * abs(products.sum()):
            change, turned = 0.0, products
        self.frequency = frequency + change
        total, energy = complex(turned.sum()), energies.sum() + TINY
        self.coherence = abs(total) ** 2 / (energy * power(received).sum() + TINY)
        # Noise scatters the runs' gains alike along their mean and across it, phase noise across.
        expected = run_sums(energies, _EVENNESS_RUN) / energy
        deviations = run_sums(turned, _EVENNESS_RUN) / (total or 1) - expected
        excess = (deviations.real**2 - deviations.imag**2) / ((expected**2).sum() + TINY)
        self.is_even = excess.sum() < _MAX_UNEVENNESS + 3 * excess.std() * np.sqrt(len(excess))


def _burst_overlap(received_powers: Real, sent_powers: Real) -> float:
    """By what factor chance correlates more at a lag at which two signals' bursts meet."""
    heard, sent = (run_sums(each, _BURST_RUN) for each in (received_powers, sent_powers))
    return max(float(heard @ sent / (heard.sum() * sent.mean() + TINY)), 1.0)


def _peak(correlation: Samples, count: int) -> int:
    """Negative lags stand at the end."""
    peak = int(np.abs(correlation).argmax())
    return peak if peak < count else peak - len(correlation)


def _products(received: Samples, sent: Samples, lag: int) -> Samples:
    history = History()
    history.append(sent[max(-lag, 0) : len(received) - lag])
    return received * history.read(-max(lag, 0), len(received) - max(lag, 0)).conj()


def _strongest_frequency(products: Samples) -> float:
    size = fft.next_fast_len(4 * len(products))
    return float(2 * np.pi * fft.fftfreq(size)[np.abs(fft.fft(products, size)).argmax()])


def _likeliest(lags: NDArray[np.intp], strengths: Real, lead: int) -> int:
    """Of the peaks that are about as strong as any, the shortest delay that is not negative."""
    padded = np.pad(strengths, 1)
    is_peak = (strengths >= padded[:-2]) & (strengths >= padded[2:])
    delays = lags[is_peak & (strengths >= 0.8 * strengths.max())] + lead
    return int(min(delays, key=lambda delay: (delay < -1, abs(delay)))) - lead


def _first_path_lead(match: _Match, sent: Samples, fraction: float, spread: int) -> int:
    """From the plain correlation: whitening would mirror the later paths ahead of the peak."""
    size = fft.next_fast_len(len(match.steady) + len(sent))
    values = fft.ifft(fft.fft(match.steady, size) * fft.fft(sent, size).conj())
    nearby = range(match.lag - spread, match.lag + spread + 1)
    around = np.concatenate([_strengths_between(values, at, np.array([fraction])) for at in nearby])
    floor = around[spread] * max(10**-1.5, 0.5 * _MIN_PROMINENCE / match.prominence)
    # A band-limited signal's sidelobes lie alike on both sides of the peak, and are no paths.
    paths = np.flatnonzero(((around >= floor) & (around > 4 * around[::-1]))[:spread])
    return spread - int(paths[0]) if len(paths) else 0


def _centred(samples: Samples, duty: float = 1.0, has_gaps: bool = True) -> Samples:
    """At a level of about 1, without DC, and with bad samples and wild outliers as zeros.

    `duty` is the share of the samples that may hold a signal: short bursts are no outliers.
    Unless it `has_gaps`, zeros between its first and last sample are signal, as in on-off keying.
    """
    magnitudes = np.abs(samples)
    if not (usable := (magnitudes > 0) & (magnitudes < np.inf)).any():
        return np.zeros_like(samples)
    loud = np.quantile(magnitudes[usable], 1 - 0.1 * duty)
    usable &= magnitudes <= 30 * loud
    values = np.where(usable, samples, 0) / np.float32(loud)
    if not has_gaps:
        usable[usable.argmax() : len(usable) - usable[::-1].argmax()] = True
    return (values - values[usable].mean()) * usable


def _correlate(received: Samples, sent: Samples) -> Samples:
    """Whitened, so that the peak is sharp for any spectrum and a tone cannot outshine it."""
    size = _SPECTRUM_BANDS * fft.next_fast_len((len(received) + len(sent)) // _SPECTRUM_BANDS + 1)

    def whitened(signal: Samples) -> Samples:
        bands = fft.fft(signal, size).reshape(_SPECTRUM_BANDS, -1)
        levels = np.square(np.abs(bands)).mean(axis=1, keepdims=True)
        return (bands / np.sqrt(levels + 0.01 * levels.mean() + np.float32(TINY))).ravel()

    # Whitening would make the most of the two streams' abrupt ends, which match at a delay of 0.
    edge = np.minimum(np.arange(len(received)), np.arange(len(received))[::-1], dtype=np.float32)
    tapered = received * np.minimum(edge / _TAPER_LEN, 1)
    return fft.ifft(whitened(tapered) * whitened(sent).conj())


def _strengths_between(correlation: Samples, lag: int, fractions: Real) -> Real:
    """The power of the band-limited correlation at lag + each of `fractions`."""
    offsets = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
    kernel = windowed_sinc(fractions[:, None] - offsets)
    return power(kernel @ correlation.take(lag + offsets, mode="wrap"))
