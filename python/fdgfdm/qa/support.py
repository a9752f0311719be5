"""What the tests share: seeded signals, and flowgraphs and commands that cannot hang."""

import itertools
import json
import threading
from pathlib import Path

import forked_command
import numpy as np
import pmt
from gnuradio import blocks, fdgfdm, gr

ROOT = Path(__file__).resolve().parents[3]
# The package under test is BUILD_DIR/stage/gnuradio/fdgfdm.
BUILD_DIR = Path(fdgfdm.__file__).parents[3]
# Against hangs. The demo alone takes half of it on a slow host beside another test.
TIME_LIMIT_S = 240


def noise(*shape, seed=0):
    """Complex Gaussian samples of unit power."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2)) / np.sqrt(2)
    return (parts[..., 0] + 1j * parts[..., 1]).astype(np.complex64)


def power_db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2, dtype=float) + 1e-300)


def error_db(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return power_db(np.subtract(actual, expected)) - power_db(expected)


def delayed(samples, delay):
    """By a whole or fractional number of samples, of either sign, with zeros coming in."""
    pad = int(abs(delay)) + 256
    padded = np.pad(samples, pad)
    turn = np.exp(-2j * np.pi * np.fft.fftfreq(len(padded)) * delay)
    return np.fft.ifft(np.fft.fft(padded) * turn)[pad:-pad].astype(np.complex64)


def pieces(length, seed=0, count=12):
    """Slices that cut `length` items at random places; some are empty, and some hold one item."""
    cuts = np.sort([0, 0, 1, *np.random.default_rng(seed).integers(1, length, count), length])
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def within_time_limit(flowgraph, action):
    """Calls `action`, which waits for `flowgraph`, and fails if it does not return."""
    waiter = threading.Thread(target=action, daemon=True)
    waiter.start()
    waiter.join(TIME_LIMIT_S)
    if waiter.is_alive():
        flowgraph.stop()
        raise AssertionError(f"the flowgraph did not end within {TIME_LIMIT_S} s")


def run(flowgraph, max_items=10_000_000):
    flowgraph.start(max_items)
    within_time_limit(flowgraph, flowgraph.wait)


def source(values, tags=()):
    """A stream, or for a 2-D array a vector a row."""
    array = np.asarray(values, np.complex64)
    return blocks.vector_source_c(array.ravel(), False, int(np.prod(array.shape[1:])), list(tags))


def through(block, *inputs, outputs=1, max_items=10_000_000, messages=None):
    """Runs arrays through one block, with default buffers, and returns what comes out.

    `messages` maps a port's name to a list, which receives what the block sent there.
    """
    flowgraph = gr.top_block()
    for port, values in enumerate(inputs):
        flowgraph.connect(values if hasattr(values, "name") else source(values), (block, port))
    sinks = []
    for port in range(outputs):
        size = block.output_signature().sizeof_stream_item(port)
        sinks.append(blocks.vector_sink_f() if size == 4 else blocks.vector_sink_c(size // 8))
        flowgraph.connect((block, port), sinks[-1])
    stores = {port: blocks.message_debug() for port in messages or {}}
    for port, store in stores.items():
        flowgraph.msg_connect(block, port, store, "store")
    run(flowgraph, max_items)
    for port, store in stores.items():
        messages[port] += [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    results = [np.array(sink.data()) for sink in sinks]
    return results[0] if outputs == 1 else results


def command(*arguments, cwd=None):
    argv = [str(word) for word in (BUILD_DIR / "bin/fdgfdm", *arguments)]
    return forked_command.run(argv, cwd or Path.cwd(), TIME_LIMIT_S)


def command_json(*arguments, cwd=None, status=0):
    """The result of a command that must exit so, and print strict JSON and nothing else."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    done = command(*arguments, "--json", cwd=cwd)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout, parse_constant=refuse)


def refusal(*arguments, cwd=None):
    """The one line of a command that must refuse its input."""
    done = command(*arguments, cwd=cwd)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert done.stderr.count("\n") == 1, done.stderr
    return done.stderr
