"""The far end's frames in one batch of samples: detected, and rebuilt for subtraction."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ... import _kernels
from ..core.arrays import Floats, Real, Samples, power
from ..core.plugins import returned
from ..si.phase_smoother import (
    Cancelled,
    cancel_phase_noise,
    fit_phase_spectrum,
    follow_phase,
    measure_phase_noise,
)
from .estimator import group_blocks
from .far_end import FarEnd
from .packets import HEADER_SYMBOL_BITS
from .stages import Preambles, ReceivedBlocks, SoftSymbols

# Blocks of silence that keep one frame's phases from being smoothed into the next one's.
_FRAME_GAP = 16
_MIN_PHASE_STEP_VARIANCE = 1e-3
# However well the SI's phase explains a block's noise, this share of it is taken to be steady.
_MIN_FLOOR_SHARE = 0.05
# Up to this mean variance, the extrinsic symbols may stand for the posterior ones.
_SURE_VARIANCE = 5e-3
# Pilots expose symbols that only seem to fit. So many must be off by this factor to be believed.
_PILOTS_TO_JUDGE, _PILOT_ALARM = 32, 2.0
# A channel fades if the pilots' errors grow by this factor along the frames, and the symbols' to
# this power. Below that, the usual passes follow it.
_FADING_MISFIT, _FADING_ERROR = 3.0, 0.015
# A fit to some of a frame's blocks predicts a share of as many more: less, the more it fades.
_PREDICTED_SHARES = 0.1, 1.0
# The far end's phase noise is taken out where it has this share of the noise's power.
_WORTH_CORRECTING = 0.05
_SPECTRUM_SAMPLES = 32_768
_REPEATED_DELAY_ERROR = 0.1  # samples, in one block


class Layout(NamedTuple):
    """Of one frame."""

    header_blocks: int
    payload_blocks: int = 0
    bits_per_symbol: int = HEADER_SYMBOL_BITS


class FrameBatch:
    """Some frames, detected at once, and what is known of them so far.

    A block's noise is a floor, which is learnt by expectation-maximisation, plus what the SI's
    phase smoother says that it has left in the block.

    Args:
        responses: Each frame's channel.

    Attributes:
        windows: Each block's frame, position and phasor, and each frame's carrier offset.
        place: Each block's, in its frame.
        means, variances: The detector's, for each cell.
        errors: 1 over each block's SINR, as expected from the posterior of its symbols.
        fading: By what factor `decide` saw the pilots' errors grow, if the channel fades; or 0.
    """

    means: Samples
    errors: Floats
    fading = 0.0

    def __init__(
        self,
        far_end: FarEnd,
        cancelled: Cancelled,
        preambles: Preambles,
        responses: Samples,
        layouts: Sequence[Layout],
    ) -> None:
        self._far_end, self._format = far_end, far_end.format
        header_blocks, payload_blocks, bits = np.array(list(zip(*layouts, strict=True)))
        self.counts = header_blocks + payload_blocks
        self.rows = self.counts.cumsum() - self.counts
        frame = np.arange(len(layouts)).repeat(self.counts)
        self.place = np.arange(len(frame)) - self.rows[frame]
        bits = np.where(self.place < header_blocks[frame], HEADER_SYMBOL_BITS, bits[frame])

        start, frequency, _, noise = preambles
        self.windows = far_end.timing.place(frame, start, frequency, far_end.clock.offset)
        in_preambles = cancelled.mean_errors(start, self._format.preamble_len)
        self._floor = np.maximum(noise - in_preambles[:, 0], _MIN_FLOOR_SHARE * noise)[frame]
        spectra = far_end.spectra.analyse(self.windows, cancelled.samples)
        self.blocks = ReceivedBlocks(
            spectra, responses.take(frame, axis=0), noise[frame], frame, bits.astype(np.uint8)
        )
        self._priors: list[Floats | None] = [None] * len(layouts)
        self._phasors, self._turns = np.ones((2, len(frame)), np.complex64)
        self._spread = np.arange(len(frame)) + _FRAME_GAP * frame
        self._ones = np.bincount(self._spread).astype(np.complex64)
        self._detect(cancelled, None)

    def pilot_fits(self) -> NDArray[Any]:
        """For each block, the PilotFit of qam.h."""
        return self._format.qam.fit_pilots(self.blocks.frame, self.means, self.variances)

    def decide(self, with_means: bool = False) -> None:
        """Takes out each block's phase: by the pilots around it, and then by all its symbols.

        `with_means` saves time if another pass is sure to come before the decoder.
        """
        self._turn(self.pilot_fits()["gain"])
        self._weigh(with_means)
        logs, counts = np.log(self._fits["pilot_misfit"] + 1e-6), self.counts[self.blocks.frame]
        parts = 7 * self.place < counts, 2 * self.place >= counts - 1
        early, late = (np.exp(logs[part].mean()) for part in parts)
        is_lost = self.errors[parts[1]].mean() > _FADING_ERROR
        growth = float(late / max(early, 1))
        self.fading = growth if is_lost and growth > _FADING_MISFIT else 0.0

    def decide_while_fading(self, cancelled: Cancelled, fading: float) -> None:
        """In place of `decide`, for a channel that a preamble cannot tell until the frame's end.

        Decision-directed: the channel is fitted to the blocks so far, and predicts the next few.
        """
        frame, bits = self.blocks.frame, self.blocks.bits_per_symbol
        known, step, longest = 0, group_blocks(self._format), self.counts.max()
        share = np.clip(_FADING_MISFIT / fading, *_PREDICTED_SHARES)
        while known < longest:
            known += max(step, int(share * known))
            weighed = self._format.qam.weigh(
                frame, bits, self.means, self.variances, self._priors, True
            )
            means, fits = weighed[0], weighed[-1]
            means[self.place >= known] = fits["posterior_variance"][self.place >= known] = 0
            self._refine(self._soft_symbols(means, fits["posterior_variance"]))
            self._detect(cancelled, None)
        self._weigh()

    def set_priors(self, priors: dict[int, Floats]) -> None:
        """Takes a decoder's extrinsic LLRs for some frames, in the order in which they are sent."""
        if priors:
            self._priors = [priors.get(n, old) for n, old in enumerate(self._priors)]
            self._weigh()

    def subtracted_from(self, samples: Samples, seeks_impairments: bool) -> Samples:
        """Fits the carrier and the channel to the symbols; if it `seeks_impairments`, the image.

        Returns what the frames then leave of the samples; zero outside their blocks' windows.
        """
        far_end = self._far_end
        if not len(self._extrinsic):
            self._weigh()
        sent = self._prior = self._soft_symbols(self._extrinsic, self._fits["extrinsic_variance"])
        spectra = sent.spectra
        if sent.variances.mean() > _SURE_VARIANCE:
            sent = self._soft_symbols(self._posterior, self._fits["posterior_variance"])
        self._fit_carrier()
        responses = self._refine(sent)
        if seeks_impairments:
            far_end.image.learn(spectra, responses, self.blocks.spectra)
        self._image = far_end.image.of(spectra)
        self._sent = spectra if self._image is None else spectra + self._image
        return far_end.spectra.subtract(self.windows, samples, self._sent, responses)

    def decide_again(self, cancelled: Cancelled, follows_phase: bool, with_means: bool) -> None:
        """With what `subtracted_from` used as the prior. If it `follows_phase`, the far end's phase
        noise is followed within the blocks too, where it has been found to matter."""
        samples, spectrum = cancelled.samples, self._far_end.phase_spectrum
        if follows_phase and spectrum:
            heard, far = self._heard_and_rebuilt(samples)
            samples = cancel_phase_noise(heard, far, spectrum, samples + far).samples
        spectra = self._far_end.spectra.analyse(self.windows, samples)
        if self._image is not None:
            spectra -= self._image * self.blocks.responses
        self.blocks = self.blocks._replace(spectra=spectra)
        self._detect(cancelled, self._prior)
        self._weigh(with_means)

    def estimate_phase_noise(self, without_si: Samples) -> None:
        """Measures the far end's, on what `subtracted_from` rebuilt."""
        first = max(int(self.windows[1][0]), 0)
        heard, far = (x[first:][:_SPECTRUM_SAMPLES] for x in self._heard_and_rebuilt(without_si))
        spectrum = fit_phase_spectrum(heard, far)
        share = spectrum.variance * spectrum.power / power(heard - far).mean()
        self._far_end.phase_spectrum = spectrum if share >= _WORTH_CORRECTING else None

    def sinrs_db(self) -> Real:
        """Each frame's."""
        return -10 * np.log10(np.add.reduceat(self.errors, self.rows) / self.counts)

    def phase_shares(self) -> Real:
        """How much of each frame's noise is the error in the SI's phase."""
        parts = self._phase_errors, self._phase_errors + self._floor
        return np.divide(*np.add.reduceat(parts, self.rows, axis=1))

    def update_clock(self) -> float:
        """Returns by how many samples that moves the end of the longest frame."""
        drift, weight = self._far_end.timing.fit_clock(self.blocks.frame, self.pilot_fits())
        longest = self._format.waveform.samples_per_block * (blocks := int(self.counts.max()))
        # An error that every frame repeats does not average out, however many there are.
        share = 1 / (1 + weight * (_REPEATED_DELAY_ERROR / (blocks * longest)) ** 2)
        return abs(self._far_end.clock.update(share * drift, share * weight)) * longest

    def _refine(self, sent: SoftSymbols) -> Samples:
        with self._far_end.estimator as estimator:
            refined = estimator.refine(self.blocks, sent)
            responses = returned("responses", refined, sent.spectra.shape, np.complex64)
        self.blocks = self.blocks._replace(responses=responses)
        return responses

    def _soft_symbols(self, means: Samples, variances: Floats) -> SoftSymbols:
        spectra = self._far_end.spectra.modulate(self._far_end.modulator, self.blocks.frame, means)
        return SoftSymbols(means, variances[:, None, None].copy(), spectra)

    def _detect(self, cancelled: Cancelled, prior: SoftSymbols | None) -> None:
        shape = _, subsymbols, subcarriers = (len(self.place), *self._format.in_use.shape)
        halves = cancelled.mean_errors(self.windows[1], subcarriers / 2, 2 * subsymbols)
        errors = halves @ self._far_end.pulse_shares
        self._phase_errors = errors[:, 0]
        noise = self._floor + self._phase_errors
        self.blocks = self.blocks._replace(noise=noise)
        with self._far_end.detector as detector:
            means, variances = detector.detect(self.blocks, prior)
            self.means = returned("means", means, shape, np.complex64)
            if np.shape(variances) != (shape[0], 1, subcarriers):
                variances = returned("variances", variances, shape, np.float32, broadcast=True)
            variances = np.asarray(variances, np.float32)
        shares = 1 + errors[:, 1:] / noise[:, None]
        self.variances = _kernels.cell_variances(variances, self._far_end.colour, shares)

    def _weigh(self, with_means: bool = True) -> None:
        """Takes the posterior of each symbol, and fits the phases and the noise to that."""
        blocks, layout = self.blocks, self._format
        self._posterior, self._extrinsic, misfits, fits = layout.qam.weigh(
            blocks.frame,
            blocks.bits_per_symbol,
            self.means,
            self.variances,
            self._priors,
            with_means,
        )
        self._fits, self.errors = fits, fits["error"]
        self._turn(fits["gain"])

        # The blocks of a frame are pooled, but for those that differ by more than chance.
        logs = np.log(fits["misfit"] + 1e-6)
        pooled = (np.add.reduceat(logs, self.rows) / self.counts).astype(np.float32)[blocks.frame]
        symbols = layout.waveform.symbols_per_block
        factors = np.exp(np.where(np.abs(logs - pooled) < 4 / symbols**0.5, pooled, logs))
        width = -(-_PILOTS_TO_JUDGE // (symbols - len(layout.data_cells)))
        alarms = ndimage.uniform_filter1d(fits["pilot_misfit"] / np.exp(logs), width)
        factors *= np.where(alarms > _PILOT_ALARM, alarms, 1)
        noise = blocks.noise * factors
        self._floor = np.maximum(noise - self._phase_errors, _MIN_FLOOR_SHARE * noise)
        self.blocks = blocks._replace(noise=noise)
        self.variances *= factors[:, None, None]
        if (change := self._far_end.learn_colour(np.exp(-logs) @ misfits, len(logs))) is not None:
            self.variances *= change

    def _turn(self, gains: Samples) -> None:
        """Smooths the phases that the blocks have in all, if their means have these gains."""
        spread, ones, sizes = self._spread, self._ones, np.abs(gains)
        spaced = np.zeros(len(ones), np.complex64)
        # An impulse must not outvote its neighbours.
        spaced[spread] = np.where(sizes < 1e6, gains * self._phasors / np.maximum(sizes / 2, 1), 0)
        drift = measure_phase_noise(spaced, ones, 1)
        variance = max(drift.step_variance + drift.frequency**2, _MIN_PHASE_STEP_VARIANCE)
        phasors = follow_phase(spaced, ones, drift._replace(step_variance=variance))[spread]
        turns, self._phasors = self._phasors * phasors.conj(), phasors
        self._far_end.spectra.turn(self.means, turns)
        self._turns *= turns

    def _fit_carrier(self) -> None:
        """Moves the turns so far into the windows and the spectra."""
        far_end, before = self._far_end, self.windows[-1]
        far_end.spectra.turn(self.blocks.spectra, self._turns)
        self.windows = far_end.timing.fit_carrier(self.windows, self._turns)
        self._turns = np.ones_like(self._turns)
        # The smoother would lag behind a ramp.
        steps = (self.windows[-1] - before) * self._format.waveform.samples_per_block
        self._phasors *= np.exp(-1j * steps[self.blocks.frame] * self.place)

    def _heard_and_rebuilt(self, samples: Samples) -> tuple[Samples, Samples]:
        """Both are zero outside the blocks' windows."""
        responses = self.blocks.responses
        residual = self._far_end.spectra.subtract(self.windows, samples, self._sent, responses)
        heard = samples * (residual != 0)
        return heard, heard - residual
