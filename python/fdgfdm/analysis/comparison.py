"""What a designed filter gains over the other receivers, and what a wrong CFO takes back."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..dsp.core.arrays import Complex, to_db
from ..dsp.core.checks import InputError
from ..dsp.modem.rx_filters import rx_filter_taps
from ..dsp.modem.waveform import Waveform
from ..dsp.sim.scenario import Scenario
from .design import best_filter, design_filter
from .forms import Forms, Terms

CFO_ERRORS = (0.002, 0.005, 0.01)
# Beyond this, designing every subsymbol's filter only to compare would take most of the time.
_EXACT_BLOCK_LEN = 4096


def ofdm_like(waveform: Waveform) -> Waveform | None:
    """The paper's rival: K subcarriers, and so M times the prefixes. None if one is too long."""
    if waveform.cp_len > waveform.subcarriers:
        return None
    kept = ("cp_len", "window_len", "active_subcarriers", "node_b_subcarriers")
    return Waveform.ofdm(waveform.subcarriers, **{key: getattr(waveform, key) for key in kept})


def ofdm_on_same_block(waveform: Waveform, scenario: Scenario) -> tuple[Waveform, Scenario]:
    """OFDM with the same block length, band and prefix; and the scenario with the same CFOs in Hz.

    Each subcarrier becomes the M bins of the block's FFT around it.
    """
    split = waveform.subsymbols
    a, b = (
        np.add.outer(split * waveform.of(node).subcarrier_indices, np.arange(split) - split // 2)
        for node in "ab"
    )
    ofdm = Waveform.ofdm(
        waveform.block_len,
        cp_len=waveform.cp_len,
        window_len=waveform.window_len,
        active_subcarriers=a.ravel().tolist(),
        node_b_subcarriers=waveform.node_b_subcarriers and b.ravel().tolist(),
    )

    def rescaled(settings: dict[str, Any]) -> dict[str, Any]:
        return {key: split * settings[key] for key in ("cfo", "desired_cfo") if settings.get(key)}

    node_b = dict(scenario.node_b)
    return ofdm, replace(scenario, **rescaled(vars(scenario)), node_b=node_b | rescaled(node_b))


def rival_sirs_db(
    waveform: Waveform, scenario: Scenario, canceller: str
) -> dict[str, float | None]:
    """The `sir_db` of "mf", "zf", "ofdm" and "ofdm_optimal"; None for one that does not exist."""
    terms = Terms(waveform, scenario, canceller)
    sirs: dict[str, float | None] = dict.fromkeys(("mf", "zf", "ofdm", "ofdm_optimal"))
    for name in ("mf", "zf"):
        with suppress(InputError):
            sirs[name] = _sir_db(terms, rx_filter_taps(waveform, name))
    if ofdm := ofdm_like(waveform):
        terms = Terms(ofdm, scenario, canceller)
        sirs["ofdm"] = _sir_db(terms, rx_filter_taps(ofdm, "mf"))
        sirs["ofdm_optimal"] = _sir_db(terms, design_filter(ofdm, scenario, canceller=canceller))
    return sirs


def per_subsymbol_sir_db(waveform: Waveform, scenario: Scenario, canceller: str) -> float:
    """What one filter a subsymbol would reach; for a large block, judged by the middle one."""
    terms = Terms(waveform, scenario, canceller)
    used = waveform.subsymbol_indices
    if waveform.block_len > _EXACT_BLOCK_LEN:
        used = used[[len(used) // 2]]
    wanted, unwanted = np.sum(
        [Forms(terms, [m]).powers(best_filter(terms, scenario, [m])) for m in used], axis=0
    )
    return float(to_db(wanted / unwanted))


def sirs_with_cfo_error_db(
    waveform: Waveform, scenario: Scenario, taps: Complex, canceller: str
) -> dict[float, float]:
    """The `sir_db` of these taps when both CFOs are higher than the scenario's by each error."""
    sirs = {}
    for error in CFO_ERRORS:
        actual = replace(scenario, cfo=scenario.cfo + error, desired_cfo=scenario.cfos[1] + error)
        sirs[error] = _sir_db(Terms(waveform, actual, canceller), taps)
    return sirs


def _sir_db(terms: Terms, taps: Complex) -> float:
    """Much quicker than `analyze`, which gives every symbol's own powers."""
    used = terms.waveform.subsymbol_indices.tolist()
    if taps.ndim == 1:
        wanted, unwanted = Forms(terms, used).powers(taps)
    else:
        wanted, unwanted = np.sum([Forms(terms, [m]).powers(taps[m]) for m in used], axis=0)
    return float(to_db(wanted / unwanted))
