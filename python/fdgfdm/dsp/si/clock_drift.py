"""Notices that TX and RX run on different sample clocks, which no model can follow."""

import numpy as np

from ..core.arrays import TINY, Samples, energy
from ..core.signals import fir, usable
from .nuisance import run_sums

_PARTS, _MIN_PART_LEN = 4, 256
_LAGS = np.arange(-8, 9)
_DIFFERENTIATOR = np.cos(np.pi * _LAGS) * np.hanning(19)[1:-1] / np.where(_LAGS, _LAGS, np.inf)
# An echo that moves beside the strongest path explains at most half in this way.
_MIN_SHARE = 0.6
_MAX_UNEVENNESS = 0.3


def clock_warning(received: Samples, residual: Samples) -> str | None:
    """If most of the residual is the echo's derivative, in an amount that grows steadily."""
    part_len = (len(received) - len(_LAGS)) // _PARTS
    if part_len < _MIN_PART_LEN:
        return None
    received, residual = usable(received, 1e12), usable(residual, 1e12)
    slope = fir(received - residual, _DIFFERENTIATOR)[: _PARTS * part_len]
    left = residual[_LAGS[-1] :][: len(slope)]
    energies = run_sums((slope * slope.conj()).real, part_len) + TINY
    delays = -run_sums((left * slope.conj()).real, part_len) / energies
    steps = np.diff(delays)
    explains = delays**2 @ energies > _MIN_SHARE * energy(left)
    if not (explains and steps.std() < _MAX_UNEVENNESS * abs(steps.mean())):
        return None
    ppm = 1e6 * abs(steps.mean()) / part_len
    return (
        f"the delay drifts: the TX and RX sample clocks are {ppm:.2g} ppm apart; run both from one "
        "reference"
    )
