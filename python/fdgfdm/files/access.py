"""Opening files so that errors name them, and writing them whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..dsp.checks import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Puts the file's name in front of any error that arises from it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def check_output(path: PathLike, suffixes: Iterable[str], inputs: Iterable[PathLike] = ()) -> Path:
    """Refuses, before any work is done, an output that cannot or must not be written."""
    target, allowed = Path(path), list(suffixes)
    with naming(path):
        if target.is_dir():
            raise InputError("is a folder; name a file")
        if allowed and target.suffix.lower() not in allowed:
            raise InputError(f"the name must end in {' or '.join(allowed)}")
        if not target.parent.is_dir():
            raise InputError(f"the folder {target.parent} does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"the folder {target.parent} is not writable")
        if target.exists() and any(Path(one).exists() and target.samefile(one) for one in inputs):
            raise InputError("is also an input, and would be overwritten; choose another output")
    return target


@contextmanager
def write_atomically(path: PathLike) -> Iterator[BinaryIO]:
    """The file appears, or replaces an earlier one, only if the block finishes."""
    target = Path(path).resolve()
    partial = target.with_name(f".fdgfdm-{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def output_folder(path: PathLike) -> Path:
    """Makes the folder if it is missing."""
    with naming(path):
        Path(path).mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK):
            raise InputError("the folder is not writable")
    return Path(path)
