"""Two stations in a closed loop, in signal time, each sending all that it can."""

import itertools
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..analysis.rates import PACKET_BYTES
from ..dsp import Scenario, Station, Waveform
from ..dsp.core.arrays import Samples, random_stream
from ..dsp.phy.frame_format import NODES
from ..dsp.sim.link_channel import channel_to


class Sender(Protocol):
    def send(self, payload: bytes) -> bool: ...


def packets_of(node: str) -> Iterator[bytes]:
    random = random_stream(0, node)
    return itertools.cycle([random.bytes(PACKET_BYTES) for _ in range(64)])


class Traffic:
    """A node's packets. One that is refused is kept, so that every run sends the same ones."""

    def __init__(self, node: str) -> None:
        self._packets = packets_of(node)
        self._next, self.sent = next(self._packets), 0

    def fill(self, station: Sender) -> None:
        while station.send(self._next):
            self._next, self.sent = next(self._packets), self.sent + 1


class BusyStations:
    """`options` are the stations'. `delivered` counts the packets that each has received."""

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        self.stations = [Station(node, scenario.samp_rate, **options) for node in NODES]
        self.samples, self.delivered, self._samp_rate = 0, [0, 0], scenario.samp_rate
        self._channels = [channel_to(node, Waveform(), scenario) for node in NODES]
        self._traffic = [Traffic(node) for node in NODES]
        self._playing = [np.zeros(self.stations[0].lead_samples, np.complex64)] * 2

    def step(self) -> Samples:
        """Lets one lead pass, and returns what node a received."""
        playing, (to_a, to_b) = self._playing, self._channels
        received = to_a.process(*playing), to_b.process(*playing[::-1])
        for n, station in enumerate(self.stations):
            self._traffic[n].fill(station)
            playing[n] = station.process(received[n])
            self.delivered[n] += len(station.take())
        self.samples += len(received[0])
        return received[0]

    def run(self, seconds: float) -> None:
        stop = self.samples + seconds * self._samp_rate
        while self.samples < stop:
            self.step()
