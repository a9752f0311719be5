"""Monte Carlo: the paper's transceiver in a flowgraph, with new channels in every block."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from .. import _kernels, blocks
from ..analysis import analyze
from ..analysis.covariance import check_model_applies
from ..analysis.scenarios import cfos
from ..dsp import Scenario, Waveform
from ..dsp.core import checks
from ..dsp.modem.error_counter import ErrorCounter, ErrorRate
from ..dsp.modem.meter import Totals
from ..dsp.paper.frequency_equalizer import EQUALIZERS, IdealFrequencyEqualizer
from ..dsp.paper.symbol_canceller import CANCELLERS, CSI_SOURCES
from ..files.filter_file import RxFilter, resolve_rx_filter
from .far_end import error_counter, frequency_equalizer
from .paper_receiver import by_column, level_columns
from .running import Progress, no_progress, run_to_end

MIN_DRAWS = 10
# The scheduler's cuts move the sums by about 1e-9 dB; rounded, a seed always gives one result.
_DB_DECIMALS = 5
_DEFAULT_SAMPLES = 3_000_000
# With fewer draws, the 95% interval can exceed 0.3 dB.
_DEFAULT_DRAWS = (4_000, 20_000)


@dataclass(frozen=True)
class Measurement:
    """What `analysis.Prediction` predicts, measured, with the half-widths of 95% intervals."""

    sir_db: float
    mean_sir_db: float
    residual_si_db: dict[str, float]
    sir_ci95_db: float
    residual_si_ci95_db: dict[str, float]
    draws: int
    ber: ErrorRate
    ser: ErrorRate

    def row(self) -> dict[str, float]:
        """The figures under the names of a sweep's columns, as one row of a table."""
        half_widths = {"sir_db": self.sir_ci95_db} | by_column(self.residual_si_ci95_db)
        return level_columns(self, half_widths) | {"draws": self.draws} | self.error_rates()

    def error_rates(self) -> dict[str, float]:
        """`ber` and `ser` with their intervals and counts, under the keys of the command's JSON."""
        keys = ("{0}", "{0}_low", "{0}_high", "{1}_errors", "{1}s")
        return {
            key.format(name, unit): value
            for name, unit, found in (("ber", "bit", self.ber), ("ser", "symbol", self.ser))
            for key, value in zip(keys, found, strict=True)
        }


def simulate(
    waveform: Waveform,
    scenario: Scenario,
    rx_filter: RxFilter = "zf",
    csi: str = "ideal",
    draws: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    canceller: str = "cdlc",
    modulation: str = "16qam",
    equalizer: str = "one-tap",
) -> Measurement:
    """Every block counts, the first ones of an estimator that has learned nothing included.

    `csi` is the canceller's. The far end's symbols are always decided with its true channel.
    """
    check_model_applies(waveform, scenario)
    _kernels.plan_repeatably()
    if draws is None:
        draws = int(np.clip(_DEFAULT_SAMPLES // waveform.samples_per_block, *_DEFAULT_DRAWS))
    count = checks.integer("draws", draws, MIN_DRAWS)
    taps = resolve_rx_filter(waveform, rx_filter)
    checks.choice("csi", csi, CSI_SOURCES)
    checks.choice("canceller", canceller, CANCELLERS)
    checks.integer("seed", seed)
    heard = waveform.of("b")
    errors = ErrorCounter(heard.symbols_per_block, modulation, scenario.symbol_energy)
    stage = None
    if checks.choice("equalizer", equalizer, EQUALIZERS) != "one-tap":
        loading = analyze(
            waveform, scenario, taps, canceller=canceller, equalizer=equalizer
        ).loading
        stage = IdealFrequencyEqualizer(heard, taps, cfos(waveform, scenario), loading)
    graph = _Transceiver(
        waveform, scenario, taps, csi, canceller, count, seed, modulation, stage, errors
    )
    probes = graph.probes
    run_to_end(graph, lambda: progress(probes["cdlc"].totals().blocks / count))

    totals = {
        name: Totals._make(round(value, _DB_DECIMALS) for value in probe.totals())
        for name, probe in probes.items()
    }
    return Measurement(
        sir_db=totals[canceller].sir_db,
        mean_sir_db=totals[canceller].mean_sir_db,
        residual_si_db={name: total.residual_si_db for name, total in totals.items()},
        sir_ci95_db=totals[canceller].sir_ci95_db,
        residual_si_ci95_db={name: total.residual_si_ci95_db for name, total in totals.items()},
        draws=totals[canceller].blocks,
        ber=errors.bits.rate(),
        ser=errors.symbols.rate(),
    )


class _Transceiver(gr.top_block):
    """The receiver, and beside it the SI alone through the same filter and the same CSI."""

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        taps: RxFilter,
        csi: str,
        canceller: str,
        draws: int,
        seed: int,
        modulation: str,
        equalizer: IdealFrequencyEqualizer | None,
        errors: ErrorCounter,
    ) -> None:
        super().__init__("fdgfdm simulate")
        add, near, waveform = self._add, waveform.of("a"), waveform.of("b")

        own, desired = (
            add(blocks.symbol_source(each, modulation, scenario.symbol_energy, 0, node, draws))
            for node, each in enumerate((near, waveform), 2 * seed)
        )
        sent = [add(blocks.modulator(near), [own]), add(blocks.modulator(waveform), [desired])]
        if near != waveform:
            own = self._on_grid_of(waveform, own, near)
        radio = add(blocks.front_end(waveform, scenario, "rayleigh", 1, seed), sent)
        received, si = (add(blocks.demodulator(waveform, taps), [(radio, i)]) for i in (0, 1))

        ideal = add(blocks.ideal_csi(waveform, scenario, taps), [(radio, 2)])
        gains = ideal
        if csi == "estimated":
            gains = add(blocks.csi_estimator(waveform), [received, own])
            add(stock.null_sink(2 * waveform.symbols_per_block * gr.sizeof_gr_complex), [ideal])

        symbols = add(blocks.symbol_canceller(waveform, canceller), [received, own, gains])
        far_gains = (ideal, 1)
        if equalizer is not None:
            block = frequency_equalizer(waveform, scenario, equalizer)
            symbols = add(block, [(radio, 0), symbols, (radio, 2)])
            far_gains = (symbols, 1)
        wanted = add(error_counter(waveform, errors), [symbols, far_gains, desired])
        self.probes = {}
        for name in CANCELLERS:
            residual = add(blocks.symbol_canceller(waveform, name), [si, own, gains])
            probe = blocks.probe(waveform, average_blocks=1000)
            self.probes[name] = add(probe, [symbols, wanted, residual])

    def _on_grid_of(self, heard: Waveform, own: Any, sent: Waveform) -> Any:
        """The own symbols at the far end's places, and zeros where it has a place to itself."""
        places = {index: place for place, index in enumerate(sent.symbol_indices.tolist())}
        rows = [[0, places[n]] if n in places else [1, 0] for n in heard.symbol_indices.tolist()]
        mapper = stock.vector_map(gr.sizeof_gr_complex, [len(places), 1], [rows])
        return self._add(mapper, [own, stock.null_source(gr.sizeof_gr_complex)])

    def _add(self, block: Any, sources: Sequence[Any] = ()) -> Any:
        for port, source in enumerate(sources):
            self.connect(source, (block, port))
        return block
