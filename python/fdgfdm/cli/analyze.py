"""fdgfdm analyze"""

import argparse
from typing import Any

from ..analysis import Prediction, analyze
from ..dsp import Waveform
from ..dsp.arrays import to_db
from ..files.access import check_output
from ..files.tables import write_csv
from . import options
from .report import Report

CANCELLER_LABELS = {"alc": "ALC", "dlc": "DLC", "cdlc": "C-DLC"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_rx_filter(parser)
    parser.add_argument(
        "--per-symbol", action="store_true", help="also give every symbol's own powers and SIR"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write those to a .csv file")
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report)
    if args.output:
        check_output(args.output, [".csv"], [args.rx_filter])
    prediction = analyze(waveform, scenario, options.rx_filter_from(args, waveform, scenario))
    means = {name: float(to_db(powers.mean())) for name, powers in _parts(prediction).items()}

    report.say(f"{waveform}; receive filter: {args.rx_filter}")
    report.table(
        ("Closed form", "dB"),
        [
            *summary_rows(prediction),
            ("Wanted symbol", means["wanted_db"]),
            ("Far end's interference", means["interference_db"]),
            ("Noise", means["noise_db"]),
        ],
    )
    result = summary(prediction) | means
    symbols = _symbol_rows(waveform, prediction) if args.per_symbol or args.output else []
    if args.per_symbol:
        result["symbols"] = symbols
        header = ("m", "k", "SIR", "Wanted", "Interf.", "Noise", *CANCELLER_LABELS.values())
        report.table(header, (list(row.values()) for row in symbols))
    if args.output:
        write_csv(args.output, symbols)
        report.say(f"Wrote {args.output}")
    return result


def summary(result: Any) -> dict[str, Any]:
    """The JSON keys that a prediction and a measurement share."""
    return {key: getattr(result, key) for key in ("sir_db", "mean_sir_db", "residual_si_db")}


def summary_rows(result: Any) -> list[tuple[str, float]]:
    return [
        ("SIR, ratio of the sums", result.sir_db),
        ("SIR, mean of the symbols' ratios", result.mean_sir_db),
        *(
            (f"Residual SI after {label}", result.residual_si_db[name])
            for name, label in CANCELLER_LABELS.items()
        ),
    ]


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
