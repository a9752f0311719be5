"""Distortion from just beyond half the sample rate, which a radio's decimator lets alias.

It has met the channel at its own frequency, and so not the filter that a model has for the band.
"""

import numpy as np

from ..core.arrays import TINY, Real, Samples, power
from ..core.signals import Reader, read
from .least_squares import LaggedFit, ridge_for
from .model import Aliases, SiModel, scaled

_REACH = 10
_HELD_OUT_SHARE = 0.2
# They cost about as much time as the model, and so must explain this share of the residual.
_WORTHWHILE = 0.1


def fit_aliases(
    model: SiModel, own: Reader, start: int, residual: Samples, weights: Real
) -> Aliases | None:
    """A polyphase filter on the distortion at twice the rate, by least squares; if that pays.

    `residual` is what the model's echo left from `start` on, in its units and at its phase.
    """
    if not (model.cascade and model.cascade.oversampled):
        return None
    phases = model.cascade.both_phases(model.cascade.mixed(scaled(model.own_rms)))
    lags = range(round(model.delay) - _REACH, round(model.delay) + _REACH + 1)
    signals = [
        read(each, own, start - lags[-1], start + len(residual) - lags[0]) for each in phases
    ]
    held_out = np.cumsum(weights) > (1 - _HELD_OUT_SHARE) * weights.sum()
    ridge = ridge_for(1, 100 * weights.sum() + TINY)
    fit = LaggedFit(signals, lags, [], residual, weights, held_out, ridge)
    if not fit.held_out_error([lags, lags]) < (1 - _WORTHWHILE) * (weights * held_out) @ power(
        residual
    ):
        return None
    return Aliases(lags.start, np.array(fit.solve([lags, lags], use_held_out=True)[0]))
