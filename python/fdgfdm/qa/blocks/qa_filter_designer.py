import importlib
import threading
import time
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import InputError, Scenario, Waveform
from gnuradio.fdgfdm.analysis import analyze, design_filter

from reference import SIR_TABLE_DB
from support import within_time_limit

WAVEFORM, SCENARIO = Waveform(), Scenario(linewidth_hz=50)


def wait_until(condition):
    while not condition():  # the time limit of every test ends this
        time.sleep(0.005)


def post(designer, message):
    designer.to_basic_block()._post(pmt.intern("cfo"), message)


@contextmanager
def running(designer, flowgraph=None):
    """Gives a function that waits for the designer's message of some number, and returns it."""
    flowgraph, store = flowgraph or gr.top_block(), blocks.message_debug()
    flowgraph.msg_connect(designer, "rx_filter", store, "store")

    def sent(number):
        wait_until(lambda: store.num_messages() > number)
        return pmt.to_python(store.get_message(number)).reshape(5, 160)

    flowgraph.start()
    try:
        yield sent
    finally:
        flowgraph.stop()
        within_time_limit(flowgraph, flowgraph.wait)


def sir_db(taps, **change):
    return analyze(WAVEFORM, Scenario(linewidth_hz=50, **change), taps).sir_db


def test_every_form_of_message_brings_the_optimum_and_bad_ones_are_dropped():
    designer = fdgfdm.filter_designer(WAVEFORM, SCENARIO)
    messages = {
        0.1: pmt.from_double(0.1),
        0.0: pmt.from_long(0),
        0.3: pmt.cons(pmt.intern("value"), pmt.from_double(0.3)),
        0.5: pmt.to_pmt({"cfo": 0.5, "sinr_db": 9.0}),
    }
    with running(designer) as sent:
        assert sir_db(sent(0)) == pytest.approx(8.802, abs=0.002)
        for number, (cfo, message) in enumerate(messages.items(), 1):
            for bad in ("fast", float("nan"), {"snr": 1}, None, 1j, np.ones(3)):
                post(designer, pmt.to_pmt(bad))
            post(designer, message)
            optimum_db = SIR_TABLE_DB["per subsymbol", cfo]
            assert sir_db(sent(number), cfo=cfo) == pytest.approx(optimum_db, abs=0.002)
        post(designer, pmt.cons(pmt.intern("desired_cfo"), pmt.from_double(0.1)))
        apart = Scenario(linewidth_hz=50, cfo=0.5, desired_cfo=0.1)
        np.testing.assert_allclose(sent(5), design_filter(WAVEFORM, apart, True), atol=1e-6)


def test_the_stream_flows_during_a_design_and_only_the_latest_change_follows(monkeypatch):
    module = importlib.import_module("gnuradio.fdgfdm.blocks.filter_designer")
    release, designed = threading.Event(), []

    def held_design(waveform, scenario, *options):
        designed.append(scenario.cfo)
        release.wait()
        return design_filter(waveform, scenario, *options)

    monkeypatch.setattr(module, "design_filter", held_design)
    flowgraph, designer = gr.top_block(), fdgfdm.filter_designer(WAVEFORM, SCENARIO)
    demodulator, sink = fdgfdm.demodulator(WAVEFORM), blocks.probe_signal_vc(160)
    samples = np.ones(165, np.complex64)
    flowgraph.connect(blocks.vector_source_c(samples, True), demodulator, sink)
    flowgraph.msg_connect(designer, "rx_filter", demodulator, "rx_filter")
    with running(designer, flowgraph) as sent:
        wait_until(lambda: designed)
        for cfo in (0.1, 0.3, 0.4):
            designer.set_scenario(Scenario(cfo=cfo))
        before = demodulator.nitems_written(0)
        wait_until(lambda: demodulator.nitems_written(0) > before + 1000)
        release.set()
        expected = fdgfdm.dsp.Demodulator(WAVEFORM, sent(1)).process(samples)[0]
        wait_until(lambda: np.allclose(sink.level(), expected, atol=1e-4))
    assert designed == [0.2, 0.4]


def test_it_designs_again_after_a_restart():
    flowgraph, designer = gr.top_block(), fdgfdm.filter_designer(WAVEFORM, SCENARIO)
    for _ in range(2):
        with running(designer, flowgraph) as sent:
            assert sir_db(sent(0)) == pytest.approx(8.802, abs=0.002)


def test_a_scenario_that_has_no_design_is_refused_at_once():
    with pytest.raises(InputError, match="longer than the prefix"):
        fdgfdm.filter_designer(Waveform(cp_len=2), SCENARIO)
