"""What the blocks say is true now, they say it at a bounded rate, and no stream waits for it."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.blocks import recordings
from radio_support import messages_in, running, rx_tags, valve, wait_until

from support import TIME_LIMIT_S, delayed, noise, source, through

W = fdgfdm.Waveform()
PAIRED = {
    "canceller": lambda _: fdgfdm.canceller("linear", realtime=False),
    "receiver": lambda _: fdgfdm.receiver(W),
    "aligner": lambda _: fdgfdm.block_aligner(W),
    "recorder": lambda folder: fdgfdm.recorder(folder / "m", 1 << 20),
}


@pytest.mark.parametrize("name", PAIRED)
def test_status_says_when_no_sample_has_come_and_when_they_stop(name, tmp_path):
    own = 0.1 * noise(700_000)
    rx = valve(delayed(own, 45) + 1e-4 * noise(len(own), seed=1), [], 0)
    flowgraph, block, status = gr.top_block(), PAIRED[name](tmp_path), blocks.message_debug()
    flowgraph.connect(rx, block, blocks.null_sink(8))
    flowgraph.connect(source(own), (block, 1))
    flowgraph.msg_connect(block, "status", status, "store")

    def said(words):
        return [each for each in messages_in(status) if words in each.get("cause", "")]

    with running(flowgraph):
        wait_until(lambda: said("no sample has come from the radio"))
        rx.limit = 300_000
        wait_until(lambda: said("have stopped"))
        asked = block.status() if hasattr(block, "status") else said("have stopped")[0]
    states = [each["state"] for each in messages_in(status)]
    assert states[0] == states[-1] == asked["state"] == "no samples"
    assert {"locked", "tracking", "recording"} & set(states)
    assert not any(asked.get(key) for key in ("delay", "cancellation_db", "sinr_db"))


class SetClock:
    now_s, readings = 100.0, 0

    def monotonic(self):
        self.readings += 1
        return self.now_s


def test_a_stall_is_reported_within_a_second_and_not_before_half_of_one(monkeypatch):
    clock = SetClock()
    monkeypatch.setattr("gnuradio.fdgfdm.blocks.paired.time", clock)
    monkeypatch.setattr("gnuradio.fdgfdm.blocks.radio_events.monotonic", clock.monotonic)
    flowgraph, canceller = gr.top_block(), fdgfdm.canceller()
    flowgraph.connect(rx := valve([], [], 0), canceller, blocks.null_sink(8))
    flowgraph.connect(rx, (canceller, 1))
    with running(flowgraph):
        for clock.now_s, state in ((100.5, "training"), (100.95, "no samples")):
            clock.readings = 0
            wait_until(lambda: clock.readings > 2)
            assert canceller.status()["state"] == state


@pytest.mark.parametrize(
    ("fault_times_s", "is_slow"),
    [([17, 18, 19], True), ([1, 2, 3], False), ([4, 10, 16, 19], False)],
    ids=["now", "long ago", "far apart"],
)
def test_the_host_is_too_slow_only_while_faults_are_frequent(fault_times_s, is_slow):
    rate, lost = 2000, 500
    tags = rx_tags(0, 0, 0.0, rate)
    for count, time_s in enumerate(fault_times_s, 1):
        tags += rx_tags(time_s * rate, time_s, count * lost / rate, rate)
    canceller = fdgfdm.canceller("linear", realtime=False)
    through(canceller, source(noise(20 * rate), tags), noise(21 * rate))
    status = canceller.status()
    assert status["gaps"] == len(fault_times_s)
    assert ("too slow" in status.get("radio_warning", "")) == is_slow
    # Of the last 5 s and the three quarters of a second that were lost, 5 s were kept.
    assert not is_slow or f"about {rate * 5 / 5.75 / 1e6:.3g} MS/s" in status["radio_warning"]


def test_a_flood_of_refused_pdus_is_counted_and_takes_a_few_lines_of_the_log(capfd):
    flowgraph, transmitter = gr.top_block(), fdgfdm.transmitter(W)
    flowgraph.connect(transmitter, blocks.head(8, 1000), blocks.null_sink(8))
    for _ in range(3000):
        transmitter.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("text"))
    with running(flowgraph):
        wait_until(lambda: transmitter.status()["packets_refused"] == 3000)
    log = "".join(capfd.readouterr())
    assert log.count("not a PDU of bytes") == 5
    assert "ignored 2995 more" in log


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize("has_wanted", [False, True])
@pytest.mark.parametrize("max_items", [1, 1000])
def test_the_probe_leaves_out_and_counts_a_block_that_is_not_finite(bad, has_wanted, max_items):
    wanted = dsp.SymbolSource(W).generate(40)
    symbols = wanted + 0.03 * noise(40, 160)
    symbols[[0, 17], 5] = bad
    inputs = [symbols, wanted][: 1 + has_wanted]
    probe, clean, messages = fdgfdm.probe(W, 10), fdgfdm.probe(W, 10), {"status": []}
    sir_db = through(probe, *inputs, max_items=max_items, messages=messages)
    expected = through(clean, *(np.delete(each, [0, 17], axis=0) for each in inputs))
    assert probe.totals() == pytest.approx(clean.totals())
    assert sir_db[1:] == pytest.approx(np.insert(expected, 16, expected[15]))
    assert [each["blocks_left_out"] for each in messages["status"]][1:] == [2] * 3
    assert probe.blocks_left_out() == 2


def test_the_stream_goes_on_while_the_recorder_writes(tmp_path, monkeypatch):
    disk_is_ready, write_recording = threading.Event(), recordings.write_recording

    def slowly(*arguments):
        disk_is_ready.wait(TIME_LIMIT_S)
        return write_recording(*arguments)

    monkeypatch.setattr(recordings, "write_recording", slowly)
    flowgraph, recorder = gr.top_block(), fdgfdm.recorder(tmp_path / "m", 1000, realtime=False)
    sink, status = blocks.null_sink(8), blocks.message_debug()
    flowgraph.connect(zeros := blocks.null_source(8), recorder, sink)
    flowgraph.connect(zeros, (recorder, 1))
    flowgraph.msg_connect(recorder, "status", status, "store")
    with running(flowgraph):
        wait_until(lambda: sink.nitems_read(0) > 1_000_000)
        assert not list(tmp_path.iterdir())
        disk_is_ready.set()
        wait_until(lambda: "saved" in [each["state"] for each in messages_in(status)])


def test_a_recording_that_cannot_be_written_is_reported_and_the_stream_is_whole(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    recorder, messages = fdgfdm.recorder(folder / "m", 1000, realtime=False), {"status": []}
    folder.rmdir()
    assert len(through(recorder, noise(5000), noise(5000), messages=messages)) == 5000
    assert messages["status"][-1]["state"] == "failed"


def test_no_block_imports_or_opens_a_file_in_work(tmp_path):
    script = f"""
import inspect, sys
sys.path[:] = {[str(Path(each).resolve()) for each in (Path(__file__).parent, *sys.path)]}
from gnuradio import fdgfdm
from link_support import FAULTS, FAULTY, WAVEFORM, on_air
from qa_streaming import cases
from support import through

def audit(event, arguments):
    frame = event in ("import", "open") and inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == "handle_general_work":
            return slow_calls.append((event, arguments[0]))

slow_calls, air = [], on_air(FAULTY, FAULTS)
sys.addaudithook(audit)
for make, inputs, _ in cases(WAVEFORM, 101).values():
    through(make(), *inputs)
through(fdgfdm.receiver(WAVEFORM, realtime=False), air.received, air.own)
through(fdgfdm.canceller(realtime=False), air.received, air.own)
through(fdgfdm.recorder("m", 1000, realtime=False), air.received, air.own)
assert not slow_calls, slow_calls
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=TIME_LIMIT_S, cwd=tmp_path)
