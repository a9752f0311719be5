"""One direction of a simulated link: all that a `Scenario` describes, on a stream of samples."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Samples, reuse_freed_memory, to_db
from ..modem.waveform import Waveform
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


@dataclass(frozen=True)
class LinkFaults:
    """The five settings of a `Scenario` that blocks also take singly. None is the scenario's."""

    distortion_db: float | None = None
    dc_offset: complex | None = None
    loop_delay: float | None = None
    clock_ppm: float | None = None
    far_delay: float | None = None

    def __post_init__(self) -> None:
        Scenario(**vars(self))

    def fill(self, scenario: Scenario) -> Scenario:
        """The scenario with those that are given, also where its node b had its own."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        node_b = dict(checked_scenario(scenario).node_b)
        return replace(scenario, **given, node_b={k: node_b[k] for k in node_b.keys() - given})


NO_FAULTS = LinkFaults()


class LinkChannel(SignalPath[Stage]):
    """What one node receives, from what both send.

    The profiles, the noise and the DC are relative to a signal of unit power. Both streams are
    taken to have the level `rms`, and the result is scaled with them.

    Args:
        waveform: Gives the unit of the scenario's CFO. Any signal may be sent.
        faults: They fill the scenario.
        node: The one that receives, "a" or "b". Give the two directions different seeds.
        reference_paths: The coupler's cable, for `process_with_reference`: pairs of a delay in ns
            and a power in dB against the SI's. By default one path, at the SI's level.
        quick_noise: Draws the thermal noise by a faster generator, and so other values for a seed.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        faults: LinkFaults = NO_FAULTS,
        seed: int = 0,
        rms: float = DEFAULT_RMS,
        node: str = "a",
        reference_paths: Iterable[tuple[float, float]] = (),
        quick_noise: bool = False,
    ) -> None:
        self._faults, scenario = faults, faults.fill(scenario)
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
        super().set_scenario(self._faults.fill(scenario))
        self._reference_rx.set_scenario(self._scenario)

    def reset(self) -> None:
        super().reset()
        self._reference_rx.reset()
        for stage in (self._loop, *self._far_path, self._oscillator_lag, self._coupler):
            stage.reset()

    def process(self, own: ArrayLike, far: ArrayLike) -> Samples:
        """What this node and the far end send, each of shape (n,), to n received samples."""
        return self._receive(own, far)[0]

    def process_with_reference(self, own: ArrayLike, far: ArrayLike) -> tuple[Samples, Samples]:
        """Also a second receive channel, fed by a coupler on the amplifier.

        It shares the RX oscillator, and has its own noise, image and DC. Do not mix with `process`.
        """
        received, radiated, phasors = self._receive(own, far)
        return received, self._through(self._reference_rx, self._coupler.process(radiated), phasors)

    @property
    def _coupling(self) -> float:
        return self._scenario.si_power / self._scenario.symbol_energy

    def _receive(self, own: ArrayLike, far: ArrayLike) -> tuple[Samples, Samples, Samples]:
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
        incident = self._channels["si"].process(radiated) + arriving
        return self._through(self._rx, incident, phasors), radiated, phasors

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
