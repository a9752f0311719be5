"""The commands that a sweep can run at a point. To add one, add a `Target` to `TARGETS`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

import numpy as np

from ...analysis import analyze, merits
from ...analysis.covariance import check_model_applies
from ...analysis.forms import check_designable
from ...analysis.scenarios import half_duplex
from ...dsp import Scenario, Waveform
from ...dsp.core import checks
from ...dsp.core.arrays import Complex
from ...dsp.modem import rx_filters
from ...dsp.modem.symbols import BITS_PER_SYMBOL
from ...dsp.paper.frequency_equalizer import EQUALIZERS
from ...dsp.paper.symbol_canceller import CANCELLERS, CSI_SOURCES
from ...dsp.phy.receiver import DEFAULT_PASSES
from ...files.filter_file import resolve_rx_filter
from ...files.journal import Result
from ...files.plugins import STAGES
from ...files.scenario_file import TRAFFIC_DEFAULTS
from ..paper_receiver import by_column, filter_taps, is_optimal, level_columns

Options = dict[str, Any]
RATES = ("packet_loss", "ber", "ser", "symbol_error_rate")
# Sums taken in another order differ far below this, so every machine writes the same digits.
_DB_DECIMALS, _RATE_DIGITS = 4, 5


@dataclass(frozen=True)
class Target:
    options: Mapping[str, Any]
    """Its settings beyond the waveform and the scenario, with their defaults."""
    prepare: Callable[[Waveform, Scenario, Options], Options]
    """Runs before any point does: refuses bad options, and puts files' contents in their place."""
    measure: Callable[[Waveform, Scenario, Options], Result]
    """Runs on a worker. A column's 95% interval goes in COLUMN_low and COLUMN_high."""
    columns: tuple[str, ...]
    """Those that can be plotted, the default first."""


def _prepare_analysis(waveform: Waveform, scenario: Scenario, options: Options) -> Options:
    check_model_applies(waveform, scenario)
    checks.choice("canceller", options["canceller"], CANCELLERS)
    checks.flag("per_subsymbol", options["per_subsymbol"])
    checks.choice("modulation", options["modulation"], BITS_PER_SYMBOL)
    checks.choice("equalizer", options["equalizer"], EQUALIZERS)
    checks.flag("half_duplex", options["half_duplex"])
    name = options["rx_filter"]
    if not isinstance(name, str | PathLike | np.ndarray):
        raise checks.InputError(f"rx_filter must be mf, zf, mmse, optimal or a file, not {name!r}")
    if is_optimal(name):
        check_designable(waveform, scenario, options["canceller"])
        return options | {"rx_filter": "optimal"}
    taps = resolve_rx_filter(waveform, name, options["mmse_snr_db"])
    is_named = isinstance(name, str) and name.lower() in rx_filters.NAMES
    return options | {"rx_filter": name if is_named else taps}


def _prepare_simulation(waveform: Waveform, scenario: Scenario, options: Options) -> Options:
    from ..transceiver import MIN_DRAWS  # loads GNU Radio, which analyze does without

    checks.choice("csi", options["csi"], CSI_SOURCES)
    checks.integer("seed", options["seed"])
    if options["draws"] is not None:
        checks.integer("draws", options["draws"], MIN_DRAWS)
    return _prepare_analysis(waveform, scenario, options)


def _setup(
    waveform: Waveform, scenario: Scenario, options: Options
) -> tuple[Scenario, Complex, str, Options]:
    """The scenario, the receive filter, the modulation, and the receiver's other keywords."""
    if options["half_duplex"]:
        scenario = half_duplex(scenario)
    receiver = {key: options[key] for key in ("canceller", "equalizer")}
    chosen = {key: options[key] for key in ("rx_filter", "mmse_snr_db", "per_subsymbol")}
    taps = filter_taps(waveform, scenario, **chosen, **receiver)
    return scenario, taps, options["modulation"], receiver


def _analyze(waveform: Waveform, scenario: Scenario, options: Options) -> Result:
    scenario, taps, modulation, receiver = _setup(waveform, scenario, options)
    prediction = analyze(waveform, scenario, taps, **receiver)
    found = merits.merits(waveform, scenario, taps, prediction, modulation)
    return _rounded(level_columns(prediction, {}) | asdict(found))


def _simulate(waveform: Waveform, scenario: Scenario, options: Options) -> Result:
    from ..transceiver import simulate

    scenario, taps, modulation, receiver = _setup(waveform, scenario, options)
    passed = {key: options[key] for key in ("csi", "draws", "seed")}
    measured = simulate(waveform, scenario, taps, modulation=modulation, **passed, **receiver)
    return _rounded(measured.row())


def _rounded(result: Result) -> Result:
    def rounded(column: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        is_rate = column.startswith(RATES)
        return float(f"{value:.{_RATE_DIGITS}g}") if is_rate else round(value, _DB_DECIMALS)

    return {column: rounded(column, value) for column, value in result.items()}


def _prepare_link(waveform: Waveform, scenario: Scenario, options: Options) -> Options:
    from . import link

    return link.prepare(waveform, scenario, options)


def _link(waveform: Waveform, scenario: Scenario, options: Options) -> Result:
    from . import link

    return link.measure(waveform, scenario, options)


_LINK: Options = {
    **TRAFFIC_DEFAULTS,
    **dict.fromkeys(STAGES),
    "passes": DEFAULT_PASSES,
    "reference": False,
    "half_duplex": False,
    "packets": 25,
    "target_errors": 50,
    "max_packets": 2000,
    "seed": 0,
}
_RECEIVER = {
    "rx_filter": "optimal",
    "mmse_snr_db": rx_filters.DEFAULT_MMSE_SNR_DB,
    "per_subsymbol": False,
    "canceller": "cdlc",
    "equalizer": "one-tap",
    "modulation": "16qam",
    "half_duplex": False,
}
_LEVELS = ("sir_db", "mean_sir_db", *by_column(dict.fromkeys(CANCELLERS, 0.0)))
_MERITS = [merit.name for merit in fields(merits.Merits)]
TARGETS = {
    "analyze": Target(_RECEIVER, _prepare_analysis, _analyze, (*_LEVELS, *_MERITS)),
    "simulate": Target(
        _RECEIVER | {"csi": "ideal", "draws": None, "seed": 0},
        _prepare_simulation,
        _simulate,
        (*_LEVELS, "ber", "ser"),
    ),
    "link": Target(
        _LINK,
        _prepare_link,
        _link,
        ("packet_loss", "ber", "sinr_db", "throughput_bps", "latency_ms"),
    ),
}
