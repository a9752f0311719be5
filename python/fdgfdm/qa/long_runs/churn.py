"""Builds and runs many flowgraphs in one process. scripts/churn runs this module, on Linux."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.fdgfdm import blocks
from gnuradio.fdgfdm.bench.speed import memory_mb
from gnuradio.fdgfdm.dsp import Waveform
from gnuradio.fdgfdm.measure.running import run_to_end
from long_runs.radio_link import STATION

_SIZE = gr.sizeof_gr_complex
_SAMPLES, _PACKETS, _PACKET_BYTES = 20_000, 3, 1000
# glibc has an arena for each thread, which keeps what a large block of work has freed. By then the
# threads of the canceller and the receiver have been in every arena.
_WARM_UP = 200


class Footprint(NamedTuple):
    memory_mb: float
    mappings: int
    threads: int
    buffers: int

    def __str__(self) -> str:
        return "{:.0f} MB, {} mappings, {} threads, {} buffers".format(*self)


# The allocator comes and goes by this much, and a thread takes a moment to end.
_MAX_GROWTH = Footprint(memory_mb=100, mappings=60, threads=3, buffers=0)


def footprint() -> Footprint:
    process = Path("/proc/self")
    return Footprint(
        memory_mb(),
        (process / "maps").read_text().count("\n"),
        len(list((process / "task").iterdir())),
        gr.buffer_ncurrently_allocated(),
    )


class _Listener(gr.hier_block2):
    """A hierarchical block as a user would write it, with a message port of its own."""

    def __init__(self, waveform: Waveform) -> None:
        super().__init__("listener", gr.io_signature(2, 2, _SIZE), gr.io_signature(0, 0, 0))
        receiver = blocks.receiver(waveform, "a", realtime=False, model="linear")
        for block in (receiver, blocks.canceller("linear", 4096)):
            self.connect(self, block, stock.null_sink(_SIZE))
            self.connect((self, 1), (block, 1))
        self.message_port_register_hier_out("pdus")
        self.msg_connect(receiver, "pdus", self, "pdus")


def _packets_through_a_flowgraph() -> int:
    waveform, flowgraph, store = Waveform(), gr.top_block(), stock.message_debug()
    channel, listener = blocks.link_channel(waveform, STATION), _Listener(waveform)
    sent = [stock.head(_SIZE, _SAMPLES) for _ in "ab"]
    for port, node in enumerate("ab"):
        sender = blocks.transmitter(waveform, node, payloads=[bytes(_PACKET_BYTES)] * _PACKETS)
        flowgraph.connect(sender, sent[port], (channel, port))
    flowgraph.connect(channel, listener)
    flowgraph.connect(sent[0], (listener, 1))
    flowgraph.msg_connect(listener, "pdus", store, "store")
    run_to_end(flowgraph)
    return store.num_messages()


def churn(flowgraphs: int) -> bool:
    """Prints what happens, and returns whether all was well. It gives up at the first growth."""
    settled = None
    for done in range(1, flowgraphs + 1):
        packets, now = _packets_through_a_flowgraph(), footprint()
        if done == min(_WARM_UP, flowgraphs // 2):
            settled = now
        limits = zip(now, settled or now, _MAX_GROWTH, strict=True)
        is_flat = not now.buffers and all(new <= old + most for new, old, most in limits)
        is_well = is_flat and packets == _PACKETS
        if now is settled or done % max(flowgraphs // 10, 1) == 0 or not is_well:
            print(f"{done:>6,} flowgraphs: {now}; {packets} of {_PACKETS} packets", flush=True)
        if not is_well:
            return False
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/churn", description=__doc__)
    parser.add_argument("--flowgraphs", type=int, default=2000)
    sys.exit(0 if churn(parser.parse_args().flowgraphs) else 1)
