"""The second-order statistics of the received signal, on which analysis and design both rest.

Averaged over symbols, fading and phase noise, each path contributes to the covariance of the
received block a weight, which depends only on the lag n1 - n2, times the covariance of the delayed
transmitted block or of its conjugate. docs/model.md has the table.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..dsp.core.arrays import Complex, Real, from_db
from ..dsp.core.checks import InputError
from ..dsp.modem.waveform import Waveform, checked_waveform
from ..dsp.sim.scenario import Scenario, checked_scenario
from .scenarios import cfos, path_table


class Path(NamedTuple):
    """All that arrives with one delay. Each weight is indexed by `lags(waveform)`."""

    delay: int
    si_direct: Complex
    si_image: Complex
    desired_direct: Complex
    desired_image: Complex


def lags(waveform: Waveform) -> Real:
    """Every value of n1 - n2, in the order of an FFT of 2N points."""
    size = 2 * waveform.block_len
    return np.fft.ifftshift(np.arange(size) - waveform.block_len).astype(float)


def subcarriers_in_use(waveform: Waveform) -> Real:
    """Three rows of K, with a 1 for each: of node a, which receives; of the far end; of both."""
    own, far = (
        np.isin(range(waveform.subcarriers), waveform.of(n).subcarrier_indices) for n in "ab"
    )
    return np.array([own, far, own & far], float)


def subcarrier_sums(waveform: Waveform) -> Complex:
    """For each of those rows, the sum over its subcarriers of exp(j 2 pi k lag / K), by lag."""
    sums = np.fft.ifft(subcarriers_in_use(waveform), norm="forward")
    return np.tile(sums, 2 * waveform.subsymbols)


def noise_power(scenario: Scenario) -> float:
    """A sample, after the RX mixer."""
    return float(from_db(scenario.noise_db) * (1 + from_db(scenario.images_db[1])))


def check_model_applies(waveform: Waveform, scenario: Scenario) -> None:
    checked_waveform(waveform)
    if not np.isfinite(checked_scenario(scenario).desired_profile_db).any():
        raise InputError("desired_profile_db has no power, so there is no SIR; give it a tap")
    longest = scenario.path_delays[-1]
    if longest > waveform.max_delay:
        raise InputError(
            f"the channel is longer than the prefix: it has a tap at delay {longest}, and the "
            f"closed forms hold up to {waveform.max_delay}; use a cp_len of at least "
            f"{longest + waveform.window_len}"
        )


def paths(waveform: Waveform, scenario: Scenario) -> list[Path]:
    check_model_applies(waveform, scenario)
    lag = lags(waveform)
    tx_image, rx_image = from_db(scenario.images_db)
    apart = np.abs(lag).astype(int)
    oscillators, far_image = list(scenario.oscillators), 0.0
    if scenario.far_faults:
        far_end = scenario.nodes[1]
        oscillators.append(far_end.oscillators[0])
        far_image = float(from_db(far_end.images_db[0]))
    every_lag = np.arange(waveform.block_len + scenario.channel_len)
    structures = {
        each: each.structure_function(every_lag, scenario.samp_rate) for each in set(oscillators)
    }
    tx, rx, *far_tx = (structures[each] for each in oscillators)
    cycles = np.outer(cfos(waveform, scenario), lag) / waveform.subcarriers
    si_turn, desired_turn = np.exp(2j * np.pi * cycles)
    si_turn *= np.exp(-(tx + rx)[apart] / 2)
    desired_turn *= np.exp(-sum(far_tx, rx)[apart] / 2)
    si_taps, desired_taps = (_tap_correlation(scenario, link, lag) for link in ("si", "desired"))

    def path(delay: int) -> Path:
        turn = si_turn
        if scenario.shared_oscillator:
            # One oscillator leaves only phi[n - delay] - phi[n]. This is that difference's D.
            left = 2 * (tx[apart] + tx[delay]) - tx[apart + delay] - tx[abs(apart - delay)]
            turn = np.exp(2j * np.pi * cycles[0] - left / 2)
        si, desired = si_taps(delay) * turn, desired_taps(delay) * desired_turn
        return Path(
            delay,
            si_direct=si + tx_image * rx_image * si.conj(),
            si_image=tx_image * si + rx_image * si.conj(),
            # The image of the far end's image, which is weaker by both levels, is left out.
            desired_direct=desired,
            desired_image=far_image * desired + rx_image * desired.conj(),
        )

    return [path(int(delay)) for delay in scenario.path_delays]


def _tap_correlation(scenario: Scenario, link: str, lag: Real) -> Callable[[int], Real]:
    """By a tap's delay, its autocorrelation times the symbol energy: Clarke's J0, unless fixed.

    A Rician path's steady part, shifted by 0.7 of the greatest Doppler, spoils as much as that.
    """
    delays, powers, steady = path_table(scenario, link)
    doppler = scenario.propagation(link).doppler_hz / scenario.samp_rate
    lost = 1 - special.j0(2 * np.pi * doppler * lag) if doppler else np.zeros(1)

    def at(delay: int) -> Real:
        here = scenario.symbol_energy * powers * (delays == delay)
        return here.sum() - here[steady < 1].sum() * lost

    return at
