"""A frame's modulation and code, together, and the SNR that they need."""

import bisect
import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..core.arrays import from_db
from ..modem.symbols import BITS_PER_SYMBOL


class _Default(str):
    """A value that the caller did not give."""


DEFAULT_CODE_RATE: str = _Default("3/4")


class Mode(NamedTuple):
    modulation: str
    code_rate: str | None = None
    fec: bool = False

    @classmethod
    def of(cls, modulation: str, code_rate: str | None, fec: bool) -> "Mode":
        """From a caller's arguments, where `fec` takes the place of the default code."""
        return cls(modulation, None if fec and isinstance(code_rate, _Default) else code_rate, fec)

    def __str__(self) -> str:
        if self.code_rate:
            return f"{self.modulation} {self.code_rate}"
        return f"{self.modulation}{' with FEC' * self.fec}"


# Slowest first. 64-QAM at 1/2 is left out: 16-QAM at 3/4 carries as much, with less SNR.
LADDER = (
    *(Mode(name, rate) for name in ("qpsk", "16qam") for rate in ("1/2", "2/3", "3/4", "5/6")),
    *(Mode("64qam", rate) for rate in ("2/3", "3/4", "5/6")),
)


def bicm_capacity(modulation: str, snr_db: float) -> float:
    """Bits a symbol of Gray QAM with bit-wise decoding, by Gauss-Hermite quadrature on one axis."""
    bits = BITS_PER_SYMBOL[modulation] // 2
    index = np.arange(1 << bits)
    levels = index - index.mean()
    levels *= math.sqrt(from_db(snr_db) / levels.var())
    noise, weights = np.polynomial.hermite_e.hermegauss(24)
    # Axes: the level sent, the level supposed, the noise.
    likelihoods = np.exp(-((np.subtract.outer(levels, levels)[..., None] + noise) ** 2) / 2)
    labels = (index ^ index >> 1) >> np.arange(bits)[:, None] & 1
    agrees = labels[:, :, None] == labels[:, None, :]
    right = np.einsum("bst,stn->bsn", agrees, likelihoods) / likelihoods.sum(axis=1)
    return float(2 * np.average(1 + np.log2(right), -1, weights).mean(axis=1).sum())


@functools.cache
def capacity_snr_db(mode: Mode) -> float:
    """The symbol SNR at which `bicm_capacity` equals an LDPC mode's rate."""
    bits = BITS_PER_SYMBOL[mode.modulation] * float(Fraction(mode.code_rate or 1))
    steps_db = np.linspace(-5, 20, 1 << 18)
    return float(
        steps_db[bisect.bisect(steps_db, bits, key=lambda db: bicm_capacity(mode.modulation, db))]
    )
