import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import Scenario, Waveform
from gnuradio.fdgfdm.files.recordings import Recording
from radio_support import wait_until
from scenes import transmitted

from support import error_db, noise, power_db, run, source, within_time_limit

RATE = 1e6
WIRE = Scenario(RATE, 0, 0, None, si_profile_db=[0], desired_profile_db=[-20])
X = 0.1 * noise(50_000)


def wire(**options):
    return fdgfdm.VirtualRadio(Waveform(), WIRE, **{"loop_delay": 45, "adc_bits": 0} | options)


def loop(radio, sent=X, tx_start=2.5, rx_start=2.5, tags=()):
    """What comes back, its tags as (offset, key, value), and the sink's messages."""
    flowgraph, out, messages = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    sink = fdgfdm.radio_sink(radio, start_time=tx_start)
    flowgraph.connect(source(sent, tags), sink)
    flowgraph.connect(fdgfdm.radio_source(radio, start_time=rx_start), blocks.head(8, len(X)), out)
    flowgraph.msg_connect(sink, "async_msgs", messages, "store")
    run(flowgraph)
    found = [(tag.offset, str(tag.key), tag.value) for tag in out.tags()]
    return (
        np.array(out.data()),
        found,
        [messages.get_message(i) for i in range(messages.num_messages())],
    )


def times(tags):
    return [(offset, *pmt.to_python(value)) for offset, key, value in tags if key == "rx_time"]


def same_but_for_phase(heard, sent):
    return error_db(heard * np.exp(-1j * np.angle(np.vdot(sent, heard))), sent) < -100


def test_with_one_start_time_only_the_loop_delay_is_left():
    heard, tags, messages = loop(wire())
    assert same_but_for_phase(heard[45:], X[:-45])
    values = {key: value for _, key, value in tags}
    assert pmt.is_tuple(values["rx_time"])
    assert pmt.is_uint64(pmt.tuple_ref(values["rx_time"], 0))
    assert times(tags) == [(0, 2, 0.5)]
    assert (pmt.to_double(values["rx_rate"]), pmt.to_double(values["rx_freq"])) == (RATE, 2.45e9)
    assert not messages


def test_untimed_streams_start_with_an_offset_that_differs_from_run_to_run():
    assert len({times(loop(wire(seed=seed), X, None, None)[1])[0] for seed in range(3)}) == 3


def test_an_overflow_loses_samples_and_only_a_tag_tells():
    radio = wire()
    radio.inject("overflow", samples=1000, at=20_000)
    heard, tags, _ = loop(radio)
    assert times(tags) == [(0, 2, 0.5), (20_000, 2, pytest.approx(0.521))]
    assert same_but_for_phase(heard[20_000:40_000], X[20_955:40_955])


@pytest.mark.parametrize(
    ("fault", "code", "slip"), [("underflow", "underflow", 300), ("late_packet", "time_error", 0)]
)
def test_a_tx_fault_silences_the_air_and_only_a_message_tells(fault, code, slip):
    radio = wire()
    radio.inject(fault, samples=300, at=10_000)
    heard, tags, (message,) = loop(radio)
    assert not heard[10_045:10_345].any()
    assert same_but_for_phase(heard[10_345:], X[10_300 - slip : -45 - slip])
    assert len(times(tags)) == 1
    report = {
        key: pmt.dict_ref(pmt.cdr(message), pmt.intern(key), pmt.PMT_NIL)
        for key in ("event_code", "channel", "time_spec")
    }
    assert (str(pmt.car(message)), str(report["event_code"])) == ("uhd_async_msg", f"({code})")
    assert pmt.is_uint64(report["channel"])
    assert pmt.is_pair(report["time_spec"])


@pytest.mark.parametrize(("fault", "factor"), [("retune", 1j), ("gain_change", 2)])
def test_a_retune_or_a_gain_change_leaves_no_tag(fault, factor):
    radio = wire()
    radio.inject(fault, at=7000)
    heard, tags, _ = loop(radio)
    assert heard[7000] / X[6955] == pytest.approx(factor * heard[6999] / X[6954], rel=1e-4)
    assert len(times(tags)) == 1


def test_a_tx_time_tag_holds_its_sample_back():
    time_tag = {
        "offset": 100,
        "key": pmt.intern("tx_time"),
        "value": pmt.make_tuple(pmt.from_uint64(2), pmt.from_double(0.51)),
    }
    heard, _, _ = loop(wire(), tags=[gr.python_to_tag(time_tag)])
    assert not heard[145:10_045].any()
    assert same_but_for_phase(heard[10_045:], X[100:-9945])


def test_an_impossible_rate_is_replaced_and_both_directions_clip():
    radio = wire(master_clock_rate=100.5e6, dc_offset=0.7)
    heard, tags, _ = loop(radio, 8 * X)
    assert [pmt.to_double(value) for _, key, value in tags if key == "rx_rate"] == [1.005e6]
    assert heard.real.max() == 1
    assert radio.clipped()["tx_clipped"] == np.sum(np.maximum(abs(X.real), abs(X.imag)) > 1 / 8) > 0


def test_a_sink_on_the_other_node_is_the_far_end():
    radio, flowgraph, out = wire(), gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(source(X), fdgfdm.radio_sink(radio, "b", gain_db=-6, start_time=0))
    flowgraph.connect(
        fdgfdm.radio_source(radio, gain_db=3, start_time=0), blocks.head(8, len(X)), out
    )
    run(flowgraph)
    assert power_db(out.data()[45:]) - power_db(X[:-45]) == pytest.approx(-23, abs=0.01)


def test_a_paced_radio_never_runs_ahead_of_the_clock():
    radio, flowgraph, out = wire(paced=True), gr.top_block(), blocks.null_sink(8)
    flowgraph.connect(fdgfdm.radio_source(radio, start_time=0), out)
    began = time.monotonic()
    flowgraph.start()
    wait_until(lambda: out.nitems_read(0) > 200_000)
    count, elapsed = out.nitems_read(0), time.monotonic() - began
    flowgraph.stop()
    within_time_limit(flowgraph, flowgraph.wait)
    assert count <= elapsed * RATE


def test_the_recorder_writes_an_unbroken_aligned_pair_despite_a_late_start_and_a_gap(tmp_path):
    radio, flowgraph = wire(), gr.top_block()
    radio.inject("late_start", samples=70_000, at=0)
    radio.inject("overflow", at=9000)
    sent = blocks.vector_source_c(0.1 * transmitted(200_000), True)
    recorder = fdgfdm.recorder(tmp_path / "m", 20_000, start_time=1.0, center_freq=2e9)
    flowgraph.connect(
        sent, head := blocks.head(8, 200_000), fdgfdm.radio_sink(radio, start_time=1.0)
    )
    flowgraph.connect(
        fdgfdm.radio_source(radio, start_time=1.0),
        blocks.head(8, 60_000),
        recorder,
        blocks.null_sink(8),
    )
    flowgraph.connect(head, (recorder, 1))
    run(flowgraph)
    rx, tx = (Recording(tmp_path / f"m_{side}.sigmf-meta") for side in ("rx", "tx"))
    assert (len(rx), len(tx), rx.samp_rate) == (20_000, 20_000, RATE)
    assert same_but_for_phase(rx.read(45, 20_000), tx.read(0, 19_955))

    flowgraph, out = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(fdgfdm.recording_source(rx.path, repeat=True), blocks.head(8, 40_000), out)
    run(flowgraph)
    assert np.array_equal(out.data(), np.tile(rx.read(0, 20_000), 2))


def test_the_reference_cable_can_be_pulled_out_and_plugged_in_again():
    radio, flowgraph, out = wire(), gr.top_block(), blocks.vector_sink_c()
    both = fdgfdm.radio_source(radio, start_time=2.5, reference=True)
    for at in (10_000, 30_000):
        radio.inject("reference_cable", at=at)
    flowgraph.connect(source(X), fdgfdm.radio_sink(radio, start_time=2.5))
    flowgraph.connect((both, 0), blocks.head(8, len(X)), blocks.null_sink(8))
    flowgraph.connect((both, 1), blocks.head(8, len(X)), out)
    run(flowgraph)
    levels_db = [power_db(part) for part in np.reshape(out.data(), (5, -1))]
    assert [level > power_db(X) - 1 for level in levels_db] == [True, False, False, True, True]
    assert max(levels_db[1:3]) < power_db(X) - 40
