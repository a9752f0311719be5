"""Chooses a model from the data: forward selection by score tests, and then held-out error."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ... import _kernels
from ..core import checks
from ..core.arrays import TINY, power
from ..core.executors import one_blas_thread
from .acquisition import Acquisition
from .fit_cascade import fit_cascade
from .fit_linear import Fitted, fit_linear, fit_widely_linear, smallest_good
from .fit_polynomial import fit_polynomial
from .model import DIRECT, IMAGE, MODELS, SiModel, Term, scaled
from .training_data import TrainingData
from .user_model import EstimatorClass, UserModel

ModelChoice = str | EstimatorClass
MODEL_CHOICES = ("auto", *MODELS)

# A costlier model must lower the held-out error by this share, 0.1 dB, to be picked.
_MODEL_TOLERANCE = 0.025
LINEAR_PROBES = (DIRECT, IMAGE)
NONLINEAR_PROBES = (
    *(Term(1, order) for order in (2, 6)),
    *(Term(1, 1, lag) for lag in (-1, 1, 2)),
    *(Term(2), Term(0, 2), Term(-2), Term(3), Term(-3), Term(-1, 2)),
)
_PROBE_REACH = 32
# A model gains several times what one probe at one lag explains.
WORTH_A_FIT = 0.001
# Each with the share that a probe must explain for it to be tried.
_FITTERS = {
    "widely-linear": (fit_widely_linear, 0.0),
    "cascade": (fit_cascade, WORTH_A_FIT),
    "polynomial": (fit_polynomial, 5 * WORTH_A_FIT),
}
# The best of a few thousand probes explains this many samples' worth of white noise, at most.
_BY_CHANCE = 15


def checked_choice(model: ModelChoice | SiModel) -> tuple[ModelChoice, SiModel | None]:
    """What to train, and the model to begin with if one is given."""
    if isinstance(model, SiModel):
        return "auto", model
    return model if callable(model) else checks.choice("model", model, MODEL_CHOICES), None


def unexplained_share(data: TrainingData, model: SiModel, probes: tuple[Term, ...]) -> float:
    """The score test: the most of the residual that one of these terms, at one lag, would take."""
    residual = data.residual(model)
    weighted = (residual * data.weights).astype(np.complex64)
    x, shares = scaled(model.own_rms), []
    for term in probes:
        lags = data.widest if term == DIRECT else data.around_main(_PROBE_REACH, _PROBE_REACH)
        probe = data.read(term.of(x, data.peak), lags)
        if term != DIRECT:  # only what the linear term does not hold already
            linear = data.read(x, lags)
            probe -= linear * (np.vdot(linear, probe) / (np.vdot(linear, linear) + TINY))
        energy = data.weights @ power(probe[lags[-1] - data.main_lag :][: len(data)])
        shares.append(power(_kernels.correlate(probe, weighted)).max() / (energy + 1e-6))
    total = data.weights @ power(residual) + TINY
    return float(max(shares) / total - _BY_CHANCE / (data.weights.sum() + 1))


def candidates(data: TrainingData, model: ModelChoice, thorough: bool = False) -> Iterator[Fitted]:
    """The linear model, and then the one that was asked for.

    For "auto" that is each costlier one in turn, unless a score test says that it cannot gain.
    """
    yield (simpler := fit_linear(data))
    linear = simpler.model
    if callable(model):
        yield _fit_users(data, model, linear)
    for name, (fit, worth_a_try) in _FITTERS.items():
        is_gated = model == "auto" and worth_a_try and not thorough
        if is_gated and unexplained_share(data, simpler.model, NONLINEAR_PROBES) < worth_a_try:
            return
        if model in ("auto", name):
            yield (simpler := fit(data, linear))


def pick(fits: list[Fitted], model: ModelChoice, tolerance: float = _MODEL_TOLERANCE) -> Fitted:
    """The simplest good one. A model that was asked for stays, unless the linear one is better."""
    if callable(model):
        return fits[-1]
    if model != "auto":
        return smallest_good(fits[::-1], lambda fitted: fitted.error, _MODEL_TOLERANCE)
    # A polynomial is by far the costliest to run.
    best = smallest_good(fits[: MODELS.index("polynomial")], lambda each: each.error, tolerance)
    return smallest_good([best, fits[-1]], lambda fitted: fitted.error, _MODEL_TOLERANCE)


@one_blas_thread
def train(acquisition: Acquisition, model: ModelChoice, thorough: bool = False) -> list[Fitted]:
    """Twice: the better the model, the more clearly the gain's drift shows in what it leaves."""
    guide = model if model in ("linear", "widely-linear") else "auto"
    fits = list(islice(candidates(acquisition.data, guide), MODELS.index("polynomial")))
    acquisition.observe(pick(fits, guide).model)
    return list(candidates(acquisition.data, model, thorough))


def _fit_users(data: TrainingData, estimator: EstimatorClass, linear: SiModel) -> Fitted:
    """It learns the held-out part last, after it has been scored there."""
    model = UserModel.around(linear, estimator)
    echo = data.residual(linear) + data.read(linear.echo)
    lags, split = model.lags, int(data.held_out.argmax())

    def update(start: int, stop: int) -> None:
        own = data.own(start - lags[-1], stop - lags[0])
        model.update(own, echo[start:stop], data.weights[start:stop])

    update(0, split)
    error = data.held_out_error(model)
    update(split, len(data))
    return Fitted(model, error)
