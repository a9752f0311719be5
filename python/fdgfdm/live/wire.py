"""What the air and its radios say to each other over ZeroMQ: a kind's byte, and then a body.

A station has one socket. A virtual USRP's host has four, whose identities differ in their last
byte: for requests, TX, RX and events. uhd/connection.h is the other end of those.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from socket import AF_UNIX
from socket import socket as plain_socket
from typing import Any, NamedTuple

import zmq

from ..dsp import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:52000"
BLOCK_LEN = 2048
"""The most samples of a channel in a station's message. Two fit a lead, so work overlaps."""

ASK, RATE, JOIN, REFUSAL, SAMPLES = b"?", b"r", b"j", b"!", b"s"
RATE_BODY = struct.Struct(">d")
JOIN_BODY = struct.Struct(">cId?")
"""The node, its lead in samples, its sample rate, and whether it has a reference receiver.

If so, that channel's samples follow the first one's in each message from the air.
"""

REQUEST, QUERY, ANSWER = b"c", b"q", b"="
"""A USRP's request is words between tabs, and its answer the properties that have changed. A query
from `AirControl` and its answer are JSON. Either may get a refusal."""

TX, RX, CREDIT, EVENT = b"t", b"d", b"k", b"e"
CONTROL_SOCKET, TX_SOCKET, RX_SOCKET, EVENT_SOCKET = b"c", b"t", b"r", b"e"

_HEADER = struct.Struct("=cBHIqd")
# As plain numbers, since ZeroMQ's enums are slow to combine.
_DONTWAIT, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_MAX_MESSAGE_BYTES = 1 << 18


class Header(NamedTuple):
    """Begins the last four kinds. Samples follow it as 16-bit I and Q, a channel after another."""

    kind: bytes
    flags: int = 0
    """Of an event, UHD's code."""
    channels: int = 0
    number: int = 0
    """Of credit, the samples; of an event, its repetitions; of RX, how often it was stopped."""
    position: int = 0
    """The device's time, in samples."""
    fraction: float = 0.0

    def packed(self) -> bytes:
        return _HEADER.pack(*self)


def unpacked(message: bytes) -> tuple[Header, memoryview]:
    header = Header(*_HEADER.unpack_from(message.ljust(_HEADER.size, b"\0")))
    return header, memoryview(message)[_HEADER.size :]


@contextmanager
def opened(address: str, is_air: bool) -> Iterator[Any]:
    scheme, _, place = address.partition("://")
    if scheme not in ("tcp", "ipc"):
        raise InputError(f"{address!r} is not an address like {DEFAULT_ADDRESS} or ipc://FILE")
    if is_air and scheme == "ipc":
        _check_vacant(place)
    with zmq.Context() as context, context.socket(zmq.ROUTER if is_air else zmq.DEALER) as socket:
        socket.linger, socket.maxmsgsize = 0, _MAX_MESSAGE_BYTES
        # Sending to a peer that is not there then fails, and is not queued or dropped in silence.
        socket.setsockopt(zmq.ROUTER_MANDATORY if is_air else zmq.IMMEDIATE, 1)
        try:
            (socket.bind if is_air else socket.connect)(address)
        except zmq.ZMQError as error:
            raise InputError(f"{address}: {zmq.strerror(error.errno)}") from None
        yield socket


def _check_vacant(place: str) -> None:
    """ZeroMQ would delete whatever has that name."""
    if Path(place).is_socket():
        with plain_socket(AF_UNIX) as trial:
            trial.setblocking(False)
            if trial.connect_ex(place) == 0:
                raise InputError(f"ipc://{place} is in use, as by another air; choose another")
    elif Path(place).exists():
        raise InputError(f"{place} exists, and is not a socket; choose another address")


def post(socket: Any, *parts: bytes) -> bool:
    """Never waits. False if the peer is not there. One that has stopped reading loses messages."""
    try:
        for part in parts[:-1]:
            socket.send(part, _MORE)
        socket.send(parts[-1], _DONTWAIT)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return error.errno == zmq.EAGAIN and socket.type == zmq.ROUTER
    return True


def fetch(socket: Any) -> tuple[bytes, bytes] | None:
    """The air's next message and its sender, if there is one. Never waits."""
    try:
        peer = socket.recv(_DONTWAIT)
    except zmq.Again:
        return None
    frame = part = socket.recv(copy=False)
    while part.more:
        part = socket.recv(copy=False)
    return peer, frame.bytes


def refusal_in(message: bytes) -> str:
    return "".join(filter(str.isprintable, message[1:300].decode(errors="replace")))
