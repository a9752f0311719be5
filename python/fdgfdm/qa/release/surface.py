"""Describes the public interface of the fdgfdm that is imported, through public names alone.

A description maps a name to a list of words. `record.py` stored those of release 0.1.0, and the
tests compare today's with them.
"""

import inspect
import json
import os
import re
from pathlib import Path

import numpy as np
import pmt
from gnuradio import fdgfdm, gr
from gnuradio.grc.core.platform import Platform

from support import command, delayed, noise, through

STORED = Path(__file__).with_name("0.1.0")
# The build links to the sources, so this is the checkout that was built.
CHECKOUT = Path(fdgfdm.__file__).resolve().parents[2]

_KINDS = {
    inspect.Parameter.POSITIONAL_ONLY: "positional ",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "",
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.KEYWORD_ONLY: "keyword ",
    inspect.Parameter.VAR_KEYWORD: "**",
}
_PROTOCOLS = ("__call__", "__len__", "__iter__", "__getitem__", "__enter__")
# Between a block and GNU Radio's scheduler, and no business of a program's.
_PLUMBING = {"work", "general_work", "handle_general_work", "forecast", "start", "stop"}
_PLUMBING |= {"to_basic_block", "keeps_its_blocks"}
_GRC_FIELDS = ("id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment")
# These defaults stood for "the scenario's", so that the same number could not be asked for.
NOW_NONE = {
    "link_channel": ("dc_offset", "loop_delay", "clock_ppm", "far_delay"),
    "VirtualRadio": ("loop_delay",),
}


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())


def missing(released, today):
    """What the release had and today lacks."""
    return [name for name in released if name not in today] + [
        f"{name}: {word}"
        for name, words in released.items()
        for word in words
        if word not in today.get(name, words)
    ]


# Python


def exported():
    rooms = {"fdgfdm": fdgfdm} | {n: getattr(fdgfdm, n) for n in ("dsp", "analysis", "files")}
    return {
        f"{prefix}.{name}": getattr(room, name)
        for prefix, room in rooms.items()
        for name in room.__all__
    }


def parameters(function):
    return [
        _KINDS[p.kind] + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def instances(names):
    """An object of each class among these names, and those that functions alone give."""
    waveform, scenario = fdgfdm.Waveform(), fdgfdm.Scenario()
    needed = {
        "waveform": waveform,
        "scenario": scenario,
        "radio": fdgfdm.VirtualRadio(waveform, scenario),
        "source": STORED / "own.npy",
        "rx_filter": "zf",
        "taps": [1],
        "coefficients": [[1]],
        "noise_db": -30,
        "samp_rate": 1e6,
        **dict.fromkeys(("linewidth_hz", "cfo", "delay", "subcarriers", "channel_len"), 4),
    }
    made = {
        "analysis.Prediction": fdgfdm.analysis.analyze(waveform, scenario),
        "fdgfdm.load_model()": fdgfdm.load_model(STORED / "model_cascade.json"),
        "fdgfdm.si_channel": fdgfdm.si_channel(taps=[1]),
        "fdgfdm.desired_channel": fdgfdm.desired_channel(taps=[1]),
    }
    for name, value in exported().items():
        is_class = inspect.isclass(value) and not issubclass(value, Exception)
        if is_class and name in names and name not in made:
            made[name] = value(*(needed[p] for p in parameters(value) if "=" not in p))
    through(probe := fdgfdm.probe(waveform, 1), noise(4, waveform.symbols_per_block))
    return made | {"fdgfdm.probe.totals()": probe.totals()}


def members(instance):
    """Its methods, properties and attributes, less GNU Radio's own."""
    names = set(getattr(instance, "__dict__", ()))
    for kind in type(instance).__mro__:
        if kind.__module__.startswith(fdgfdm.__name__):
            names |= set(vars(kind))
    if is_block(instance):
        names -= _PLUMBING | set(vars(gr.sync_block("plain", [], [])))
    return sorted(name for name in names if name[0] != "_" or name in _PROTOCOLS)


def is_block(instance):
    return isinstance(instance, gr.gateway.gateway_block | gr.hier_block2)


def signatures(made):
    found = {
        name: parameters(value)
        for name, value in exported().items()
        if inspect.isroutine(value) or name in made
    }
    for name, instance in made.items():
        for member in members(instance):
            if inspect.isroutine(value := getattr(instance, member)):
                found[f"{name}.{member}"] = parameters(value)
    return found


def broken_calls(released, today):
    """How a call that fitted the `released` parameters may fail on `today`'s, or mean another."""
    if released and today and released[-1][:2] == today[-1][:2] == "**":
        released, today = released[:-1], today[:-1]
    faults = [
        f"{old} has become {new}"
        for old, new in zip(released, [*today, *[None] * len(released)], strict=False)
        if new is None or old not in (new, new.partition("=")[0])
    ]
    added = today[len(released) :]
    return faults + [f"{new} has no default" for new in added if "=" not in new and new[0] != "*"]


def message_ports(made):
    def names(block, side):
        ports = getattr(block.to_basic_block(), f"message_ports_{side}")()
        return {str(pmt.vector_ref(ports, i)) for i in range(pmt.length(ports))} - {"system"}

    def hierarchical(block, side):
        """GNU Radio does not list these, but refuses to register one twice."""
        known = "async_msgs freeze pdus reset resume retrain status symbols"
        for name in known.split():
            try:
                getattr(block, f"message_port_register_hier_{side}")(name)
            except ValueError:
                yield name

    return {
        name: [
            f"{side} {port}"
            for side in ("in", "out")
            for port in sorted(
                (hierarchical if isinstance(block, gr.hier_block2) else names)(block, side)
            )
        ]
        for name, block in made.items()
        if is_block(block)
    }


def status_keys():
    """Those of blocks that lock, and of blocks that cannot. It writes in the current folder."""
    waveform, own, other = fdgfdm.Waveform(), 0.2 * noise(150_000), noise(150_000, seed=1)
    echo = 0.1 * delayed(own, 20) + 1e-5 * other
    near, far = _frames("a"), _frames("b")
    duplex = 0.1 * delayed(near, 20) + 0.03 * far + 1e-5 * other[: len(near)]
    symbols = fdgfdm.dsp.SymbolSource(waveform).generate(20)
    runs = {
        "canceller": (fdgfdm.canceller("linear", 4096, realtime=False), echo, own),
        "canceller, no SI": (fdgfdm.canceller("linear", 4096, realtime=False), other, own),
        "block_aligner": (fdgfdm.block_aligner(waveform), echo, own),
        "block_aligner, no SI": (fdgfdm.block_aligner(waveform), other, own),
        "receiver": (fdgfdm.receiver(waveform, realtime=False), duplex, near),
        "recorder": (fdgfdm.recorder(samples=4096, realtime=False), echo, own),
        "probe": (fdgfdm.probe(waveform, 10), symbols + 0.01 * noise(*symbols.shape), symbols),
    }
    found = {"transmitter: status()": sorted(fdgfdm.transmitter(waveform).status())}
    for name, (block, *inputs) in runs.items():
        messages = {"status": [], "pdus": []} if name == "receiver" else {"status": []}
        through(block, *inputs, messages=messages)
        found[f"{name}: status"] = sorted(set().union(*messages["status"]))
        if "pdus" in messages:
            found[f"{name}: pdus"] = sorted(set().union(*(meta for meta, _ in messages["pdus"])))
        if "status" in members(block):
            found[f"{name}: status()"] = sorted(block.status())
    canceller = fdgfdm.dsp.Canceller("linear", 4096)
    canceller.process(echo, own)
    return found | {"dsp.Canceller: status()": sorted(canceller.status())}


def _frames(node):
    Path("bytes.bin").write_bytes(np.random.default_rng(ord(node)).bytes(20_000))
    done = command("transmit", "bytes.bin", "--node", node, "-o", f"{node}.npy")
    assert done.returncode == 0, done.stderr
    return np.load(f"{node}.npy")


# GRC


def grc_platform():
    version = (gr.major_version(), gr.api_version(), gr.minor_version())
    options = {"version": gr.version(), "version_parts": version, "prefs": gr.prefs()}
    try:
        platform = Platform(**options)
    except TypeError:  # later releases of 3.10
        platform = Platform(**options, install_prefix=gr.prefix())
    stock = [path for path in platform.config.block_paths if "fdgfdm" not in path]
    platform.build_library([*stock, os.fspath(CHECKOUT / "grc")])
    return platform


def grc_blocks(platform):
    """A flowgraph names a stream port by its place, and a message port by its id."""
    found = {}
    for key in sorted(key for key in platform.blocks if key.startswith("fdgfdm_")):
        kind = platform.blocks[key]
        flowgraph = platform.make_flow_graph()
        block = flowgraph.new_block(key)
        fields = [field for field in kind.parameters_data if field["id"] not in _GRC_FIELDS]
        found[key] = [f"{f['id']}: {f.get('dtype')} = {f.get('default', '')}" for f in fields]
        for field in fields:
            if "options" in field:
                found[f"{key}.{field['id']}"] = [str(option) for option in field["options"]]
        block.rewrite()  # a port that is hidden by default needs no connection
        found[f"{key} ports"] = [
            f"{side} {port.key}: {port.dtype}" + " (optional)" * bool(port.optional or port.hidden)
            for side, ports in (("in", block.sinks), ("out", block.sources))
            for port in ports
        ]
    return found


# Commands


def flags(name):
    """From the help: of each flag, whether it takes a value, its choices, and its default."""
    done = command(name, "--help")
    assert done.returncode == 0, done.stderr
    usage, _, text = done.stdout.partition("\n\n")
    while (shorter := re.sub(r"\[[^][]*\]", "", usage)) != usage:
        usage = shorter
    found = {f"{name} needs": re.findall(r"(?<=\s)--?[a-z][\w-]*", usage)}
    for head, rest in re.findall(r"^  (-\S+(?: \S+)*)(.*(?:\n   .*)*)", text, re.MULTILINE):
        last = head.split()[-1]
        words = ["switch" if last.startswith("-") else "value"]
        if re.search(r"[{|]", last):
            words += [f"choice {choice}" for choice in re.findall(r"[^{},|]+", last)]
        words += [f"default {x}" for x in re.findall(r"\(default:\s+(\S+)\)", rest)]
        for flag in re.findall(r"(?:^|, )(--?[\w-]+)", head):
            found[f"{name} {flag}"] = words
    return found


_RECORDINGS = "--tx own.npy --rx echo.npy"
JSON_RUNS = (
    "analyze --per-symbol",
    "bench --quick --case modem --case canceller --case latency --case design --scaling",
    f"cancel {_RECORDINGS} --noise floor.npy",
    f"characterize {_RECORDINGS} -o measured.toml",
    "demo",
    "design -o designed.json",
    "doctor",
    "examples copies",
    "figures --figure 3a --draws 20 --workers 1",
    "link --packets 4",
    "link --file-a bytes.bin --file-b bytes.bin -o received",
    "receive --rx frames.npy --node b -o received.bin",
    "simulate --draws 100",
    "transmit bytes.bin --node a -o sent.npy",
)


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
