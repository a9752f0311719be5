"""The station's block on the air's own radio, which waits for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import zmq
from gnuradio import gr

from ..blocks import station
from ..blocks.base import Block, Buffers
from ..dsp import InputError
from . import wire
from .link import Link, StationLink

_RETRY_MS, _RETRIES_BEFORE_NOTE = 250, 4
_OUTBOX = "inproc://outbox"


class _AirSource(Block, gr.sync_block):
    """Receives, and passes on what the sink has, as one thread must do all with a socket.

    It joins the air whenever that has been silent for a while, as it may be a new air.
    """

    def __init__(self, socket: Any, outbox: Any, join: bytes, channels: int) -> None:
        super().__init__([], [np.complex64] * channels)
        self.logs_failure = False
        self._socket, self._outbox, self._join = socket, outbox, join
        self._poller = zmq.Poller()
        for each in (socket, outbox):
            self._poller.register(each, zmq.POLLIN)
        self.set_min_noutput_items(wire.BLOCK_LEN)
        wire.post(socket, join)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        """GNU Radio rests a source that gives nothing, so this stays until it has samples."""
        give_up = time.monotonic() + _RETRY_MS / 1000
        body, item_bytes = b"", 8 * len(output_items)
        while len(body) < item_bytes and time.monotonic() < give_up:
            body = self._next()
        count = min(len(body) // item_bytes, wire.BLOCK_LEN)
        for row, out in enumerate(output_items):
            out[:count] = np.frombuffer(body, "<c8", count, 8 * row * count)
        return count

    def _next(self) -> bytes:
        """The samples of the air's next message, if it has any."""
        ready = dict(self._poller.poll(_RETRY_MS))
        if not ready:
            wire.post(self._socket, self._join)
        if self._outbox in ready:
            wire.post(self._socket, self._outbox.recv())
        message = self._socket.recv() if self._socket in ready else b""
        if message[:1] == wire.REFUSAL:
            raise InputError(f"the air refuses this station: {wire.refusal_in(message)}")
        return message[1:] if message[:1] == wire.SAMPLES else b""


class _AirSink(Block, gr.sync_block):
    """Leaves out the station's first lead of zeros, as the air plays those at every join."""

    def __init__(self, outbox: Any, lead_samples: int) -> None:
        super().__init__([np.complex64], [])
        self._outbox, self._lead = outbox, lead_samples

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if (zeros := self._lead - self.nitems_read(0)) > 0:
            return min(zeros, len(input_items[0]))
        samples = input_items[0][: wire.BLOCK_LEN]
        self._outbox.send(wire.SAMPLES + samples.astype("<c8").tobytes())
        return len(samples)


class _AirLink(StationLink):
    def status(self) -> dict[str, Any]:
        status = super().status()
        if status.get("state") == "no samples":
            status["cause"] = "the air has stopped, or waits for the other station"
        return status


@contextmanager
def on_air(
    address: str, on_wait: Callable[[], None], node: str, reference: bool, **settings: Any
) -> Iterator[Link]:
    """Waits for the air, and takes its sample rate. `settings` are the station's.

    `on_wait` is called once, if the air is not there at first.
    """
    with (
        wire.opened(address, is_air=False) as socket,
        socket.context.socket(zmq.PULL) as from_sink,
        socket.context.socket(zmq.PUSH) as to_source,
    ):
        from_sink.hwm = to_source.hwm = to_source.linger = 0  # the lead bounds the queue
        from_sink.bind(_OUTBOX)
        to_source.connect(_OUTBOX)
        rate = _samp_rate(socket, on_wait)
        block = station(node, rate, reference=reference, realtime=False, **settings)
        join = wire.JOIN + wire.JOIN_BODY.pack(node.encode(), block.lead_samples, rate, reference)
        source = _AirSource(socket, from_sink, join, 1 + reference)
        sink = _AirSink(to_source, block.lead_samples)
        link = _AirLink(block, rate)
        link.parts += [source, sink]
        for channel in range(1 + reference):
            link.flowgraph.connect((source, channel), (block, channel))
        link.flowgraph.connect(block, sink)
        with link.running():
            yield link


def _samp_rate(socket: Any, on_wait: Callable[[], None]) -> float:
    retries = 0
    while True:
        if socket.poll(_RETRY_MS, zmq.POLLOUT) and wire.post(socket, wire.ASK):
            answer = socket.recv() if socket.poll(_RETRY_MS) else b""
            if answer[:1] == wire.RATE and len(answer) == 1 + wire.RATE_BODY.size:
                return wire.RATE_BODY.unpack(answer[1:])[0]
        if (retries := retries + 1) == _RETRIES_BEFORE_NOTE:
            on_wait()
