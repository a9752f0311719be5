import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm.dsp.modem.rx_filters import rx_filter_taps
from gnuradio.fdgfdm.dsp.phy import Transmitter
from link_support import FAULTS, FAULTY, WAVEFORM, on_air, payloads

from support import TIME_LIMIT_S, through, within_time_limit


def pdu(payload):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


@pytest.mark.usefixtures("either_path")
def test_the_receiver_delivers_a_finite_stream_to_its_last_packet():
    air = on_air(FAULTY, FAULTS, shape_own=lambda own: own * (np.arange(len(own)) < 70_000))
    messages = {"pdus": [], "symbols": [], "status": []}
    receiver = fdgfdm.receiver(WAVEFORM, "a", realtime=False)
    cancelled = through(receiver, air.received, air.own[:70_000], messages=messages)
    assert len(cancelled) == len(air.received)
    assert [bytes(data) for _, data in messages["pdus"]] == air.sent
    assert [about["sequence"] for about, _ in messages["pdus"]] == list(range(20))
    assert all(
        about["sinr_db"] > 27 and abs(about["cfo"] + 0.37) < 0.01 for about, _ in messages["pdus"]
    )
    assert messages["status"][-1]["packets_ok"] == 20
    assert {len(symbols) for _, symbols in messages["symbols"]} == {1024}


def test_a_damaged_packet_is_counted_and_never_delivered():
    air = on_air(FAULTY, FAULTS, count=3)
    air.received[air.receive()[1].position + 2000] += 1
    messages, receiver = {"pdus": []}, fdgfdm.receiver(WAVEFORM, "a", realtime=False)
    through(receiver, air.received, air.own, messages=messages)
    assert [bytes(data) for _, data in messages["pdus"]] == air.sent[::2]
    assert receiver.status()["crc_errors"] == 1


def test_the_transmitter_sends_its_payloads_back_to_back_and_then_zeros():
    sent, graph, sink = payloads(40), gr.top_block(), blocks.vector_sink_c()
    expected = np.pad(Transmitter(WAVEFORM, "b").process(sent), (0, 100_000))
    transmitter = fdgfdm.transmitter(WAVEFORM, "b", payloads=sent)
    graph.connect(transmitter, blocks.head(gr.sizeof_gr_complex, len(expected)), sink)
    within_time_limit(graph, graph.run)
    assert np.array_equal(sink.data(), expected)
    assert not sink.tags()


@pytest.mark.usefixtures("either_path")
def test_bad_pdus_are_refused_and_the_link_goes_on(capfd):
    graph, store = gr.top_block(), blocks.message_debug()
    transmitter = fdgfdm.transmitter(WAVEFORM, "b", fec=True)
    receiver = fdgfdm.receiver(WAVEFORM, "a", realtime=False)
    graph.connect(transmitter, receiver, blocks.null_sink(gr.sizeof_gr_complex))
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), (receiver, 1))
    graph.msg_connect(receiver, "pdus", store, "store")
    good = [b"", *payloads(1, 8192), b"last"]
    graph.start()
    for message in (pdu(bytes(8193)), pmt.intern("text"), *map(pdu, good)):
        transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
    deadline = time.monotonic() + TIME_LIMIT_S
    while store.num_messages() < len(good) and time.monotonic() < deadline:
        time.sleep(0.01)
    graph.stop()
    within_time_limit(graph, graph.wait)
    arrived = [pmt.cdr(store.get_message(n)) for n in range(store.num_messages())]
    assert [bytes(pmt.u8vector_elements(data)) for data in arrived] == good
    assert transmitter.status()["packets_refused"] == 2
    assert "8193 bytes is too long" in "".join(capfd.readouterr())


def sent_by(transmitter, samples):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, blocks.head(gr.sizeof_gr_complex, samples), sink)
    within_time_limit(graph, graph.run)
    return np.array(sink.data(), np.complex64)


def pdus_in(samples, **settings):
    messages, receiver = {"pdus": []}, fdgfdm.receiver(WAVEFORM, "a", realtime=False, **settings)
    through(receiver, samples, np.zeros_like(samples), messages=messages)
    return [(about["sequence"], bytes(data)) for about, data in messages["pdus"]]


def test_the_transmitter_fills_its_coded_frames():
    expected = Transmitter(WAVEFORM, "b", code_rate="3/4").process(sent := payloads(200, 700))
    transmitter = fdgfdm.transmitter(WAVEFORM, "b", payloads=sent, code_rate="3/4")
    assert np.array_equal(sent_by(transmitter, len(expected)), expected)


def test_no_packet_is_lost_between_frames_whatever_its_size():
    sent = [bytes([n]) * size for n, size in enumerate([10, 0, 8192, 900, 4000] * 12)]
    transmitter = fdgfdm.transmitter(WAVEFORM, "b", "64qam", payloads=sent)
    transmitter.set_code_rate("5/6")
    assert pdus_in(sent_by(transmitter, 520_000)) == list(enumerate(sent))


@pytest.mark.parametrize("detector", [None, "zf", "filter.npy"])
def test_both_versions_arrive_from_one_stream_as_a_pdu_a_packet(detector, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fdgfdm.save_filter("filter.npy", rx_filter_taps(WAVEFORM, "zf"), WAVEFORM, FAULTY)
    sender, sent, pieces = Transmitter(WAVEFORM, "b"), payloads(20, 400), []
    for start, code_rate in zip(range(0, 20, 5), (None, "1/2", None, "5/6"), strict=True):
        sender.set_code_rate(code_rate)
        pieces.append(sender.process(sent[start : start + 5]))
    samples = np.pad(np.concatenate(pieces), 500)
    assert pdus_in(samples, detector=detector) == list(enumerate(sent))
