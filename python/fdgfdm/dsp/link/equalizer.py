"""Undoes a channel in the frequency domain and demodulates; and modulates decided symbols."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..arrays import TINY, Real, Samples
from ..modem import Demodulator, Modulator
from .frame_format import FrameFormat
from .synchronizer import Placements

# Bounds the gain in a deep fade, and in the bins where the signal has next to no power.
_REGULARISATION = 1e-4


class BlockEqualizer:
    """Zero forcing on each bin of a block's FFT, then the zero-forcing demodulator.

    Args:
        density: The signal's mean power in each bin.
    """

    def __init__(self, frame_format: FrameFormat, density: Real) -> None:
        bare = replace(frame_format.waveform, cp_len=0, window_len=0)
        self._modulator, self._demodulator = Modulator(bare), Demodulator(bare, "zf")
        self.spectra = _kernels.BlockSpectra(bare.block_len)
        self._bins, self._subsymbols = frame_format.bins, len(bare.subsymbol_indices)
        self._shares = (density / density.sum()).astype(np.float32)
        self._floors = (_REGULARISATION / (density / density.max() + 1e-6)).astype(np.float32)

    def weights(self, responses: Samples) -> tuple[Samples, NDArray[np.float32]]:
        """For each frame and bin: the weight, and the noise gain."""
        gains = (responses * responses.conj()).real
        level = gains @ self._shares + np.float32(TINY)
        noise_gains = 1 / (gains + level[:, None] * self._floors)
        return responses.conj() * (noise_gains / np.float32(responses.shape[-1])), noise_gains

    def reliability(self, noise_gains: NDArray[np.float32]) -> NDArray[np.float32]:
        """For each frame and each symbol of a block, the inverse of the noise gain."""
        by_subcarrier = noise_gains.take(self._bins.T, axis=-1).mean(axis=1)
        return np.tile(1 / by_subcarrier, self._subsymbols)

    def symbols(self, spectra: Samples, weights: Samples, places: Placements) -> Samples:
        return self._demodulator.process(self.spectra.equalise(spectra, weights, places))

    def spectra_of(self, symbols: Samples) -> Samples:
        return self.spectra.transform(self._modulator.process(symbols))
