"""Runs a stage that a user may have written, so that any fault in it is one clear line."""

import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .checks import InputError

Stage = TypeVar("Stage")


class Plugin(Generic[Stage]):
    """Within `with plugin as stage`, an exception becomes an InputError that names the stage.

    One thread at a time gets it, so a stage need not be thread-safe.
    """

    def __init__(
        self, role: str, protocol: type, make: Callable[..., Stage], *arguments: Any
    ) -> None:
        if not callable(make):
            raise InputError(f"{role} must be a class, not {make!r}")
        self._lock = threading.Lock()
        self._name = f"the {role} {getattr(make, '__name__', make)}"
        try:
            self.stage = make(*arguments)
        except Exception as error:
            raise self._blamed(error) from error
        for method in vars(protocol):
            if not method.startswith("_") and not hasattr(self.stage, method):
                raise InputError(f"{self._name} has no method {method}()")

    def __enter__(self) -> Stage:
        self._lock.acquire()
        return self.stage

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._lock.release()
        if isinstance(error, Exception):
            raise self._blamed(error) from error

    def _blamed(self, error: Exception) -> InputError:
        within = traceback.extract_tb(error.__traceback__)[1:]
        if not within or isinstance(error, InputError):
            return InputError(f"{self._name}: {error}")
        place = [call for call in within if call.filename == within[0].filename][-1]
        return InputError(f"{self._name} raised {error!r} at {place.filename}:{place.lineno}")


def returned(
    name: str, values: ArrayLike, shape: tuple[int, ...], kind: DTypeLike, broadcast: bool = False
) -> NDArray[Any]:
    """A stage's result, as an array that the kernels can work on."""
    array = np.asarray(values, kind, order="C")
    if broadcast:
        with suppress(ValueError):
            array = np.broadcast_to(array, shape)
    if array.shape != shape:
        raise InputError(f"its {name} have the shape {array.shape}, and need {shape}")
    return array if array.flags.writeable else array.copy()
