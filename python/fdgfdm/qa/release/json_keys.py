"""The keys of what the commands print with --json, and those that release 0.1.0 printed."""

import json

import numpy as np
from release.cases import STORED, stored

from support import command, delayed, noise


def json_keys(run, folder):
    """Each key's path in what a command prints, with the type of its value unless that is null."""
    own, floor = 0.2 * noise(20_000), 1e-5 * noise(20_000, seed=1)
    np.save(folder / "own.npy", own)
    np.save(folder / "floor.npy", floor)
    np.save(folder / "echo.npy", 0.1 * delayed(own + 0.02 * own.conj(), 20) + floor)
    np.save(folder / "frames.npy", np.load(STORED / "frames_16qam.npy"))
    (folder / "bytes.bin").write_bytes(bytes(range(256)))
    done = command(*run.split(), "--json", cwd=folder)
    # The doctor finds fault with a build that is not installed.
    assert done.returncode in ((0, 1) if run == "doctor" else (0,)), done.stderr
    return sorted(set(key_paths(json.loads(done.stdout))))


def lost_keys(run, today):
    """The release's keys that today's lack. A null, then or now, has no type to compare."""
    untyped = {key.partition(":")[0] for key in today}
    return [
        key
        for key in stored("json_keys")[run]
        if not (key in untyped or {key, key.partition(":")[0]} & {*today})
    ]


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from key_paths(each, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        yield f"{path}[]"
        for each in value:
            yield from key_paths(each, f"{path}[]")
    else:
        kinds = {bool: ": bool", int: ": number", float: ": number", str: ": text"}
        yield path + kinds.get(type(value), "")
