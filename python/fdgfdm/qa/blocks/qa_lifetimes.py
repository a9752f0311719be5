"""Blocks live as long as their flowgraph, and no longer. Too short a life ends the process."""

import os
import subprocess
import sys

import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.measure.running import run_to_end

from support import ROOT, TIME_LIMIT_S

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

PRELUDE = """
import gc, threading, time, weakref
from gnuradio import blocks, fdgfdm, gr

gc.disable()
W, made = fdgfdm.Waveform(), weakref.WeakSet()

def noted(block):
    made.add(block)
    return block

def empty():
    return noted(gr.hier_block2("user", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8)))

def around(inner):
    outer = empty()
    outer.connect(outer, inner, outer)
    return outer

def node():
    hier, canceller = empty(), noted(fdgfdm.canceller("linear", 4096))
    modem = [noted(fdgfdm.demodulator(W)), noted(fdgfdm.modulator(W))]
    hier.connect(hier, *modem, canceller, hier)
    hier.connect(hier, (canceller, 1))
    hier.message_port_register_hier_out("status")
    hier.msg_connect(canceller, "status", hier, "status")
    return hier

def flowgraph_of(block):
    flowgraph = gr.top_block()
    flowgraph.sink = blocks.vector_sink_c()
    samples = fdgfdm.dsp.Modulator(W).process(fdgfdm.dsp.SymbolSource(W).generate(100))
    flowgraph.connect(blocks.vector_source_c(samples), block, flowgraph.sink)
    return flowgraph

def run(flowgraph):
    gc.collect()
    flowgraph.run()
    assert len(flowgraph.sink.data()) == 16_500

def assert_all_is_freed():
    while any(each.name.startswith("fdgfdm") for each in threading.enumerate()):
        time.sleep(0.01)
    assert (list(made), gr.buffer_ncurrently_allocated()) == ([], 0)
"""


def in_a_process(script):
    subprocess.run([sys.executable, "-c", PRELUDE + script], check=True, timeout=TIME_LIMIT_S)


@pytest.mark.parametrize("block", ["noted(fdgfdm.cfo(W))", "node()", "around(around(node()))"])
def test_blocks_at_any_depth_go_with_their_flowgraph_with_no_garbage_collection(block):
    in_a_process(f"run(flowgraph_of({block})); assert_all_is_freed()")


def test_a_hierarchical_block_that_the_user_keeps_outlives_its_first_flowgraph():
    in_a_process("""
kept = around(node())
run(flowgraph_of(kept))
run(flowgraph_of(kept))
del kept
assert_all_is_freed()
""")


def test_a_block_put_into_a_hierarchical_block_that_is_already_connected_is_not_freed_early():
    in_a_process("""
hier = empty()
flowgraph = flowgraph_of(around(hier))
hier.connect(hier, node(), hier)
del hier
run(flowgraph)
""")


def test_the_links_of_a_sweep_leave_no_buffer_behind():
    in_a_process("""
for seed in range(3):
    assert fdgfdm.link(W, fdgfdm.Scenario(noise_db=-90), packets=2, seed=seed).packets_ok
assert_all_is_freed()
""")


@on_linux
def test_many_flowgraphs_leave_memory_mappings_and_threads_flat():
    churn = [sys.executable, "-m", "long_runs.churn", "--flowgraphs=24"]
    one_arena = os.environ | {"MALLOC_ARENA_MAX": "1"}  # or glibc's memory takes long to settle
    subprocess.run(
        churn, env=one_arena, cwd=ROOT / "python/fdgfdm/qa", check=True, timeout=TIME_LIMIT_S
    )


@pytest.mark.parametrize("depth", [0, 1, 3])
def test_a_failure_at_any_depth_ends_the_flowgraph_and_is_raised(depth, monkeypatch):
    monkeypatch.setattr(dsp.Canceller, "drain", lambda *_: 1 / 0)
    flowgraph, block = gr.top_block(), fdgfdm.canceller()
    for _ in range(depth):
        outer = gr.hier_block2("user", gr.io_signature(2, 2, 8), gr.io_signature(1, 1, 8))
        outer.connect(outer, block, outer)
        outer.connect((outer, 1), (block, 1))
        block = outer
    flowgraph.connect(blocks.null_source(8), block, blocks.null_sink(8))
    flowgraph.connect(blocks.null_source(8), (block, 1))
    with pytest.raises(ZeroDivisionError):
        run_to_end(flowgraph)
