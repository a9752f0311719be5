"""A reference receiver's recording, beside the received one."""

from typing import Protocol

import numpy as np

from ..dsp import InputError
from ..dsp.core.arrays import NO_SAMPLES, Samples
from ..dsp.core.history import History
from ..dsp.core.status import ReferenceState
from ..dsp.si.delay_search import DelaySearch
from ..dsp.si.reference import MEMORY, ReferenceStage
from ..dsp.si.reference_fit import REACH, Streams
from ..dsp.si.training_data import MARGIN

_COMPARED_SAMPLES = 4096
_MAX_SHARE_AT_FAULT = 0.1


class Readable(Protocol):
    """A `Recording`, or what stands in for one."""

    name: str

    def __len__(self) -> int: ...

    def read(self, start: int, stop: int) -> Samples: ...


def excerpt(recording: Readable, start: int, stop: int) -> History:
    """It reads as zero beyond the recording's ends."""
    history = History(max(start, 0))
    history.append(recording.read(history.start, max(stop, history.start)))
    return history


def check_reference(reference: Readable, rx: Readable) -> None:
    """The received stream as its own reference would cancel the far end too."""
    span = len(rx) // 2, len(rx) // 2 + _COMPARED_SAMPLES
    if (samples := rx.read(*span)).any() and np.array_equal(samples, reference.read(*span)):
        raise InputError(f"{reference.name}: is the received recording, and not the second channel")


class Corrected:
    """`rx` less what the reference says of it, by a correction that is fitted once, in `span`.

    Args:
        search: It holds the SI's echo in that span.
    """

    def __init__(
        self, tx: Readable, rx: Readable, reference: Readable, span: range, search: DelaySearch
    ) -> None:
        check_reference(reference, rx)
        self.name, self._tx, self._channels = rx.name, tx, (rx, reference)
        self._delays, self._stage = search.delays, ReferenceStage()
        start, stop = max(span.start, span.stop - MEMORY), span.stop
        self._stage.begin_at(start)
        self._stage.update_model(self._streams(start, stop, reach=0), start, stop, search)

    def __len__(self) -> int:
        return len(self._channels[0])

    def read(self, start: int, stop: int) -> Samples:
        if (stop := min(stop, len(self))) <= start:
            return NO_SAMPLES
        return self._stage.correct(self._streams(start, stop, REACH), start, stop)

    def give_up(self, cause: str) -> None:
        self._stage.give_up("no help", cause)

    @property
    def state(self) -> ReferenceState:
        return self._stage.status()["reference"]

    def warning(self, scored: range) -> str | None:
        if self.state == "training":
            return "going on without the reference: the training part is too short for it"
        start, stop = max(scored.start, scored.stop - MEMORY), scored.stop
        share = self._stage.share_at_fault(self._streams(start, stop, REACH), start, stop)
        if share > _MAX_SHARE_AT_FAULT:
            return (
                f"the reference ends, drops out or changes in {share:.0%} of the last scored part"
            )
        return self._stage.status().get("warning")

    def _streams(self, start: int, stop: int, reach: int) -> Streams:
        span = start - REACH, min(stop + reach, len(self))
        rx, reference = (excerpt(each, *span) for each in self._channels)
        own_span = start - self._delays.stop - MARGIN, stop - self._delays.start + MARGIN
        return Streams(rx, reference, excerpt(self._tx, *own_span))
