"""fdgfdm analyze"""

import argparse
import dataclasses
from typing import Any

from ..analysis import Prediction, analyze, design_filter
from ..analysis.comparison import ofdm_like, ofdm_on_same_block
from ..analysis.merits import merits
from ..analysis.scenarios import half_duplex
from ..dsp import Scenario, Waveform
from ..dsp.core.arrays import Complex, to_db
from ..dsp.modem import rx_filters
from ..dsp.modem.waveform import MAX_SUBCARRIERS
from ..files.access import check_output
from ..files.tables import write_csv
from ..measure.paper_receiver import filter_taps
from . import options, paper_receiver
from .paper_receiver import CANCELLER_LABELS, filter_from, receiver_from, summary, summary_rows
from .report import Report

_MERIT_ROWS = {
    "sir_db": ("SIR (dB)", ".2f"),
    "oob_emission_db": ("Out-of-band emission (dB)", ".2f"),
    "papr_db": ("PAPR (dB)", ".2f"),
    "spectral_efficiency_bps_hz": ("Spectral efficiency (bit/s/Hz)", ".2f"),
    "noise_enhancement_db": ("Noise enhancement (dB)", ".2f"),
    "symbol_error_rate": ("Symbol error rate, no fading", ".2e"),
    "ber": ("Bit error rate, with the fading", ".2e"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper_receiver.add_arguments(parser)
    parser.add_argument(
        "--per-symbol", action="store_true", help="also give every symbol's own powers and SIR"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write those to a .csv file")
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    if args.output:
        check_output(args.output, [".csv"], options.input_files(args, args.rx_filter))
    waveform, scenario = options.scenario_from(args, report)
    if args.half_duplex:
        scenario = half_duplex(scenario)
    taps = filter_taps(waveform, scenario, **filter_from(args), **receiver_from(args))
    prediction = analyze(waveform, scenario, taps, **receiver_from(args))
    own = _merits(args, waveform, scenario, taps, prediction)
    short = ofdm_like(waveform)
    rivals = {
        "ofdm": _ofdm_merits(args, short, scenario) if short else None,
        "ofdm_same_block": None,
    }
    if waveform.block_len <= MAX_SUBCARRIERS:
        rivals["ofdm_same_block"] = _ofdm_merits(args, *ofdm_on_same_block(waveform, scenario))
    means = {name: float(to_db(powers.mean())) for name, powers in _parts(prediction).items()}

    report.say(paper_receiver.heading(args, waveform, scenario))
    report.table(
        ("Closed form", "dB"),
        [
            *summary_rows(prediction),
            ("Wanted symbol", means["wanted_db"]),
            ("Far end's interference", means["interference_db"]),
            ("Noise", means["noise_db"]),
        ],
    )
    report.table(
        (f"With {args.modulation}", "This waveform", "OFDM, same spacing", "OFDM, same block"),
        (
            (label, *(_shown((column or {}).get(key), style) for column in (own, *rivals.values())))
            for key, (label, style) in _MERIT_ROWS.items()
        ),
    )
    result = summary(prediction) | means | own | rivals
    symbols = _symbol_rows(waveform.of("b"), prediction) if args.per_symbol or args.output else []
    if args.per_symbol:
        result["symbols"] = symbols
        header = ("m", "k", "SIR", "Wanted", "Interf.", "Noise", *CANCELLER_LABELS.values())
        report.table(header, (list(row.values()) for row in symbols))
    if args.output:
        write_csv(args.output, symbols)
        report.say(f"Wrote {args.output}")
    paper_receiver.add_notes(report, "analyze", [(waveform, scenario, args.equalizer)])
    return result


def _merits(
    args: argparse.Namespace,
    waveform: Waveform,
    scenario: Scenario,
    taps: Complex,
    prediction: Prediction,
) -> dict[str, Any]:
    found = merits(waveform, scenario, taps, prediction, args.modulation)
    return {"sir_db": prediction.sir_db} | dataclasses.asdict(found)


def _ofdm_merits(args: argparse.Namespace, ofdm: Waveform, scenario: Scenario) -> dict[str, Any]:
    """OFDM gets a designed filter too, unless the waveform has only a standard one."""
    is_standard = args.rx_filter.lower() in rx_filters.NAMES
    taps = ofdm.pulse_taps if is_standard else design_filter(ofdm, scenario, **receiver_from(args))
    return _merits(args, ofdm, scenario, taps, analyze(ofdm, scenario, taps, **receiver_from(args)))


def _shown(value: float | None, style: str) -> str:
    return "none" if value is None else format(value, style)


def _parts(prediction: Prediction) -> dict[str, Any]:
    return {f"{name}_db": getattr(prediction, name) for name in ("wanted", "interference", "noise")}


def _symbol_rows(waveform: Waveform, prediction: Prediction) -> list[dict[str, Any]]:
    residuals = {f"residual_si_{name}_db": si for name, si in prediction.residual_si.items()}
    columns = {"sir_db": prediction.symbol_sir_db.ravel()} | {
        name: to_db(powers).ravel() for name, powers in (_parts(prediction) | residuals).items()
    }
    return [
        dict(zip(("subsymbol", "subcarrier"), divmod(index, waveform.subcarriers), strict=True))
        | {name: round(float(values[place]), 4) for name, values in columns.items()}
        for place, index in enumerate(waveform.symbol_indices.tolist())
    ]
