"""Two stations on a virtual radio, which send numbered packets and check those that arrive."""

import time
from typing import Any

from gnuradio import gr
from gnuradio.fdgfdm import blocks
from gnuradio.fdgfdm.blocks.base import Block, payload_of
from gnuradio.fdgfdm.dsp import Scenario, Waveform
from gnuradio.fdgfdm.dsp.core.arrays import random_stream
from gnuradio.fdgfdm.dsp.phy.frame_format import NODES, other_node

_LONGEST_PACKET = 1500
_POLL_S, _PATIENCE_S = 0.01, 120.0


def _packet(node: str, number: int) -> bytes:
    random = random_stream(number, node)
    return number.to_bytes(4, "big") + random.bytes(int(random.integers(_LONGEST_PACKET - 3)))


class _Check(Block, gr.basic_block):
    """Counts the packets that arrive, and those that are not the next that `sender` accepted."""

    def __init__(self, sender: str) -> None:
        super().__init__([], [])
        self._sender, self.arrived, self.wrong = sender, 0, 0
        self._listen("pdus", self._on_pdu)

    def _on_pdu(self, pdu: Any) -> None:
        self.wrong += payload_of(pdu) != _packet(self._sender, self.arrived)
        self.arrived += 1


class StationLink(gr.top_block):
    """`options` are the stations'. `accepted` and `checks` are by the node that sends."""

    def __init__(self, scenario: Scenario, seed: int = 0, **options: Any) -> None:
        super().__init__("fdgfdm station link")
        self.radio = blocks.VirtualRadio(
            Waveform(), scenario, distortion_db=-35, dc_offset=0.02, seed=seed
        )
        self.accepted = dict.fromkeys(NODES, 0)
        self.checks = {node: _Check(node) for node in NODES}
        self.stations = {
            n: blocks.station(n, scenario.samp_rate, realtime=False, **options) for n in NODES
        }
        self.sinks = {node: blocks.radio_sink(self.radio, node) for node in NODES}
        self.sources = {node: blocks.radio_source(self.radio, node) for node in NODES}
        for node, station in self.stations.items():
            self.connect(self.sources[node], station, self.sinks[node])
            self.msg_connect(self.sinks[node], "async_msgs", station, "async_msgs")
            self.msg_connect(station, "pdus", self.checks[other_node(node)], "pdus")

    @property
    def unfinished(self) -> int:
        return sum(self.accepted[node] - self.checks[node].arrived for node in NODES)

    @property
    def wrong(self) -> int:
        """Lost, repeated, out of order or corrupt."""
        return sum(check.wrong for check in self.checks.values())

    def interrupt(self, node: str, is_tx: bool, seconds: float) -> None:
        """An outage that nothing announces: as if a cable were pulled, and put back."""
        port = (self.sinks if is_tx else self.sources)[node]
        port.set_gain(-100)
        self.run_for(seconds)
        port.set_gain(0)

    def recovers(self, step_s: float, limit_s: float) -> bool:
        """Runs until a packet that is accepted from now on has arrived, both ways."""
        before = dict(self.accepted)
        for _ in range(round(limit_s / step_s)):
            self.run_for(step_s)
            if all(self.checks[node].arrived > before[node] for node in NODES):
                return True
        return False

    def run_for(self, seconds: float, is_busy: bool = True) -> None:
        """Lets so much signal time pass, with full queues if busy. Call `start` first."""
        stop = (now := self._time_s()) + seconds
        moved_at = time.monotonic()
        while now < stop:
            for node, station in self.stations.items():
                if station.failure:
                    raise station.failure
                while is_busy and station.send(_packet(node, self.accepted[node])):
                    self.accepted[node] += 1
            time.sleep(_POLL_S)
            if (latest := self._time_s()) > now:
                now, moved_at = latest, time.monotonic()
            elif time.monotonic() - moved_at > _PATIENCE_S:
                raise TimeoutError(f"the stations stood still at {now:.3f} s")

    def _time_s(self) -> float:
        """Of the node that is behind."""
        return min(node.rx_position for node in self.radio.nodes.values()) / self.radio.samp_rate
