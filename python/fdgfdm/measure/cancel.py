"""fdgfdm.cancel"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..dsp import Canceller, InputError
from ..dsp.core.arrays import Samples, power, ratio_db
from ..dsp.core.status import ReferenceState
from ..dsp.si.clipping import clipping_of
from ..dsp.si.clock_drift import clock_warning
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..dsp.si.model import SiModel
from ..dsp.si.training import checked_choice
from ..dsp.si.user_model import UserModel
from ..files.plugins import load_si_model
from ..files.recordings import PIECE_SAMPLES, Source, as_recording
from . import scoring
from .tables import row_of

_FEW_SAMPLES = 100
_SETBACK_DB = 6.0


@dataclass(frozen=True)
class ModelScore:
    model: str
    lags: tuple[int, int]
    weights: int | None
    held_out_db: float | None
    cancellation_db: float


@dataclass(frozen=True)
class CancelResult:
    """What `cancel` achieved on the part of the recording that it did not train on.

    Attributes:
        cancellation_db: The received signal's variance over the residual's power.
        delay: The strongest path's, in samples.
        model: The name of the model that was used.
        clipping: The share of received samples that sit on a rail.
        noise_limit_db: The cancellation that `noise` allows, if that was given.
        reference: "in use", or why the reference was not; None if none was given.
        warnings: What could mislead, in sentences.
        models: For each model that was tried: its name as `model`, its first and last `lags`, its
            count of complex `weights`, `held_out_db` in training, and `cancellation_db`.
            Your own model's `weights` is its `weight_count`, or None if it has none.
            `pandas.DataFrame` takes the list as it is.
        residual: complex64, as long as `rx`; None if it went to `write`.
        trained: The model itself, which `cancel`, `link` and the canceller take as their `model`.
        scores: By model: the spectra and the levels over time, which the command plots.
    """

    cancellation_db: float
    delay: float
    model: str
    clipping: float
    noise_limit_db: float | None
    reference: ReferenceState | None
    warnings: list[str]
    models: list[ModelScore]
    residual: Samples | None = field(repr=False, compare=False)
    trained: SiModel = field(repr=False, compare=False)
    scores: dict[str, scoring.Score] = field(repr=False, compare=False)

    def row(self) -> dict[str, Any]:
        """The single figures, as one row of a table."""
        return row_of(self)


def cancel(
    tx: Source,
    rx: Source,
    *,
    model: Any = "auto",
    train: float = 0.9,
    track: bool = False,
    lookahead_samples: int = 0,
    max_delay: int = DEFAULT_MAX_DELAY,
    noise: Source | None = None,
    write: Callable[[Samples], object] | None = None,
    progress: Callable[[float], None] = lambda share: None,
    reference: Source | None = None,
) -> CancelResult:
    """Trains the canceller on the first part of a recording, and scores it on the rest.

    Args:
        tx: What the node sent: samples of shape (n,), a file's `path` or `path:variable`, or a
            `files.Recording`. It may be one period of a buffer that was sent in a loop.
        rx: What it received meanwhile, in the same forms.
        model: "auto", which compares the next four and picks one; "linear", "widely-linear",
            "cascade" or "polynomial"; a `dsp.SiEstimator` class; or a trained model or its file.
        train: The share of `rx` to train on.
        track: Whether to keep adapting after that, from past samples alone.
        lookahead_samples: With `track`: how many later samples may smooth the SI's phase too.
        max_delay: How many samples to search for the delay, either way.
        noise: A recording of the receiver's noise alone.
        write: Is given the residual a piece at a time, which is then not kept in memory.
        progress: Is called with the share that is done, from 0 to 1.
        reference: The radio's second receive channel, fed from a coupler on TX, in step with `rx`.
    """
    own, received = as_recording("tx", tx), as_recording("rx", rx)
    floor = None if noise is None else as_recording("noise", noise).read(0, PIECE_SAMPLES)
    choice, saved = checked_choice(load_si_model("model", model))
    if lookahead_samples and not track:
        raise InputError("lookahead_samples needs track")
    scored_from = scoring.training_length(received, train)
    sent, max_delay = scoring.as_sent(own, received, max_delay)
    heard = None
    if reference is not None:
        beside = as_recording("reference", reference)
        heard = scoring.corrected(sent, received, beside, scored_from, max_delay)
        if (
            saved
            and not track
            and heard.state == "in use"
            and not scoring.suits_reference(saved, sent, received, heard, scored_from, max_delay)
        ):
            heard.give_up("the saved model does better alone; train one with the reference")
    if saved:
        candidates = [picked := scoring.Candidate(saved, None)]
    else:
        candidates, picked = scoring.train_models(
            sent, heard or received, scored_from, choice, max_delay
        )

    scored = scoring.scored_span(sent, received, scored_from, candidates)
    scores: dict[str, scoring.Score] = {}
    pieces: list[Samples] = []
    for candidate in candidates:
        name = candidate.model.name
        canceller = Canceller(
            candidate.model, max_delay=max_delay, track=track, lookahead_samples=lookahead_samples
        )
        # Training again, as tracking may, must not turn one model's row into another's.
        canceller.choice = choice if candidate is picked and not saved else name
        scores[name] = scoring.cancel(
            sent,
            received,
            canceller,
            scored,
            (write or pieces.append) if candidate is picked else len,
            lambda share: progress((len(scores) + share) / len(candidates)),
            heard,
        )

    score = scores[picked.model.name]
    clipping, too_loud = clipping_of(*score.last_scored)
    notes = [
        too_loud,
        *_warnings(picked, score, len(received)),
        heard.warning(scored) if heard else None,
    ]
    if isinstance(sent, scoring.Looped):
        notes.append(f"tx is taken as one period, {len(own)} samples, of a buffer that repeats")
    if choice != "auto" and picked is not candidates[-1]:
        name = candidates[-1].model.name
        notes.append(f"{name} does worse than the linear model here, which is used instead")
    return CancelResult(
        cancellation_db=score.cancellation_db,
        delay=picked.model.delay,
        model=picked.model.name,
        clipping=clipping,
        noise_limit_db=None
        if floor is None
        else ratio_db(score.received_variance, float(power(floor).mean())),
        reference=heard.state if heard else None,
        warnings=list(filter(None, notes)),
        models=[_model_score(each, scores[each.model.name]) for each in candidates],
        residual=None if write else np.concatenate(pieces),
        trained=picked.model,
        scores=scores,
    )


def _warnings(picked: scoring.Candidate, score: scoring.Score, length: int) -> list[str | None]:
    warnings = [picked.model.warning]
    if unscored := length - score.scored.stop:
        warnings.append(f"tx ends too soon for the last {unscored} samples, which are not scored")
    if len(score.scored) < _FEW_SAMPLES:
        warnings.append(f"only {len(score.scored)} samples are scored; train on a smaller share")
    if drift := clock_warning(*score.first_scored):
        warnings.append(drift)
    elif picked.held_out_db and score.cancellation_db < picked.held_out_db - _SETBACK_DB:
        warnings.append(
            "the score is far below that of training: a far end may be talking, or the channel may "
            "have changed, which tracking follows"
        )
    return warnings


def _model_score(candidate: scoring.Candidate, score: scoring.Score) -> ModelScore:
    model, lags = candidate.model, candidate.model.branches[0].lags
    return ModelScore(
        model.name,
        (lags[0], lags[-1]),
        model.stated_weight_count if isinstance(model, UserModel) else model.weight_count,
        candidate.held_out_db,
        score.cancellation_db,
    )
