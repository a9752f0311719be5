"""MATLAB's files, up to v7 through SciPy and v7.3 through h5py."""

import math
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..dsp.core.checks import InputError
from .access import MAX_LOADED_BYTES, check_loadable, choose, naming, parsing, write_atomically
from .octave_format import find_in_octave_hdf5, is_octave_hdf5
from .streams import Stream, from_iq

_COMPLEX_BYTES = 16
# As many as `read_mat` takes back, and half of what the format allows.
MAX_WRITTEN_SAMPLES = MAX_LOADED_BYTES // _COMPLEX_BYTES
_MATRIX, _COMPRESSED, _ELEMENT_TYPES = 14, 15, {*range(1, 8), 9, *range(12, 19)}  # of the v5 format
_FILE_HEADER_BYTES, _VARIABLE_HEADER_BYTES = 128, 4096  # the second is ample, even compressed


def read_mat(path: Path, variable: str | None) -> Any:
    """A field of a structure is named as `structure.field`."""
    from scipy import io, sparse

    name, *fields = (None,) if variable is None else variable.split(".")
    with parsing("a MATLAB file"), path.open("rb") as stream:
        shapes = _shapes(stream)
        name = choose(path, "variables", shapes, name)
        check_loadable(math.prod(map(int, shapes[name])) * _COMPLEX_BYTES)
        _check_element_types(stream)
        stream.seek(0)
        value = io.loadmat(stream, variable_names=[name])[name]
        while value.dtype.names and value.size == 1:
            if isinstance(value, io.matlab.MatlabOpaque):
                raise InputError(f"{name} is an object, and not an array of numbers")
            wanted = f"{name}.{fields.pop(0)}" if fields else None
            name = choose(path, "fields", [f"{name}.{one}" for one in value.dtype.names], wanted)
            value = value.item()[value.dtype.names.index(name.rpartition(".")[2])]
        if fields:
            raise InputError(f"{name} is not a structure, so leave out '.{fields[0]}'")
        if sparse.issparse(value):
            check_loadable(math.prod(value.shape) * _COMPLEX_BYTES)
            return value.toarray()
        return value


@contextmanager
def write_mat(path: Path, length: int | None) -> Iterator[Callable[[bytes], object]]:
    """Little-endian complex64, as the column `samples` of a v5 file.

    The format has all real parts before the imaginary ones, so the samples wait in memory.
    """
    from scipy import io

    content, sample_type = bytearray(), np.dtype("<c8")

    def check_length(count: int) -> None:
        if count > MAX_WRITTEN_SAMPLES:
            raise InputError(
                f"a .mat file holds at most {MAX_WRITTEN_SAMPLES:,} samples; write .cf32 or SigMF"
            )

    def write(piece: bytes) -> None:
        check_length((len(content) + len(piece)) // sample_type.itemsize)
        content.extend(piece)

    with naming(path):
        check_length(length or 0)
    yield write
    with write_atomically(path) as stream:
        io.savemat(stream, {"samples": np.frombuffer(content, sample_type)[:, None]})


def _byte_order(stream: BinaryIO) -> str | None:
    """None for a v4 file. It stops at the first variable of a later one."""
    stream.seek(_FILE_HEADER_BYTES - 4)
    return {b"\0\1IM": "<", b"\1\0MI": ">"}.get(stream.read(4))


def _shapes(stream: BinaryIO) -> dict[str, tuple[int, ...]]:
    """Of the variables, less objects such as strings and tables.

    An object has no shape, which ends SciPy's listing, so each variable is listed by itself.
    """
    from scipy import io

    header, found = stream.read(_FILE_HEADER_BYTES), []
    if not (order := _byte_order(stream)):
        stream.seek(0)
        found = io.whosmat(stream)
    while order and (tag := stream.read(8)):
        size = struct.unpack(f"{order}II", tag)[1]
        start = stream.read(min(size, _VARIABLE_HEADER_BYTES))
        stream.seek(size - len(start), os.SEEK_CUR)
        with suppress(TypeError):
            found += io.whosmat(BytesIO(header + tag + start))
    return {name: shape for name, shape, _ in found if name != "__function_workspace__"}


def _check_element_types(stream: BinaryIO) -> None:
    """SciPy takes them on trust, and crashes on a damaged one."""
    order = _byte_order(stream)
    while order and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        if kind & 0xFFFF not in _ELEMENT_TYPES:
            raise InputError(f"is damaged at byte {stream.tell() - 8}")
        # A matrix holds further elements, and a small element lies within its tag.
        if kind != _MATRIX and not kind >> 16:
            stream.seek(size if kind == _COMPRESSED else size + -size % 8, os.SEEK_CUR)


def open_hdf5(path: Path, variable: str | None) -> NDArray[Any] | Stream:
    import h5py

    datasets = {}

    def collect(name: str, entry: Any) -> None:
        if isinstance(entry, h5py.Dataset) and not name.startswith("#"):  # MATLAB's own tables
            datasets[name.replace("/", ".")] = entry

    with parsing("a MATLAB v7.3 or HDF5 file"):
        file = h5py.File(path, "r")  # stays open as long as one of its datasets is in use
        if is_octave := is_octave_hdf5(file):
            dataset = find_in_octave_hdf5(path, file, variable)
            if isinstance(dataset, np.ndarray):
                return dataset
        else:
            file.visititems(collect)
            dataset = datasets[choose(path, "variables", datasets, variable)]
        if dataset.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        is_number = dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag")
        if not is_number or dataset.attrs.get("MATLAB_class") in (b"char", b"string", "char"):
            raise InputError("does not hold an array of numbers")
        if dataset.id.get_storage_size() == 0 and dataset.size:
            raise InputError(f"claims {dataset.size:,} values, and holds none")
        if dataset.size == max(dataset.shape, default=0):
            return _Hdf5Stream(dataset)
        check_loadable(dataset.size * _COMPLEX_BYTES)
        values = _joined(np.asarray(dataset[()]))
        # MATLAB and Octave store their columns as HDF5's rows.
        is_transposed = is_octave or file.userblock_size or "MATLAB_class" in dataset.attrs
        return values.T if is_transposed else values


@dataclass(frozen=True)
class _Hdf5Stream:
    dataset: Any

    def __len__(self) -> int:
        return int(self.dataset.size)

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        index = tuple(span if size == len(self) else slice(1) for size in self.dataset.shape)
        with parsing("a MATLAB v7.3 or HDF5 file"):
            return _joined(self.dataset[index].reshape(-1))


def _joined(values: NDArray[Any]) -> NDArray[Any]:
    return from_iq(np.stack([values["real"], values["imag"]], -1)) if values.dtype.names else values
