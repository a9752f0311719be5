"""What a node needs of a running station, and the station's block in a flowgraph that gives it."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from gnuradio import gr

from ..blocks import station


class Link(Protocol):
    @property
    def time_s(self) -> float:
        """How much signal has been received."""

    def check(self) -> None:
        """Raises whatever has ended the link."""

    def send(self, payload: bytes) -> bool: ...

    def offer(self, payload: bytes, flow: Hashable) -> None: ...

    def take(self) -> list[bytes]: ...

    def status(self) -> dict[str, Any]: ...


class StationLink:
    """A subclass connects the block to its radio.

    Attributes:
        parts: Those whose `failure` ends the link.
    """

    def __init__(self, block: station, samp_rate: float) -> None:
        self._station, self._rate = block, samp_rate
        self.send, self.offer, self.take = block.send, block.offer, block.take
        block.logs_failure = False
        self.flowgraph = gr.top_block("fdgfdm node")
        self.parts: list[Any] = [block]

    @property
    def time_s(self) -> float:
        return self._station.nitems_read(0) / self._rate

    def check(self) -> None:
        for part in self.parts:
            if part.failure is not None:
                raise part.failure

    def status(self) -> dict[str, Any]:
        return self._station.status()

    @contextmanager
    def running(self) -> Iterator[Link]:
        self.flowgraph.start()
        try:
            yield self
        finally:
            self.flowgraph.stop()
            self.flowgraph.wait()
