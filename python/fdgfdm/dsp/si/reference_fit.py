"""What a reference receiver says of the self-interference, beyond the own samples.

The reference is r = m + e, where m is the canceller's model of it, and e holds the phase noise and
its own receiver's noise. With W a Wiener filter, r' = m + W e is the best estimate of what was
radiated. Less its linear part G x, that is the innovation i, and

    received - F i - B r'*

is what a radio with no distortion, images or phase noise would have received.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..core.arrays import TINY, Real, Samples, power
from ..core.executors import one_blas_thread
from ..core.history import History
from ..core.signals import Reader, fir, usable
from .acquisition import Acquisition
from .clipping import clipped
from .delay_search import DelaySearch, NoLock
from .least_squares import LaggedFit, ridge_for
from .model import SiModel
from .nuisance import blanked, run_sums
from .tracking import without_rx_mixer
from .training import candidates, pick

MAX_CABLE_DELAY = 64
_MODEL_SAMPLES = 16_384

# F's lags before and after the strongest path.
_LEAD, _TAIL = 24, 40
_REACHES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 40)
# W smooths the phase by a mix of two-sided exponentials, of these widths in samples.
_SMOOTHING_REACH = 40
_SMOOTHERS = [
    (taps := np.exp(-abs(np.arange(-_SMOOTHING_REACH, _SMOOTHING_REACH + 1)) / width)) / taps.sum()
    for width in (2.5, 12)
]
REACH = MAX_CABLE_DELAY + _TAIL + _SMOOTHING_REACH
"""How far around a received sample the reference is read."""

# The model's gain is measured, and the reference judged, in runs of about this many samples.
_RUN = 512
# A run is at fault if its gain is this far from 1, or it leaves this much more than is usual.
_GAIN_TOLERANCE, _ERROR_TOLERANCE = 0.3, 30.0
# Below this share of its mean power, the model's phase says little of the reference's.
_FAINT = 0.01
# W must explain this share of e, as the model and its gains bring in some of the reference's noise.
_NOISE_IN_MODEL = 0.03
# W's few weights explain far fewer samples' worth of noise than this by chance.
_BY_CHANCE = 50
# A fit is replaced by one to this many times the samples, and never by one to that many fewer.
_MORE_SAMPLES = 1.5
# Otherwise it must leave this share less, which is more than a far end gives by chance.
_WORTH_A_CHANGE = 0.005


class Unusable(Exception):
    """The arguments are the reference's state, and the cause in words."""


class Streams(NamedTuple):
    received: History
    reference: History
    own: History


class Split(NamedTuple):
    """A stretch of the reference, without its mixer's DC and image."""

    linear: Samples
    modelled: Samples
    error: Samples
    turns: Samples
    """e m*, which reaches beyond the others for the smoothers."""
    is_sound: NDArray[np.bool_]
    run_errors: Real

    def filtered(self, weights: Real) -> Samples:
        """W e. It weighs e; e along m and across it; and m turned by e's smoothed phase."""
        whole, along, across = weights[:3].astype(np.float32)
        gain = fir(self.turns.imag.astype(np.complex64), 1j * weights[3:] @ _SMOOTHERS)
        turns = self.turns[_SMOOTHING_REACH:-_SMOOTHING_REACH]
        level = _power(self.modelled) + np.float32(_FAINT)
        gain.real += along * turns.real / level
        gain.imag += across * turns.imag / level
        return self.modelled * gain + whole * self.error

    def radiated(self, weights: Real) -> Samples:
        return self.modelled + self.filtered(weights)


@dataclass(frozen=True, eq=False)
class ReferenceModel:
    """The own stream's echo in the reference.

    Attributes:
        usual_error: The power of e in a run with the own signal.
        rail: The level of I or Q from which a sample is clipped.
    """

    linear: SiModel
    full: SiModel
    sample_count: int
    usual_error: float = np.inf
    rail: float = np.inf

    def with_rail_of(self, reference: Samples) -> "ReferenceModel":
        """A rail holds until a sample passes it."""
        levels = _larger_part(usable(reference, 1e18))
        rail = self.rail if levels.max() <= 1.01 * self.rail else np.inf
        return replace(self, rail=float(levels[clipped(reference)].min(initial=rail)))

    def split(self, streams: Streams, start: int, stop: int) -> Split:
        """Where a sample is missing or clipped, the model stands in for it."""
        first, last, level = start - _SMOOTHING_REACH, stop + _SMOOTHING_REACH, self.full.si_rms
        raw = usable(streams.reference.read(first, last), 100 * level)
        is_known = (raw != 0) & (_larger_part(raw) < self.rail)
        heard = without_rx_mixer(self.full.dc * level, self.full.rx_image).over(raw)
        heard *= is_known / np.float32(level)
        modelled = _echo(self.full, streams.own.read, first, last)

        edges = np.linspace(0, len(raw), max(len(raw) // _RUN, 1) + 1).astype(int)
        lengths, starts = np.diff(edges), edges[:-1]
        energies = np.add.reduceat(_power(modelled) * is_known, starts) + _FAINT
        gains = (np.add.reduceat(heard * modelled.conj(), starts) + _FAINT) / energies
        is_loud = energies > _FAINT * lengths
        modelled *= np.where(is_loud, gains, 1).astype(np.complex64).repeat(lengths)
        error = (heard - modelled) * is_known
        run_errors = np.add.reduceat(_power(error), starts) / lengths
        is_sound = run_errors <= _ERROR_TOLERANCE * self.usual_error
        is_sound &= ~is_loud | (abs(abs(gains) - 1) < _GAIN_TOLERANCE)
        is_sound &= np.add.reduceat(is_known, starts, dtype=int) > lengths / 2

        inner, turns = slice(_SMOOTHING_REACH, -_SMOOTHING_REACH), error * modelled.conj()
        linear = _echo(self.linear, streams.own.read, start, stop)
        linear *= np.float32(self.linear.si_rms / level)
        is_sound = is_sound.repeat(lengths)[inner]
        return Split(linear, modelled[inner], error[inner], turns, is_sound, run_errors[is_loud])


@dataclass(frozen=True, eq=False)
class Correction:
    """W, F and B. The received stream's echo is then `echo_taps` on the reference's linear part."""

    model: ReferenceModel
    weights: Real
    lags: range
    taps: Samples
    image_taps: Samples
    echo_taps: Samples
    sample_count: int

    def apply(self, streams: Streams, start: int, stop: int) -> Samples:
        """Samples pass as they are where the reference is at fault, and gaps stay gaps."""
        received, split = streams.received.read(start, stop), self._split(streams, start, stop)
        is_used = split.is_sound[_TAIL : _TAIL + len(received)] & (received != 0)
        return received - self._excess(split) * is_used

    def misfit(self, streams: Streams, start: int, stop: int) -> tuple[float, float]:
        """The share of the samples at fault; and the error of the echo's gain beyond chance."""
        received = blanked(streams.received.read(start, stop))
        split = self._split(streams, start, stop)
        is_sound = split.is_sound[_TAIL : _TAIL + len(received)]
        echo = self._excess(split) + fir(split.linear, self.echo_taps)
        echo, received = (each[is_sound & (received != 0)] + 0j for each in (echo, received))
        if len(echo) < _RUN:
            return float(1 - is_sound.mean()), 0.0
        echo, error = echo - echo.mean(), received - echo - np.mean(received - echo)
        energy = power(echo).sum() + TINY
        chance = np.sqrt(_BY_CHANCE * power(error).mean() / energy)
        is_loud = power(split.linear).mean() > _FAINT
        return float(1 - is_sound.mean()), is_loud * (abs(np.vdot(echo, error)) / energy - chance)

    def _split(self, streams: Streams, start: int, stop: int) -> Split:
        return self.model.split(streams, start - self.lags[-1], stop - self.lags[0])

    def _excess(self, split: Split) -> Samples:
        radiated = split.radiated(self.weights)
        return fir(radiated - split.linear, self.taps) + fir(radiated.conj(), self.image_taps)


@one_blas_thread
def fit_correction(
    streams: Streams, start: int, stop: int, search: DelaySearch, earlier: Correction | None
) -> Correction:
    """By alternating least squares, with the far end's signal as noise. Raises `Unusable`.

    `earlier` is one that still holds. Its G is kept, so that the echo takes no step; and it is
    kept whole, unless the new one has more samples or does better by more than chance.
    """
    busy = _busiest(streams.reference.read(start, stop), start)
    model = earlier.model if earlier else None
    if model is None or _MORE_SAMPLES * model.sample_count < len(busy):
        model = _fit_model(streams, busy, search, model)
    model = model.with_rail_of(streams.reference.read(start, stop))
    if earlier:
        lags = earlier.lags
    else:
        delay = _cable_delay(streams, busy)
        lags = range(delay - _LEAD, delay + _TAIL + 1)

    split = model.split(streams, start - lags[-1], stop - lags[0])
    received = blanked(streams.received.read(start, stop))
    is_used = split.is_sound[_TAIL : _TAIL + len(received)] & (received != 0) & ~clipped(received)
    count = int(np.count_nonzero(is_used * power(split.linear[_TAIL:-_LEAD]) > _FAINT))
    if earlier and _MORE_SAMPLES * count < earlier.sample_count:
        return earlier
    if count < _RUN:
        raise Unusable("no help", "it does not follow the own signal")
    units = np.eye(3 + len(_SMOOTHERS))
    weights, error_parts = earlier.weights if earlier else units[0], [*map(split.filtered, units)]
    for _ in range(2):
        radiated = split.radiated(weights)
        signals = [radiated - split.linear, radiated.conj(), split.linear]
        (taps, image_taps, echo_taps), left = _fit_filters(signals, received, is_used)
        parts = np.array([fir(part, taps) * is_used for part in error_parts])
        without = left + weights @ parts
        # F has shrunk the model's distortion with the noise, which W must not make up for.
        rows = np.vstack([parts, fir(split.modelled - split.linear, taps) * is_used])
        rows = rows.astype(complex).view(float)
        solution = np.linalg.lstsq(rows @ rows.T, rows @ without.view(float), rcond=1e-9)[0]
        gain = solution[:-1] @ rows[:-1] @ without.view(float)
        fitted = Correction(model, weights, lags, taps, image_taps, echo_taps, count)
        weights = solution[:-1] / np.clip(1 + solution[-1], 0.5, 10)

    chance = power(left).sum() / is_used.sum()
    if not gain > _BY_CHANCE * chance + _NOISE_IN_MODEL * power(parts[0]).sum():
        raise Unusable("no help", "it is too noisy, or the SI leaves nothing for it to take")
    if earlier is None:
        return fitted
    # Only the latest part judges, as a step before it would mislead the new fit alone.
    is_late = is_used & (np.arange(len(is_used)) >= np.quantile(np.flatnonzero(is_used), 0.75))
    ((echo_taps,), before), (_, after) = (
        _fit_filters([split.linear], each.apply(streams, start, stop), is_late)
        for each in (earlier, fitted)
    )
    margin = -_WORTH_A_CHANGE if count > _MORE_SAMPLES * earlier.sample_count else _WORTH_A_CHANGE
    is_better = power(after).sum() < (1 - margin) * power(before).sum()
    return fitted if is_better else replace(earlier, echo_taps=echo_taps)


def _fit_model(
    streams: Streams, span: range, search: DelaySearch, earlier: ReferenceModel | None
) -> ReferenceModel:
    reference = streams.reference.read(span.start, span.stop)
    try:
        acquisition = Acquisition(reference, streams.own, span.start, search)
    except NoLock:
        raise Unusable("unplugged", "the own signal was not found in it") from None
    fits = list(candidates(acquisition.data, "cascade"))
    linear = earlier.linear if earlier else fits[0].model
    model = ReferenceModel(linear, pick(fits, "cascade").model, len(span))
    errors = model.split(streams, span.start, span.stop).run_errors
    return replace(model, usual_error=float(np.quantile(errors, 0.75)) if len(errors) else 0.0)


def _cable_delay(streams: Streams, span: range) -> int:
    received = streams.received.read(span.start, span.stop)
    try:
        echo = DelaySearch(MAX_CABLE_DELAY).find(received, streams.reference, span.start)
    except NoLock:
        cause = f"the SI is too weak, or not within {MAX_CABLE_DELAY} samples of it"
        raise Unusable("no help", cause) from None
    return int(np.clip(round(echo.delay), -MAX_CABLE_DELAY, MAX_CABLE_DELAY))


def _fit_filters(
    signals: list[Samples], received: Samples, is_used: NDArray[np.bool_]
) -> tuple[list[Samples], Samples]:
    """Each signal's taps, and what they leave. Mallows' Cp chooses all spans but the last."""
    target, lags = np.where(is_used, received, 0), range(-_LEAD, _TAIL + 1)
    ones, count = np.ones_like(target), is_used.sum()
    ridge = ridge_for(1e-6, count)
    fit = LaggedFit(signals, lags, [ones], target, is_used * 1.0, np.zeros_like(is_used), ridge)
    spans = [lags] * len(signals)
    noise = fit.fitted_error(spans) / count

    def cost(index: int, span: range) -> float:
        return fit.fitted_error([*spans[:index], span, *spans[index + 1 :]]) + 3 * noise * len(span)

    for index in reversed(range(len(signals) - 1)):
        tails = [range(-_LEAD, reach + 1) for reach in _REACHES]
        stop = min(tails, key=lambda span: cost(index, span)).stop
        leads = [range(-reach, stop) for reach in _REACHES if reach <= _LEAD]
        spans[index] = min(leads, key=lambda span: cost(index, span))
    taps, (dc,) = fit.solve(spans, use_held_out=False)
    filters = [
        np.pad(each, (span.start - lags.start, lags.stop - span.stop)).astype(np.complex64)
        for each, span in zip(taps, spans, strict=True)
    ]
    echo = sum(fir(signal, each) for signal, each in zip(signals, filters, strict=True))
    return filters, (target - echo - dc).astype(np.complex64) * is_used


def _busiest(reference: Samples, start: int) -> range:
    """The stretch of up to `_MODEL_SAMPLES` with the most energy."""
    sums = np.append(0, np.cumsum(run_sums(power(blanked(reference)), _RUN)))
    runs = min(_MODEL_SAMPLES // _RUN, len(sums) - 1)
    first = start + _RUN * int(np.argmax(sums[runs:] - sums[:-runs]))
    return range(first, min(first + _MODEL_SAMPLES, start + len(reference)))


def _echo(model: SiModel, own: Reader, start: int, stop: int) -> Samples:
    echo = model.estimate(own, start, stop)
    return _kernels.rotate(echo, model.frequency * start, model.frequency)


def _larger_part(samples: Samples) -> NDArray[np.float32]:
    return np.maximum(abs(samples.real), abs(samples.imag))


def _power(samples: Samples) -> NDArray[np.float32]:
    return np.square(samples.real) + np.square(samples.imag)
