"""Moves a model's taps by block least squares, but only when an innovation test demands it."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ... import _kernels
from ..core.arrays import TINY, Complex, Samples
from ..core.executors import one_blas_thread
from ..core.signals import Reader, read
from .model import SiModel
from .nuisance import peak_density
from .user_model import UserModel

# Weights move once the residual's share along them is this far above what chance would give it.
_SIGNIFICANCE, _SIGNIFICANCE_OFFSET = 2.0, 10.0
_STEP_SIGNIFICANCE = 5.0
_EVIDENCE_MEMORY = 1 - 1 / 64
# Covers the edge errors of a Toeplitz estimate, and leaves empty bands alone.
_LOADING = 0.01


class InnovationTest:
    """Gathers normal equations, each over its noise, until their solution is more than chance.

    By chance, the energy that k weights explain is chi-squared, with a mean of k.
    """

    def __init__(self) -> None:
        self._gram: Complex | float = 0.0
        self._gradient: Complex | float = 0.0

    def add(self, gram: Complex, gradient: Complex) -> tuple[Complex, float]:
        """The weights' change, with James-Stein shrinkage, and what it explains; or zeros."""
        self._gram = _EVIDENCE_MEMORY * self._gram + gram
        self._gradient = _EVIDENCE_MEMORY * self._gradient + gradient
        least = _SIGNIFICANCE * len(gradient) + _SIGNIFICANCE_OFFSET
        change, explained = _solved(self._gram, self._gradient)
        # A step raises the noise, and so the quiet evidence from before would outweigh it.
        step, by_step = _solved(gram, gradient)
        if by_step > max(explained, _STEP_SIGNIFICANCE * least):
            change, explained = step, by_step
        if not explained > least:
            return np.zeros_like(change), 0.0
        self._gram = self._gradient = 0.0
        return change * (1 - len(change) / explained), explained


def _solved(gram: Complex, gradient: Complex) -> tuple[Complex, float]:
    change = np.linalg.solve(gram + np.diag(_LOADING * gram.diagonal() + TINY), gradient)
    return change, float(np.vdot(change, gradient).real)


class TapTracker:
    """For one model's direct taps. A far end cannot pull them, as it counts as coloured noise."""

    def __init__(self) -> None:
        self._test = InnovationTest()

    @one_blas_thread
    def follow(
        self, model: SiModel, own: Reader, start: int, residual: Samples
    ) -> tuple[SiModel, float]:
        """The model, moved or not, and the share of the residual that the move explains.

        `residual` is what the echo left from `start` on, in its own units and at its own phase.
        Its zeros are gaps.
        """
        (direct, *others), stop, is_known = model.branches, start + len(residual), residual != 0
        span = start - direct.lags[-1], stop - direct.lags[0]
        if isinstance(model, UserModel):
            echo = model.estimate(own, start, stop) + residual
            model.update(own(*span), echo, is_known.astype(float))
            return model, 0.0
        # Without the means: the far end may have a carrier, and DC has a tracker of its own.
        radiated = read(model.radiated, own, *span)
        radiated -= radiated.mean()
        if not (noise := peak_density(residual)):
            return model, 0.0
        error = (residual - residual.sum() / np.count_nonzero(is_known)) * is_known
        column = _kernels.correlate(radiated, radiated[-len(error) :]) * is_known.mean()
        gram = linalg.toeplitz(column.astype(complex) / noise)
        change, explained = self._test.add(gram, _kernels.correlate(radiated, error) / noise)
        if not explained:
            return model, 0.0
        moved = replace(model, branches=(direct._replace(taps=direct.taps + change), *others))
        return moved, explained * noise / float(np.vdot(error, error).real)
