"""The receiver's DC and image, which act on the far end's signal too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import TINY, Real, Samples
from ..core.signals import Signal
from .tap_tracker import InnovationTest
from .tracking import without_rx_mixer

# A prior, so that next to no signal cannot show an image of any size.
_LARGE_IMAGE = 0.1


@dataclass(frozen=True)
class RxMixer:
    """received = u + image u* + dc"""

    dc: complex
    image: complex = 0j

    @cached_property
    def inverse(self) -> Signal:
        return without_rx_mixer(self.dc, self.image)

    def refitted(
        self, fitted: Samples, residual: Samples, weights: Real, test: InnovationTest
    ) -> tuple["RxMixer", float]:
        """Weighted least squares, for u = fitted + residual; and the share that it explains."""
        rows = np.array([np.ones_like(residual), fitted.conj(), residual]) * np.sqrt(weights)
        sums = rows.conj() @ rows.T
        sums *= weights.sum() / (sums[2, 2].real + TINY)
        sums[1, 1] += _LARGE_IMAGE**-2
        (dc, image), explained = test.add(sums[:2, :2], sums[:2, 2])
        return RxMixer(self.dc + dc, self.image + image), explained / weights.sum()
