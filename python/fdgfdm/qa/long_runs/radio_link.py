"""Two full-duplex nodes on a virtual radio, for trials under a radio's faults."""

from collections.abc import Callable, Iterable
from functools import partial

from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.fdgfdm import blocks
from gnuradio.fdgfdm.dsp import Scenario, Waveform
from gnuradio.fdgfdm.dsp.phy import Frame
from gnuradio.fdgfdm.dsp.phy.frame_format import NODES

# The SI is 20 dB above the far end, which is 35 dB above the noise.
STATION = Scenario(
    linewidth_hz=2,
    cfo=0,
    desired_cfo=0.1,
    noise_db=-65,
    si_profile_db=(-10, -30, -40),
    desired_profile_db=(-30, -50),
)
_START_TIME_S = 0.5


class RadioLink(gr.top_block):
    """Each node sends its `payloads`, and `on_frame(node, frame)` hears of all that it receives."""

    def __init__(
        self,
        payloads: dict[str, Iterable[bytes]],
        on_frame: Callable[[str, Frame], None],
        seed: int = 0,
        master_clock_rate: float | None = None,
        code_rate: str | None = None,
    ) -> None:
        super().__init__("fdgfdm radio link")
        waveform = Waveform()
        self.radio = blocks.VirtualRadio(
            waveform,
            STATION,
            distortion_db=-35,
            dc_offset=0.02,
            master_clock_rate=master_clock_rate,
            seed=seed,
        )
        self.receivers, self._ends = {}, []
        for node in NODES:
            sender = blocks.transmitter(
                waveform, node, payloads=payloads[node], code_rate=code_rate
            )
            sink = blocks.radio_sink(self.radio, node, start_time=_START_TIME_S)
            source = blocks.radio_source(self.radio, node, start_time=_START_TIME_S)
            listener = blocks.receiver(
                waveform, node, samp_rate=STATION.samp_rate, start_time=_START_TIME_S
            )
            listener.watch_frames(partial(on_frame, node))
            self.connect(sender, sink)
            self._ends.append(stock.null_sink(gr.sizeof_gr_complex))
            self.connect(source, listener, self._ends[-1])
            self.connect(sender, (listener, 1))
            self.msg_connect(sink, "async_msgs", listener, "async_msgs")
            self.receivers[node] = listener

    def samples_received(self) -> int:
        """By the node that has had fewer. Call it once the flowgraph has started."""
        return min(end.nitems_read(0) for end in self._ends)
