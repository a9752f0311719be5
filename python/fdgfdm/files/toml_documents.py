"""Versioned TOML documents: the container of the files that users edit by hand."""

import difflib
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ..dsp.core.checks import InputError
from .access import PathLike, decode, write_atomically
from .documents import check_version

MAX_TOML_BYTES = 1 << 24


def read_toml(
    path: PathLike, kind: str, newest_version: int, keys: Collection[str]
) -> dict[str, Any]:
    """The document, which may hold only `keys` beside its format and version."""
    with Path(path).open("rb") as stream:
        content = stream.read(MAX_TOML_BYTES + 1)
    if len(content) > MAX_TOML_BYTES:
        raise InputError(f"is larger than the limit of {MAX_TOML_BYTES >> 20} MiB")
    document = _parse(content)
    if document.get("format") != kind or "version" not in document:
        raise InputError(
            f'is not an {kind} file: it must begin with the lines format = "{kind}" and '
            f"version = {newest_version}"
        )
    check_version(document["version"], newest_version)
    check_keys("the top level", document, ("format", "version", *keys))
    return document


def table(document: Mapping[str, Any], name: str, keys: Collection[str]) -> dict[str, Any]:
    """One table of a document, which may be missing and may hold only `keys`."""
    entries = document.get(name, {})
    if not isinstance(entries, dict):
        raise InputError(f"{name} must be a table, begun by the line [{name}]")
    check_keys(f"[{name}]", entries, keys)
    return entries


def check_keys(place: str, given: Iterable[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            similar = difflib.get_close_matches(key, known, n=1, cutoff=0.7)
            remedy = f"did you mean {similar[0]}?" if similar else f"it takes {', '.join(known)}"
            raise InputError(f"{place} has the unknown key {key!r}; {remedy}")


def write_toml(
    path: PathLike,
    kind: str,
    version: int,
    tables: Mapping[str, Mapping[str, Any]],
    comment: str,
    key_comments: Mapping[str, str],
) -> None:
    """A value of None is left out."""
    document = tomlkit.document()
    _add_comment(document, comment)
    document.update(format=kind, version=version)
    for name, entries in tables.items():
        section = tomlkit.table()
        for key, value in entries.items():
            _add_comment(section, key_comments.get(key, ""))
            if isinstance(value, dict):  # tomlkit 0.11 builds a long list in quadratic time
                section[key] = tomlkit.inline_table()
                section[key].update({part: tomlkit.array(str(value[part])) for part in value})
            elif value is not None:
                section.add(key, value)
        document.add(name, section)
    with write_atomically(path) as stream:
        stream.write(tomlkit.dumps(document).encode(errors="replace"))


def _parse(content: bytes) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    text = re.sub(r"\r\n?", "\n", decode(content))
    # Text that was pasted from a web page has other spaces, which only a string may keep.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[^\S\n]""", lambda found: found[1] or " ", text)
    try:
        return dict(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"is not valid TOML at {line[:60]!a} ({error})") from None


def _add_comment(container: Any, text: str) -> None:
    """TOML forbids control characters even in a comment."""
    for line in text.splitlines():
        container.add(tomlkit.comment(re.sub(r"[\x00-\x1f\x7f]", " ", line)))
