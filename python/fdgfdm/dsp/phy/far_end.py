"""What outlives a batch on the far end's side: the stages, and its radio's faults."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Floats, Samples, power
from ..core.plugins import Plugin
from ..modem.modulation import modulator_kernel
from ..si.phase_smoother import PhaseSpectrum
from ..si.tap_tracker import InnovationTest
from . import stages
from .detector import LinearDetector
from .estimator import ClockEstimator, LeastSquares
from .frame_format import FrameFormat
from .packets import CodeDecoder, PacketCodec
from .synchronizer import SchmidlCox

StageClass = Callable[[FrameFormat], Any] | None
DetectorChoice = StageClass | str | ArrayLike

# An image with less than this share of the noise's power is not worth the time to take it out.
_WORTH_CORRECTING = 0.02
# A subcarrier's noise must differ from what was thought by this share, beyond chance.
_MIN_COLOUR_CHANGE, _COLOUR_RANGE = 0.1, (0.5, 1e4)
# The share of its decibels that outlives a batch.
_COLOUR_MEMORY = 0.9
# A subsymbol's pulse has this share of its energy outside its own samples.
_PULSE_SPREAD = 0.2


class FarEnd:
    """Serves every batch, on any path. So no array in it is changed in place.

    Attributes:
        pulse_shares: Takes a block's errors, in halves of subsymbols, to their mean and then to
            what each subsymbol has beyond that.
        colour: Each subcarrier's noise, over what the detector takes it to be.
        phase_spectrum: Of its phase noise, if that is worth following within the blocks.
        version: Of the last header that was read.
    """

    def __init__(self, frame_format: FrameFormat, **chosen: Any) -> None:
        def plug(role: str, protocol: type, default: Callable[..., Any]) -> Plugin[Any]:
            make = chosen.get(role)
            return Plugin(role, protocol, default if make is None else make, frame_format)

        if (kind := chosen.get("detector")) is not None and not callable(kind):
            built_in = LinearDetector(frame_format, kind)
            chosen["detector"] = functools.wraps(LinearDetector)(lambda _: built_in)
        self.synchronizer = plug("synchronizer", stages.Synchronizer, SchmidlCox)
        self.estimator = plug("channel_estimator", stages.ChannelEstimator, LeastSquares)
        self.detector = plug("detector", stages.Detector, LinearDetector)
        self.decoder = plug("decoder", stages.Decoder, CodeDecoder)
        self.format, self.clock = frame_format, ClockEstimator()
        waveform, skipped = frame_format.waveform, frame_format.preamble_len
        self.timing = _kernels.FrameTiming(
            first_window=skipped + waveform.cp_len,
            first_middle=skipped + waveform.block_len / 2 - frame_format.period,
            block_spacing=waveform.samples_per_block,
            preamble_blocks=frame_format.preamble_blocks,
        )
        self.spectra = _kernels.BlockSpectra(waveform.block_len)
        self.modulator = modulator_kernel(frame_format.bare_waveform)
        self.image = TxImage(waveform.block_len)
        # A subsymbol's pulse has its peak on the first of its samples, and wraps around.
        count = waveform.subsymbols
        peaks, mean = np.roll(np.eye(count).repeat(2, axis=0), -1, axis=0) / 2, 0.5 / count
        self.pulse_shares = np.insert((1 - _PULSE_SPREAD) * (peaks - mean), 0, mean, axis=1).astype(
            np.float32
        )
        self.phase_spectrum: PhaseSpectrum | None = None
        self.codec, self.version = PacketCodec(frame_format), 1
        self.colour = np.ones(waveform.subcarriers, np.float32)

    def end_batch(self, is_final: bool) -> None:
        """A colour that is too high hides its own error, and so must fade. The frame that a gap
        cuts off leaves one."""
        self.clock.end_batch()
        self.colour = self.colour ** np.float32(0 if is_final else _COLOUR_MEMORY)

    def learn_colour(self, misfits: Floats, blocks: int) -> Floats | None:
        """From each subcarrier's squared errors over their variances, summed over so many blocks.

        Returns the factors of the change, if there is one.
        """
        waveform = self.format.waveform
        logs = np.log(misfits[waveform.subcarrier_indices] + TINY)
        logs -= np.sort(logs)[len(logs) // 2]
        chance = 4 / math.sqrt(blocks * waveform.symbols_per_block / len(logs))
        if not (differs := np.abs(logs) > _MIN_COLOUR_CHANGE + chance).any():
            return None
        before, changed = self.colour, waveform.subcarrier_indices[differs]
        colour = before.copy()
        colour[changed] = np.clip(before[changed] * np.exp(logs[differs]), *_COLOUR_RANGE)
        self.colour = colour
        return colour / before


class TxImage:
    """The far end's IQ imbalance: it sends X(f) + gain(f) X*(-f), for a gain with three taps."""

    def __init__(self, size: int) -> None:
        self._mirror = -np.arange(size) % size
        self._shapes = np.exp(-2j * np.pi * np.outer([-1, 0, 1], fft.fftfreq(size)))
        self._gains: Samples | None = None

    @property
    def matters(self) -> bool:
        return self._gains is not None

    def of(self, sent: Samples) -> Samples | None:
        """As it is sent, or None if it is too weak to matter."""
        return None if (gains := self._gains) is None else self._mirrored(sent, gains)

    def learn(self, sent: Samples, responses: Samples, received: Samples) -> None:
        """By least squares, from what the signal leaves of `received`, less the known image."""
        errors = received - sent * responses
        mirrored, shapes, noise = self._mirrored(sent, responses), self._shapes, power(errors)
        energies, level = power(mirrored).sum(axis=0), noise.mean() + TINY
        gram = (shapes.conj() * energies) @ shapes.T / level
        gradient = shapes.conj() @ (mirrored.conj() * errors).sum(axis=0) / level
        if np.isfinite(gram).all():
            change = InnovationTest().add(gram, gradient)[0] @ shapes
            gains = change if self._gains is None else self._gains + change
            matters = power(gains) @ energies > _WORTH_CORRECTING * noise.sum()
            self._gains = gains.astype(np.complex64) if matters else None

    def _mirrored(self, sent: Samples, gains: Samples) -> Samples:
        return sent.take(self._mirror, axis=1).conj() * gains
