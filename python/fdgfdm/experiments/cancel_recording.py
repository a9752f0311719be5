"""Trains the canceller on the first part of a recording, and scores it on the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..dsp import Canceller, InputError, checks
from ..dsp.arrays import Real, Samples, power, ratio_db, to_db
from ..dsp.cancel.model import SiModel
from ..dsp.cancel.training import MODEL_CHOICES, pick, train
from ..dsp.cancel.training_data import MAX_TAIL, MIN_TRAINING_SAMPLES, TrainingData
from ..dsp.delay_search import MAX_DELAY_LIMIT, NoLock
from ..files.recordings import PIECE_SAMPLES, Recording
from .spectra import Spectrum

# More would cost time and memory, and gain under 0.01 dB.
MAX_TRAINING_SAMPLES = 1 << 17
_CONVERGENCE_POINTS = 400


@dataclass(frozen=True)
class Candidate:
    model: SiModel
    held_out_db: float | None
    """The cancellation on the part of the training samples that was held out."""


class Score:
    """What one canceller did to a recording: on the scored part, and over time."""

    def __init__(self, length: int, scored_from: int) -> None:
        self.scored_from = scored_from
        self.run_len = max(64, length // _CONVERGENCE_POINTS)
        self.received_spectrum, self.residual_spectrum = Spectrum(), Spectrum()
        self._position = 0
        self._run_sums = np.zeros((3, -(-length // self.run_len)))  # count, received, residual
        self._received_sum, self._received_energy, self._residual_energy = 0j, 0.0, 0.0

    def add(self, received: Samples, residual: Samples) -> None:
        runs = (self._position + np.arange(len(received))) // self.run_len
        for sums, values in zip(
            self._run_sums, (None, power(received), power(residual)), strict=True
        ):
            sums += np.bincount(runs, values, len(sums))
        scored = slice(max(self.scored_from - self._position, 0), None)
        self._position += len(received)
        self._received_sum += received[scored].sum(dtype=complex)
        self._received_energy += power(received[scored].astype(complex)).sum()
        self._residual_energy += power(residual[scored]).sum()
        self.received_spectrum.add(received[scored])
        self.residual_spectrum.add(residual[scored])

    @property
    def received_variance(self) -> float:
        count = self._position - self.scored_from
        return max(self._received_energy / count - abs(self._received_sum / count) ** 2, 0.0)

    @property
    def cancellation_db(self) -> float:
        """The variance of the received signal over the power of the residual."""
        return ratio_db(
            self.received_variance, self._residual_energy / (self._position - self.scored_from)
        )

    @property
    def levels_db(self) -> Real:
        """The received and the residual power in each run of `run_len` samples."""
        return to_db(self._run_sums[1:] / self._run_sums[0])


def training_length(rx: Recording, share: float) -> int:
    length = int(checks.number("--train", share, 0, 1) * len(rx))
    if length >= len(rx) - 1:
        raise InputError("--train must leave some samples to score on; use a share below 1")
    return length


def train_models(
    tx: Recording, rx: Recording, stop: int, model: str, max_delay: int
) -> tuple[list[Candidate], Candidate]:
    """Every model that was tried, and the pick. Nothing from `stop` on is read."""
    checks.choice("model", model, MODEL_CHOICES)
    checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
    if stop < MIN_TRAINING_SAMPLES:
        raise InputError(
            f"{rx.name}: the training part has {stop} samples, "
            f"and needs at least {MIN_TRAINING_SAMPLES}"
        )
    fits = train(_latest_training_data(tx, rx, stop, max_delay), model)
    candidates = [Candidate(fit.model, ratio_db(1, fit.error)) for fit in fits]
    return candidates, candidates[fits.index(pick(fits))]


def _latest_training_data(tx: Recording, rx: Recording, stop: int, max_delay: int) -> TrainingData:
    """The last stretch of the training part in which the own signal can be found."""
    causes = []
    while stop >= MIN_TRAINING_SAMPLES:
        start = max(stop - MAX_TRAINING_SAMPLES, 0)
        lead = min(start, max_delay + 2 * MAX_TAIL)
        try:
            return TrainingData(rx.read(start, stop), tx.read(start - lead, stop), lead, max_delay)
        except NoLock as cause:
            causes.append(cause)
        stop = start
    raise InputError(f"not locked: {causes[0]}")


def cancel(
    tx: Recording,
    rx: Recording,
    canceller: Canceller,
    scored_from: int,
    write: Callable[[Samples], object],
    progress: Callable[[float], None],
) -> Score:
    """Runs the streaming canceller over both recordings, a piece at a time."""
    score, done, fed = Score(len(rx), scored_from), 0, 0
    while done < len(rx):
        piece = (fed, fed + PIECE_SAMPLES)
        fed += PIECE_SAMPLES
        residual = canceller.process(rx.read(*piece), tx.read(*piece))
        if fed >= len(tx):
            residual = np.concatenate([residual, canceller.flush()])
        canceller.take_events()
        write(residual)
        score.add(rx.read(done, done + len(residual)), residual)
        done += len(residual)
        progress(done / len(rx))
    return score
