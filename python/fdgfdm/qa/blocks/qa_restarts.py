"""Life after lock() and unlock(), and after stop(), wait() and start()."""

import itertools
from functools import partial

import numpy as np
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.files.recordings import Recording
from link_support import payloads
from long_runs.radio_link import STATION
from radio_support import (
    TWENTY_MS,
    either_break,
    marks,
    marks_in,
    messages_in,
    running,
    rx_tags,
    valve,
    wait_for_samples,
    wait_until,
)

from support import delayed, error_db, noise, power_db, run, source, within_time_limit

W = fdgfdm.Waveform()
WIRE = fdgfdm.Scenario(1e6, 0, 0, None, si_profile_db=[0], desired_profile_db=[-20])


def with_new_sink(flowgraph, interrupt, block, old_sink, vector_len=1):
    """Gives the sink of all that comes out of the block after the break."""
    sink = blocks.vector_sink_c(vector_len)

    def swap():
        flowgraph.disconnect(block, old_sink)
        flowgraph.connect(block, sink)

    interrupt(flowgraph, swap)
    return sink


def looped_back(block, sender):
    """A flowgraph in which the block hears the sender 80 samples late, and its sink."""
    flowgraph, sink = gr.top_block(), blocks.null_sink(8)
    echo = fdgfdm.desired_channel(taps=[1], noise_db=-60)
    flowgraph.connect(sender, fdgfdm.loop_delay(80), echo, block, sink)
    flowgraph.connect(sender, (block, 1))
    return flowgraph, sink


def endless_noise():
    """Its period is beyond any search, so that only the true delay fits."""
    return blocks.vector_source_c(noise(700_001), True)


@either_break
def test_the_canceller_goes_on_cancelling_behind_a_simulated_channel(interrupt):
    canceller = fdgfdm.canceller("linear", realtime=False)
    flowgraph, sink = looped_back(canceller, endless_noise())
    with running(flowgraph):
        for _ in range(2):
            wait_for_samples(sink, 100_000)
            sink = with_new_sink(flowgraph, interrupt, canceller, sink)
        wait_for_samples(sink, TWENTY_MS + 50_000)
    assert power_db(sink.data()[TWENTY_MS:]) < -55
    assert canceller.status()["delay"] == pytest.approx(80, abs=0.1)


@either_break
@pytest.mark.parametrize("delay", [None, 80])
def test_the_aligner_s_blocks_are_in_step_with_the_own_symbols_again(interrupt, delay):
    flowgraph, modulator, symbols = gr.top_block(), fdgfdm.modulator(W), fdgfdm.symbol_source(W)
    aligner, demodulator = fdgfdm.block_aligner(W, delay), fdgfdm.demodulator(W)
    error, sink = blocks.sub_cc(160), blocks.null_sink(8 * 160)
    flowgraph.connect(symbols, modulator, fdgfdm.loop_delay(80), aligner, demodulator, error, sink)
    flowgraph.connect(modulator, (aligner, 1))
    flowgraph.connect(symbols, (error, 1))
    settled = TWENTY_MS // W.samples_per_block
    with running(flowgraph):
        for _ in range(2):
            wait_for_samples(sink, 500)
            sink = with_new_sink(flowgraph, interrupt, error, sink, 160)
        wait_for_samples(sink, settled + 100)
    assert power_db(sink.data()[160 * settled :]) < -80


def on_a_radio(flowgraph, senders, paced):
    radio = fdgfdm.VirtualRadio(W, STATION, paced=paced)
    for node, sender in zip("ab", senders, strict=True):
        flowgraph.connect(sender, fdgfdm.radio_sink(radio, node, start_time=0.1))
    return fdgfdm.radio_source(radio, start_time=0.1)


def on_a_channel(flowgraph, senders):
    channel = fdgfdm.link_channel(W, STATION, loop_delay=80)
    for port, sender in enumerate(senders):
        flowgraph.connect(sender, (channel, port))
    return channel


@either_break
@pytest.mark.parametrize(
    ("air", "realtime"),
    [
        (partial(on_a_radio, paced=False), True),
        (partial(on_a_radio, paced=True), True),
        (on_a_channel, False),
    ],
    ids=["radio", "paced radio", "channel"],
)
def test_packets_flow_again_within_20_ms_and_the_pause_is_no_gap(interrupt, air, realtime):
    flowgraph, frames, sent, sink = gr.top_block(), [], payloads(7), blocks.vector_sink_c()
    senders = [fdgfdm.transmitter(W, node, payloads=itertools.cycle(sent)) for node in "ab"]
    receiver = fdgfdm.receiver(W, "a", realtime=realtime, start_time=0.1)
    receiver.watch_frames(frames.append)
    flowgraph.connect(radio := air(flowgraph, senders), receiver, sink)
    flowgraph.connect(radio, heard := blocks.null_sink(8))
    flowgraph.connect(senders[0], (receiver, 1))
    with running(flowgraph):
        wait_for_samples(sink, 200_000)
        # The receiver may lag, so its input tells where the break is.
        at_break = []
        interrupt(flowgraph, lambda: at_break.append(heard.nitems_read(0)))
        recovered = at_break[0] + TWENTY_MS
        wait_until(lambda: frames[-1].position > recovered + 200_000)
    later = [frame for frame in frames if frame.position > recovered]
    assert all(frame.crc_ok for frame in later)
    packets = [packet for frame in later for packet in frame.packets]
    assert len(packets) > 30  # of 5720 samples each
    assert all(payload == sent[sequence % 7] for sequence, payload in packets)
    assert set(np.diff([sequence for sequence, _ in packets])) == {1}
    assert receiver.status()["gaps"] == 0


@either_break
@pytest.mark.parametrize(
    "make",
    [
        lambda _: fdgfdm.canceller("linear", realtime=False),
        lambda _: fdgfdm.receiver(W, realtime=False),
        lambda folder: fdgfdm.recorder(folder / "m", realtime=False),
        lambda _: fdgfdm.block_aligner(W, 0),
    ],
    ids=["canceller", "receiver", "recorder", "aligner"],
)
def test_tags_stay_with_their_samples_and_the_end_of_the_input_is_seen(interrupt, make, tmp_path):
    samples, offsets = 0.3 * noise(250_000), [10, 99_990, 100_000, 180_000, 249_999]
    samples[offsets] = 1 + np.arange(5)  # the receiver would blank far larger ones
    gate, block = valve(samples, marks(offsets), 100_000), make(tmp_path)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(gate, block, sink)
    flowgraph.connect(gate, blocks.multiply_const_cc(0), (block, 1))
    with running(flowgraph):
        wait_for_samples(sink, 60_000)
        wait_until(lambda: gate.given == 100_000)
        interrupt(flowgraph)
        gate.limit = None
        within_time_limit(flowgraph, flowgraph.wait)
    # The sink's offsets begin again too, and what it had not read by the break is lost.
    after = np.abs(sink.data())[len(sink.data()) - sink.nitems_read(0) :]
    found = marks_in(sink)
    assert [round(after[found[offset]]) for offset in offsets[2:]] == [3, 4, 5]
    assert found[offsets[-1]] == len(after) - 1


@either_break
def test_a_tag_in_the_delay_line_comes_out_with_its_sample(interrupt):
    gate = valve(np.arange(3000) == 990, marks([990]), 1000)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(gate, fdgfdm.loop_delay(80), sink)
    with running(flowgraph):
        wait_for_samples(sink, 1000)
        interrupt(flowgraph)
        gate.limit = None
        within_time_limit(flowgraph, flowgraph.wait)
    assert (np.argmax(np.abs(sink.data())), marks_in(sink)) == (1070, {990: 70})


@either_break
def test_after_a_break_rx_time_counts_from_the_new_start_time(interrupt):
    own = noise(200_000)
    # An hour passes. Then RX starts 5,000 samples after TX, and later loses 1,000.
    received = np.delete(delayed(own, 45), np.r_[60_000:65_000, 150_000:151_000])
    tags = rx_tags(0, 7, 0.0) + rx_tags(60_000, 3607, 0.005) + rx_tags(145_000, 3607, 0.091)
    gates = valve(received + 1e-3 * noise(194_000, seed=1), tags, 60_000), valve(own, [], 60_000)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    canceller = fdgfdm.canceller("linear", realtime=False)
    flowgraph.connect(gates[0], canceller, sink)
    flowgraph.connect(gates[1], (canceller, 1))
    with running(flowgraph):
        wait_until(
            lambda: sink.nitems_read(0) > 50_000 and {gate.given for gate in gates} == {60_000}
        )
        interrupt(flowgraph, lambda: canceller.set_start_time(3607))
        for gate in gates:
            gate.limit = None
        within_time_limit(flowgraph, flowgraph.wait)
    assert power_db(sink.data()[-130_000:]) < -55
    assert (canceller.status()["gaps"], canceller.status()["lost_samples"]) == (1, 1000)


def test_a_flowgraph_that_ran_to_its_end_runs_again():
    own = noise(60_000)
    inputs = source(delayed(own, 45) + 1e-3 * noise(60_000, seed=1)), source(own)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    canceller = fdgfdm.canceller("linear", realtime=False)
    flowgraph.connect(inputs[0], canceller, sink)
    flowgraph.connect(inputs[1], (canceller, 1))
    for _ in range(2):
        run(flowgraph)
        for each in inputs:
            each.rewind()
    assert len(sink.data()) == 120_000
    assert power_db(sink.data()[61_000:]) < -55


@either_break
@pytest.mark.parametrize(
    ("rest", "saved"), [(90_000, 50_000), (40_000, 40_000), (10_000, 30_000)], ids=str
)
def test_the_recorder_goes_on_and_keeps_the_longest_unbroken_stretch(
    interrupt, rest, saved, tmp_path
):
    own = noise(30_000 + rest)
    gate, recorder = valve(own, [], 30_000), fdgfdm.recorder(tmp_path / "m", 50_000, realtime=False)
    flowgraph, sink, status = gr.top_block(), blocks.null_sink(8), blocks.message_debug()
    flowgraph.connect(gate, blocks.multiply_const_cc(2), recorder, sink)
    flowgraph.connect(gate, (recorder, 1))
    flowgraph.msg_connect(recorder, "status", status, "store")
    with running(flowgraph):
        wait_for_samples(sink, 30_000)
        interrupt(flowgraph)
        gate.limit = None
        within_time_limit(flowgraph, flowgraph.wait)
    rx, tx = (Recording(tmp_path / f"m_{side}.sigmf-meta") for side in ("rx", "tx"))
    first = 30_000 * (rest > 30_000)
    assert len(rx) == len(tx) == saved
    assert np.array_equal(tx.read(0, saved), own[first : first + saved])
    assert np.array_equal(rx.read(0, saved), 2 * tx.read(0, saved))
    last = messages_in(status)[-1]
    assert (last["state"], last["samples"]) == ("saved", saved)
    assert ("short" in last.get("warning", "")) == (saved < 50_000)


@either_break
def test_the_virtual_radio_starts_both_streams_anew_and_tags_the_start(interrupt):
    radio = fdgfdm.VirtualRadio(W, WIRE, loop_delay=2000, adc_bits=0)
    flowgraph, sink, rx = gr.top_block(), blocks.null_sink(8), fdgfdm.radio_source(radio)
    sent = 0.1 * noise(400_000)
    gate = valve(sent, [], 100_000)
    flowgraph.connect(gate, fdgfdm.radio_sink(radio))
    flowgraph.connect(rx, sink)
    with running(flowgraph):
        wait_until(lambda: gate.given == 100_000)
        sink = with_new_sink(flowgraph, interrupt, rx, sink)
        gate.limit = None
        wait_for_samples(sink, 50_000)
    heard = np.array(sink.data()[:50_000])
    late = np.argmax(abs(np.correlate(heard[:3000], sent[100_000:101_000])))
    assert 1000 < late <= 2000
    assert error_db(abs(heard[late:]), abs(sent[100_000 : 150_000 - late])) < -80
    assert [tag.offset for tag in sink.tags() if str(tag.key) == "rx_time"] == [0]


def test_calls_are_as_large_after_a_restart_as_before(monkeypatch):
    lengths = []
    monkeypatch.setattr(dsp.DcOffset, "process", lambda _, x: lengths.append(len(x)) or x)
    flowgraph, head = gr.top_block(), blocks.head(8, 500_000)
    flowgraph.connect(fdgfdm.transmitter(W), fdgfdm.dc_offset(), head, blocks.null_sink(8))
    for _ in range(2):
        lengths.clear()
        head.reset()
        run(flowgraph)
        assert max(lengths) > 30_000
