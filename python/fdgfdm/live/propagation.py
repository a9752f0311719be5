"""From what the two nodes send to what each receives, at one sample rate."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _kernels
from ..dsp import LinkChannel, Scenario, Waveform
from ..dsp.core.arrays import Samples
from ..dsp.phy.frame_format import NODES
from ..dsp.sim.link_channel import channel_to
from .radio import Emission


class Propagation:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        self.samp_rate = scenario.samp_rate
        self._channels: dict[tuple[str, bool], LinkChannel] = {}
        for node in NODES:
            # The first call loads modules, which must not hold up a clock that is running.
            channel = self._channel(node, is_looped=False)
            channel.process(*np.zeros((2, 1), np.complex64))
            channel.reset()

    def set_scenario(self, scenario: Scenario) -> None:
        self._scenario = scenario
        for (_, is_looped), channel in self._channels.items():
            channel.set_scenario(self._scenario_for(is_looped))

    def receive(
        self,
        node: str,
        own: Sequence[Emission],
        far: Sequence[Emission],
        rx_channels: int,
        rx_carrier_hz: float | None,
        time_s: float,
    ) -> Sequence[Samples]:
        """`far` is empty if the other node is not there."""
        channel = self._channel(node, is_looped=len(own) > 1)
        other = [*own[1:], *far, Emission(np.zeros_like(own[0].samples), 0)][0]
        near, other = (self._tuned(each, rx_carrier_hz, time_s) for each in (own[0], other))
        channel.set_tx_gains(near.gain, other.gain)
        if rx_channels > 1:
            return channel.process_with_reference(near.samples, other.samples)
        return [channel.process(near.samples, other.samples)]

    def _channel(self, node: str, is_looped: bool) -> LinkChannel:
        if (node, is_looped) not in self._channels:
            scenario = self._scenario_for(is_looped)
            channel = channel_to(node, Waveform(), scenario, self._seed, quick_noise=True)
            self._channels[node, is_looped] = channel
        return self._channels[node, is_looped]

    def _scenario_for(self, is_looped: bool) -> Scenario:
        """A device's second transmitter shares the first one's crystal and delay."""
        if not is_looped:
            return self._scenario
        return replace(
            self._scenario,
            desired_cfo=None,
            desired_cfo_hz=0.0,
            clock_ppm=None,
            far_delay=self._scenario.loop_delay,
        )

    def _tuned(self, emission: Emission, rx_carrier_hz: float | None, time_s: float) -> Emission:
        """As a receiver on another carrier gets it. From half the rate on, it is filtered out."""
        if rx_carrier_hz is None or emission.carrier_hz is None:
            return emission
        if not (offset_hz := emission.carrier_hz - rx_carrier_hz):
            return emission
        if abs(offset_hz) >= self.samp_rate / 2:
            return emission._replace(gain=0)
        phase, step = math.tau * (offset_hz * time_s % 1), math.tau * offset_hz / self.samp_rate
        return emission._replace(samples=_kernels.rotate(emission.samples, phase, step))
