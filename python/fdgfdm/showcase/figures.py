"""The paper's six figures: closed forms, the flowgraph, and the published points."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ..dsp import Scenario
from ..dsp.paper.symbol_canceller import CANCELLERS
from ..files.journal import Result, journal_for
from ..files.sweep_file import Study
from ..files.tables import write_csv
from ..measure.running import Progress, no_progress
from ..measure.sweeps.grid import Point, Workers, plan, run
from ..plots.labels import axis_label
from ..plots.style import curve_style, legend_beside, new_figure, save_figure

DEFAULT_DRAWS = 4000

_NAMES = {"optimal": "optimal", "cdlc": "C-DLC"}


@dataclass(frozen=True)
class PaperFigure:
    quantity: str
    scenario: Scenario
    swept: str
    marked: tuple[float, ...]
    """Where the flowgraph runs."""

    @property
    def receivers(self) -> tuple[tuple[str, str], ...]:
        gfdm = ("zf", "mf", "optimal") if self.quantity == "mean_sir_db" else ("zf",)
        return (*(("gfdm", name) for name in gfdm), ("ofdm", "mf"))

    @property
    def cancellers(self) -> tuple[str, ...]:
        return ("cdlc",) if self.quantity == "mean_sir_db" else CANCELLERS

    @property
    def drawn(self) -> list[float]:
        """Where the closed forms are evaluated: the marked values, and enough for a smooth line."""
        space = np.geomspace if self.swept == "linewidth_hz" else np.linspace
        return sorted(
            {*self.marked, *space(self.marked[0], self.marked[-1], 101).round(6).tolist()}
        )

    def column(self, canceller: str) -> str:
        """The column of a sweep that the figure shows."""
        return self.quantity if self.quantity == "mean_sir_db" else f"residual_si_{canceller}_db"

    def points(self, command: str, values: Sequence[float], **options: int) -> list[Point]:
        settings = asdict(self.scenario) | options
        grids: Iterator[dict[str, list[Any]]] = (
            {"waveform": [waveform], "rx_filter": [rx_filter], self.swept: list(values)}
            for waveform, rx_filter in self.receivers
        )
        return [point for grid in grids for point in plan(Study(command, settings, grid))]


_FIGURE_2 = Scenario(cfo=0.1, image_db=2.5, symbol_energy=10)
_LINEWIDTHS_HZ = (1.0, 10.0, 100.0, 1e3, 1e4)
_CFOS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
FIGURES = {
    "2a": PaperFigure("residual_si_db", _FIGURE_2, "linewidth_hz", (*_LINEWIDTHS_HZ, 1e5)),
    "2b": PaperFigure("residual_si_db", _FIGURE_2, "cfo", _CFOS),
    "2c": PaperFigure("residual_si_db", _FIGURE_2, "image_db", tuple(range(11))),
    "3a": PaperFigure("mean_sir_db", Scenario(), "linewidth_hz", _LINEWIDTHS_HZ),
    "3b": PaperFigure("mean_sir_db", Scenario(linewidth_hz=50), "cfo", _CFOS),
    "3c": PaperFigure("mean_sir_db", Scenario(linewidth_hz=50), "image_db", (*range(-40, 21, 10),)),
}


def published_points() -> list[dict[str, Any]]:
    """The curves in the paper's Figures 2c and 3; the file gives the source."""
    return json.loads(Path(__file__).with_name("published.json").read_text())["curves"]


def reproduce(
    name: str,
    folder: Path,
    workers: Workers,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    progress: Progress = no_progress,
    plot_format: str = "png",
) -> list[dict[str, Any]]:
    """Writes figure_NAME.csv and its plot, and returns the rows."""
    figure, table = FIGURES[name], folder / f"figure_{name}.csv"
    lines = figure.points("analyze", figure.drawn)
    markers = figure.points("simulate", figure.marked, draws=draws, seed=seed)
    with journal_for(table) as journal:
        results = run(markers + lines, workers, journal, progress)
        rows = list(_rows(name, results[len(markers) :], results[: len(markers)]))
        write_csv(table, rows)
        _plot(name, rows, table.with_suffix(f".{plot_format}"))
    return rows


def _rows(name: str, predicted: list[Result], measured: list[Result]) -> Iterator[dict[str, Any]]:
    figure = FIGURES[name]
    published = {
        (curve["waveform"], curve["rx_filter"], curve["canceller"], x): value
        for curve in published_points()
        if curve["figure"] == name
        for x, value in zip(curve["x"], curve["published"], strict=True)
    }
    place = itemgetter("waveform", "rx_filter", figure.swept)
    markers = {place(result): result for result in measured}
    for result in predicted:
        waveform, rx_filter, x = place(result)
        marker = markers.get(place(result))
        for canceller in figure.cancellers:
            column = figure.column(canceller)
            yield {
                "waveform": waveform,
                "rx_filter": rx_filter,
                "canceller": canceller,
                figure.swept: x,
                "quantity": figure.quantity,
                "closed_form": round(result[column], 3),
                "flowgraph": marker and round(marker[column], 3),
                "published": published.get((waveform, rx_filter, canceller, x)),
                "flowgraph_ci95_db": marker and round(_half_width_db(marker, column), 3),
            }


def _half_width_db(result: Result, column: str) -> float:
    """The mean SIR takes the SIR's: to first order the two err alike, where symbols are alike."""
    measured = column if f"{column}_high" in result else "sir_db"
    return result[f"{measured}_high"] - result[measured]


def _plot(name: str, rows: list[dict[str, Any]], path: Path) -> None:
    figure = FIGURES[name]
    canvas, (axes,) = new_figure(width_in=8.6)
    curves: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        detail = row["rx_filter" if len(figure.cancellers) == 1 else "canceller"]
        label = f"{row['waveform'].upper()}, {_NAMES.get(detail, detail.upper())}"
        curves.setdefault(label, []).append(row)

    handles = []
    for index, (label, curve) in enumerate(curves.items()):
        x, line, marked, half_width, published = (
            np.array([row[key] for row in curve], float)
            for key in (figure.swept, "closed_form", "flowgraph", "flowgraph_ci95_db", "published")
        )
        style = curve_style(index, markersize=8)
        axes.plot(x, line, **style | {"marker": ""})
        axes.errorbar(x, marked, half_width, capsize=2, elinewidth=1, **style | {"linestyle": ""})
        axes.plot(x, published, "x", color=style["color"])
        handles.append(Line2D([], [], label=label, **style))

    key = {"color": "grey", "linestyle": "", "fillstyle": "none"}
    handles += [
        Line2D([], [], color="grey", label="closed form"),
        axes.errorbar([], [], [], marker="o", capsize=2, label="flowgraph, 95% interval", **key),
    ]
    if any(row["published"] is not None for row in rows):
        handles.append(Line2D([], [], marker="x", label="published", **key))
    legend_beside(axes, handles=handles)
    axes.set(
        title=f"Figure {name}: Rayleigh taps, drawn anew each block",
        xlabel=axis_label(figure.swept),
        ylabel=axis_label(figure.quantity),
        xscale="log" if figure.swept == "linewidth_hz" else "linear",
    )
    save_figure(canvas, path)
