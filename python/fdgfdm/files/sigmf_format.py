"""SigMF recordings, as a pair of files or an archive.

The sigmf library interprets, checks and writes the metadata. The samples are streamed here.
"""

import hashlib
import importlib
import importlib.util
import io
import re
import sys
import tarfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, BinaryIO

from .. import __version__
from ..dsp.core import checks
from ..dsp.core.checks import InputError
from .access import (
    SIGMF_PAIR,
    check_loadable,
    choose,
    decode,
    input_size,
    parsing,
    parts_of,
    read_text,
    write_atomically,
)
from .documents import MAX_DOCUMENT_BYTES, parse_json
from .streams import BinaryStream, Run, chosen_channels, whole_samples

ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_META, _DATA = SIGMF_PAIR
_DATATYPE = re.compile(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")
_MAX_HZ = 1e12  # the specification's limit
_MAX_FILLED_SAMPLES = 1 << 30  # more zeros would keep a command busy for hours


def library() -> ModuleType:
    """The user's own sigmf, or else the copy that a CMake build puts inside this package."""
    bundled = str(Path(__file__).parents[1] / "_bundled")
    if importlib.util.find_spec("sigmf") is None and bundled not in sys.path:
        sys.path.append(bundled)
    try:
        return importlib.import_module("sigmf")
    except ImportError as error:
        raise InputError(
            f"SigMF needs the sigmf library ({error}); 'fdgfdm doctor' says how to install it"
        ) from None


@dataclass(frozen=True)
class _Dataset:
    storage: Path | bytes
    offset: int
    size: int

    def sha512(self) -> str:
        digest, storage = hashlib.sha512(), self.storage
        with io.BytesIO(storage) if isinstance(storage, bytes) else storage.open("rb") as stream:
            stream.seek(self.offset)
            for remaining in range(self.size, 0, -(1 << 20)):
                digest.update(stream.read(min(remaining, 1 << 20)))
        return digest.hexdigest()


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((*SIGMF_PAIR, *ARCHIVE_SUFFIXES))


def open_sigmf(
    path: Path, selector: str | None
) -> tuple[BinaryStream, float | None, tuple[Path, ...]]:
    """The samples, their rate and their files.

    `selector` is a channel or a pair, a recording in an archive, or `recording/channel`.
    """
    files: tuple[Path, ...] = (path,)
    if path.suffix.lower() in SIGMF_PAIR:
        meta_path, data_path = parts_of(path)
        if not meta_path.exists():
            raise InputError(f"its metadata, {meta_path.name}, is missing")
        metadata = _metadata(read_text(meta_path, MAX_DOCUMENT_BYTES))
        if name := metadata.get_global_field("core:dataset"):
            data_path = path.parent / Path(str(name)).name
        if not data_path.exists():
            raise InputError(f"its samples, {data_path.name}, are missing")
        dataset, files = _Dataset(data_path, 0, input_size(data_path)), (meta_path, data_path)
    else:
        with parsing("a SigMF archive"):
            metadata, dataset, selector = _open_archive(path, selector)
    with parsing("SigMF"):
        stream = _stream(path, metadata, dataset, selector)
    rate = metadata.get_global_field("core:sample_rate")
    return stream, checks.positive("core:sample_rate", rate) if rate else None, files


def _metadata(text: str) -> Any:
    """Recorders depart from the schema in harmless ways, so only what is used is checked."""
    entries = parse_json(text)
    if not isinstance(entries, dict) or not isinstance(entries.get("global"), dict):
        raise InputError('is not SigMF metadata: it lacks "global"')
    datatype = entries["global"].get("core:datatype")
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
        raise InputError(f"core:datatype is {datatype!r}, and not a SigMF type such as cf32_le")
    return library().SigMFFile(metadata={"captures": [], "annotations": []} | entries)


def _open_archive(path: Path, selector: str | None) -> tuple[Any, _Dataset, str | None]:
    with ExitStack() as stack:
        offsets = {}
        opened: Callable[[str], Any]
        if path.suffix.lower() == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(path))
            sizes, opened = {one.filename: one.file_size for one in zipped.infolist()}, zipped.open
        else:
            tar = stack.enter_context(tarfile.open(path))
            sizes, opened = {one.name: one.size for one in tar if one.isfile()}, tar.extractfile
            if isinstance(tar.fileobj, io.BufferedReader):  # not compressed
                offsets = {one.name: one.offset_data for one in tar if not one.issparse()}

        def load(member: str) -> bytes:
            check_loadable(sizes[member])
            stream: Any = opened(member)
            return stream.read()

        # macOS adds a hidden twin of each file.
        metas = [m for m in sizes if m.endswith(_META) and not PurePosixPath(m).match("._*")]
        names = [PurePosixPath(meta).stem for meta in metas]
        if len(set(names)) < len(names):
            raise InputError("holds several recordings of one name; unpack it")
        name = None
        if selector is not None and (len(names) > 1 or not selector.replace(",", "").isdigit()):
            name, _, channel = selector.partition("/")
            selector = channel or None
        meta = metas[names.index(choose(path, "recordings", names, name))]
        metadata = _metadata(decode(load(meta)))
        data = meta.removesuffix(_META) + _DATA
        if data not in sizes and (other := metadata.get_global_field("core:dataset")):
            data = meta.removesuffix(PurePosixPath(meta).name) + other
        if data not in sizes:
            raise InputError(f"is cut short, or lacks {data}")
        storage = path if data in offsets else load(data)
        return metadata, _Dataset(storage, offsets.get(data, 0), sizes[data]), selector


def _stream(path: Path, metadata: Any, dataset: _Dataset, channel: str | None) -> BinaryStream:
    settings = metadata.get_global_info()
    kind = library().sigmffile.dtype_info(settings["core:datatype"])
    channels = checks.integer("core:num_channels", settings.get("core:num_channels", 1), 1, 1024)
    parts = chosen_channels(path, channel, channels, kind["is_complex"])
    gaps = _gaps(path, metadata.get_captures())
    runs = _runs(metadata, dataset, kind["sample_size"] * channels, gaps)
    expected = settings.get("core:sha512")
    if expected and dataset.sha512() != expected.lower():
        raise InputError("is cut short or was changed: its samples do not match core:sha512")
    width = channels * (1 + kind["is_complex"])
    return BinaryStream(dataset.storage, runs, kind["component_dtype"], width, parts)


def _gaps(path: Path, captures: list[dict[str, Any]]) -> list[int]:
    """How many samples were lost before each capture.

    core:global_index counts the radio's samples, and core:sample_start those that were kept.
    """
    gaps: list[int] = []
    notes, missed = [], None
    for capture in captures:
        start, gap = checks.integer("core:sample_start", capture.get("core:sample_start", 0)), 0
        if "core:global_index" in capture or not gaps:
            index = checks.integer("core:global_index", capture.get("core:global_index", start))
            gap, missed = 0 if missed is None else index - start - missed, index - start
        if gap:
            notes.append(f"{gap:+,} at sample {start:,}")
        gaps.append(max(gap, 0))
    listed = ", ".join(notes[:3]) + f" and {len(notes) - 3} more" * (len(notes) > 3)
    if sum(gaps) > _MAX_FILLED_SAMPLES:
        raise InputError(
            f"has gaps in core:global_index ({listed}) of over {_MAX_FILLED_SAMPLES:,} samples; "
            "to join its captures, take that key out"
        )
    if notes:
        warnings.warn(
            f"{path}: has a gap in core:global_index ({listed}); lost samples read as zeros, and "
            "a step back is passed over",
            stacklevel=1,
        )
    return gaps


def _runs(metadata: Any, dataset: _Dataset, sample_bytes: int, gaps: list[int]) -> list[Run]:
    """Where the samples of the captures lie, between any headers and gaps."""

    def count(entry: dict[str, Any], key: str) -> int:
        return checks.integer(key, entry.get(key, 0))

    settings, captures = metadata.get_global_info(), metadata.get_captures()
    headers = [count(capture, "core:header_bytes") for capture in captures]
    skipped = sum(headers) + count(settings, "core:trailing_bytes")
    length = whole_samples(dataset.size - skipped, sample_bytes)
    starts = [count(capture, "core:sample_start") for capture in captures]
    ends = [
        count(note, "core:sample_start") + count(note, "core:sample_count")
        for note in metadata.get_annotations()
    ]
    first = count(settings, "core:offset")
    if (described := max([first, *starts, *ends]) - first) > length:
        raise InputError(f"is cut short: it has {length} samples, and describes {described}")
    if starts != sorted(starts):
        raise InputError("its captures are not in the order of core:sample_start")
    if starts and starts[0] >= first:  # indices should include core:offset, but need not
        starts = [start - first for start in starts]
    runs: list[Run] = []
    offset, position = dataset.offset, 0
    for start, header, gap in zip(starts, headers, gaps, strict=True):
        if header or gap:
            runs += [(offset, start - position), (None, gap)]
            offset, position = offset + (start - position) * sample_bytes + header, start
    return [*runs, (offset, length - position)]


@contextmanager
def write_sigmf(
    path: Path, samp_rate: float | None, frequency: float | None, checksum: bool
) -> Iterator[Callable[[bytes], object]]:
    """Gives a function that appends cf32_le samples."""
    metadata = library().SigMFFile(
        global_info={"core:datatype": "cf32_le", "core:recorder": f"fdgfdm {__version__}"}
    )
    capture = {}
    if samp_rate is not None:
        rate = checks.number("samp_rate", checks.positive("samp_rate", samp_rate), 0, _MAX_HZ)
        metadata.set_global_field("core:sample_rate", rate)
    if frequency is not None:
        capture["core:frequency"] = checks.number("frequency", frequency, -_MAX_HZ, _MAX_HZ)
    metadata.add_capture(0, capture)
    metadata.validate()
    digest = hashlib.sha512()

    def append(content: bytes) -> None:
        data.write(content)
        if checksum:
            digest.update(content)

    def finished_metadata() -> bytes:
        if checksum:
            metadata.set_global_field("core:sha512", digest.hexdigest())
        return f"{metadata.dumps()}\n".encode()

    if path.suffix.lower() in SIGMF_PAIR:
        meta_path, data_path = parts_of(path)
        with write_atomically(meta_path) as meta, write_atomically(data_path) as data:
            yield append
            meta.write(finished_metadata())
            meta.flush()  # so that a full disk shows before either file is replaced
    else:
        with write_atomically(path) as data:
            with _tar_member(data, f"{path.stem}/{path.stem}{_DATA}"):
                yield append
            with _tar_member(data, f"{path.stem}/{path.stem}{_META}"):
                data.write(finished_metadata())
            data.write(bytes(2 * tarfile.BLOCKSIZE))


@contextmanager
def _tar_member(stream: BinaryIO, name: str) -> Iterator[None]:
    """Frames what the block writes. tarfile itself must know a member's size beforehand."""
    member = tarfile.TarInfo(name)
    member.mtime = int(time.time())

    def header(size: int) -> bytes:
        member.size, member.pax_headers = size, {"size": f"{size:020d}"}  # of one length
        return member.tobuf(tarfile.PAX_FORMAT)

    start = stream.tell()
    first = start + stream.write(header(0))
    yield
    size = stream.tell() - first
    stream.write(bytes(-size % tarfile.BLOCKSIZE))
    stream.seek(start)
    stream.write(header(size))
    stream.seek(0, io.SEEK_END)
