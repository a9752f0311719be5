"""The CSI of DLC and C-DLC, estimated from the demodulated and the own symbols alone."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import TINY, Complex, Real, Samples, epochs, power
from ..core.checks import InputError
from ..modem.waveform import Waveform, checked_waveform

_EPOCH_BLOCKS = 16
# A coefficient this many times its expected power is signal that the statistics have not met yet.
_SURPRISE = 10.0
# An image term is used once it explains this many times the power that noise alone would.
_IMAGE_SIGNIFICANCE = 4.0


class CsiEstimator:
    """Estimates c1 for every block afresh, so that it follows fading, CFO and phase noise.

    A least-squares fit gives each subsymbol's channel taps. The far end's signal is the noise of
    that fit, so a Wiener filter over the subsymbols follows, with each tap's covariance learned
    from past blocks. The image gain c2 is a fixed mix of c1 and c1* at each place in the block,
    set by the mixers, and is learned over many blocks.

    Args:
        memory_blocks: About how many past blocks the learned statistics cover.
    """

    delay = 0

    def __init__(self, waveform: Waveform, memory_blocks: int = 1024) -> None:
        self._shape = subsymbols, subcarriers = checked_waveform(waveform).grid_shape
        if subcarriers < 2:
            raise InputError("estimating CSI needs at least 2 subcarriers in use")
        memory = checks.integer("memory_blocks", memory_blocks, 2 * _EPOCH_BLOCKS)
        self._keep = 1 - _EPOCH_BLOCKS / memory
        taps = min(waveform.max_delay + 1, subcarriers // 2)
        # Orthogonal, because plain delays are nearly dependent between guard bands.
        self._basis = np.linalg.qr(waveform.delay_response(range(taps)).T)[0]
        self._degrees_of_freedom = subsymbols * (subcarriers - taps)
        self.reset()

    def reset(self) -> None:
        """Forgets what it has learned of the channel and the mixers."""
        self._position = 0
        self._wiener = _TapStatistics(self._basis.shape[1], self._shape[0])
        self._image = _ImageModel(self._shape)

    def process(self, symbols: ArrayLike, own: ArrayLike) -> Samples:
        """CSI of shape (blocks, 2, symbols), from two arrays of shape (blocks, symbols)."""
        per_block = self._shape[0] * self._shape[1]
        received, sent = (
            checks.blocks(name, values, per_block).reshape(-1, *self._shape).astype(complex)
            for name, values in (("symbols", symbols), ("own", own))
        )
        if len(received) != len(sent):
            raise InputError(f"symbols has {len(received)} blocks and own {len(sent)}")
        unusable = ~np.isfinite(received + sent).all(axis=(1, 2))
        received[unusable] = sent[unusable] = 0

        taps, tap_noise = self._least_squares(received, sent)
        csi = np.empty((len(sent), 2, *self._shape), np.complex64)
        for piece, epoch_ends in epochs(self._position, len(sent), _EPOCH_BLOCKS):
            c1 = self._wiener.filter(taps[piece], tap_noise[piece]) @ self._basis.T
            csi[piece, 0] = c1
            csi[piece, 1] = self._image.estimate(received[piece], sent[piece], c1)
            if epoch_ends:
                self._wiener.update(self._keep)
                self._image.update(self._keep)
        self._position += len(sent)
        return csi.reshape(len(sent), 2, per_block)

    def _least_squares(self, received: Complex, sent: Complex) -> tuple[Complex, Real]:
        """Taps, (blocks, subsymbols, taps), and their error variance, (blocks, taps)."""
        basis = self._basis
        energy = power(sent)
        gram = (energy[..., None, :] * basis.conj().T) @ basis
        loading = 1e-9 * energy.mean(axis=-1) + TINY
        inverse = np.linalg.inv(gram + loading[..., None, None] * np.eye(basis.shape[1]))
        correlation = (sent.conj() * received) @ basis.conj()
        taps = (inverse @ correlation[..., None])[..., 0]

        noise = power(received - sent * (taps @ basis.T)).sum(axis=(1, 2))
        spread = np.einsum("bmll->bml", inverse).real * energy.any(axis=-1)[..., None]
        return taps, noise[:, None] / self._degrees_of_freedom * spread.mean(axis=1)


class _TapStatistics:
    """Each tap's covariance over the subsymbols of a block, and the Wiener filter that it gives."""

    def __init__(self, taps: int, subsymbols: int) -> None:
        self._identity = np.eye(subsymbols)
        self._covariance_sum = np.zeros((taps, subsymbols, subsymbols), complex)
        self._blocks = 0.0
        self._modes = self._covariance_sum + self._identity
        self._mode_powers = np.zeros((taps, subsymbols, 1))

    def filter(self, taps: Complex, tap_noise: Real) -> Complex:
        measured = taps.transpose(2, 1, 0)
        noise = tap_noise.T[:, None, :]
        # A block in which the own symbols hardly show, as before alignment, is skipped.
        noise_share = tap_noise.sum(axis=1) / (power(taps).mean(axis=1).sum(axis=1) + TINY)
        weights = np.maximum(1 - noise_share, 0) ** 4 * taps.any(axis=(1, 2))
        self._covariance_sum += (measured * weights) @ measured.conj().transpose(0, 2, 1)
        self._covariance_sum -= (noise @ weights)[..., None] * self._identity
        self._blocks += weights.sum()

        coefficients = self._modes.conj().transpose(0, 2, 1) @ measured
        seen = power(coefficients)
        signal = np.where(seen > _SURPRISE * (self._mode_powers + noise), seen, self._mode_powers)
        return (self._modes @ (coefficients * signal / (signal + noise + TINY))).transpose(2, 1, 0)

    def update(self, keep: float) -> None:
        powers, self._modes = np.linalg.eigh(self._covariance_sum / (self._blocks + TINY))
        self._mode_powers = np.maximum(powers, 0)[..., None]
        self._covariance_sum *= keep
        self._blocks *= keep


class _ImageModel:
    """c2 = a c1 + b c1* at each place in the block: a from the TX mixer, b from the RX mixer."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._weights = np.zeros((*shape, 2), complex)
        # Sums of products of (d* c1, d* c1*, what DLC leaves).
        self._moments = np.zeros((*shape, 3, 3), complex)
        self._blocks = 0.0

    def estimate(self, received: Complex, sent: Complex, c1: Complex) -> Complex:
        mirrored = sent.conj()
        terms = np.stack([mirrored * c1, mirrored * c1.conj(), received - sent * c1], axis=-1)
        self._moments += np.einsum("bmki,bmkj->mkij", terms.conj(), terms)
        self._blocks += len(sent)
        return self._weights[..., 0] * c1 + self._weights[..., 1] * c1.conj()

    def update(self, keep: float) -> None:
        gram, correlation = self._moments[..., :2, :2], self._moments[..., :2, 2:]
        # With no CFO, c1 and c1* keep their phases and the two terms are one.
        loading = (1e-3 * gram[..., :1, :1].real + TINY) * np.eye(2)
        weights = np.linalg.solve(gram + loading, correlation)[..., 0]
        explained = (weights.conj() * correlation[..., 0]).real.sum(axis=-1)
        by_chance = 2 * self._moments[..., 2, 2].real / self._blocks
        trust = np.maximum(0, 1 - _IMAGE_SIGNIFICANCE * by_chance / (explained + TINY))
        self._weights = weights * trust[..., None]
        self._moments *= keep
        self._blocks *= keep
