"""A scenario as the closed forms read it, and with one of its channels replaced."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..dsp.core.arrays import Real, from_db
from ..dsp.modem.waveform import Waveform
from ..dsp.phy.synchronizer import max_cfo_of
from ..dsp.sim.scenario import Scenario


def cfos(waveform: Waveform, scenario: Scenario) -> tuple[float, float]:
    """The SI's and the far end's, in subcarrier spacings, with the part that is given in Hz."""
    si, desired = scenario.cfos
    return si, desired + scenario.desired_cfo_hz / scenario.samp_rate * waveform.subcarriers


def cfo_beyond_link(waveform: Waveform, scenario: Scenario) -> str | None:
    """A sentence, if the link's receiver does not search as far as the far end's carrier."""
    spacing_hz = scenario.samp_rate / waveform.subcarriers
    offset = max(abs(cfos(waveform, node)[1]) for node in scenario.nodes)
    if offset <= (limit := max_cfo_of(waveform)) + 1e-9:
        return None
    return (
        f"the far end's carrier is {offset * spacing_hz / 1e3:.4g} kHz off, and with "
        f"{waveform.subcarriers} subcarriers at {scenario.samp_rate / 1e6:g} MS/s the receiver "
        f"searches {limit * spacing_hz / 1e3:.4g} kHz either way"
    )


def path_table(scenario: Scenario, link: str) -> tuple[Real, Real, Real]:
    """For each path of "si" or "desired": its nearest sample, its power, and the share of that
    which is steady. The taps of a bare profile are Rayleigh."""
    profile_db, paths, _ = scenario.propagation(link)
    if not paths:
        delays = np.flatnonzero(np.isfinite(profile_db))
        return delays.astype(float), from_db(profile_db)[delays], np.zeros(len(delays))
    delays_ns, powers_db, k_factors_db = np.transpose(paths)
    steady = special.expit(k_factors_db * np.log(10) / 10)
    return np.round(delays_ns * 1e-9 * scenario.samp_rate), from_db(powers_db), steady


def half_duplex(scenario: Scenario) -> Scenario:
    """The same receiver while its own transmitter is silent."""
    return with_channel(scenario, "si", si_profile_db=(-np.inf,), si_doppler_hz=None)


def with_channel(scenario: Scenario, link: str, **changes: Any) -> Scenario:
    """With a profile or paths in place of all that gave this link's powers."""
    names = [f"{link}_{name}" for name in ("profile_db", "paths", "level_db")]
    cleared = {name: getattr(Scenario, name) for name in names}
    node_b = {name: value for name, value in dict(scenario.node_b).items() if name not in names}
    return replace(scenario, **cleared | changes, node_b=node_b)
