"""Finds one numeric array in a NumPy or MATLAB file, named as `path` or `path:variable`."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dsp.checks import InputError
from .access import PathLike, naming


def split_source(source: PathLike) -> tuple[Path, str | None]:
    """The file and the variable. A colon in the name of an existing file is not a separator."""
    path, colon, variable = str(source).rpartition(":")
    if colon and Path(path).suffix and not Path(source).exists():
        return Path(path), variable
    return Path(source), None


def read_array(source: PathLike) -> NDArray[Any]:
    """A .npy file is mapped, and not read."""
    path, variable = split_source(source)
    with naming(path):
        path.stat()
        suffix = path.suffix.lower()
        if suffix not in (".npy", ".mat"):
            raise InputError("only .npy and .mat files can be read")
        if suffix == ".npy" and variable is not None:
            raise InputError(f"holds a single array, so leave out ':{variable}'")
        array = _read_npy(path) if suffix == ".npy" else _read_mat(path, variable)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufc":
            raise InputError("does not hold an array of numbers")
        return array


def _read_npy(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, OverflowError) as error:
        raise InputError(f"is not a .npy array of numbers, or is cut short ({error})") from None


def _read_mat(path: Path, variable: str | None) -> Any:
    from scipy import io

    try:
        names = [name for name, _, _ in io.whosmat(path)]
        chosen = names[0] if variable is None and len(names) == 1 else variable
        if chosen in names:
            return io.loadmat(path, variable_names=[chosen])[chosen]
    except NotImplementedError:
        raise InputError("is a MATLAB v7.3 file; save it with -v7") from None
    except Exception as error:  # SciPy's parser raises many kinds
        raise InputError(f"is not a MATLAB file, or is cut short ({error})") from None
    problem = "name one" if variable is None else f"there is no {variable!r}; name one"
    raise InputError(f"holds the variables {', '.join(names)}; {problem}, as {path.name}:NAME")
