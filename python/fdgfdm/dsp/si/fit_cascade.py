"""Fits the cascade, mixer -> amplifier -> channel -> compression, by alternating least squares."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from ..core.arrays import TINY, Complex, Real, Samples
from ..core.signals import SOURCE, Signal, fir
from .fit_linear import Fitted, choose_span, smallest_good, solved
from .model import DIRECT, Cascade, SiModel, scaled
from .training_data import TrainingData

# A long stream has far higher peaks than its training part, so the last knots lie where there are
# few samples or none. As in a P-spline, a prior on the change of curvature carries the curve there.
_KNOTS, _DENSE_KNOTS, _EXTRAPOLATION = 12, 9, 1.5
_SMOOTHNESS = 4000  # against the prior on a weight: neighbours differ by about 0.005
_RX_IMAGE_FIRMNESS = 1000  # likewise: it is about -40 dB, which keeps a step linear in it
_MIXER_TAPS = 3
_MIN_FRACTION = 0.05
_NUDGE = 1e-3
# A round, or a curve in the receiver, is worth its time if it takes this share off the error.
_WORTHWHILE = 0.02
_TRIAL_ROUNDS, _MAX_ROUNDS = 1, 12
# The sums are good to about this share, so a smaller ridge would let rounding steer a step.
_MIN_RIDGE, _SUM_LEN = 3e-7, 512


def fit_cascade(data: TrainingData, linear: SiModel) -> Fitted:
    """`linear` is a linear model to begin from. No step is taken that makes the fit worse."""
    amplifier = _flat_curve(data.read(scaled(linear.own_rms), data.around_main(0, 0)), _MIXER_TAPS)
    start = replace(linear, name="cascade", cascade=amplifier)
    trials = [start, replace(start, cascade=replace(amplifier, oversampled=True))]
    if abs(fraction := round(linear.delay - data.main_lag, 2)) > _MIN_FRACTION:
        delayed = replace(start, cascade=replace(amplifier, input_delay=fraction))
        trials.append(_fit_channel(data, delayed, None, False))
    trials = [_alternate(data, each, False, _TRIAL_ROUNDS) for each in trials]
    # The span is chosen again once the curve has settled: before that, distortion hides the weak
    # taps, and a long filter makes up for the curve's faults.
    best = _alternate(data, smallest_good(trials, data.held_out_error), False)
    best = _alternate(data, _fit_channel(data, best, None, False), False)
    compressing = replace(best, compression=_flat_curve(data.read(best.incident), 0))
    if data.held_out_error(compressing := _alternate(data, compressing, False)) < (
        1 - _WORTHWHILE
    ) * data.held_out_error(best):
        best = _alternate(data, _fit_channel(data, compressing, None, False), False)
    best = smallest_good([best, start], data.held_out_error, 0.1)
    return Fitted(refit_cascade(data, best), data.held_out_error(best))


def refit_cascade(data: TrainingData, model: SiModel) -> SiModel:
    """The same structure, on all of the data."""
    return _alternate(data, model, True)


def _flat_curve(signal: Samples, mixer_taps: int) -> Cascade:
    magnitudes = np.abs(signal[signal != 0]) if signal.any() else np.ones(1)
    top = float(np.quantile(magnitudes, 0.995))
    mixer, weights = np.zeros(mixer_taps, complex), np.zeros(_KNOTS + 3, complex)
    peak = _EXTRAPOLATION * float(magnitudes[magnitudes < 4 * top].max())
    return Cascade(mixer, np.arange(_KNOTS) * top / (_DENSE_KNOTS - 1), weights, False, peak)


def _alternate(
    data: TrainingData, model: SiModel, use_held_out: bool, rounds: int = _MAX_ROUNDS
) -> SiModel:
    weights = data.weights if use_held_out else data.weights * ~data.held_out
    error = data.error(model, weights)
    for _ in range(rounds):
        before = error
        for stepped in _gauss_newton(data, model, weights):
            fitted = _fit_channel(data, stepped, model.branches[0].lags, use_held_out)
            if (new_error := data.error(fitted, weights)) < error:
                model, error = fitted, new_error
                break
        if error > (1 - _WORTHWHILE) * before:
            break
    return model


def _fit_channel(
    data: TrainingData, model: SiModel, span: range | None, use_held_out: bool
) -> SiModel:
    """The channel's taps and the DC, with the rest held. Without a span, it chooses one."""
    bare = replace(model, leakage=(0j, 0j))
    target, columns = data.read(bare.incident) + data.residual(model), {"dc": data.columns["dc"]}
    fit = data.fit([DIRECT], span or data.widest, columns, target, model.radiated)
    span = span or choose_span(data, fit.lags, lambda span: fit.held_out_error([span]))
    branches, values = solved(fit, [DIRECT], [span], columns, use_held_out)
    return replace(model, branches=tuple(branches), dc=model.dc + values["dc"])


def _gauss_newton(data: TrainingData, model: SiModel, weights: Real) -> list[SiModel]:
    """A step in all but the channel, and shorter ones in case that is too long.

    Conjugates make the model linear only over the reals, so each weight has two real unknowns.
    """
    cascade, compression, (channel,) = model.cascade, model.compression, model.branches
    assert cascade is not None
    x = data.read(
        scaled(model.own_rms), cascade.apply(SOURCE).filtered(channel.taps, channel.first_lag).lags
    )
    u, radiated = cascade.mixed(SOURCE).over(x), cascade.apply(SOURCE).over(x)
    incident, columns = data.read(model.incident), data.columns_of("cascade")

    # The Jacobian's columns, as if the receiver's compression had a slope of 1.
    # A gain is the channel's to take up.
    changes = [*(fir(term.over(u), channel.taps) for term in _curve_terms(cascade)), incident]
    for unit in np.kron(np.eye(_MIXER_TAPS), [[1], [1j]]):
        nudged = replace(cascade, mixer_taps=cascade.mixer_taps + _NUDGE * unit)
        changes.append(fir(nudged.apply(SOURCE).over(x) - radiated, channel.taps / _NUDGE))
    changes += columns.values()
    values: list[Any] = [
        cascade.weights,
        [0],
        cascade.mixer_taps,
        [data.values(model)[k] for k in columns],
    ]
    if compression:
        changes += [term.over(incident) for term in _curve_terms(compression)]
        values.append(compression.weights)
    present, ends = np.concatenate(values), np.cumsum([len(each) for each in values[:4]])
    # The echo is analytic in all but the mixer's taps, which have a column for each of their parts.
    to_real = linalg.block_diag(
        *[[1, 1j]] * ends[1], np.eye(2 * _MIXER_TAPS), *[[1, 1j]] * (len(present) - ends[2]), 1
    )
    gram = _weighted_gram([*changes, data.residual(model)], weights)
    products = (to_real.conj().T @ gram @ to_real).real
    # Where two weights look alike, as both mixers' images do in a flat channel, both stay small.
    bends = np.diff(np.eye(len(present))[1:_KNOTS], axis=0)
    firmness = np.ones(len(present))
    firmness[ends[2] + list(columns).index("rx_image")] = _RX_IMAGE_FIRMNESS
    prior = np.kron(np.diag(firmness) + _SMOOTHNESS * bends.T @ bends, np.eye(2))
    prior *= data.ridge * weights.sum() + TINY
    damping = prior + np.diag(_MIN_RIDGE * products.diagonal()[:-1])
    gradient = products[:-1, -1] - prior @ present.view(float)
    step = np.linalg.solve(products[:-1, :-1] + damping, gradient).view(complex)

    def stepped(share: float) -> SiModel:
        amplifier, (gain,), mixer, others, rx = np.split(present + share * step, ends)
        amplifier = cascade.weights + (amplifier - cascade.weights) / (1 + gain)
        return replace(
            data.with_values(model, dict(zip(columns, others, strict=True))),
            branches=(channel._replace(taps=channel.taps * (1 + gain)),),
            cascade=replace(cascade, weights=amplifier, mixer_taps=mixer),
            compression=compression and replace(compression, weights=rx),
        )

    return [stepped(1), stepped(0.3), model]


def _weighted_gram(signals: list[Samples], weights: Real) -> Complex:
    """The sums of conj(a) b over all pairs. Each part is short enough for single precision."""
    rows = np.array(signals, np.complex64)
    rows.view(np.float32)[:] *= np.sqrt(weights).astype(np.float32).repeat(2)
    upper = np.zeros((len(rows), len(rows)), complex)
    for first in range(0, len(weights), _SUM_LEN):
        upper += linalg.blas.cherk(1, rows[:, first : first + _SUM_LEN].T, trans=2)
    return upper + np.triu(upper, 1).conj().T


def _curve_terms(curve: Cascade) -> list[Signal]:
    units = np.eye(len(curve.weights), dtype=complex)
    return [replace(curve, weights=unit).amplified(SOURCE, 0) for unit in units]
