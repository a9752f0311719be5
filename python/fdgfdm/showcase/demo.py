"""The two main jobs: the paper's transceiver with a designed filter, and a whole link."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from .. import blocks
from ..analysis import analyze, design_filter
from ..analysis.rates import SUSTAINED_RATE
from ..dsp import Scenario, Waveform
from ..dsp.core.arrays import Samples
from ..dsp.modem.symbols import pilot_pattern
from ..files.filter_file import resolve_rx_filter, save_filter
from ..measure.link import LinkResult, link
from ..measure.running import Progress, no_progress, run_to_end
from ..measure.transceiver import simulate
from ..plots.style import COLOURS, curve_style, new_figure, save_figure
from .throughput import Throughput, against_r, auto_against_r

_DRAWS = 8000
_PILOT_SPACING = 4
_CONSTELLATION_BLOCKS = 60
# 35 dB below the far end.
_LINK_NOISE_DB = -85.0
_LINK_PACKETS, _SHOWN_SYMBOLS = 50, 4000


@dataclass(frozen=True)
class Comparison:
    receiver: str
    predicted_sir_db: float
    sir_db: float
    sir_ci95_db: float


@dataclass(frozen=True)
class Demo:
    receivers: list[Comparison]
    links: dict[str, LinkResult]
    field_by_r_db: dict[int, Throughput]
    field_half_duplex: Throughput
    auto_by_r_db: dict[int, Throughput]


def run_demo(filter_path: Path, plot_path: Path, progress: Progress = no_progress) -> Demo:
    gfdm, scenario = Waveform(), Scenario()
    save_filter(filter_path, design_filter(gfdm, scenario), gfdm, scenario)
    receivers = {
        "GFDM, designed filter": (gfdm, str(filter_path)),
        "GFDM, ZF": (gfdm, "zf"),
        "OFDM": (Waveform.ofdm(), "mf"),
    }
    results: list[Comparison] = []
    for label, (waveform, rx_filter) in receivers.items():
        predicted = analyze(waveform, scenario, resolve_rx_filter(waveform, rx_filter))
        measured = simulate(
            waveform,
            scenario,
            rx_filter,
            draws=_DRAWS,
            progress=lambda share: progress((len(results) + share) / len(receivers) / 3),
        )
        results.append(Comparison(label, predicted.sir_db, measured.sir_db, measured.sir_ci95_db))

    constellations = {
        "ZF: QPSK": _constellation(gfdm, scenario, "zf"),
        "Designed filter: QPSK": _constellation(gfdm, scenario, str(filter_path)),
    }
    noisy, links = Scenario(noise_db=_LINK_NOISE_DB), {}
    for name in ("full_duplex", "half_duplex"):
        links[name] = link(gfdm, noisy, packets=_LINK_PACKETS, half_duplex=name == "half_duplex")
    constellations["The link: 16-QAM"] = links["full_duplex"].symbols["a"][:_SHOWN_SYMBOLS]
    full, half = against_r(lambda share: progress((1 + share) / 3))
    demo = Demo(results, links, full, half, auto_against_r(lambda share: progress((2 + share) / 3)))
    _plot(demo, constellations, plot_path)
    return demo


def _constellation(waveform: Waveform, scenario: Scenario, rx_filter: str) -> Samples:
    """The far end's QPSK data symbols, from a receiver that estimates all that it needs."""
    graph = gr.top_block("fdgfdm demo")
    own = blocks.symbol_source(waveform, seed=1, blocks=2 * _CONSTELLATION_BLOCKS)
    desired = blocks.symbol_source(waveform, "qpsk", pilot_spacing=_PILOT_SPACING, seed=2)
    radio = blocks.front_end(waveform, scenario)
    demodulator = blocks.demodulator(waveform, rx_filter)
    estimator, canceller = blocks.csi_estimator(waveform), blocks.symbol_canceller(waveform)
    sink = stock.vector_sink_c(waveform.symbols_per_block)
    graph.connect(own, blocks.modulator(waveform), radio, demodulator, canceller)
    graph.connect(desired, blocks.modulator(waveform), (radio, 1))
    graph.connect(demodulator, estimator, (canceller, 2))
    graph.connect(own, (estimator, 1))
    graph.connect(own, (canceller, 1))
    graph.connect(canceller, blocks.equalizer(waveform, _PILOT_SPACING), sink)
    run_to_end(graph)
    settled = np.reshape(sink.data(), (-1, *waveform.grid_shape))[_CONSTELLATION_BLOCKS:]
    return np.delete(settled, pilot_pattern(waveform, _PILOT_SPACING)[0], axis=-1).ravel()


def _draw_throughput(axes: Any, demo: Demo) -> None:
    full, half, auto = demo.field_by_r_db, demo.field_half_duplex, demo.auto_by_r_db
    style = curve_style(0, fillstyle="full", label="full duplex, 15.36 MS/s")
    axes.plot(list(full), [each.bits_per_sample for each in full.values()], **style)
    for r_db, each in full.items():
        label = f"{each.bits_per_sample:.1f}\n{each.mode}"
        axes.annotate(
            label, (r_db, each.bits_per_sample), (3, 5), textcoords="offset points", size=9
        )
    label = f"ideal half duplex, {half.bits_per_sample:.2f}"
    axes.axhline(half.bits_per_sample, color=COLOURS[1], linestyle="--", label=label)
    style = curve_style(2, fillstyle="full", label=f"station, auto, {SUSTAINED_RATE / 1e6:g} MS/s")
    axes.plot(list(auto), [each.bits_per_sample for each in auto.values()], **style)
    axes.set(title="The link in the simulated field", xlabel="R, the SI over the far end (dB)")
    axes.set(ylabel="Payload bits a sample, each way", xticks=list(auto))
    axes.set(xlim=(min(auto) - 2, max(auto) + 2), ylim=(0, 4.3))
    axes.legend(frameon=False, loc="lower left", fontsize="small")


def _plot(demo: Demo, constellations: dict[str, Samples], path: Path) -> None:
    figure, (rates, bars, *panels) = new_figure(5, width_in=14.5, height_in=3.6)
    rates.get_gridspec().set_width_ratios((1.9, 1.5, 1, 1, 1))
    _draw_throughput(rates, demo)
    results = demo.receivers
    labels = [result.receiver.replace(", ", ",\n") for result in results]
    measured = bars.bar(
        labels, [result.sir_db for result in results], 0.6, color=COLOURS[5], label="flowgraph"
    )
    bars.bar_label(measured, fmt="%.1f dB", padding=5)
    predicted = [result.predicted_sir_db for result in results]
    bars.plot(labels, predicted, "_", color="black", ms=45, mew=2.5, label="closed form")
    bars.axhline(0, color="black", linewidth=0.8)
    bars.margins(y=0.15)
    bars.set(title="SIR in the published scenario", ylabel="SIR (dB)")
    bars.legend(frameon=False, markerscale=0.35)
    for axes, (title, symbols) in zip(panels, constellations.items(), strict=True):
        axes.plot(symbols.real, symbols.imag, ".", markersize=2, alpha=0.4)
        axes.set(title=title, xlim=(-2, 2), ylim=(-2, 2), aspect=1)
        axes.set(xlabel="In-phase", ylabel="Quadrature", xticks=range(-2, 3), yticks=range(-2, 3))
    save_figure(figure, path)
