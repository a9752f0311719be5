"""The link's throughput against R in the `field` scenario, with the best mode at each."""

from dataclasses import dataclass, replace
from typing import Any

from ..analysis.budget import Setup, power_budget
from ..analysis.rates import PACKET_BYTES, SUSTAINED_RATE, link_rates, mode_ladder
from ..dsp import Scenario, Transmitter, Waveform
from ..dsp.core.arrays import to_db
from ..dsp.phy.modes import Mode
from ..dsp.sim.presets import preset
from ..measure.link import link
from ..measure.running import Progress, no_progress
from ..measure.stations import BusyStations

R_DB = (20, 30, 40, 50)
_FRAMES = 8
_SETTLING_S, _MEASURED_S = 0.5, 0.5


@dataclass(frozen=True)
class Throughput:
    """`bits_per_sample` is the payload that arrived, each way."""

    mode: str
    bits_per_sample: float
    packets_ok: int
    packets_sent: int


def against_r(progress: Progress = no_progress) -> tuple[dict[int, Throughput], Throughput]:
    """Full duplex by R; and half duplex, which has no SI and so does not depend on R."""
    full = {}
    for r_db in R_DB:
        full[r_db] = best_throughput(preset("field", r_db=r_db))
        progress(len(full) / (len(R_DB) + 1))
    return full, best_throughput(preset("field"), half_duplex=True)


def auto_against_r(progress: Progress = no_progress) -> dict[int, Throughput]:
    """What two busy stations carry with their default settings, from a cold start."""
    found = {}
    for r_db in (*R_DB, 60):
        pair = BusyStations(preset("field", SUSTAINED_RATE, r_db))
        pair.run(_SETTLING_S)
        packets, samples = sum(pair.delivered), pair.samples
        pair.run(_MEASURED_S)
        packets, samples = sum(pair.delivered) - packets, pair.samples - samples
        status = pair.stations[0].status()
        choice = f"{status['duplex']} duplex, {status['mode']}"
        found[r_db] = Throughput(choice, 8 * PACKET_BYTES * packets / samples / 2, packets, packets)
        progress(len(found) / (len(R_DB) + 1))
    return found


def best_throughput(scenario: Scenario, half_duplex: bool = False) -> Throughput:
    """Climbs from the mode that the budget predicts, for as long as more arrives."""
    rates, modes = link_rates(setup_like(scenario)), list(mode_ladder())
    predicted = (rates.half_duplex if half_duplex else rates.full_duplex).mode
    start = [str(mode) for mode in modes].index(predicted) if predicted else 0
    best = measure(scenario, modes[start], half_duplex)
    is_whole = best.packets_ok == best.packets_sent
    for mode in modes[start + 1 :] if is_whole else reversed(modes[:start]):
        other = measure(scenario, mode, half_duplex)
        if other.bits_per_sample < best.bits_per_sample:
            break
        best = other
    return best


def measure(scenario: Scenario, mode: Mode, half_duplex: bool = False, seed: int = 0) -> Throughput:
    count = _FRAMES * Transmitter(Waveform(), **mode._asdict()).packets_per_frame(PACKET_BYTES)
    traffic: dict[str, Any] = dict(mode._asdict(), packet_bytes=PACKET_BYTES, packets=count)
    found = link(Waveform(), scenario, **traffic, half_duplex=half_duplex, seed=seed)
    return Throughput(str(mode), found.bits_per_sample / 2, found.packets_ok, found.packets_sent)


def setup_like(scenario: Scenario, radio: str = "b210") -> Setup:
    """A set-up with a preset's R and SNR. There the receiver is linear, and the amplifier is much
    like the canceller's model, which is taken to remove 30 dB of its distortion."""
    figures = replace(Setup(radio).figures, iip3_dbm=100)
    setup = Setup(figures, samp_rate=scenario.samp_rate, distortion_cancellation_db=30)
    budget, far_db = power_budget(setup), float(to_db(scenario.desired_power))
    far_dbm = budget.residuals_dbm["thermal noise"] + far_db - scenario.noise_db
    si_dbm = far_dbm + float(to_db(scenario.si_power)) - far_db
    return replace(
        setup, isolation_db=setup.tx_power_dbm - si_dbm, extra_loss_db=budget.far_end_dbm - far_dbm
    )
