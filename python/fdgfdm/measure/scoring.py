"""Trains the canceller on the first part of a recording, and scores it on the rest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..analysis.emission import Spectrum
from ..dsp import Canceller, InputError
from ..dsp.core import checks
from ..dsp.core.arrays import NO_SAMPLES, Real, Samples, power, ratio_db, to_db
from ..dsp.core.history import History
from ..dsp.si.acquisition import Acquisition
from ..dsp.si.delay_search import MAX_DELAY_LIMIT, DelaySearch, NoLock
from ..dsp.si.model import SiModel
from ..dsp.si.training import ModelChoice, pick, train
from ..dsp.si.training_data import MARGIN, MIN_TRAINING_SAMPLES
from ..files.recordings import PIECE_SAMPLES, Recording
from .reference import Corrected, Readable

# More would cost time and memory, and gain under 0.01 dB.
MAX_TRAINING_SAMPLES = 1 << 17
SPECTRUM_BINS = 256
_SHORTEST_STRETCH = 3000
_LOOP_TEST_SAMPLES, _WALK_SAMPLES = 1 << 14, 1 << 15
_FIRST_SCORED_LEN = 8192
_STEADY_MARGIN = 1.2
_WILD = 1e5
_CONVERGENCE_POINTS = 400


@dataclass(frozen=True)
class Candidate:
    model: SiModel
    held_out_db: float | None
    """The cancellation on the part of the training samples that was held out."""


class Score:
    """What one canceller did to a recording: on the scored part, and over time."""

    def __init__(self, length: int, scored: range) -> None:
        self.scored = scored
        self.run_len = max(64, length // _CONVERGENCE_POINTS)
        self.received_spectrum, self.residual_spectrum = (Spectrum(SPECTRUM_BINS) for _ in range(2))
        self.first_scored = self.last_scored = NO_SAMPLES, NO_SAMPLES
        self._position = 0
        self._run_sums = np.zeros((3, -(-length // self.run_len)))  # count, received, residual
        self._received_sum, self._received_energy, self._residual_energy = 0j, 0.0, 0.0

    def add(self, received: Samples, residual: Samples) -> None:
        runs = (self._position + np.arange(len(received))) // self.run_len
        for sums, values in zip(
            self._run_sums, (None, power(received), power(residual)), strict=True
        ):
            sums += np.bincount(runs, values, len(sums))
        scored = slice(
            *(max(end - self._position, 0) for end in (self.scored.start, self.scored.stop))
        )
        self._position += len(received)
        if len(received[scored]):
            self.last_scored = received[scored], residual[scored]
            if len(self.first_scored[0]) < _FIRST_SCORED_LEN:
                pieces = zip(self.first_scored, self.last_scored, strict=True)
                first = [np.concatenate(each)[:_FIRST_SCORED_LEN] for each in pieces]
                self.first_scored = first[0], first[1]
        self._received_sum += received[scored].sum(dtype=complex)
        self._received_energy += power(received[scored].astype(complex)).sum()
        self._residual_energy += power(residual[scored]).sum()
        self.received_spectrum.add(received[scored])
        self.residual_spectrum.add(residual[scored])

    @property
    def received_variance(self) -> float:
        count = len(self.scored)
        return max(self._received_energy / count - abs(self._received_sum / count) ** 2, 0.0)

    @property
    def cancellation_db(self) -> float:
        """The variance of the received signal over the power of the residual."""
        return ratio_db(self.received_variance, self._residual_energy / len(self.scored))

    @property
    def levels_db(self) -> Real:
        """The received and the residual power in each run of `run_len` samples."""
        return to_db(self._run_sums[1:] / self._run_sums[0])


def training_length(rx: Recording, share: float) -> int:
    length = int(checks.number("--train", share, 0, 1) * len(rx))
    if length >= len(rx) - 1:
        raise InputError("--train must leave some samples to score on; use a share below 1")
    return length


class Looped:
    """A recording that a radio played again and again, as far as another one lasts."""

    def __init__(self, period: Recording, length: int) -> None:
        self.name, self._period, self._length = period.name, period.read(0, len(period)), length

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> Samples:
        return self._period.take(np.arange(start, min(stop, self._length)), mode="wrap")


Sent = Recording | Looped


def as_sent(tx: Recording, rx: Recording, max_delay: int) -> tuple[Sent, int]:
    """`tx`, or `tx` in a loop if its echo goes on after its end; and how far to search for that."""
    checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
    start = max(len(rx) - _LOOP_TEST_SAMPLES, len(tx) + min(max_delay, len(rx) // 2))
    if len(rx) - start < MIN_TRAINING_SAMPLES or len(tx) > MAX_DELAY_LIMIT:
        return tx, max_delay
    looped, search = Looped(tx, len(rx) + MARGIN), DelaySearch(max(max_delay, len(tx)))
    try:
        _acquire(looped, rx, start, len(rx), search)
    except NoLock:
        return tx, max_delay
    return looped, search.max_delay


def train_models(
    tx: Sent, rx: Readable, stop: int, model: ModelChoice, max_delay: int
) -> tuple[list[Candidate], Candidate]:
    """Every model that was asked for, and the pick. Nothing of `rx` from `stop` on is read."""
    _check_training_length(rx, stop)
    fits = train(_latest_stretch(tx, rx, stop, DelaySearch(max_delay)), model, thorough=True)
    picked = pick(fits, model)
    shown = fits if model == "auto" or picked is not fits[-1] else [picked]
    candidates = [Candidate(fit.model, ratio_db(1, fit.error)) for fit in shown]
    return candidates, candidates[shown.index(picked)]


def corrected(
    tx: Sent, rx: Recording, reference: Recording, stop: int, max_delay: int
) -> Corrected:
    """Nothing of either channel from `stop` on reaches the fit."""
    _check_training_length(rx, stop)
    stretch = _latest_stretch(tx, rx, stop, DelaySearch(max_delay))
    return Corrected(tx, rx, reference, stretch.span, DelaySearch(max_delay, stretch.echo))


def suits_reference(
    model: SiModel, tx: Sent, rx: Recording, heard: Corrected, stop: int, max_delay: int
) -> bool:
    """Judged before `stop`. A model of one channel takes out distortion that is already gone."""
    judged = range(max(stop - MAX_TRAINING_SAMPLES, stop // 2), stop)

    def cancellation_db(stream: Readable) -> float:
        frozen = Canceller(model, max_delay=max_delay, track=False)
        return cancel(tx, rx, frozen, judged, len, lambda share: None, stream).cancellation_db

    return cancellation_db(heard) > cancellation_db(rx)


def _check_training_length(rx: Readable, stop: int) -> None:
    if stop < MIN_TRAINING_SAMPLES:
        raise InputError(
            f"{rx.name}: the training part has {stop} samples, "
            f"and needs at least {MIN_TRAINING_SAMPLES}"
        )


def _acquire(tx: Sent, rx: Readable, start: int, stop: int, search: DelaySearch) -> Acquisition:
    first = max(start - search.delays.stop - (stop - start), 0)
    last = round(search.last.delay) if search.last else 0
    own = History(first)
    own.append(tx.read(first, stop - min(search.delays.start if search.is_lost else last, 0)))
    return Acquisition(rx.read(start, stop), own, start, search)


def _latest_stretch(tx: Sent, rx: Readable, stop: int, search: DelaySearch) -> Acquisition:
    """The last of the training part in which the own signal can be found, also after slips."""
    try:
        return _longest_steady(tx, rx, stop, search)
    except NoLock as cause:
        failure = InputError(f"not locked: {cause}")
    found_until = None
    for start in range(0, stop - MIN_TRAINING_SAMPLES, _WALK_SAMPLES):
        end = min(start + _WALK_SAMPLES, stop)
        # The wide search is slow, so the echo is first sought where it was.
        for is_lost in (False, True) if search.last else (False,):
            with suppress(NoLock):
                echo = _acquire(tx, rx, start, end, search._replace(is_lost=is_lost)).echo
                search, found_until = search._replace(last=echo), end
                break
    if found_until is None:
        raise failure
    for end in (stop, found_until):
        with suppress(NoLock):
            return _longest_steady(tx, rx, end, search)
    raise failure


def _longest_steady(tx: Sent, rx: Readable, stop: int, search: DelaySearch) -> Acquisition:
    """Of stretches that end at `stop`. One that holds a step fits that end badly."""
    lengths, stretches, causes = [min(stop, MAX_TRAINING_SAMPLES)], [], []
    while lengths[-1] >= 2 * _SHORTEST_STRETCH:
        lengths.append(lengths[-1] // 2)
    for length in lengths:
        try:
            stretches.append(_acquire(tx, rx, stop - length, stop, search))
        except NoLock as cause:
            causes.append(cause)
    if not stretches:
        raise causes[0]
    end = stretches[-1].data

    def misfit(stretch: Acquisition) -> float:
        data = stretch.data
        errors = power(data.residual(data.base)[-len(end) :]) * data.base.si_rms**2
        return float(errors @ end.weights)

    allowed = _STEADY_MARGIN * misfit(stretches[-1])
    return next(each for each in stretches if not misfit(each) > allowed)


def scored_span(tx: Sent, rx: Readable, start: int, candidates: list[Candidate]) -> range:
    """From `start`, as far as --tx holds the samples that the models need."""
    first_lag = min(branch.first_lag for each in candidates for branch in each.model.branches)
    span = range(start, min(len(rx), len(tx) + first_lag))
    if len(span) < 2:
        raise InputError(f"{tx.name}: ends within the training part; lower --train")
    return span


def cancel(
    tx: Sent,
    rx: Recording,
    canceller: Canceller,
    scored: range,
    write: Callable[[Samples], object],
    progress: Callable[[float], None],
    heard: Readable | None = None,
) -> Score:
    """Runs the canceller over `tx` and `rx`, or `heard` in its place, a piece at a time."""
    score, done, fed = Score(len(rx), scored), 0, 0
    si_rms = canceller.model.si_rms if canceller.model else np.inf
    while done < len(rx):
        piece = (fed, fed + PIECE_SAMPLES)
        fed += PIECE_SAMPLES
        residual = canceller.process((heard or rx).read(*piece), tx.read(*piece))
        if fed >= len(tx):
            residual = np.concatenate([residual, canceller.flush()])
        elif fed >= len(rx):
            residual = np.concatenate([residual, canceller.end_received()])
        canceller.take_events()
        write(residual)
        received = rx.read(done, done + len(residual))
        # The canceller gives zero for a wild sample, which is then no part of the score.
        is_wild = (residual == 0) & (np.abs(received) > _WILD * si_rms)
        score.add(np.where(is_wild, 0, received), residual)
        done += len(residual)
        progress(done / len(rx))
    return score
