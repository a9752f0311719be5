"""Decides when training again is worth its cost."""

from ..core.arrays import ratio_db

_LEVEL_CHANGE_DB = 3.0
_MAX_LEVELS = 32
_MAX_REST_EPOCHS = 8


class TrainingTrigger:
    """Is told of every epoch, and says whether to train on it.

    A residual that changes level may be the far end, or a model gone stale; only training can tell.
    So each level is tried once, and a far end that comes and goes costs no more after that.
    """

    def __init__(self) -> None:
        self._tried_levels: list[float] = []
        self._epochs_to_wait: int | None = None
        self._rest_epochs = 0

    def alarm(self) -> None:
        """Something has changed for certain. The epoch that holds the change is passed over."""
        self._tried_levels.clear()
        self._schedule(1 + self._rest_epochs)

    def train_soon(self) -> None:
        self._epochs_to_wait = 0

    def wants_training(self, residual_level: float) -> bool:
        if all(
            abs(ratio_db(residual_level, each)) > _LEVEL_CHANGE_DB for each in self._tried_levels
        ):
            self._schedule(1 + self._rest_epochs)
        if self._epochs_to_wait is None:
            return False
        self._epochs_to_wait -= 1
        return self._epochs_to_wait < 0

    def training_begins(self, residual_level: float) -> None:
        """An alarm from now on stands, as this training may end later and cannot answer it."""
        self._epochs_to_wait = None
        self._tried_levels = [*self._tried_levels[-_MAX_LEVELS:], residual_level]

    def trained(self, residual_level: float, improved: bool) -> None:
        """`residual_level` is what the model in use now leaves."""
        if improved:
            self._tried_levels = [residual_level]
        self._rest_epochs = 0 if improved else min(2 * self._rest_epochs + 1, _MAX_REST_EPOCHS)

    def calm(self) -> None:
        """An epoch passed with nothing to do, so the next alarm may be answered sooner."""
        if self._epochs_to_wait is None:
            self._rest_epochs = max(self._rest_epochs - 1, 0)

    def _schedule(self, epochs: int) -> None:
        if self._epochs_to_wait is None:
            self._epochs_to_wait = epochs
