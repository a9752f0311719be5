"""Where everything lies in a frame: the preamble, the header's blocks, the pilots and the data."""

import hashlib
import math
from dataclasses import replace

import numpy as np
from scipy import fft

from ... import _kernels
from ..core import checks
from ..core.arrays import Bytes, Indices, Real, Samples, power
from ..core.checks import InputError
from ..modem.rx_filters import rx_filter_taps
from ..modem.waveform import Waveform, checked_waveform
from .header import HEADER_CHIPS

NODES = ("a", "b")
MAX_BLOCK_LEN = 16_384
MAX_CP_LEN = 256
MAX_LINK_ID = 65_535

_MIN_SYMBOLS = 8
_MIN_PERIOD = 128
_SYMBOLS_PER_PILOT = 32
_PILOT_CYCLE_BLOCKS = 64
_GUARD_FADE = 2  # subsymbols
# The highest subcarrier in use, as a share of the sample rate: a radio's filters are flat to here.
_BAND_EDGE = 13 / 32


def other_node(node: str) -> str:
    return NODES[1 - NODES.index(checks.choice("node", node, NODES))]


def with_guards(waveform: Waveform) -> Waveform:
    """The waveform without DC and the band's edges, unless it already names its subcarriers."""
    if checked_waveform(waveform).active_subcarriers is not None:
        return waveform
    edge = math.floor(_BAND_EDGE * waveform.subcarriers)
    if edge < 2:
        raise InputError(f"a link needs at least 5 subcarriers, not {waveform.subcarriers}")
    active = (*range(-edge, 0), *range(1, edge + 1))
    return replace(waveform, active_subcarriers=active)


class FrameFormat:
    """The frames that one node sends: a preamble, then blocks of header and of payload.

    Attributes:
        waveform: With its guard subcarriers.
        grid_waveform: The same for whole grids, in which the unused cells are zeros.
        bare_waveform: That with no prefix.
        in_use: Shape (M, K): whether a cell holds data or a pilot.
        density: The data's mean power in each bin of a block's FFT.
        period: The preamble repeats after this many samples.
        preamble_spectrum: The FFT of one period, from the end of the first prefix.
        delay_basis: Takes a response over one period to its taps in and around the prefix.
        data_places: Where the data stand in a block's vector of symbols.
        data_cells: The same in its whole grid, as m * K + k.
        header_blocks: How many the header of each version fills.
        margins: The samples that a frame's fades add before its preamble and after its last block.
    """

    def __init__(self, waveform: Waveform, node: str, link_id: int = 0) -> None:
        self.node = checks.choice("node", node, NODES)
        self.link_id = checks.integer("link_id", link_id, 0, MAX_LINK_ID)
        self.waveform = waveform = _checked_size(with_guards(checked_waveform(waveform).of(node)))
        self.grid_waveform = replace(waveform, active_subcarriers=None, active_subsymbols=None)
        self.bare_waveform = replace(self.grid_waveform, cp_len=0, window_len=0)
        self.in_use = np.zeros((waveform.subsymbols, waveform.subcarriers), bool)
        self.in_use.flat[waveform.symbol_indices] = True
        centres = np.zeros(waveform.block_len)
        centres[:: waveform.subsymbols] = self.in_use.sum(axis=0)
        pulse = power(fft.fft(waveform.pulse_taps))
        self.density: Real = np.abs(fft.ifft(fft.fft(centres) * fft.fft(pulse)))

        symbols, pilot_places = waveform.symbols_per_block, _pilot_places(waveform)
        self.data_places = np.setdiff1d(np.arange(symbols), pilot_places)
        self.data_cells = waveform.symbol_indices[self.data_places]
        self.qam = _kernels.QamGrid(
            waveform.block_len,
            waveform.subcarriers,
            self.data_cells.tolist(),
            waveform.symbol_indices[pilot_places].tolist(),
            self._qpsk("pilots", _PILOT_CYCLE_BLOCKS * len(pilot_places)),
        )
        self.header_blocks = {key: self.blocks_for(chips, 2) for key, chips in HEADER_CHIPS.items()}

        blocks_per_period = math.ceil(_MIN_PERIOD / waveform.block_len)
        self.period = blocks_per_period * waveform.block_len
        self.preamble_blocks = 2 * blocks_per_period
        self.preamble_len = self.preamble_blocks * waveform.samples_per_block
        # Guard subsymbols soften a block's edges, and the preamble's fade must match them.
        has_guards = waveform.active_subsymbols is not None
        self._fade_len = max(waveform.window_len, _GUARD_FADE * waveform.subcarriers * has_guards)
        self.margins = self._fade_len - waveform.window_len, waveform.window_len
        self.power = symbols / waveform.block_len
        used = _bins_around(waveform, self.period // waveform.subcarriers).ravel()
        self.preamble_spectrum = np.zeros(self.period, np.complex64)
        self.preamble_spectrum[used] = self._qpsk("preamble", self.period)[used]
        self.preamble_spectrum *= self.period * math.sqrt(self.power / len(used))
        known = self.preamble_spectrum
        delays = np.arange(-2, waveform.max_delay + 3)[: self.period]
        waves = np.exp(2j * np.pi * np.outer(fft.fftfreq(self.period), delays))
        self.delay_basis = (waves / math.sqrt(self.period)).astype(np.complex64)
        self.preamble_search = _kernels.PreambleSearch(known.conj() / np.abs(known).max() ** 2)

    def preamble(self) -> Samples:
        """With its fades. It begins `margins[0]` early, and fades out over the header's start."""
        width, early = self._fade_len, self.margins[0]
        times = np.arange(early + self.preamble_len + width)
        offset = early + self.waveform.cp_len
        samples = fft.ifft(self.preamble_spectrum)[(times - offset) % self.period]
        to_edge = np.minimum(times + 1, len(times) - times) / (width + 1)
        return (samples * np.sin(np.pi / 2 * np.minimum(to_edge, 1)) ** 2).astype(np.complex64)

    def blocks_for(self, bits: int, bits_per_symbol: int) -> int:
        """How many blocks so many coded bits fill."""
        return -(-bits // (len(self.data_places) * bits_per_symbol))

    def frame_len(self, version: int, payload_blocks: int) -> int:
        """The samples of a frame, with its preamble, its header and every prefix."""
        blocks = self.preamble_blocks + self.header_blocks[version] + payload_blocks
        return blocks * self.waveform.samples_per_block

    def keystream(self, purpose: str, count: int) -> Bytes:
        """Pseudo-random bytes that any implementation can repeat."""
        label = f"fdgfdm {self.node} {purpose}" + f" {self.link_id}" * (self.link_id > 0)
        return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)

    def _qpsk(self, purpose: str, count: int) -> Samples:
        signs = 2.0 * np.unpackbits(self.keystream(purpose, count), count=2 * count) - 1
        return (signs * math.sqrt(0.5)).astype(np.float32).view(np.complex64)


def _checked_size(waveform: Waveform) -> Waveform:
    if waveform.symbols_per_block < _MIN_SYMBOLS or len(waveform.subcarrier_indices) < 2:
        raise InputError(
            f"a link needs {_MIN_SYMBOLS} symbols a block on 2 subcarriers or more, beside its "
            f"guards; {waveform} is too small"
        )
    checks.integer("a link's subcarriers x subsymbols", waveform.block_len, 1, MAX_BLOCK_LEN)
    checks.integer("a link's cp_len", waveform.cp_len, 0, MAX_CP_LEN)
    try:
        rx_filter_taps(waveform, "zf")  # what no receiver could demodulate must not be sent
    except InputError:
        raise InputError(
            f"a link needs ZF, which does not exist for {waveform}; use an odd number of "
            "subsymbols, or another pulse"
        ) from None
    return waveform


def _pilot_places(waveform: Waveform) -> Indices:
    """Evenly over the band, each on the next subsymbol."""
    subsymbols, subcarriers = waveform.grid_shape
    count = min(max(waveform.symbols_per_block // _SYMBOLS_PER_PILOT, 2), subcarriers)
    pilot = np.arange(count)
    return np.sort(pilot % subsymbols * subcarriers + (2 * pilot + 1) * subcarriers // (2 * count))


def _bins_around(waveform: Waveform, per_subcarrier: int) -> Indices:
    offsets = np.arange(per_subcarrier) - per_subcarrier // 2
    centres = waveform.subcarrier_indices * per_subcarrier
    return (centres[:, None] + offsets) % (per_subcarrier * waveform.subcarriers)
