"""fdgfdm budget"""

import argparse
from dataclasses import asdict, replace
from typing import Any

from ..analysis.budget import Budget, Setup
from ..analysis.rates import (
    STEPS_PER_DECADE,
    SUSTAINED_RATE,
    Rate,
    Rates,
    farthest_paying,
    link_rates,
)
from ..dsp.sim.radios import ASSUMED, RADIOS
from ..files.access import check_output
from ..measure import budget as api
from ..plots.budget import plot_budget
from ..plots.style import PLOT_SUFFIXES
from .report import Report

_LEAST_HELP_DB = 1.0
_REMEDIES = {"analog canceller off": "isolation", "reference": "attenuation before the reference"}
_HELP = {
    "tx_power_dbm": "the mean, at each station's antenna",
    "isolation_db": "from a station's TX port to its own RX port",
    "analog_cancellation_db": "beyond the isolation",
    "frequency_hz": "of the carrier",
    "distance_m": "to the far end",
    "extra_loss_db": "beyond free space: walls and cables, less the antennas' gains",
    "samp_rate": "also the bandwidth of the noise",
    "papr_db": "the peaks above the mean",
    "distortion_cancellation_db": "how much of the distortion the canceller's model removes",
    "reference_loss_db": "with --reference: from the TX port to the second receiver",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--radio", choices=RADIOS, default=Setup.radio, help="(default: %(default)s)"
    )
    for key, text in _HELP.items():
        parser.add_argument(
            f"--{key.replace('_', '-')}",
            type=float,
            default=getattr(Setup, key),
            metavar="X",
            help=f"{text} (default: %(default)g)",
        )
    parser.add_argument(
        "--reference", action="store_true", help="a coupler on TX feeds a second receive channel"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the levels and the rates: .png, .pdf or .svg"
    )


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    setup = Setup(
        args.radio, reference=args.reference, **{key: getattr(args, key) for key in _HELP}
    )
    radio, budget = setup.figures, api.budget(setup)
    here, curve = budget.rates, budget.rates_by_distance
    paying = farthest_paying(curve)
    if args.plot:
        plot_budget(check_output(args.plot, PLOT_SUFFIXES), setup, budget, curve)

    _show_levels(setup, budget, report)
    if budget.obstacle:
        report.say(f"The link cannot start: {budget.obstacle}. Raise --samp-rate.")
    else:
        _show_rates(here, curve, paying, report)
    if setup.samp_rate > SUSTAINED_RATE:
        carried = link_rates(replace(setup, samp_rate=SUSTAINED_RATE)).auto.throughput_bps
        report.say(
            f"At {SUSTAINED_RATE / 1e6:g} MS/s, which two cores sustain, a station in auto carries "
            f"{carried / 1e6:.1f} Mbit/s each way here."
        )
    _show_safety(budget, report)
    assumed = [figure for figure in radio.figures if radio.source(figure) == ASSUMED]
    report.say(f"Assumed of this radio: {', '.join(assumed)}.")
    if (peak_dbm := setup.tx_power_dbm + setup.papr_db) > radio.max_output_dbm:
        report.warn(
            f"peaks of {peak_dbm:g} dBm need an amplifier: the radio gives "
            f"{radio.max_output_dbm:g} dBm at most"
        )
    if budget.reference_gain_db is not None and budget.reference_gain_db < _LEAST_HELP_DB:
        report.warn(f"the reference is no help: it gains {budget.reference_gain_db:.1f} dB")
    if args.plot:
        report.say(f"Wrote {args.plot}")
    figures = {
        figure: {"value": getattr(radio, figure), "source": radio.source(figure)}
        for figure in radio.figures
    }
    return asdict(budget) | {"radio": figures}


def _show_levels(setup: Setup, budget: Budget, report: Report) -> None:
    report.say(
        f"{setup.figures.title} at {setup.frequency_hz / 1e9:g} GHz. The far end's path, "
        f"{setup.distance_m:g} m without fading, loses {budget.path_loss_db:.1f} dB."
    )
    levels = {f"Own signal, {stage}": level for stage, level in budget.stages_dbm.items()}
    levels |= {f"  of which {cause}": level for cause, level in budget.residuals_dbm.items()}
    levels["Far end"] = budget.far_end_dbm
    if budget.reference_dbm is not None and budget.reference_snr_db is not None:
        levels["Reference, at its own receiver"] = budget.reference_dbm
        levels["  of which noise"] = budget.reference_dbm - budget.reference_snr_db
    report.table(("Mean level", "dBm"), ((name, f"{dbm:.1f}") for name, dbm in levels.items()))
    report.say(
        f"The SI is {budget.si_to_far_end_db:.1f} dB above the far end.\n"
        f"Digital cancellation stops at {budget.cancellation_db:.1f} dB, limited by {budget.limit} "
        f"(a linear canceller: {budget.linear_cancellation_db:.1f} dB).\n"
        f"SINR: {budget.sinr_db:.1f} dB, and {budget.half_duplex_snr_db:.1f} dB in half duplex."
    )


def _show_rates(here: Rates, curve: list[Rates], paying: Rates | None, report: Report) -> None:
    def cells(rate: Rate) -> tuple[str, str]:
        return f"{rate.throughput_bps / 1e6:.1f}", rate.mode or "none"

    rows = {rates.distance_m: rates for rates in (*curve[:: STEPS_PER_DECADE // 2], here)}
    report.say(
        "The link, whose receiver follows the phase, should carry each way, in Mbit/s by duplex:"
    )
    report.table(
        ("Distance, m", "R, dB", "Full", "Mode", "Half", "Mode", "Auto"),
        (
            (
                _metres(at),
                f"{at.si_to_far_end_db:.0f}",
                *cells(at.full_duplex),
                *cells(at.half_duplex),
                cells(at.auto)[0],
            )
            for _, at in sorted(rows.items())
        ),
    )
    if paying:
        report.say(
            f"Full duplex carries more up to {_metres(paying)} m, "
            f"where R is {paying.si_to_far_end_db:.0f} dB."
        )
    else:
        report.say("Full duplex carries more at no distance.")


def _metres(rates: Rates) -> str:
    return f"{float(f'{rates.distance_m:.3g}'):g}"


def _show_safety(budget: Budget, report: Report) -> None:
    report.table(
        ("Peak at the receiver", "dBm", f"Limit: {budget.max_input_dbm:g} dBm"),
        (
            (case, f"{dbm:.1f}", "within" if dbm <= budget.max_input_dbm else "ABOVE")
            for case, dbm in budget.peak_inputs_dbm.items()
        ),
    )
    ceiling = f"a mean TX power of {budget.max_safe_tx_power_dbm:.1f} dBm"
    if budget.is_safe:
        report.say(f"The receiver is safe up to {ceiling}.")
    else:
        remedy = " and ".join(
            words
            for case, words in _REMEDIES.items()
            if case in budget.peak_inputs_dbm
            and budget.peak_inputs_dbm[case] > budget.max_input_dbm
        )
        report.say(f"The receiver is NOT SAFE. Add {remedy}, or stay under {ceiling}.")
