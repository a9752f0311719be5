"""fdgfdm.simulate"""

from dataclasses import dataclass, field

from ..analysis import Prediction, analyze, scenarios
from ..analysis.merits import bit_error_rate
from ..dsp import InputError, Scenario, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import Complex
from ..dsp.modem.rx_filters import DEFAULT_MMSE_SNR_DB
from ..dsp.modem.symbols import BITS_PER_SYMBOL
from ..dsp.modem.waveform import checked_waveform
from ..dsp.sim.front_end import warn_of_what_is_left_out
from ..dsp.sim.scenario import checked_scenario
from ..files.filter_file import RxFilter
from . import transceiver
from .paper_receiver import filter_taps, is_optimal
from .running import Progress, no_progress


@dataclass(frozen=True)
class SimulateResult(transceiver.Measurement):
    """What `simulate` measured, beside what the closed forms predict.

    Attributes:
        sir_db: Wanted over unwanted power after the canceller, each summed over the symbols.
        mean_sir_db: The mean of the symbols' own ratios, which the paper plots.
        residual_si_db: The SI's mean power in a symbol, after "alc", "dlc" and "cdlc".
        sir_ci95_db: Half the width of the SIR's 95% interval.
        residual_si_ci95_db: The same for each residual.
        draws: How many blocks were run.
        ber: The uncoded bit error `rate`, its 95% interval from `low` to `high`, and the counts
            `errors` and `trials`.
        ser: The same for symbols.
        predicted: The closed forms, with ideal CSI.
        predicted_ber: Their estimate of `ber.rate`.
        rx_filter: The taps that were used: shape (N,), or (M, N).
    """

    predicted: Prediction = field(repr=False, compare=False)
    predicted_ber: float
    rx_filter: Complex = field(repr=False, compare=False)


def simulate(
    waveform: Waveform,
    scenario: Scenario,
    rx_filter: RxFilter = "optimal",
    *,
    per_subsymbol: bool = False,
    mmse_snr_db: float = DEFAULT_MMSE_SNR_DB,
    canceller: str = "cdlc",
    equalizer: str = "one-tap",
    modulation: str = "16qam",
    half_duplex: bool = False,
    csi: str = "ideal",
    draws: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> SimulateResult:
    """Measures the paper's transceiver in a flowgraph, with new channels in every block.

    Args:
        rx_filter: "optimal", which designs one; "mf", "zf" or "mmse"; a file; or taps of shape
            (N,) or (M, N).
        per_subsymbol: Whether "optimal" designs one filter for each subsymbol.
        mmse_snr_db: The SNR that "mmse" is designed for.
        canceller: "alc", "dlc" or "cdlc": the one that the SIR is taken after.
        equalizer: "one-tap", as in the paper; or "zf" or "mmse", in the frequency domain.
        modulation: "qpsk", "16qam" or "64qam".
        half_duplex: Whether to leave the self-interference out.
        csi: The canceller's: "ideal" or "estimated".
        draws: Blocks to run. By default 4,000 to 20,000, for an interval within 0.3 dB.
        progress: Is called with the share that is done, from 0 to 1.
    """
    checked_waveform(waveform)
    warn_of_what_is_left_out(checked_scenario(scenario))
    checks.choice("modulation", modulation, BITS_PER_SYMBOL)
    if per_subsymbol and not is_optimal(rx_filter):
        raise InputError('per_subsymbol is for rx_filter="optimal"; leave one of them out')
    if mmse_snr_db != DEFAULT_MMSE_SNR_DB and str(rx_filter).lower() != "mmse":
        raise InputError('mmse_snr_db has no effect unless rx_filter is "mmse"; leave it out')
    if checks.flag("half_duplex", half_duplex):
        scenario = scenarios.half_duplex(scenario)
    taps = filter_taps(
        waveform, scenario, rx_filter, mmse_snr_db, per_subsymbol, canceller, equalizer
    )
    predicted = analyze(waveform, scenario, taps, canceller=canceller, equalizer=equalizer)
    measured = transceiver.simulate(
        waveform, scenario, taps, csi, draws, seed, progress, canceller, modulation, equalizer
    )
    return SimulateResult(
        **vars(measured),
        predicted=predicted,
        predicted_ber=bit_error_rate(predicted, modulation),
        rx_filter=taps,
    )
