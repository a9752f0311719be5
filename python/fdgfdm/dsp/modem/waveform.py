"""The one object that configures every block."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.arrays import Complex
from ..core.checks import InputError
from . import pulses

MAX_SUBCARRIERS = 65_536
MAX_SUBSYMBOLS = 256
MAX_BLOCK_LEN = 131_072
PEAKS = ("middle", "start")
LOW_EMISSION: dict[str, Any] = {
    "subcarriers": 64,
    "subsymbols": 9,
    "cp_len": 53,
    "window_len": 48,
    "active_subcarriers": (*range(-25, 0), *range(1, 26)),
}


@dataclass(frozen=True, init=False)
class Waveform:
    """A GFDM block format: K subcarriers by M subsymbols, N = KM samples, and a cyclic prefix.

    x[n] = sum over m and k of d[m,k] g[(n - mK) mod N] exp(j 2 pi k n / K)

    A vector of symbols holds those in use, in the order of m * K + k; k = 0 is DC.

    Args:
        subcarriers: K.
        subsymbols: M.
        pulse: "rrc", "rc", "dirichlet", "xia", "rectangular", or N taps. Scaled to unit energy.
        rolloff: 0 to 1, for "rrc", "rc" and "xia".
        cp_len: The cyclic prefix, in samples.
        window_len: Samples of raised-cosine cross-fade between blocks, taken from the prefix.
        peak: Where a named pulse peaks: "middle" (the paper) or "start" (gr-gfdm).
        active_subcarriers: Those in use, as k or k - K; None for all.
        active_subsymbols: Those in use; None for all.
        node_b_subcarriers: For sub-band full duplex: node b's, where `active_subcarriers` are node
            a's. The link, the station and the analysis take each node's. Any other block uses
            node a's, so give it `of(node)`.
    """

    subcarriers: int
    subsymbols: int
    pulse: str | tuple[complex, ...]
    rolloff: float
    cp_len: int
    window_len: int
    peak: str
    active_subcarriers: tuple[int, ...] | None
    active_subsymbols: tuple[int, ...] | None
    node_b_subcarriers: tuple[int, ...] | None

    def __init__(
        self,
        subcarriers: int = 32,
        subsymbols: int = 5,
        pulse: str | ArrayLike = "rrc",
        rolloff: float = 0.1,
        cp_len: int = 5,
        window_len: int = 0,
        peak: str = "middle",
        active_subcarriers: Iterable[int] | None = None,
        active_subsymbols: Iterable[int] | None = None,
        node_b_subcarriers: Iterable[int] | None = None,
    ) -> None:
        subcarriers = checks.integer("subcarriers", subcarriers, 1, MAX_SUBCARRIERS)
        subsymbols = checks.integer("subsymbols", subsymbols, 1, MAX_SUBSYMBOLS)
        size = checks.integer(
            "subcarriers x subsymbols", subcarriers * subsymbols, 1, MAX_BLOCK_LEN
        )
        cp_len = checks.integer("cp_len", cp_len, 0, size)
        if node_b_subcarriers is not None:  # all of them may differ from node a's too
            of_b = _subset("node_b_subcarriers", node_b_subcarriers, subcarriers)
            node_b_subcarriers = of_b or tuple(range(subcarriers))
        vars(self).update(
            subcarriers=subcarriers,
            subsymbols=subsymbols,
            pulse=_checked_pulse(pulse, size),
            rolloff=checks.number("rolloff", rolloff, 0, 1),
            cp_len=cp_len,
            window_len=checks.integer("window_len (a part of cp_len)", window_len, 0, cp_len),
            peak=checks.choice("peak", peak, PEAKS),
            active_subcarriers=_subset("active_subcarriers", active_subcarriers, subcarriers),
            active_subsymbols=_subset("active_subsymbols", active_subsymbols, subsymbols),
            node_b_subcarriers=node_b_subcarriers,
        )

    @classmethod
    def ofdm(cls, subcarriers: int = 32, **options: Any) -> "Waveform":
        """OFDM: one subsymbol and a rectangular pulse."""
        return cls(subcarriers, 1, "rectangular", **options)

    @classmethod
    def low_emission(cls, **changes: Any) -> "Waveform":
        """Longer blocks with a wide edge window, in the band of the link's default waveform."""
        return cls(**LOW_EMISSION | changes)

    def of(self, node: str) -> "Waveform":
        """What node "a" or "b" sends: the same, with that node's subcarriers alone."""
        if self.node_b_subcarriers is None:
            return self
        own = self.node_b_subcarriers if node == "b" else self.active_subcarriers
        return replace(self, active_subcarriers=own, node_b_subcarriers=None)

    @property
    def block_len(self) -> int:
        """N, the samples of a block without its prefix."""
        return self.subcarriers * self.subsymbols

    @cached_property
    def samples_per_block(self) -> int:
        """N + `cp_len`."""
        return self.block_len + self.cp_len

    @cached_property
    def symbols_per_block(self) -> int:
        """How many symbols are in use: the length of a vector of symbols."""
        return len(self.symbol_indices)

    @property
    def max_delay(self) -> int:
        """The longest channel delay, in samples, that the prefix absorbs."""
        return self.cp_len - self.window_len

    @cached_property
    def subcarrier_indices(self) -> NDArray[np.intp]:
        """The k in use, in rising order, from 0 to K - 1."""
        return _read_only(np.array(self.active_subcarriers or range(self.subcarriers)))

    @cached_property
    def subsymbol_indices(self) -> NDArray[np.intp]:
        """The m in use, in rising order."""
        return _read_only(np.array(self.active_subsymbols or range(self.subsymbols)))

    @cached_property
    def symbol_indices(self) -> NDArray[np.intp]:
        """m * K + k for each entry of a vector of symbols."""
        grid = self.subsymbol_indices[:, None] * self.subcarriers + self.subcarrier_indices
        return _read_only(grid.ravel())

    @property
    def grid_shape(self) -> tuple[int, int]:
        """The shape of a vector of symbols as (subsymbols in use, subcarriers in use)."""
        return len(self.subsymbol_indices), len(self.subcarrier_indices)

    @cached_property
    def pulse_taps(self) -> Complex:
        """g[n], with unit energy."""
        if isinstance(self.pulse, str):
            taps = pulses.prototype(
                self.pulse, self.subcarriers, self.subsymbols, self.rolloff, self.peak
            )
        else:
            taps = np.array(self.pulse)
        return _read_only(taps / np.linalg.norm(taps))

    def shifted(self, taps: Complex) -> Complex:
        """Shape (M, N): row m is `taps`, or its row m, delayed cyclically by m subsymbols."""
        rows = np.broadcast_to(taps, (self.subsymbols, self.block_len))
        return np.stack([np.roll(row, m * self.subcarriers) for m, row in enumerate(rows)])

    def delay_response(self, delays: ArrayLike) -> Complex:
        """Shape (delays, subcarriers in use): what each delay does to each subcarrier."""
        signed = (self.subcarrier_indices / self.subcarriers + 0.5) % 1 - 0.5
        return np.exp(-2j * np.pi * np.outer(np.asarray(delays), signed))

    def settings(self) -> dict[str, Any]:
        """The arguments that would construct this waveform."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.node_b_subcarriers is None:
            del settings["node_b_subcarriers"]
        return settings

    def __str__(self) -> str:
        if not isinstance(self.pulse, str):
            pulse = "custom pulse"
        elif self.pulse in ("dirichlet", "rectangular"):
            pulse = f"{self.pulse} pulse"
        else:
            pulse = f"{self.pulse} pulse with roll-off {self.rolloff:g}"
        parts = [f"{self.subcarriers}x{self.subsymbols}", pulse, f"prefix {self.cp_len}"]
        if self.peak != "middle":
            parts.append(f"peak at the {self.peak}")
        if self.symbols_per_block < self.block_len:
            parts.append(f"{self.symbols_per_block} symbols in use")
        if self.node_b_subcarriers is not None:
            parts.append(f"node b on {len(self.node_b_subcarriers)} subcarriers")
        return ", ".join(parts)


def checked_waveform(waveform: Waveform) -> Waveform:
    if not isinstance(waveform, Waveform):
        raise InputError(f"waveform must be an fdgfdm.Waveform, not {waveform!r}")
    return waveform


def _checked_pulse(pulse: str | ArrayLike, size: int) -> str | tuple[complex, ...]:
    if isinstance(pulse, str):
        return checks.choice("pulse", pulse.lower(), pulses.NAMES)
    taps = checks.taps("pulse", pulse)
    if taps.squeeze().ndim > 1 or taps.size != size:
        raise InputError(
            f"pulse has shape {taps.shape}; it needs {size} taps (subcarriers x subsymbols)"
        )
    return tuple(taps.ravel().tolist())


def _subset(name: str, indices: Iterable[int] | None, count: int) -> tuple[int, ...] | None:
    """Sorted indices from 0 to count - 1, or None if that is all of them."""
    if indices is None:
        return None
    if not isinstance(indices, Iterable):
        raise InputError(f"{name} must be a list of indices, or None for all, not {indices!r}")
    given = [checks.integer(f"each of {name}", i, -count, count - 1) % count for i in indices]
    if not given or len(set(given)) < len(given):
        raise InputError(f"{name} must name at least one index, and none twice")
    return tuple(sorted(given)) if len(given) < count else None


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
