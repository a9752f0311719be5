"""The station's protocol without a radio, and against what no station would send."""

import zlib

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.mac.arq import WINDOW_PACKETS, Inbox, Outbox, Sent
from gnuradio.fdgfdm.dsp.mac.control import Control, Grant, Quality, Receipt, Request, Session
from gnuradio.fdgfdm.dsp.mac.fair_queue import FairQueue
from gnuradio.fdgfdm.dsp.phy.header import Header
from gnuradio.fdgfdm.dsp.phy.packets import Packet, joined
from hypothesis import given, settings
from hypothesis import strategies as st

from support import noise


def bits(count):
    return st.integers(0, 2**count - 1)


SINRS = st.sampled_from([-16, 0, 17.5, 47.5])
QUALITIES = st.builds(Quality, SINRS, SINRS, st.sampled_from([0.8, 2.0, 5.0]), bits(3))
REPORTS = st.none() | st.tuples(st.builds(Receipt, bits(12), bits(28), bits(13)), QUALITIES)
REQUESTS = st.builds(Request, st.sampled_from(["auto", "full", "half"]), bits(3), bits(5))
SCHEDULES = REQUESTS | st.builds(Grant, st.integers(1, 7), bits(10))
CONTROLS = st.builds(
    Control, st.sampled_from(Session), st.booleans(), *[bits(12)] * 3, REPORTS, SCHEDULES
)


def new_outbox():
    return Outbox(True, FairQueue(1e6, 0.03))


@given(CONTROLS)
def test_a_control_field_comes_back(control):
    assert Control.unpacked(control.packed()) == control


def test_a_control_field_is_what_the_manual_says():
    report = Receipt(0x304, 5, 6), Quality(-15.5, 17.5, 2.0, 3)
    control = Control(Session.OPEN, True, 0x1102, 7, 8, report, Grant(4, 9))
    fields = "11 1 1 10", f"{0x102:012b} {7:012b} {8:012b} {0x304:012b} {5:028b} {6:013b}"
    fields += (f"{1:07b} {67:07b} 010 011 100 {9:010b}",)
    assert control.packed() == int("".join(fields).replace(" ", ""), 2).to_bytes(16, "big")
    request = control._replace(schedule=Request("half", 5, 3)).packed()
    assert int.from_bytes(request, "big") % 2**13 == 0b000_10_101_00011
    assert Control.unpacked(bytes(16)) is None


@pytest.mark.parametrize("round_trip", [4, 8, 12])
def test_a_packet_gets_past_losses_that_are_in_step_with_the_round_trip(round_trip):
    outbox, inbox, reports = new_outbox(), Inbox(), []
    for frame in range(400):
        if len(reports) >= round_trip:
            outbox.settle(reports.pop(0), frame)
        outbox.add(b"data")
        outbox.note(Sent(frame, frame, packets := outbox.next_packets(frame, 6, 6)))
        inbox.add(frame, packets if frame % 4 else None, True)
        reports.append(inbox.receipt)
    assert len(inbox.take()) > 150


@given(st.integers(0, 2**32), st.floats(0, 0.8), st.integers(1, 90), st.sampled_from([0, 4060]))
def test_every_packet_arrives_once_in_order_whatever_is_lost(seed, loss, delay, first_frame):
    random, outbox, inbox = np.random.default_rng(seed), new_outbox(), Inbox()
    sent, got, reports = [random.bytes(size) for size in random.integers(90, size=300)], [], []
    for payload in sent:
        outbox.add(payload)
    for frame in range(first_frame, first_frame + 20_000):
        outbox.note(Sent(frame, 0, packets := outbox.next_packets(0, 200, 200)))
        if random.random() >= loss:
            inbox.add(frame % 2**12, packets if random.random() >= loss / 2 else None, True)
            reports.append((frame + delay, inbox.receipt))
        while reports and reports[0][0] <= frame:
            if (report := reports.pop(0)[1]) and random.random() >= loss:
                outbox.settle(report, frame + 1)
        got += inbox.take()
        if not outbox.unfinished:
            break
    assert (got, outbox.acknowledged, outbox.waiting_bytes) == (sent, 300, 0)


def test_nothing_grows_without_bound():
    outbox, inbox = new_outbox(), Inbox()
    for frame in range(2 * WINDOW_PACKETS):
        outbox.add(b"")
        outbox.note(Sent(frame, 0, outbox.next_packets(0, 200, 200) if frame % 100 == 99 else []))
        inbox.add(frame, [Packet(frame + 1, b"early")], in_order=True)
    assert outbox.waiting_bytes == 2 * WINDOW_PACKETS
    assert inbox.receipt.accepted == 0
    for frame in range(100):
        inbox.add(frame, [Packet(0, b"never taken")] * 1000, in_order=False)
    assert (inbox.receipt.accepted, len(inbox.take()) < 18_000) == (0, True)


@settings(max_examples=settings().max_examples * 3 // 4)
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
    ),
    st.sampled_from(["ab", "ba"]),
    st.sampled_from(["auto", "half"]),
)
def test_any_frames_behind_a_valid_crc_leave_it_running(frames, nodes, duplex):
    first = 1e-3 * noise(512)
    run = zlib.crc32(first.astype(np.complex64).tobytes()) % 2**12

    def addressed(data):
        control = Control.unpacked(data)
        return control._replace(run=1, far_run=run).packed() if control else data

    headers = [
        (Header(len(data), number, "qpsk", False, False, "1/2", count, addressed(control)), data)
        for control, number, count, data in frames
    ]
    rx = np.pad(dsp.Transmitter(dsp.Waveform(), nodes[1]).modulate(headers), (100, 40_000))
    station = dsp.Station(nodes[0], 2.5e5, duplex=duplex)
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
    assert [frame.packets for frame in receiver.take_frames()] == [[(0, b"true")]]
