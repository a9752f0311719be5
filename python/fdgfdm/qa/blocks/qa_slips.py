"""Within 20 ms of signal after a slip that nothing tells of, each paired block has its place."""

import numpy as np
import pytest
from gnuradio import blocks, fdgfdm, gr
from link_support import WAVEFORM, on_air
from long_runs.radio_link import STATION
from radio_support import TWENTY_MS, either_break, running, wait_for_samples

from support import delayed, error_db, noise, power_db, run, source, through

STRIKE = 100_000
RECOVERED = STRIKE + TWENTY_MS
# Received samples that vanish make the delay shorter, and a TX underflow makes it longer.
any_slip = pytest.mark.parametrize("slip", [-131_072, -20_000, 20_000, 131_072])


def slipped(received, slip):
    return np.concatenate(
        [received[:STRIKE], np.zeros(max(slip, 0)), received[STRIKE - min(slip, 0) :]]
    )


def loop(length):
    own = noise(length)
    return own, delayed(own, 45) + 1e-3 * noise(length, seed=1)


@any_slip
def test_the_canceller_cancels_again(slip):
    own, received = loop(RECOVERED + 200_000)
    out = through(fdgfdm.canceller("linear", realtime=False), slipped(received, slip), own)
    assert len(out) == len(own) + slip
    assert power_db(out[RECOVERED + max(slip, 0) :]) < -55


@any_slip
def test_the_aligner_is_in_step_with_the_own_stream_again(slip):
    own, received = loop(RECOVERED + 200_000)
    out = through(fdgfdm.block_aligner(WAVEFORM), slipped(received, slip), own)
    # Its output counts as the own stream does, which went on through what vanished.
    in_step = slice(RECOVERED - min(slip, 0), len(own) - 45)
    assert error_db(out[in_step], own[in_step]) < -55


@any_slip
def test_packets_flow_again(slip):
    air, frames = on_air(STATION, count=140), []
    receiver = fdgfdm.receiver(WAVEFORM, "a", realtime=False)
    receiver.watch_frames(frames.append)
    through(receiver, slipped(air.received, slip), air.own)
    recovered, frame_len = RECOVERED + max(slip, 0), len(air.received) / 141
    later = air.delivered([frame for frame in frames if frame.position > recovered])
    assert len(later) > (len(air.received) + slip - recovered) / frame_len - 2
    assert later == list(range(later[0], 140))


def test_a_search_that_needs_own_samples_from_far_ahead_does_not_hold_up_their_source():
    own, canceller = noise(RECOVERED + 200_000), fdgfdm.canceller("linear", realtime=False)
    flowgraph, sender, sink = gr.top_block(), source(own), blocks.vector_sink_c()
    vanishing = blocks.keep_m_in_n(8, 200_000, 300_000, 0)
    echo = fdgfdm.desired_channel(taps=[1], noise_db=-60)
    flowgraph.connect(sender, echo, vanishing, canceller, sink)
    flowgraph.connect(sender, (canceller, 1))
    run(flowgraph)
    assert len(sink.data()) == 400_000
    assert canceller.status()["delay"] == pytest.approx(-100_000, abs=0.1)


@either_break
def test_two_files_are_paired_again_after_a_break(interrupt):
    own, received = loop(2_000_003)
    flowgraph, sink = gr.top_block(), blocks.null_sink(8)
    canceller, latest = fdgfdm.canceller("linear", realtime=False), blocks.probe_signal_vc(1024)
    flowgraph.connect(blocks.vector_source_c(received, True), canceller, sink)
    flowgraph.connect(blocks.vector_source_c(own, True), (canceller, 1))
    flowgraph.connect(canceller, blocks.stream_to_vector(8, 1024), latest)
    with running(flowgraph):
        wait_for_samples(sink, 1_500_000)
        interrupt(flowgraph)
        # The own file was read ahead, so that its samples are missed that much later.
        wait_for_samples(latest, (TWENTY_MS + 500_000) // 1024)
    assert power_db(latest.level()) < -55


@pytest.mark.parametrize("name", ["canceller", "receiver", "block_aligner"])
def test_a_lost_lock_does_not_stall_a_flowgraph_that_joins_the_own_stream_to_the_output(name):
    """The own stream's buffer is then all that it can run ahead."""
    own, received = loop(400_000)
    received[STRIKE:] = noise(len(own) - STRIKE, seed=2)
    block = getattr(fdgfdm, name)("linear" if name == "canceller" else WAVEFORM, realtime=False)
    flowgraph, sender, sink = gr.top_block(), source(own), blocks.vector_sink_c()
    flowgraph.connect(source(received), block, joined := blocks.add_cc(), sink)
    flowgraph.connect(sender, (block, 1))
    flowgraph.connect(sender, (joined, 1))
    run(flowgraph)
    assert len(sink.data()) > len(own) - 100
