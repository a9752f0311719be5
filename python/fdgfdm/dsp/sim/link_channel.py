"""One direction of a simulated link: all that a `Scenario` describes, on a stream of samples."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Samples, reuse_freed_memory, to_db
from ..modem.waveform import Waveform
from ..phy.frame_format import NODES
from ..phy.transmitter import DEFAULT_RMS
from .chains import RxChain, seed_for
from .channel import Channel
from .fading import Multipath
from .hardware import ClockOffset, LoopDelay
from .impairments import Stage
from .paths import FIXED, Path, checked_paths, resolve
from .scenario import Scenario, checked_scenario
from .signal_path import SignalPath, checked_streams

# Enough that no product of up to the fifth order folds back into the band.
_OVERSAMPLING = 3
_REFERENCE_DELAY_NS = 3.0  # assumed: the coupler's cable is this much longer than the leak's path


class Parts(NamedTuple):
    received: Samples
    si: Samples
    far_end: Samples
    noise: Samples
    """With the receiver's DC, and any distortion of its own."""


class LinkChannel(SignalPath[Stage]):
    """What one node receives, from what both send.

    The profiles, the noise and the DC are relative to a signal of unit power. Both streams are
    taken to have the level `rms`, and the result is scaled with them.

    Args:
        waveform: Gives the unit of the scenario's CFO. Any signal may be sent.
        node: The one that receives, "a" or "b". Give the two directions different seeds.
        reference_paths: The coupler's cable, for `process_with_reference`: pairs of a delay in ns
            and a power in dB against the SI's. By default one path, at the SI's level.
        quick_noise: Draws the thermal noise by a faster generator, and so other values for a seed.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        seed: int = 0,
        rms: float = DEFAULT_RMS,
        node: str = "a",
        reference_paths: Iterable[tuple[float, float]] = (),
        quick_noise: bool = False,
    ) -> None:
        checked_scenario(scenario)
        self._gain = np.float32(scenario.symbol_energy**0.5 / checks.positive("rms", rms))
        has_filters = scenario.nodes[node == "b"].converter_filters
        self._oversampling = _OVERSAMPLING if has_filters else 1
        super().__init__(waveform, scenario, seed, node, self._oversampling)
        near = self._scenario
        self._loop = LoopDelay(near.loop_delay or 0)
        self._far_path: list[Stage] = [LoopDelay(near.far_delay or 0)]
        if near.clock_ppm:
            self._far_path.append(ClockOffset(near.clock_ppm))
        # The filters' delay is not the air's, and so must not part a shared oscillator from itself.
        latency = self._channels["si"].delay * (2 if has_filters else 1)
        self._oscillator_lag = LoopDelay(latency if near.shared_oscillator else 0)
        cable = checked_paths("reference_paths", reference_paths)
        taps = tuple(
            Path(path.delay_ns, path.power_db + float(to_db(self._coupling)), FIXED)
            for path in resolve(cable or ((_REFERENCE_DELAY_NS * has_filters, 0),))
        )
        self._coupler = self._multipath(near, taps, 0, "reference")
        self._rx = RxChain(near, self._seed, is_quick=quick_noise)
        self._reference_rx = RxChain(near, seed_for(self._seed, "reference"), False, quick_noise)
        # Only their mixers are used, which are the receiver's.
        self._part_chains = RxChain(near, self._seed), RxChain(near, self._seed)
        self.set_tx_gains(1, 1)
        reuse_freed_memory()

    def set_tx_gains(self, own: float, far: float) -> None:
        """Scales what each amplifier radiates, as an amplitude. Its distortion stays as it was."""
        self._tx_gains = (
            np.float32(checks.number("own", own)),
            np.float32(checks.number("far", far)),
        )

    def set_scenario(self, scenario: Scenario) -> None:
        """The delays and the clock offset stay as they were at construction."""
        super().set_scenario(scenario)
        for chain in (self._reference_rx, *self._part_chains):
            chain.set_scenario(self._scenario)

    def reset(self) -> None:
        super().reset()
        for chain in (self._reference_rx, *self._part_chains):
            chain.reset()
        for stage in (self._loop, *self._far_path, self._oscillator_lag, self._coupler):
            stage.reset()

    def process(self, own: ArrayLike, far: ArrayLike) -> Samples:
        """What this node and the far end send, each of shape (n,), to n received samples."""
        return self._receive(own, far)[0]

    def process_with_reference(self, own: ArrayLike, far: ArrayLike) -> tuple[Samples, Samples]:
        """Also a second receive channel, fed by a coupler on the amplifier.

        It shares the RX oscillator, and has its own noise, image and DC. Do not mix with `process`.
        """
        received, radiated, phasors, *_ = self._receive(own, far)
        return received, self._through(self._reference_rx, self._coupler.process(radiated), phasors)

    def process_in_parts(self, own: ArrayLike, far: ArrayLike) -> Parts:
        """Also what the received samples are the sum of. Do not mix with `process`."""
        received, _, phasors, *incident = self._receive(own, far)
        si, far_end = (
            chain.mixer.process(signal * phasors) / self._gain
            for chain, signal in zip(self._part_chains, incident, strict=True)
        )
        return Parts(received, si, far_end, received - si - far_end)

    @property
    def _coupling(self) -> float:
        return self._scenario.si_power / self._scenario.symbol_energy

    def _receive(self, own: ArrayLike, far: ArrayLike) -> tuple[Samples, ...]:
        """What is received and radiated, the RX oscillator, and the SI and far end before it."""
        sent, arriving = (stream * self._gain for stream in checked_streams(own, far))
        for stage in self._far_path:
            arriving = stage.process(arriving)
        if self._far_tx is not None:
            arriving, _ = self._far_tx.process(arriving)
        arriving = self._desired_cfo.process(self._channels["desired"].process(arriving))
        radiated, _ = self._tx.process(self._loop.process(sent))
        for signal, gain in zip((radiated, arriving), self._tx_gains, strict=True):
            if gain != 1:
                signal *= gain
        phasors = self._rx_oscillator.phasors(len(sent))
        phasors = self._rx_cfo.process(self._oscillator_lag.process(phasors))
        echo = self._channels["si"].process(radiated)
        return self._through(self._rx, echo + arriving, phasors), radiated, phasors, echo, arriving

    def _through(self, chain: RxChain, incident: Samples, phasors: Samples) -> Samples:
        mixed = chain.noise.process(incident) * phasors
        return chain.convert(chain.compress(mixed)) * (1 / self._gain).astype(np.float32)

    def _new_channel(self, scenario: Scenario, link: str) -> Stage:
        profile_db, paths, doppler_hz = scenario.propagation(link)
        if not paths and self._rows(scenario, link) == 1:
            return Channel(self._mean_taps(scenario, link))
        taps = (Path(1e9 * at / scenario.samp_rate, db, FIXED) for at, db in enumerate(profile_db))
        return self._multipath(scenario, paths or tuple(taps), doppler_hz, link)

    def _multipath(
        self, scenario: Scenario, paths: tuple[Path, ...], doppler_hz: float, link: str
    ) -> Multipath:
        rate, rows = scenario.samp_rate, self._rows(scenario, link)
        return Multipath(paths, rate, doppler_hz, self._seed, path=link, oversampling=rows)

    def _rows(self, scenario: Scenario, link: str) -> int:
        """A perfect far end needs no oversampling."""
        return 1 if link == "desired" and not scenario.far_faults else self._oversampling


def channel_to(
    node: str, waveform: Waveform, scenario: Scenario, seed: int = 0, **options: Any
) -> LinkChannel:
    """One direction of the air between two nodes, of which one seed draws both."""
    return LinkChannel(waveform, scenario, seed=seed_of(node, seed), node=node, **options)


def seed_of(node: str, seed: int) -> int:
    return len(NODES) * seed + NODES.index(node)
