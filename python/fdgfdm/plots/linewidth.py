"""The link's SINR against the oscillators' linewidth, beside the paper's receiver."""

from dataclasses import replace
from typing import Any

from ..analysis import analyze, design_filter
from ..dsp import Scenario, Waveform
from ..dsp.phy.modes import Mode
from ..files.access import PathLike
from ..measure.link import link
from ..measure.running import Progress, no_progress
from .style import curve_style, new_figure, save_figure

LINEWIDTHS_HZ = (1.0, 3.0, 10.0, 20.0, 30.0, 50.0, 100.0, 300.0, 1000.0)


def plot_against_linewidth(
    path: PathLike,
    waveform: Waveform,
    scenario: Scenario,
    options: dict[str, Any],
    progress: Progress = no_progress,
) -> list[dict[str, float]]:
    """A row a linewidth, from `link` with `options`, and from the closed forms with ideal CSI."""
    rows: list[dict[str, float]] = []
    single: dict[str, Any] = options | {"passes": 1}
    for linewidth_hz in LINEWIDTHS_HZ:
        case = replace(scenario, linewidth_hz=linewidth_hz)
        found = link(waveform, case, **options)
        first_pass = link(waveform, case, **single)
        paper = analyze(waveform, case, design_filter(waveform, case))
        rows.append(
            {
                "linewidth_hz": linewidth_hz,
                "sinr_db": found.sinr_db,
                "packet_loss": found.packet_loss,
                "first_pass_sinr_db": first_pass.sinr_db,
                "paper_sinr_db": paper.sir_db,
            }
        )
        progress(len(rows) / len(LINEWIDTHS_HZ))

    figure, (levels, packets) = new_figure(2, width_in=10, height_in=4)
    labels = {
        "sinr_db": f"this receiver, up to {options['passes']} passes",
        "first_pass_sinr_db": "its first pass",
        "paper_sinr_db": "the paper's, with ideal CSI",
    }
    for index, (key, label) in enumerate(labels.items()):
        style = curve_style(index, label=label)
        levels.semilogx(LINEWIDTHS_HZ, [row[key] for row in rows], **style)
    levels.set(xlabel="Linewidth (Hz)", ylabel="SINR against the true symbols (dB)")
    levels.legend(frameon=False, handlelength=3.5)
    delivered = [100 * (1 - row["packet_loss"]) for row in rows]
    packets.semilogx(LINEWIDTHS_HZ, delivered, **curve_style(0))
    packets.set(xlabel="Linewidth (Hz)", ylabel="Packets delivered (%)", ylim=(-3, 103))
    mode = Mode.of(options["modulation"], options["code_rate"], options["fec"])
    packets.set_title(f"{options['packet_bytes']} bytes, {mode}", fontsize=10)
    save_figure(figure, path)
    return rows
