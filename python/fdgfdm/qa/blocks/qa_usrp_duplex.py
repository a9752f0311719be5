"""usrp_duplex on the virtual USRP; and that without it, that fails as UHD's source says."""

from unittest.mock import Mock

import pytest
from gnuradio import blocks, fdgfdm, gr
from radio_support import either_break, running, wait_until
from virtual_air import GAINS, LOOP_DELAY

from support import noise

uhd = pytest.importorskip("gnuradio.uhd")

X = 0.2 * noise(1 << 20)
either_model = pytest.mark.parametrize("model", ["b210", "x310"])


@pytest.fixture
def air(start_air):
    return start_air()


class Loop(gr.top_block):
    """Sends X over and over, at gains that suit the loop."""

    def __init__(self, air, model, duplex=True, sends=1, receives=1, rate=1e6, **settings):
        super().__init__()
        self.air = air
        self.source, self.sink = air.open(model, sends=sends, receives=receives)
        for end, gain_db in zip((self.sink, self.source), GAINS[model], strict=True):
            end.set_samp_rate(rate)
            end.set_gain(gain_db)
        chain = [blocks.vector_source_c(X, True)]
        if duplex:
            self.duplex = fdgfdm.usrp_duplex(self, self.source, self.sink, rate, **settings)
            self.msg_connect(self.sink, "async_msgs", self.duplex, "async_msgs")
            chain.append(self.duplex)
        self.canceller = fdgfdm.canceller("widely-linear", realtime=True, samp_rate=rate)
        self.connect(*chain, self.sink)
        self.connect(self.source, self.canceller, blocks.null_sink(8))
        self.connect(chain[0], (self.canceller, 1))
        self.msg_connect(self.sink, "async_msgs", self.canceller, "async_msgs")

    def start_by_hand(self, margin_s=1.0):
        start = self.source.get_time_now().get_real_secs() + margin_s
        for end in (self.source, self.sink):
            end.set_start_time(uhd.time_spec(start))
        self.canceller.set_start_time(start)

    def run_for(self, samples):
        position = self.source.nitems_written(0) + samples
        wait_until(lambda: self.source.nitems_written(0) > position)

    def cancels(self):
        status = self.canceller.status()
        return status["cancellation_db"] > 25 and abs(status["delay"] - LOOP_DELAY) < 0.3

    def is_late(self):
        count = self.air.radio()["late_packets"]
        self.run_for(300_000)
        return self.air.radio()["late_packets"] > count + 100


@either_model
def test_left_alone_only_a_b210_catches_up_after_an_underflow(air, model):
    loop = Loop(air, model, duplex=False)
    loop.start_by_hand()
    with running(loop):
        wait_until(loop.cancels)
        air.inject("underflow")
        loop.run_for(200_000)
        assert loop.is_late() == (model == "x310")


@either_model
def test_after_an_underflow_the_loop_delay_is_what_it_was(air, model):
    loop = Loop(air, model)
    with running(loop):
        wait_until(loop.cancels)
        air.inject("underflow")
        wait_until(lambda: loop.duplex.burst_restarts == (model == "x310"))
        loop.run_for(700_000)
        wait_until(loop.cancels)
    assert loop.duplex.burst_restarts == (model == "x310")
    assert "radio_warning" not in loop.canceller.status()


@either_break
def test_each_start_is_timed(air, interrupt):
    loop = Loop(air, "x310")
    with running(loop):
        wait_until(loop.cancels)
        interrupt(loop)
        loop.run_for(400_000)
        wait_until(loop.cancels)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_two_channels_move_a_b210s_clock_and_its_time_unless_the_clock_is_fixed(air, is_fixed):
    source = Loop(air, "b210", is_fixed, sends=2, receives=2).source
    start = source.get_time_now().get_real_secs() + 1
    source.set_start_time(uhd.time_spec(start))
    source.start()
    radio = air.radio()
    assert radio["master_clock_hz"] == 16e6
    assert radio["rx_start_samples"] == (round(1e6 * start) if is_fixed else None)


@pytest.mark.parametrize(("channels", "clock_hz"), [(1, 61.44e6), (2, 30.72e6)])
def test_a_b210_gets_a_clock_for_the_papers_rate(air, channels, clock_hz):
    loop = Loop(air, "b210", sends=channels, receives=channels, rate=15.36e6)
    assert (loop.source.get_clock_rate(), loop.sink.get_samp_rate()) == (clock_hz, 15.36e6)
    assert not air.radio()["auto_clock"]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("b210", {"sends": 2}, "Null Sink"),
        ("b210", {"receives": 2}, "Null Source"),
        ("b210", {"sends": 2, "receives": 2, "rate": 40e6}, "at most 30.72"),
        ("x310", {"rate": 15.36e6}, "master_clock_rate"),
        ("x310", {"tx_gain_db": 80}, "range of 0 to 31.5 dB"),
        ("b210", {"tx_gain_db": -1}, "range of 0 to 89.75 dB"),
        ("b210", {"rx_gain_db": 77}, "range of 0 to 76 dB"),
        ("b210", {"tx_gain_db": [10, 10]}, "one for each"),
        ("b210", {"center_freq": 2450}, "give it in Hz"),
        ("x310", {"center_freq": 7e9}, "beyond the device's range"),
    ],
)
def test_what_the_device_cannot_do_is_refused_before_the_start(air, model, options, words):
    with pytest.raises(fdgfdm.InputError, match=words):
        Loop(air, model, **options)


def test_a_ceiling_beyond_the_range_is_refused(air):
    with pytest.raises(fdgfdm.InputError, match=r"from 0 to 31\.5"):
        fdgfdm.gain_control(*air.open("x310"), max_tx_gain_db=80)


def test_a_slider_beyond_the_range_changes_nothing_and_the_status_is_the_devices(air):
    duplex = Loop(air, "x310", center_freq=915e6).duplex
    duplex.set_tx_gain_db(20.2)
    duplex.set_rx_gain_db(12)
    before = duplex.status()
    duplex.set_tx_gain_db(80)
    duplex.set_rx_gain_db(76)
    duplex.set_center_freq(7e9)
    assert duplex.status() == before
    assert (before["tx_gain_db"], before["rx_gain_db"], before["tx_freq_hz"]) == (20, 12, 915e6)
    assert air.radio()["highest_tx_gain_db"] == GAINS["x310"][0]


@pytest.mark.parametrize(("rate", "width_hz"), [(1e6, 2e6), (62.5e3, 200e3), (30.72e6, 56e6)])
def test_a_b210s_filters_are_twice_the_rate_as_far_as_they_go(air, rate, width_hz):
    loop = Loop(air, "b210", rate=rate)
    loop.source.start()  # which would move a clock that is not fixed, and open the filters
    assert air.radio()["rx_bandwidth_hz"] == air.radio()["tx_bandwidth_hz"] == width_hz


@pytest.mark.parametrize("device_args", ["", "tracking_cals=RX_QEC", "addr=x, tracking_cals=OFF"])
def test_an_n310_is_refused_while_its_tracking_is_on(device_args):
    end = Mock(**{"get_usrp_info.return_value": {"mboard_id": "n310"}})
    end.get_samp_rate.return_value, end.get_clock_rate.return_value = 1e6, 125e6
    end.input_signature.return_value = end.output_signature.return_value = gr.io_signature(1, 1, 8)
    if device_args.endswith("OFF"):
        fdgfdm.usrp_duplex(gr.top_block(), end, end, 1e6, device_args=device_args)
        return
    with pytest.raises(fdgfdm.InputError, match="add tracking_cals=OFF"):
        fdgfdm.usrp_duplex(gr.top_block(), end, end, 1e6, device_args=device_args)
