"""What the air needs of a radio, and the simplest one: that of a station which it waits for."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..dsp.core.arrays import Samples
from . import wire


class Emission(NamedTuple):
    samples: Samples
    gain: float = 1.0
    """An amplitude, against the level that the scenario assumes."""
    carrier_hz: float | None = None
    """None for a radio that is tuned to whatever the other is."""


class Radio(Protocol):
    peer: bytes

    @property
    def is_waited_for(self) -> bool:
        """If not, the air goes on at its deadline, with or without its samples."""

    @property
    def rx_carrier_hz(self) -> float | None: ...

    def reach(self, wanted: int, waited_s: float) -> int:
        """For how many of the wanted samples it is ready, after the air has waited so long."""

    def rx_channels(self, count: int) -> int:
        """How many receive during the next `count` samples. A second is a reference receiver."""

    def play(self, count: int) -> Sequence[Emission]:
        """A second emission is cabled to its own receiver, in the far end's place."""

    def hear(self, count: int, channels: Sequence[Samples]) -> None:
        """Ends the step that `play` began."""

    def take(self, message: bytes) -> None:
        """From its host."""

    def give_up(self) -> bool:
        """The air has lost patience. Whether it stays on the air nevertheless."""

    def is_connected(self) -> bool: ...

    def status(self) -> dict[str, Any]: ...


class StationRadio:
    """Plays a lead of zeros, and then the sample that its station gives for each received one."""

    is_waited_for, rx_carrier_hz = True, None

    def __init__(
        self, peer: bytes, post: Callable[..., bool], lead_samples: int, has_reference: bool
    ) -> None:
        self.peer, self._post, self._channels = peer, post, 1 + has_reference
        self._lead, self._playing = lead_samples, np.zeros(lead_samples, np.complex64)

    def reach(self, wanted: int, waited_s: float) -> int:
        return min(wanted, wire.BLOCK_LEN, len(self._playing))

    def rx_channels(self, count: int) -> int:
        return self._channels

    def play(self, count: int) -> Sequence[Emission]:
        sent, self._playing = self._playing[:count], self._playing[count:]
        return [Emission(sent)]

    def hear(self, count: int, channels: Sequence[Samples]) -> None:
        self._post(self.peer, wire.SAMPLES + np.concatenate(channels).astype("<c8").tobytes())

    def take(self, message: bytes) -> None:
        if message[:1] == wire.SAMPLES:
            parts = np.frombuffer(message[1:], "<f4", (len(message) - 1) // 8 * 2)
            samples = np.nan_to_num(parts).clip(-1, 1).view("<c8")
            self._playing = np.concatenate([self._playing, samples])[: self._lead]

    def give_up(self) -> bool:
        return False

    def is_connected(self) -> bool:
        return self._post(self.peer, wire.SAMPLES)

    def status(self) -> dict[str, Any]:
        return {"radio": "station", "lead_samples": self._lead}
