"""The one style of every plot, and saving one. Matplotlib is slow, so it is imported late."""

from pathlib import Path
from typing import Any

from ..files.access import PathLike, write_atomically

PLOT_FORMATS = ("png", "pdf", "svg")
PLOT_SUFFIXES = tuple(f".{name}" for name in PLOT_FORMATS)
# Okabe and Ito's palette, which stays distinct to colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# 5 and 8 have no common factor, so 40 curves differ in print without colour.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "osD^v<>p"
# Journals refuse Matplotlib's default, Type 3 fonts.
_TRUETYPE = 42


def new_figure(columns: int = 1, width_in: float = 7.0, height_in: float = 4.4) -> tuple[Any, Any]:
    """A figure, and a list of its axes. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")
    all_axes = figure.subplots(1, columns, squeeze=False)[0]
    for axes in all_axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, all_axes


def curve_style(index: int, **changes: Any) -> dict[str, Any]:
    """Keywords for `plot`: a colour, dashes and a marker that tell this curve from the others."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
        "fillstyle": "none",
    } | changes


def legend_beside(axes: Any, **options: Any) -> None:
    """To the right of the axes, with lines long enough to show their dashes."""
    axes.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=3.5, **options
    )


def save_figure(figure: Any, path: PathLike) -> None:
    from matplotlib import rc_context

    with write_atomically(path) as stream, rc_context({"pdf.fonttype": _TRUETYPE}):
        figure.savefig(stream, format=Path(path).suffix[1:].lower())
