"""The station's block, against `dsp.Station` and a sink's reading of the tags."""

import time
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fdgfdm, gr
from gnuradio.fdgfdm import dsp
from long_runs.soak import soak_stations
from radio_support import (
    async_message,
    either_break,
    messages_in,
    running,
    rx_tags,
    valve,
    wait_until,
)
from station_support import CLEAN, Pair

from support import noise, through, within_time_limit

RATE, LEAD, EPOCH = 1e6, 2000, 1_700_000_000
RX = 1e-3 * noise(30_000)
# A search that never fills its window spares the test the training.
OPTIONS = {"samp_rate": RATE, "lead_samples": LEAD, "max_delay": 50_000}


class Bench(gr.top_block):
    """RX comes half a lead at a time, as from a radio that the host keeps up with."""

    def __init__(self, tags, rx=RX, **options):
        super().__init__()
        self.source, self.station = valve(rx, tags, 0), fdgfdm.station(**OPTIONS | options)
        self.sink, self.reports = blocks.vector_sink_c(), blocks.message_debug()
        self.connect(self.source, self.station, self.sink)
        self.msg_connect(self.station, "status", self.reports, "store")

    def receive(self, count, step=LEAD // 2):
        for _ in range(count // step):
            target = self.station.nitems_read(0) + step
            self.source.limit += step
            wait_until(lambda target=target: self.station.nitems_read(0) == target)

    def post(self, port, message):
        self.station.to_basic_block()._post(pmt.intern(port), message)

    def fail(self, code, counter, at):
        head, report = pmt.car(message := async_message(code)), pmt.cdr(message)
        when = pmt.cons(pmt.from_long(EPOCH), pmt.from_double(at / RATE))
        before = self.station.status()[counter]
        self.post("async_msgs", pmt.cons(head, pmt.dict_add(report, pmt.intern("time_spec"), when)))
        wait_until(lambda: self.station.status()[counter] > before)

    def bursts(self, ends_in_a_silent_slot=False):
        """Each timed one's first position and samples. Every burst is closed before the next."""
        tags, data = self.sink.tags(), np.array(self.sink.data())
        starts, ends = ([t.offset for t in tags if str(t.key) == k] for k in ("tx_sob", "tx_eob"))
        # An X310 misses the end of a burst that is its sink's first call, so that one opens twice.
        assert starts.pop(1) == 1
        if ends_in_a_silent_slot:
            assert ends.pop() == len(data) - 1
        assert [end + 1 for end in ends] == starts[1:]
        times = {t.offset: pmt.to_python(t.value) for t in tags if str(t.key) == "tx_time"}
        assert list(times) == starts[1:]
        firsts = [round((whole - EPOCH + part) * RATE) for whole, part in times.values()]
        return list(zip(firsts, np.split(data, starts[1:])[1:], strict=True))


@contextmanager
def timed(*more_tags):
    bench = Bench([*rx_tags(0, EPOCH, 0.0), *more_tags])
    with running(bench):
        yield bench
        bench.source.samples, bench.source.limit = RX[: bench.source.given], None
        within_time_limit(bench, bench.wait)


def assert_on_time(bursts, lost=0):
    """But for the zeros that carry the tags, each sample is a lead after its received one."""
    (first, old), (second, new) = bursts
    twin, broke_at = dsp.Station(**OPTIONS), first + len(old) - 1 - LEAD
    assert np.allclose(old[1:-1], twin.process(RX[:broke_at])[1:], atol=1e-6)
    if lost:
        twin.mark_gap(lost)
    twin.pause(left_out := second + 1 - LEAD - lost - broke_at)
    due = twin.process(RX[broke_at:])[left_out:]
    assert np.allclose(new[1:], due[: len(new) - 1], atol=1e-6)
    assert np.any(new)


def test_without_time_tags_a_lead_of_zeros_comes_first():
    sent = through(fdgfdm.station(**OPTIONS), RX)
    assert np.allclose(sent, np.pad(dsp.Station(**OPTIONS).process(RX), (LEAD, 0)), atol=1e-6)


@pytest.mark.parametrize(
    ("code", "counter"), [("underflow", "underflows"), ("time_error", "late_packets")]
)
def test_a_fault_costs_one_burst_however_many_packets_were_late(code, counter):
    with timed() as bench:
        bench.receive(5000)
        for at in range(9000, 9008):
            bench.fail(code, counter, at)
        bench.receive(12_000)
    old, new = bursts = bench.bursts()
    assert old[0] == LEAD
    assert new[0] >= 9000 + LEAD
    assert_on_time(bursts)
    assert "radio_warning" not in bench.station.status()


def test_a_backlog_is_not_sent_late():
    with timed() as bench:
        bench.receive(4000)
        bench.receive(8000, step=8000)
        bench.receive(15_000)
    old, new = bursts = bench.bursts()
    assert len(old[1]) <= 4001
    assert new[0] >= 12_000 + LEAD
    assert_on_time(bursts)


@pytest.mark.parametrize("lost", [700, 5_000_000])
def test_after_an_overflow_tx_is_still_a_lead_after_rx(lost):
    with timed(*rx_tags(4300, EPOCH, (4300 + lost) / RATE)) as bench:
        bench.receive(12_000)
    assert_on_time(bench.bursts(), lost)
    assert bench.station.status()["lost_samples"] == lost


def test_tx_follows_an_rx_that_resumes_between_two_samples():
    with timed(*rx_tags(4000, EPOCH, 4700.25 / RATE)) as bench:
        bench.receive(12_000)
    times = [pmt.to_python(tag.value)[1] for tag in bench.sink.tags() if str(tag.key) == "tx_time"]
    assert [round(time_s * RATE, 2) % 1 for time_s in times] == [0, 0.25]


def test_in_half_duplex_the_transmitter_is_off_in_the_far_ends_slots():
    options = {"duplex": "half", "lead_samples": 8000, "max_delay": 2048}
    pair, heard, sent = Pair(dsp.Scenario(RATE, **CLEAN), **options), [], []
    process = pair.a.station.process
    pair.a.station.process = lambda rx: heard.append(rx) or sent.append(process(rx)) or sent[-1]
    pair.run(0.5, "b")
    rx, due = np.concatenate(heard), np.pad(np.concatenate(sent), (8000, 0))
    bench = Bench(rx_tags(0, EPOCH, 0.0), rx, realtime=False, **options)
    with running(bench):
        bench.receive(len(rx), step=4000)
    radiated, is_on = np.zeros(len(due) + 8000, complex), np.zeros(len(due) + 8000, bool)
    for first, samples in bench.bursts(ends_in_a_silent_slot=True):
        radiated[first : first + len(samples)], is_on[first : first + len(samples)] = samples, True
    assert np.allclose(radiated[9000:450_000], due[9000:450_000], atol=1e-6)
    assert is_on[250_000:450_000].mean() < 0.3


def test_for_a_sink_that_ignores_tx_time_no_sample_is_left_out():
    bench = Bench(rx_tags(0, EPOCH, 0.0), timed=False)
    with running(bench):
        bench.receive(4000)
        bench.receive(16_000, step=16_000)
        wait_until(lambda: len(bench.sink.data()) == LEAD + 20_000)
    due = np.pad(dsp.Station(**OPTIONS).process(RX[:20_000]), (LEAD, 0))
    assert np.allclose(bench.sink.data(), due, atol=1e-6)


def test_of_a_flood_of_fault_reports_only_the_latest_are_read():
    bench = Bench(rx_tags(0, EPOCH, 0.0))
    for code in ["time_error"] * 5000 + ["underflow"]:
        bench.post("async_msgs", async_message(code))
    with running(bench):
        wait_until(lambda: bench.station.status()["underflows"])
    assert 1 <= bench.station.status()["late_packets"] < 200


def test_bursts_that_keep_failing_say_that_the_lead_is_too_short():
    with timed() as bench:
        bench.receive(1000)
        for count in range(1, 6):
            assert "radio_warning" not in bench.station.status()
            bench.fail("underflow", "underflows", 600_000 * count)
            wait_until(lambda count=count: bench.station.status()["burst_restarts"] == count)
    assert "lead of 2 ms is too short" in bench.station.status()["radio_warning"]


def test_refusals_are_counted_and_a_silent_radio_is_reported():
    bench = Bench([])
    with running(bench):
        for size in (9000, *[1500] * 40):
            bench.post("pdus", pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(size, 1)))
        bench.post("pdus", pmt.intern("text"))
        wait_until(lambda: any(r["state"] == "no samples" for r in messages_in(bench.reports)))
    report, twin = messages_in(bench.reports)[-1], dsp.Station(**OPTIONS)
    assert report["packets_refused"] == 2 + sum(not twin.send(bytes(1500)) for _ in range(40)) > 2
    assert report["far_end"] == "down"
    assert 0 <= time.time() - report["timestamp"] < 600


@either_break
def test_after_a_break_it_begins_with_a_lead_again(interrupt):
    bench = Bench([])
    with running(bench):
        bench.receive(3000)
        wait_until(lambda: len(bench.sink.data()) == LEAD + 3000)
        interrupt(bench)
        bench.receive(3000)
        wait_until(lambda: len(bench.sink.data()) == 2 * (LEAD + 3000))
    assert not np.any(bench.sink.data()[LEAD + 3000 : 2 * LEAD + 3000])


def test_a_lead_that_no_radio_could_keep_is_refused():
    with pytest.raises(fdgfdm.InputError, match="lead_samples"):
        fdgfdm.station(lead_samples=0)


def test_two_stations_lose_nothing_across_faults_of_the_virtual_radio():
    assert soak_stations(1, seed=0, longest_s=0.02, faults=("overflow", "underflow", "deaf_rx"))
