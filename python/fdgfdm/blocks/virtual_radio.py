"""A stand-in for a USRP, or for two that hear each other: the device, apart from its blocks."""

import math
import threading
import time
from typing import Any

from ..dsp import Scenario, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import Samples, random_stream
from ..dsp.phy.frame_format import NODES
from ..dsp.sim.link_channel import channel_to
from ..dsp.sim.scenario import checked_scenario
from ..dsp.sim.virtual_node import Fault, VirtualNode

# How far a sink may run ahead of the sources: a radio's transmit buffer.
_TX_BUFFER = 1 << 16
_WAIT_S = 0.02
_LATE_START_S = 0.5
_MAX_UNTIMED_OFFSET = 1000
_DEFAULT_DELAY = 80.5


class VirtualRadio:
    """Two radios, "a" and "b", on one clock. Each hears itself, and the other as its far end.

    A radio_sink and a radio_source stream to and from a node. Use one node for a cabled loop, add
    a sink on the other for a far end, or both blocks for a second station.

    Args:
        waveform: Gives the unit of the scenario's CFO. Any signal may be sent.
        scenario: Both nodes' front ends at gains of 0 dB, for signals of 0.2 rms. Its `samp_rate`
            is the rate that is asked for.
        loop_delay: From a sink to either source, in samples. None for the scenario's
            `loop_delay` and `far_delay`, or for 80.5 where it has none.
        distortion_db: The amplifier's, at a TX gain of 0 dB; None for the scenario's.
        dc_offset: The ADC's, in units of full scale. It adds to the scenario's.
        adc_bits: 0 for no rounding. Both directions clip I and Q at 1.0.
        master_clock_rate: If given, the nearest whole fraction of it replaces the rate, as in UHD.
        paced: Whether to run no faster than real time. A slow host only slows it down.
        untimed_offset: Makes it a radio that keeps no time, as behind gr-soapy or gr-iio: it takes
            no start time, and gives no tags or messages. TX starts this many samples after RX, or
            before it if negative.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        loop_delay: float | None = None,
        distortion_db: float | None = None,
        dc_offset: complex = 0,
        adc_bits: int = 14,
        master_clock_rate: float | None = None,
        paced: bool = False,
        seed: int = 0,
        untimed_offset: int | None = None,
    ) -> None:
        self.keeps_time = untimed_offset is None
        self._offset = checks.integer("untimed_offset", untimed_offset or 0, -(1 << 20), 1 << 20)
        self.samp_rate = checked_scenario(scenario).samp_rate
        if master_clock_rate is not None:
            clock = checks.positive("master_clock_rate", master_clock_rate)
            self.samp_rate = clock / max(round(clock / self.samp_rate), 1)
        self._paced, self._seed = checks.flag("paced", paced), checks.integer("seed", seed)
        self._own = {
            "distortion_db": distortion_db,
            "loop_delay": loop_delay,
            "far_delay": loop_delay,
        }
        scenario = self._completed(scenario)
        self.nodes = {}
        for name in NODES:
            channel = channel_to(name, waveform, scenario, self._seed)
            self.nodes[name] = VirtualNode(channel, dc_offset, adc_bits, self.keeps_time)
        self._changed = threading.Condition()
        self._clock_started: float | None = None
        # Where untimed streams begin. None after a stop, until the next start.
        self._untimed_start: int | None = 0
        # The nodes whose sink or source exists and has not stopped: the others wait for them.
        self._sending: set[str] = set()
        self._receiving: set[str] = set()

    def __repr__(self) -> str:
        return f"VirtualRadio at {self.samp_rate / 1e6:g} MS/s"

    def inject(
        self, fault: str, node: str = "a", samples: int | None = None, at: int | None = None
    ) -> None:
        """Makes a fault happen.

        Args:
            fault: "overflow" loses received samples. "underflow" puts silence into the radiated
                stream, which slips. "late_packet" replaces sent samples by silence. "late_start"
                starts RX late. "retune" turns the received signal by 90 degrees, and "gain_change"
                steps it by 6 dB; neither leaves a tag. "reference_cable" unplugs the reference
                receiver, or plugs it in again.
            samples: How many; by default 1,000, or half a second for a late start.
            at: After how many samples of that stream; by default now.
        """
        if samples is None:
            samples = round(_LATE_START_S * self.samp_rate) if fault == "late_start" else 1000
        with self._changed:
            self.nodes[checks.choice("node", node, NODES)].inject(fault, samples, at)

    def set_scenario(self, scenario: Scenario) -> None:
        """Changes levels and impairments while it runs. The rate, delays and clock offset stay."""
        scenario = self._completed(checked_scenario(scenario))
        with self._changed:
            for node in self.nodes.values():
                node.channel.set_scenario(scenario)

    def clipped(self, node: str = "a") -> dict[str, int]:
        """How many samples were beyond full scale: `tx_clipped` and `rx_clipped`."""
        return self.nodes[checks.choice("node", node, NODES)].clipped

    def get_time_now(self) -> float:
        """The device time in seconds. It runs from the first start."""
        if self._paced and self._clock_started is not None:
            return time.monotonic() - self._clock_started
        return max(node.rx_position for node in self.nodes.values()) / self.samp_rate

    def _completed(self, scenario: Scenario) -> Scenario:
        delays = dict.fromkeys(("loop_delay", "far_delay"), _DEFAULT_DELAY)
        return scenario.for_both_nodes(**self._own).with_defaults(**delays)

    # The rest is for the sink and the source, each of which calls from its own thread.

    def _attach(self, node: str, is_sink: bool) -> None:
        with self._changed:
            (self._sending if is_sink else self._receiving).add(checks.choice("node", node, NODES))

    def _detach(self, node: str, is_sink: bool) -> None:
        with self._changed:
            (self._sending if is_sink else self._receiving).discard(node)
            self._untimed_start = None
            self._changed.notify_all()

    def _begin(self, node: str, is_sink: bool, start_time: float | None) -> None:
        self._attach(node, is_sink)
        with self._changed:
            self._clock_started = self._clock_started or time.monotonic()
            if self._untimed_start is None:
                self._untimed_start = self._latest_position()
            device, start = self.nodes[node], self._untimed_start
            if start_time is not None:
                start = round(start_time * self.samp_rate)
            elif not self.keeps_time:
                start += max(self._offset if is_sink else -self._offset, 0)
            elif not is_sink:
                # Nothing ties an untimed stream to the other.
                start += int(random_stream(self._seed, node).integers(_MAX_UNTIMED_OFFSET))
            if is_sink:
                device.radiated.skip_to(start)
            else:
                device.rx_position = max(device.rx_position, start)
            self._changed.notify_all()

    def _latest_position(self) -> int:
        """While its streams were stopped, the radio sent what it had, and its clock ran on."""
        reached = (max(node.rx_position, node.radiated.stop) for node in self.nodes.values())
        return max(*reached, round(self.get_time_now() * self.samp_rate))

    def _send(self, node: str, samples: Samples, at: int | None) -> tuple[int, list[Fault]]:
        device = self.nodes[node]

        def room() -> float:
            limits = [self.nodes[name].rx_position for name in self._receiving]
            return min(*limits, self._paced_limit(), math.inf) + _TX_BUFFER - device.radiated.stop

        with self._changed:
            if not self._changed.wait_for(lambda: room() >= _TX_BUFFER / 8, _WAIT_S):
                return 0, []
            piece = samples[: int(min(room(), len(samples)))]
            late = at is not None and at < device.radiated.stop
            if at is not None:
                device.send_from(at)
            count, faults = device.send(piece)
            self._forget()
            return count, [Fault(0, "late_packet", 0)] * late + faults

    def _receive(self, node: str, limit: int) -> tuple[Any, int, list[Fault]]:
        """Each channel's samples or None, the first one's position, and the faults before it."""
        device, far = self.nodes[node], self.nodes[NODES[NODES.index(node) - 1]]

        def ready() -> float:
            limits = [self.nodes[name].radiated.stop for name in self._sending]
            return min(*limits, self._paced_limit(), math.inf) - device.rx_position

        with self._changed:
            faults, position = device.strike_rx(), device.rx_position
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: ready() >= 1, _WAIT_S):
                return None, position, faults
            samples = device.receive(int(min(ready(), limit)), far.radiated)
            self._forget()
            return samples, position, faults

    def _paced_limit(self) -> float:
        """In steps of one wait, so that calls stay large."""
        return (
            self.get_time_now() // _WAIT_S * _WAIT_S * self.samp_rate if self._paced else math.inf
        )

    def _forget(self) -> None:
        for device in self.nodes.values():
            needs = (self.nodes[name].needs_from for name in self._receiving)
            device.radiated.forget_before(min(needs, default=device.radiated.stop))
        self._changed.notify_all()
