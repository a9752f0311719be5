"""The station's block between a USRP's source and its sink."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..blocks import gain_control, station, usrp_duplex
from ..blocks.usrp_device import TRACKING_OFF
from ..dsp import InputError
from . import uhd_module
from .link import Link, StationLink

# A guess at a desktop's scheduling and the transport both ways, with a margin.
_LEAD_S, _MIN_LEAD = 0.02, 4096


class UsrpLink(StationLink):
    """`radio` is `usrp_duplex`'s settings."""

    def __init__(
        self, block: station, source: Any, sink: Any, tracks_gain: bool, **radio: Any
    ) -> None:
        super().__init__(block, radio["samp_rate"])
        flowgraph = self.flowgraph
        self._duplex = duplex = usrp_duplex(flowgraph, source, sink, streams=0, **radio)
        duplex.logs_failure = False
        self.parts.append(duplex)
        self._settings = duplex.status()
        channels = range(source.output_signature().max_streams())
        self._gains = [gain_control(source, track=tracks_gain, channel=each) for each in channels]
        flowgraph.connect(block, sink)
        for channel, gains in enumerate(self._gains):
            flowgraph.connect((source, channel), (block, channel))
            flowgraph.connect((source, channel), gains)
            if channel:  # a B2x0 sends on as many as it receives on
                flowgraph.connect(blocks.null_source(gr.sizeof_gr_complex), (sink, channel))
        for listener in (block, duplex):
            flowgraph.msg_connect(sink, "async_msgs", listener, "async_msgs")

    def status(self) -> dict[str, Any]:
        report = super().status() | self._settings
        for key, block in zip(("rx_gain_db", "reference_gain_db"), self._gains, strict=False):
            report[key] = (gains := block.status())["rx_gain_db"]
            if "warning" in gains:
                report["radio_warning"] = gains["warning"]
        return report


@contextmanager
def on_usrp(
    device: str,
    center_freq: float,
    tx_gain_db: float,
    rx_gain_db: float,
    samp_rate: float,
    tracks_gain: bool,
    reference: bool,
    **settings: Any,
) -> Iterator[Link]:
    """Sends on TX/RX and receives on RX2, of channel 0. `settings` are the station's.

    The reference is channel 1's RX2. That channel sends zeros, at the lowest gain.
    """
    if settings.get("lead_samples") is None:
        settings["lead_samples"] = max(round(_LEAD_S * samp_rate), _MIN_LEAD)
    block = station(samp_rate=samp_rate, reference=reference, realtime=True, **settings)
    try:
        from gnuradio import uhd
    except ImportError:
        raise InputError("this GNU Radio has no UHD blocks; install gr-uhd") from None
    if "type=fdgfdm" in device and not uhd_module.PATH.exists():
        raise InputError(f"this build has no virtual USRP; {uhd_module.REMEDY}")
    # The model is not known before it is open, and the others ignore an N3x0's argument.
    arguments = device if "tracking_cals" in device else f"{device},{TRACKING_OFF}"
    channels = [0, 1] if reference else [0]
    try:
        source = uhd.usrp_source(arguments, uhd.stream_args(cpu_format="fc32", channels=channels))
        sink = uhd.usrp_sink(arguments, uhd.stream_args(cpu_format="fc32", channels=channels), "")
        for end, antenna in ((source, "RX2"), (sink, "TX/RX")):
            for channel in channels:
                end.set_antenna(antenna, channel)
        link = UsrpLink(
            block,
            source,
            sink,
            tracks_gain,
            samp_rate=samp_rate,
            center_freq=center_freq,
            tx_gain_db=[tx_gain_db, 0.0][: len(channels)],
            rx_gain_db=rx_gain_db,
            device_args=arguments,
        )
    except (RuntimeError, LookupError, ValueError) as error:
        cause = str(error).removeprefix("RuntimeError: ")
        raise InputError(f"the USRP {device!r}: {cause}") from None
    try:
        with link.running():
            yield link
    finally:
        _silence(sink)


def _silence(sink: Any) -> None:
    """Its event thread outlives the run. A message for a block that is gone aborts the process."""
    sink.set_log_level("off")
    port = pmt.intern("async_msgs")
    while pmt.is_pair(subscribers := sink.message_subscribers(port)):
        sink.message_port_unsub(port, pmt.car(subscribers))
