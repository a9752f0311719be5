"""A sweep's result against its first varied setting, a curve for each choice of the others."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from ..files.access import PathLike
from ..files.journal import Result
from ..measure.sweeps.targets import RATES
from .labels import axis_label, legend_label
from .style import curve_style, legend_beside, new_figure, save_figure

_MAX_LEGEND_ENTRIES = 20
_LOGARITHMIC_SPAN = 100
# Values that speak for themselves.
_PLAIN_NAMES = {
    "waveform": {"gfdm": "GFDM", "ofdm": "OFDM"},
    "modulation": {"qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM"},
    "half_duplex": {"False": "full duplex", "True": "half duplex"},
}


def plot_sweep(path: PathLike, rows: Sequence[Result], varied: Sequence[str], column: str) -> None:
    swept, *others = varied
    curves: dict[str, list[Result]] = {}
    for row in rows:
        curves.setdefault(_curve_label({key: row[key] for key in others}), []).append(row)
    values = [row[swept] for row in rows]
    is_scale = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    is_scale = is_scale and bool(np.isfinite(values).all())
    is_rate = column in RATES

    figure, (axes,) = new_figure(width_in=9.5 if others else 7)
    for index, (label, curve) in enumerate(curves.items()):
        if is_scale:
            curve.sort(key=lambda row: row[swept])
        x = [row[swept] if is_scale else _as_text(row[swept]) for row in curve]
        y, low, high = (
            np.array([row.get(column + end, row[column]) for row in curve], float)
            for end in ("", "_low", "_high")
        )
        style = curve_style(index) if is_scale else curve_style(index, linestyle="")
        # A rate of zero has no place on a logarithmic axis: only its interval is drawn.
        shown = np.where(y > 0, y, np.nan) if is_rate else y
        axes.plot(x, shown, label=_as_text(label), **style)
        if f"{column}_low" in curve[0]:
            axes.vlines(x, low, high, color=style["color"], linewidth=1)
            axes.plot([*x, *x], [*low, *high], "_", color=style["color"])

    intervals = ", with 95% intervals" if f"{column}_low" in rows[0] else ""
    axes.set(xlabel=axis_label(swept), ylabel=axis_label(column) + intervals)
    if is_scale and _is_geometric(np.unique(values)):
        axes.set_xscale("log")
    if is_rate and any(row.get(f"{column}_high", row[column]) for row in rows):
        axes.set_yscale("log")
    if 1 < len(curves) <= _MAX_LEGEND_ENTRIES:
        legend_beside(axes, fontsize="small")
    save_figure(figure, path)


def _curve_label(settings: Result) -> str:
    return ", ".join(
        _PLAIN_NAMES.get(key, {}).get(str(value)) or legend_label({key: value})
        for key, value in settings.items()
    )


def _is_geometric(values: Sequence[float]) -> bool:
    spans_decades = 0 < values[0] <= values[-1] / _LOGARITHMIC_SPAN
    return bool(spans_decades and np.median(values) < values[-1] / 4)


def _as_text(value: object) -> str:
    """Matplotlib would read what lies between dollar signs as mathematics."""
    return str(value).replace("$", r"\$")
