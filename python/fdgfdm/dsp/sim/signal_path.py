"""The parts between two transmitters and one receiver, as a `Scenario` describes them."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from ..core import checks
from ..core.arrays import Complex, Samples
from ..core.checks import InputError
from ..modem.waveform import Waveform, checked_waveform
from ..phy.frame_format import NODES
from .chains import RxChain, TxChain, seed_for
from .channel import Channel, taps_from_profile
from .impairments import Cfo, PhaseNoise, Stage
from .scenario import Scenario, checked_scenario

LINKS = ("si", "desired")
_FIXED_WHILE_RUNNING = ("shared_oscillator", "far_faults", "converter_filters")

ChannelType = TypeVar("ChannelType", bound=Stage)


class SignalPath(ABC, Generic[ChannelType]):
    """What `FrontEnd` and `LinkChannel` share. They differ in how they apply the two channels."""

    delay = 0

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        seed: int,
        node: str = "a",
        oversampling: int = 1,
        amplifier: Stage | None = None,
    ) -> None:
        self._seed = checks.integer("seed", seed)
        self._here = NODES.index(checks.choice("node", node, NODES))
        self._subcarriers = checked_waveform(waveform).subcarriers
        self._scenario, far_end = self._both_ends(scenario)
        near = self._scenario
        self._tx = TxChain(near, self._seed, oversampling, amplifier)
        self._far_tx = None
        if near.far_faults:
            self._far_tx = TxChain(far_end, seed_for(self._seed, "far end"), oversampling)
        self._rx = RxChain(near, self._seed)
        self._rx_oscillator = PhaseNoise(0, near.samp_rate, seed, "rx", near.shared_oscillator)
        self._rx_cfo, self._desired_cfo = Cfo(0, self._subcarriers), Cfo(0, self._subcarriers)
        self._channels = {link: self._new_channel(near, link) for link in LINKS}
        self._tune(near)

    def set_scenario(self, scenario: Scenario) -> None:
        """Changes the impairments with no jump in any phase. Paths that change start anew."""
        near, far_end = self._both_ends(scenario)
        for name in _FIXED_WHILE_RUNNING:
            if getattr(near, name) != getattr(self._scenario, name):
                raise InputError(f"{name} cannot change while the front end runs")
        if near.channel_len != self._scenario.channel_len:
            raise InputError(
                f"a running channel keeps its length: give {self._scenario.channel_len} taps, "
                f"not {near.channel_len}"
            )
        for link, channel in self._channels.items():
            before, after = self._scenario.propagation(link), near.propagation(link)
            if isinstance(channel, Channel) and not (before.paths or after.paths):
                channel.set_taps(self._mean_taps(near, link))
            elif after != before:
                self._channels[link] = self._new_channel(near, link)
        self._tx.set_scenario(near)
        self._rx.set_scenario(near)
        if self._far_tx is not None:
            self._far_tx.set_scenario(far_end)
        self._tune(near)
        self._scenario = near

    def reset(self) -> None:
        """Returns to the state at construction, random draws included."""
        parts: list[Any] = [self._tx, self._far_tx, self._rx, *self._channels.values()]
        for part in filter(None, [*parts, self._rx_oscillator, self._rx_cfo, self._desired_cfo]):
            part.reset()

    @abstractmethod
    def _new_channel(self, scenario: Scenario, link: str) -> ChannelType: ...

    def _mean_taps(self, scenario: Scenario, link: str) -> Complex:
        taps = taps_from_profile(scenario.propagation(link).profile_db, self._seed, link)
        return np.pad(taps, (0, scenario.channel_len - len(taps)))

    def _both_ends(self, scenario: Scenario) -> tuple[Scenario, Scenario]:
        nodes = checked_scenario(scenario).nodes
        return nodes[self._here], nodes[1 - self._here]

    def _tune(self, scenario: Scenario) -> None:
        self._rx_oscillator.set_oscillator(scenario.oscillators[1], scenario.samp_rate)
        self._rx_cfo.set_cfo(scenario.cfo)
        further = scenario.desired_cfo_hz / scenario.samp_rate * self._subcarriers
        self._desired_cfo.set_cfo(scenario.cfos[1] - scenario.cfo + further)


def checked_streams(own: Any, desired: Any) -> tuple[Samples, Samples]:
    sent, far = checks.samples("own", own), checks.samples("desired", desired)
    if len(far) != len(sent):
        raise InputError(f"own has {len(sent)} samples and desired {len(far)}; they must match")
    return sent, far
