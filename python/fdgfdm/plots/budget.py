"""The plot of `fdgfdm budget`: the own signal at each stage, what is left of it, and the rates."""

from typing import Any

from ..analysis.budget import Budget, Setup
from ..analysis.rates import Rates
from ..files.access import PathLike
from .style import COLOURS, curve_style, new_figure, save_figure


def plot_budget(path: PathLike, setup: Setup, budget: Budget, curve: list[Rates]) -> None:
    figure, (stages, residuals, rates) = new_figure(3, width_in=15, height_in=4.8)
    residuals.sharey(stages)
    strongest_first = dict(sorted(budget.residuals_dbm.items(), key=lambda item: -item[1]))
    for axes, levels, line in ((stages, budget.stages_dbm, "-"), (residuals, strongest_first, "")):
        names = [name.replace(" ", "\n") for name in levels]
        style = curve_style(0, linestyle=line, fillstyle="full", markersize=7)
        axes.plot(names, list(levels.values()), **style)
        for place, level in enumerate(levels.values()):
            axes.annotate(f"{level:.1f}", (place, level), (7, 5), textcoords="offset points")
        axes.margins(x=0.14, y=0.08)
        far_end = axes.axhline(budget.far_end_dbm, color=COLOURS[2], linestyle="--")
    limit = stages.axhline(budget.max_input_dbm, color=COLOURS[1], linestyle="-.")
    peaks = budget.peak_inputs_dbm
    worst = max({"analog canceller off", "reference"} & set(peaks), key=lambda x: (peaks[x], x))
    (peak,) = stages.plot(1, peaks[worst], "v", color=COLOURS[1])
    verdict = "safe" if budget.is_safe else "NOT SAFE"
    residuals.legend(
        [limit, peak, far_end],
        [
            f"the receiver's limit, {budget.max_input_dbm:g} dBm",
            f"its peak input, {worst}: {verdict}",
            f"the far end, {budget.far_end_dbm:.1f} dBm",
        ],
        frameon=False,
        handlelength=3.5,
    )
    stages.set(title="The own signal", xlabel="Stage", ylabel="Mean power (dBm)")
    residuals.set(title="What digital cancellation leaves", xlabel="Cause")
    _draw_rates(rates, setup, curve)
    figure.suptitle(
        f"{setup.figures.title} at {setup.frequency_hz / 1e9:g} GHz, {setup.distance_m:g} m of "
        f"free space: SINR {budget.sinr_db:.1f} dB"
    )
    save_figure(figure, path)


def _draw_rates(axes: Any, setup: Setup, curve: list[Rates]) -> None:
    distances_m = [rates.distance_m for rates in curve]
    for index, name in enumerate(("full_duplex", "half_duplex", "auto")):
        mbps = [getattr(rates, name).throughput_bps / 1e6 for rates in curve]
        style = curve_style(index, marker="", drawstyle="steps-mid", label=name.replace("_", " "))
        axes.semilogx(distances_m, mbps, **style)
    axes.axvline(setup.distance_m, color="grey", linestyle=":", label="this set-up")
    axes.set(title="The link's predicted rate", xlabel="Distance (m)")
    axes.set(ylabel="Payload each way (Mbit/s)", ylim=(0, None))
    axes.legend(frameon=False, handlelength=3.5)
