"""A file each way, checked by its SHA-256. No name and no size goes over the air.

A packet is a mark, its kind, the attempt's number, an offset and a body. An attempt is the file's
pieces in order, and then its hash. The far end answers that it has stored the file, that it has
missed a piece, or that the file is too large. So either end may start again at any time.
"""

import hashlib
import math
import secrets
import struct
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO

from ..dsp import InputError
from ..files.access import input_size, naming, write_atomically
from .link import Link

DEFAULT_MAX_BYTES = 1 << 30

_MARK, _HEADER = b"fdgf", struct.Struct(">4sBIQ")
_PIECE_BYTES = 1400
# In signal time: between repetitions of the hash; and how long to stay at the end, for the far
# end's sake, once it has acknowledged everything, or if it does not.
_REPEAT_S, _LINGER_S, _LAST_WAIT_S = 1.0, 0.2, 5.0


class Kind(IntEnum):
    PIECE, HASH, STORED, AGAIN, TOO_LARGE = range(5)


def packed(kind: Kind, attempt: int, offset: int = 0, body: bytes = b"") -> bytes:
    return _HEADER.pack(_MARK, kind, attempt, offset) + body


class Sender:
    def __init__(self, source: BinaryIO) -> None:
        self._source, self.is_done = source, False
        self._start()

    def _start(self) -> None:
        self._source.seek(0)
        self._attempt, self.hash, self.size = secrets.randbits(32), hashlib.sha256(), 0
        self._piece, self._hash_due_s = self._source.read(_PIECE_BYTES), 0.0

    def feed(self, link: Link) -> None:
        while self._piece and link.send(packed(Kind.PIECE, self._attempt, self.size, self._piece)):
            self.hash.update(self._piece)
            self.size += len(self._piece)
            self._piece = self._source.read(_PIECE_BYTES)
        is_due = not (self._piece or self.is_done) and link.time_s >= self._hash_due_s
        if is_due and link.send(packed(Kind.HASH, self._attempt, self.size, self.hash.digest())):
            self._hash_due_s = link.time_s + _REPEAT_S

    def hear(self, kind: int, attempt: int, body: bytes) -> None:
        if attempt != self._attempt or self.is_done:
            return
        if kind == Kind.STORED:
            self.is_done = not self._piece and body == self.hash.digest()
        elif kind == Kind.AGAIN:
            self._start()
        elif kind == Kind.TOO_LARGE:
            raise InputError("the far end refuses so large a file; raise its --max-file-bytes")


class Receiver:
    """`commit` is closed once `target` holds a whole file."""

    def __init__(self, target: BinaryIO, commit: ExitStack, max_bytes: int) -> None:
        self._target, self._commit, self._max_bytes = target, commit, max_bytes
        self._attempt: int | None = None
        self._refused: int | None = None
        self.hash, self.size, self.is_done = hashlib.sha256(), 0, False

    def hear(self, kind: int, attempt: int, offset: int, body: bytes) -> bytes | None:
        """The answer, if there is one."""
        if self.is_done:
            is_stored = kind == Kind.HASH and body == self.hash.digest()
            return packed(Kind.STORED, attempt, 0, body) if is_stored else None
        if offset == 0 and attempt != self._attempt:
            self._target.seek(0)
            self._target.truncate()
            self._attempt, self.hash, self.size = attempt, hashlib.sha256(), 0
        if (attempt, offset) != (self._attempt, self.size):
            # Once for all the pieces that are on their way, and for each repetition of the hash.
            is_news, self._refused = attempt != self._refused or kind == Kind.HASH, attempt
            return packed(Kind.AGAIN, attempt) if is_news else None
        if kind == Kind.HASH:
            if body != self.hash.digest():
                return packed(Kind.AGAIN, attempt)
            self._commit.close()
            self.is_done = True
            return packed(Kind.STORED, attempt, 0, body)
        if self.size + len(body) > self._max_bytes:
            self._refused = attempt
            return packed(Kind.TOO_LARGE, attempt)
        self._target.write(body)
        self.hash.update(body)
        self.size += len(body)
        return None


class Transfer:
    def __init__(self, sender: Sender | None, receiver: Receiver | None) -> None:
        self._sender, self._receiver = sender, receiver
        self._ends = {name: end for name, end in (("sent", sender), ("received", receiver)) if end}
        self._answers: deque[bytes] = deque(maxlen=4)
        self._whole_at_s = self._busy_at_s = 0.0
        self._time_s, self._unwanted_at_s = 0.0, -math.inf
        self.is_done = False

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def pump(self, link: Link) -> None:
        self._time_s = link.time_s
        for packet in link.take():
            if len(packet) >= _HEADER.size and packet.startswith(_MARK):
                _, kind, attempt, offset = _HEADER.unpack_from(packet)
                self._hear(kind, attempt, offset, packet[_HEADER.size :])
        while self._answers and link.send(self._answers[0]):
            self._answers.popleft()
        if self._sender and not self._answers:
            self._sender.feed(link)
        if not self._is_whole:
            self._whole_at_s = self._busy_at_s = link.time_s
        elif self._answers or link.status().get("packets_unfinished"):
            self._busy_at_s = link.time_s
        leave_at_s = min(self._busy_at_s + _LINGER_S, self._whole_at_s + _LAST_WAIT_S)
        self.is_done = link.time_s >= leave_at_s

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {"ok": self._is_whole}
        for name, end in self._ends.items():
            status[f"{name}_bytes"] = end.size
            if end.is_done:
                status[f"{name}_sha256"] = end.hash.hexdigest()
        if self._time_s < self._unwanted_at_s + 3 * _REPEAT_S:
            status["port_warning"] = (
                "the far end is sending a file too, and this node has no --receive to take it"
            )
        return status

    @property
    def _is_whole(self) -> bool:
        return all(end.is_done for end in self._ends.values())

    def _hear(self, kind: int, attempt: int, offset: int, body: bytes) -> None:
        if kind in (Kind.PIECE, Kind.HASH):
            if not self._receiver:
                self._unwanted_at_s = self._time_s
            elif answer := self._receiver.hear(kind, attempt, offset, body):
                self._answers.append(answer)
        elif self._sender:
            self._sender.hear(kind, attempt, body)


class _UnfinishedError(Exception):
    """Makes `write_atomically` discard what it has."""


@contextmanager
def files(source: str | None, target: str | None, max_bytes: int) -> Iterator[Transfer]:
    """`target` appears only if a file arrives whole."""
    sender = receiver = None
    with suppress(_UnfinishedError), ExitStack() as stack:
        if source is not None:
            with naming(source):
                input_size(source)
                sender = Sender(stack.enter_context(Path(source).open("rb")))
        if target is not None:
            commit = stack.enter_context(ExitStack())
            receiver = Receiver(commit.enter_context(write_atomically(target)), commit, max_bytes)
        yield Transfer(sender, receiver)
        raise _UnfinishedError
