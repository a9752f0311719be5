"""The station's protocol without a radio, and against what no station would send."""

import zlib

import numpy as np
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.mac.arq import WINDOW_PACKETS, Inbox, Outbox, Sent
from gnuradio.fdgfdm.dsp.mac.control import Control, Report, Session
from gnuradio.fdgfdm.dsp.phy.header import Header
from gnuradio.fdgfdm.dsp.phy.packets import Packet, joined
from hypothesis import given, settings
from hypothesis import strategies as st

from support import noise

SHORTS, SINRS = st.integers(0, 2**16 - 1), st.sampled_from([-64, 0, 17.5])
REPORTS = st.builds(Report, SHORTS, st.integers(0, 2**32 - 1), SINRS, SHORTS)
CONTROLS = st.builds(
    Control, st.sampled_from(Session), st.booleans(), SHORTS, st.none() | REPORTS, SHORTS, SHORTS
)


@given(CONTROLS)
def test_a_control_field_comes_back(control):
    assert Control.unpacked(control.packed()) == control


def test_a_control_field_is_what_the_manual_says():
    control = Control(Session.OPEN, True, 0x10102, Report(0x0304, 5, 17.5, 6), 7, 8)
    assert control.packed().hex(" ") == "8e 23 01 02 03 04 00 00 00 05 00 06 00 07 00 08"
    assert Control.unpacked(bytes(16)) is None


@given(st.integers(0, 2**32), st.floats(0, 0.8), st.integers(1, 90), st.sampled_from([0, 65_500]))
def test_every_packet_arrives_once_in_order_whatever_is_lost(seed, loss, delay, first_frame):
    random, outbox, inbox = np.random.default_rng(seed), Outbox(True), Inbox()
    sent, got, reports = [random.bytes(size) for size in random.integers(90, size=300)], [], []
    for payload in sent:
        outbox.add(payload)
    for frame in range(first_frame, first_frame + 20_000):
        outbox.note(Sent(frame, 0, packets := outbox.next_packets(200)))
        if random.random() >= loss:
            inbox.add(frame % 2**16, packets if random.random() >= loss / 2 else None, True)
            reports.append((frame + delay, inbox.report(0)))
        while reports and reports[0][0] <= frame:
            if (report := reports.pop(0)[1]) and random.random() >= loss:
                outbox.settle(report, frame + 1)
        got += inbox.take()
        if not outbox.unfinished:
            break
    assert (got, outbox.acknowledged, outbox.waiting_bytes) == (sent, 300, 0)


def test_nothing_grows_without_bound():
    outbox, inbox = Outbox(True), Inbox()
    for frame in range(2 * WINDOW_PACKETS):
        outbox.add(b"")
        outbox.note(Sent(frame, 0, outbox.next_packets(200) if frame % 100 == 99 else []))
        inbox.add(frame, [Packet(frame + 1, b"early")], in_order=True)
    assert outbox.waiting_bytes == 2 * WINDOW_PACKETS
    assert inbox.report(0).accepted == 0
    for frame in range(100):
        inbox.add(frame, [Packet(0, b"never taken")] * 1000, in_order=False)
    assert (inbox.report(0).accepted, len(inbox.take()) < 18_000) == (0, True)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            CONTROLS.map(Control.packed) | st.binary(min_size=16, max_size=16),
            st.sampled_from([0, 1, 2, WINDOW_PACKETS, 2**32 - 1]),
            st.sampled_from([0, 1, 2, 65_535]),
            st.lists(st.binary(max_size=9), max_size=2).map(joined) | st.binary(max_size=30),
        ),
        min_size=8,
        max_size=20,
    )
)
def test_any_frames_behind_a_valid_crc_leave_it_running(frames):
    first = 1e-3 * noise(512)
    echo = (zlib.crc32(first.astype(np.complex64).tobytes()) % 2**16).to_bytes(2, "big")
    headers = [
        (
            Header(len(data), number, "qpsk", False, False, "1/2", count, control[:12] + 2 * echo),
            data,
        )
        for control, number, count, data in frames
    ]
    rx = np.pad(dsp.Transmitter(dsp.Waveform(), "b").modulate(headers), (100, 12_000))
    station = dsp.Station("a", 2.5e5)
    station.send(b"mine")
    station.process(first)  # from which it draws the run that the frames echo
    assert np.isfinite(station.process(rx + 1e-3 * noise(len(rx)))).all()
    assert all(any(packet in each[-1] for each in frames) for packet in station.take())
    status = station.status()
    fates = ("acknowledged", "unfinished", "undelivered")
    assert sum(status[f"packets_{fate}"] for fate in fates) == 1


def test_a_header_that_claims_more_than_comes_before_the_next_is_not_followed():
    transmitter, receiver = dsp.Transmitter(dsp.Waveform(), "b"), dsp.Receiver(dsp.Waveform())
    header = Header(65_535, 0, "qpsk", code_rate="1/2")
    lies = np.tile(transmitter.modulate([(header, bytes(65_535))])[:1650], 20)
    rx = np.pad(np.concatenate([lies, transmitter.process([b"true"])]), 300)
    receiver.process(rx + 1e-3 * noise(len(rx)), ())
    receiver.finish()
    assert [frame.payload for frame in receiver.take_frames()] == [b"true"]
