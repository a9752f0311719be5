"""The virtual USRP, as a flowgraph of GNU Radio's own blocks sees it."""

import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.fdgfdm.live import uhd_module
from radio_support import running, valve, wait_until
from virtual_air import GAINS

from support import TIME_LIMIT_S, command_json, noise, power_db, refusal

uhd = pytest.importorskip("gnuradio.uhd")

X, START_S = 0.2 * noise(1 << 16), 1_800_000_000
# The SI is a copy of what is sent, and the far end is 20 dB below it.
IDEAL = ("--wait", "--speed", 4, "--preset", "paper", "--cfo", 0, "--linewidth-hz", 0)
IDEAL += ("--image-db", "-inf", "--si-profile-db", 0, "--desired-profile-db", -20)


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


class Radio:
    """Sends the samples over and over, and keeps what it receives. Both start at one time."""

    def __init__(
        self, flowgraph, air, model, *more, samples=X, tags=(), node="a", tracks=False, **levels
    ):
        self.source, self.sink = air.open(model, *more, node=node)
        gains_db = levels.get("gains_db", GAINS[model])
        for end, gain_db in zip((self.sink, self.source), gains_db, strict=True):
            end.set_samp_rate(1e6)
            end.set_center_freq(levels.get("carrier_hz", 2.4e9))
            end.set_gain(gain_db)
        self.source.set_auto_dc_offset(tracks)
        self.source.set_auto_iq_balance(tracks)
        self.sent, self._kept = (
            blocks.vector_source_c(samples, not tags, 1, tags),
            blocks.vector_sink_c(),
        )
        self._events = blocks.message_debug()
        flowgraph.connect(self.sent, self.sink)
        flowgraph.connect(self.source, self._kept)
        flowgraph.msg_connect(self.sink, "async_msgs", self._events, "store")
        self.source.set_time_now(uhd.time_spec(START_S - 1))
        self.source.get_time_now()  # after which a clock that waits holds until the start
        for end in (self.source, self.sink):
            end.set_start_time(uhd.time_spec(START_S))

    def wait_for(self, count):
        wait_until(lambda: self._kept.nitems_read(0) >= count)

    def received(self, count=X.size):
        self.wait_for(count)
        return np.array(self._kept.data()[:count])

    def rx_times(self):
        """Offsets, and their times in samples from the start."""
        times = [
            (t.offset, pmt.to_python(t.value)) for t in self._kept.tags() if "time" in str(t.key)
        ]
        return [(offset, (whole - START_S + part) * 1e6) for offset, (whole, part) in times]

    def count(self, code):
        store = self._events
        return sum(code in str(store.get_message(i)) for i in range(store.num_messages()))


def received(air, model, **options):
    radio = Radio(flowgraph := gr.top_block(), air, model, **options)
    with running(flowgraph):
        return radio.received()


def gain_db(samples, sent=X):
    return 20 * np.log10(abs(np.vdot(sent, samples - samples.mean()) / np.vdot(sent, sent)))


@pytest.mark.parametrize(
    ("model", "gains_db", "loop_db"),
    # +20 dBm at full gain, less 40 dB, against the full scale.
    [("b210", (80, 39), -5.75), ("b210", (60, 30), -34.75), ("x310", (25, 30), -6.5)],
)
def test_each_sample_comes_back_at_its_time_and_level(start_air, model, gains_db, loop_db):
    samples = received(start_air(*IDEAL), model, gains_db=gains_db)
    assert gain_db(samples) == pytest.approx(loop_db, abs=0.05)


def test_the_adc_clips_i_and_q(start_air):
    parts = received(start_air(*IDEAL), "b210", gains_db=(80, 60)).view(float)
    assert abs(parts).max() == pytest.approx(1)
    assert np.mean(abs(parts) > 0.999) > 0.1


@pytest.mark.parametrize("tracks", [False, True])
def test_tracking_takes_out_the_dc_and_a_real_signals_quadrature(start_air, tracks):
    real = np.complex64(X.real)
    settled = received(start_air(*IDEAL), "b210", samples=real, tracks=tracks)[-20_000:]
    assert (abs(settled.mean()) < 0.005) == tracks
    assert (gain_db(settled, real[-20_000:]) < -15) == tracks


@pytest.mark.parametrize(("carrier_hz", "far_db"), [(2.4e9, -20), (2.41e9, None)])
def test_two_devices_hear_each_other_on_one_carrier_only(start_air, carrier_hz, far_db):
    air, flowgraph, tone = start_air(*IDEAL), gr.top_block(), np.complex64([0.2, 0.2j, -0.2, -0.2j])
    a = Radio(flowgraph, air, "b210", samples=0 * X, gains_db=(80, 39))
    b = Radio(flowgraph, air, "x310", samples=tone, node="b", carrier_hz=carrier_hz)
    with running(flowgraph):
        b.wait_for(1)
        count = a.source.nitems_written(0) + 2 * len(X)
        heard = a.received(count)[-len(X) :]
    level_db = power_db(heard - heard.mean()) - power_db(tone) + 5.75
    assert level_db < -50 if far_db is None else level_db == pytest.approx(far_db, abs=0.1)


@pytest.mark.parametrize("fault", ["overflow", "off_grid_overflow"])
def test_the_time_after_an_overflow_is_true(start_air, fault):
    air, turns = start_air(*IDEAL), 2j * np.pi / 64
    tone = np.complex64(0.2 * np.exp(turns * np.arange(len(X))))
    radio = Radio(flowgraph := gr.top_block(), air, "b210", samples=tone)
    with running(flowgraph):
        radio.wait_for(1000)
        command_json("air", "--address", air.address, "--inject", f"a:{fault}:3000")
        wait_until(lambda: air.radio()["overflows"])
        radio.wait_for(radio.source.nitems_written(0) + 100_000)
    (_, first), (offset, position) = radio.rx_times()
    samples = radio.received(offset + 640)
    assert first == pytest.approx(0, abs=1e-3)
    assert position - offset == pytest.approx(3000, abs=1e-3 if fault == "overflow" else 16)
    assert (abs(position - round(position)) > 0.01) == (fault != "overflow")
    turned = np.vdot(samples[:640] - samples[:640].mean(), samples[offset:]) * np.exp(
        -turns * position
    )
    assert abs(np.angle(turned)) < 0.01 * abs(turns)


def test_a_clock_that_does_not_wait_punishes_a_host_that_stops(start_air):
    air = start_air("--samp-rate", 250e3)
    source, sink = air.open("b210")
    source.start()  # and is never read
    wait_until(lambda: air.radio()["overflows"])
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_c(X, True), blocks.throttle(8, 25e3), sink)
    with running(flowgraph):
        wait_until(lambda: air.radio()["underflows"])
    assert command_json("air", "--address", air.address, "--status")["nodes"]["a"]["overflows"] == 1


def test_an_x310_can_report_each_late_packet_many_times(start_air):
    air = start_air(*IDEAL)
    radio = Radio(flowgraph := gr.top_block(), air, "x310", "late_reports=7")
    flowgraph.disconnect(radio.sent, radio.sink)
    flowgraph.connect(once := valve(X, [], len(X)), radio.sink)
    radio.sink.set_start_time(uhd.time_spec(0.0))
    with running(flowgraph):
        wait_until(lambda: air.radio()["tx_samples"] == len(X))
        late_packets = air.radio()["late_packets"]
        wait_until(lambda: radio.count("time_error") == 7 * late_packets)
    assert late_packets >= once.given / 2040


@pytest.mark.parametrize(("model", "is_on_time"), [("b210", True), ("x310", False)])
def test_an_x310_ignores_the_time_after_a_first_burst_of_one_call(start_air, model, is_on_time):
    air, flowgraph = start_air(*IDEAL), gr.top_block()
    later = pmt.make_tuple(pmt.from_uint64(START_S), pmt.from_double(0.01))
    tags = [tag(0, "tx_eob"), tag(1, "tx_sob"), tag(1, "tx_time", later)]
    radio = Radio(flowgraph, air, model, samples=np.concatenate([[0], X, 0 * X]), tags=tags)
    with running(flowgraph):
        samples = radio.received(10_000 + len(X))
    assert gain_db(samples[10_000 if is_on_time else 1 :][: len(X)]) > -10


def test_a_program_of_16_bit_samples_and_pps_needs_only_uhds_variable(start_air):
    program = f"""
from gnuradio import blocks, gr, uhd
source = uhd.usrp_source({start_air("--speed", 2).arguments("x310")!r}, uhd.stream_args("sc16"))
source.set_time_unknown_pps(uhd.time_spec(1000))
source.set_auto_dc_offset(False)
flowgraph, sink = gr.top_block(), blocks.vector_sink_s(2)
flowgraph.connect(source, blocks.head(4, 1000), sink)
flowgraph.run()
assert 1000 <= source.get_time_now().get_real_secs() < 1000 + 2 * {TIME_LIMIT_S}
assert abs(sum(sink.data()[::2]) / 1000 / 32767 - 0.02) < 0.002
"""
    environment = os.environ | {"UHD_MODULE_PATH": str(uhd_module.PATH)}
    subprocess.run(
        [sys.executable, "-c", program], env=environment, check=True, timeout=TIME_LIMIT_S
    )


@pytest.mark.parametrize("modules", ["uhd, fdgfdm", "fdgfdm, uhd"])
def test_importing_fdgfdm_is_enough_in_either_order(start_air, install, modules):
    arguments = start_air().arguments("b210")
    program = f"""
from gnuradio import {modules}
uhd.usrp_source({arguments!r}, uhd.stream_args("fc32"))
"""
    environment = {key: x for key, x in install.environment.items() if key != "UHD_MODULE_PATH"}
    subprocess.run(
        [sys.executable, "-c", program], env=environment, check=True, timeout=TIME_LIMIT_S
    )


def test_the_first_device_sets_a_free_rate_and_the_second_must_agree(start_air):
    air = start_air("--wait")
    first, second = air.open("b210")[0], air.open("x310", node="b")[0]
    first.set_samp_rate(2e6)
    assert air.status()["samp_rate"] == 2e6
    with pytest.raises(RuntimeError, match="one --samp-rate"):
        second.set_samp_rate(1e6)


def test_uhd_clips_a_setting_without_a_word_and_refuses_a_wrong_call(start_air):
    source, sink = start_air().open("x310")
    sink.set_gain(80)
    source.set_center_freq(7e9)
    assert (sink.get_gain(), source.get_center_freq() < 6.2e9) == (31.5, True)
    for name, arguments in [("set_gain", ("high", 0)), ("set_antenna", ()), ("set_speed", (1,))]:
        with pytest.raises((TypeError, AttributeError)):
            getattr(sink, name)(*arguments)
    with pytest.raises(RuntimeError, match="TX/RX"):
        sink.set_antenna("RX2")


def test_a_b210_refuses_three_channels(start_air):
    source, sink = start_air().open("b210", sends=2)
    sink.start()
    with pytest.raises(RuntimeError, match="one channel one way and two the other"):
        source.start()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("b:stall", "no virtual USRP"), ("a:fire", "one of underflow"), ("a:stall:0", "samples")],
)
def test_a_fault_that_cannot_be_is_one_line(start_air, fault, cause):
    air = start_air()
    _device = air.open("b210")
    assert cause in refusal("air", "--address", air.address, "--inject", fault)
