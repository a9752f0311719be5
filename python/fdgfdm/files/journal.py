"""A sweep's results, kept on disk as they come."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from ..dsp.core.checks import InputError
from .access import PathLike, naming

_HEADER = b'{"format": "fdgfdm-journal", "version": 1}\n'

Result = dict[str, Any]


class Journal:
    """A header, then a line of JSON a result. `results` holds them by key, earlier runs' too."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        self.results: dict[str, Result] = {}
        stream.seek(0)
        content = stream.read()
        if not _HEADER.startswith(content[: len(_HEADER)]):
            raise InputError("is not a journal that this fdgfdm can resume; move it away")
        # A line with no end was being written when the run was killed.
        whole = content[: content.rfind(b"\n") + 1]
        stream.truncate(len(whole))
        if not whole:
            self._append(_HEADER)
        for line in whole.splitlines()[1:]:
            # What a power cut has garbled is computed again.
            with suppress(ValueError, TypeError, KeyError):
                entry = json.loads(line)
                self.results[entry["key"]] = dict(entry["result"])

    def record(self, key: str, result: Result) -> None:
        with naming(self._path):
            self._append(json.dumps({"key": key, "result": result}).encode() + b"\n")
        self.results[key] = result

    def _append(self, line: bytes) -> None:
        while line:
            line = line[self._stream.write(line) :]
        os.fsync(self._stream.fileno())


@contextmanager
def journal_for(output: PathLike) -> Iterator[Journal]:
    """Kept beside the output, so that a sweep can be resumed, and extended once it is finished."""
    path = Path(f"{output}.journal")
    with ExitStack() as stack:
        with naming(path):
            # Unbuffered, or what a full disk has refused would fail again on closing.
            stream = stack.enter_context(path.open("a+b", buffering=0))
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another run is writing this output; wait, or change -o") from None
            except OSError:
                pass  # some network file systems have no locks
            journal = Journal(path, stream)
        try:
            yield journal
        finally:
            if not journal.results:
                path.unlink(missing_ok=True)
