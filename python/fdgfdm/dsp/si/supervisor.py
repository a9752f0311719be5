"""The lock to the self-interference, for the canceller, the receiver and the aligner.

docs/architecture.md has the diagram of its states.
"""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from enum import Enum, auto
from typing import Any, Generic, TypeVar

from ..core.backoff import Backoff
from .delay_search import DelaySearch, Echo

Model = TypeVar("Model")

LONGEST_SEARCH_SPACING = 1 << 17
# A wide search is costly, so after so many failures it is made only at the longest spacing.
_PROMPT_WIDE_SEARCHES = 4
# A false lock leaves a model too faint to be checked. It is given up after so many tries.
_MAX_FAINT_CHECKS = 8


class Lock(Enum):
    SEARCHING = auto()
    """No echo has been seen. It is sought within `max_delay`."""
    TRAINING = auto()
    """The echo has been found, and a provisional model serves until a full one is fitted."""
    TRACKING = auto()
    """The model fits."""
    LOST = auto()
    """It has stopped fitting. It is kept in case it fits again, and the echo is sought widely."""


class Fit(Enum):
    """What a stretch of samples says of the model."""

    GOOD = auto()
    FAINT = auto()
    """Its echo is too weak to be measured."""
    BAD = auto()


class Supervisor(Generic[Model]):
    """Holds the state, the published model, and the one job that may be under way.

    Only the thread that takes the samples calls it. A job gets values and returns values.

    Attributes:
        model: Immutable, so any thread may use it.
        cause: Why there is no lock, or "".
        locks: How often an echo has been acquired.
    """

    def __init__(self, executor: Executor, search: DelaySearch, model: Model) -> None:
        self._executor, self._search, self.model = executor, search, model
        self.state, self.cause, self.locks = Lock.SEARCHING, "", 0
        self._job: Future[Any] | None = None
        self._searches, self._wide_search_at = Backoff(), 0
        self.failed_searches = self._faint_checks = 0

    @property
    def is_locked(self) -> bool:
        return self.state in (Lock.TRAINING, Lock.TRACKING)

    @property
    def is_busy(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[], Any]) -> None:
        self._job = self._executor.submit(work)

    def finished_job(self, wait: bool = False) -> Future[Any] | None:
        """Once only. Its `result()` raises what the work raised."""
        if self._job is None or not (wait or self._job.done()):
            return None
        job, self._job = self._job, None
        return job

    def drop_job(self) -> None:
        self._job = None

    def search_at(self, position: int) -> DelaySearch:
        """Where a search that began there would look."""
        is_prompt = self.failed_searches < _PROMPT_WIDE_SEARCHES
        is_wide = self.state is Lock.LOST and (is_prompt or position >= self._wide_search_at)
        return self._search._replace(is_lost=is_wide)

    def wants_search(self, position: int) -> bool:
        return not self.is_locked and position >= self._searches.due_at

    def begin_search(self, position: int, shortest: int = 0, longest: int = 0) -> DelaySearch:
        """Further ones are spaced out, from `shortest` to `longest` samples."""
        search = self.search_at(position)
        self._searches.defer(position, shortest if self._searches.due_at else 0, longest)
        if search.is_lost:
            self._wide_search_at = position + LONGEST_SEARCH_SPACING
        return search

    def expect_slip(self) -> None:
        """If the echo is lost, it is sought at once. A lock is not touched."""
        self._searches.reset()
        self.failed_searches = 0

    def search_from(self, position: int) -> None:
        """And not before, unless a slip is expected."""
        self._searches.due_at = max(self._searches.due_at, position)

    def publish(self, model: Model, echo: Echo | None = None) -> None:
        """`echo` is where the model has it, if that is new."""
        self.model, self._search = model, self._search._replace(last=echo or self._search.last)

    def acquired(self) -> None:
        """A search has found the echo."""
        self.state, self.cause, self.locks = Lock.TRAINING, "", self.locks + 1
        self.failed_searches = self._faint_checks = 0

    def trained(self) -> None:
        if self.state is Lock.TRAINING:
            self.state = Lock.TRACKING

    def missed(self, cause: str) -> None:
        """A search has failed."""
        self.failed_searches += 1
        if not self.is_locked:
            self.cause = cause

    def observe(self, fit: Fit, position: int) -> None:
        self._faint_checks = self._faint_checks + 1 if fit is Fit.FAINT else 0
        if fit is Fit.GOOD and self.state is Lock.SEARCHING:  # a model that it was given
            self.acquired()
        elif fit is Fit.GOOD and self.state is Lock.LOST:  # TX had only paused
            self.state, self.cause, self.failed_searches = Lock.TRACKING, "", 0
        elif self.is_locked and (fit is Fit.BAD or self._faint_checks > _MAX_FAINT_CHECKS):
            self.state = Lock.LOST
            # A lock that did not last must not start a search in every batch.
            if position >= self._searches.due_at + LONGEST_SEARCH_SPACING:
                self.expect_slip()
