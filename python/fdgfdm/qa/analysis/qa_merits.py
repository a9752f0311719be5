import numpy as np
import pytest
from gnuradio.fdgfdm import Scenario, Waveform, dsp
from gnuradio.fdgfdm.analysis import analyze, design_filter, merits
from gnuradio.fdgfdm.analysis.comparison import ofdm_on_same_block
from gnuradio.fdgfdm.dsp.modem.rx_filters import rx_filter_taps
from gnuradio.fdgfdm.dsp.modem.symbols import Qam, SymbolSource
from scipy import signal

from reference import modulation_matrix
from support import noise

IN_USE = [*range(-6, 0), *range(1, 10)]


def emission_db(waveform):
    """Against the band of `IN_USE`, in 32nds of the sample rate."""
    samples = dsp.Modulator(waveform).process(SymbolSource(waveform).generate(6000))
    bins, density = signal.welch(samples, 32, nperseg=2048, detrend=False, return_onesided=False)
    distance = abs((np.subtract.outer(bins, IN_USE) + 16) % 32 - 16).min(axis=1)
    return 10 * np.log10(density[distance >= 2].mean() / density[distance <= 0.5].mean())


@pytest.mark.parametrize(
    "waveform",
    [
        Waveform(active_subcarriers=IN_USE),
        Waveform(cp_len=12, window_len=8, active_subcarriers=IN_USE, active_subsymbols=[1, 2, 4]),
        Waveform.ofdm(active_subcarriers=IN_USE),
    ],
)
def test_the_emission_is_what_a_spectrum_analyser_shows(waveform):
    assert merits.oob_emission_db(waveform) == pytest.approx(emission_db(waveform), abs=0.2)


def test_waveforms_that_fill_one_band_are_judged_over_one_band():
    gfdm = Waveform(active_subcarriers=IN_USE)
    ofdm, scenario = ofdm_on_same_block(gfdm, Scenario(desired_cfo=0.1, node_b={"cfo": -0.2}))
    assert (ofdm.samples_per_block, ofdm.symbols_per_block) == (165, gfdm.symbols_per_block)
    assert [node.cfos for node in scenario.nodes] == [(1, 0.5), (-1, -0.5)]
    for waveform in (gfdm, ofdm):
        assert merits.oob_emission_db(waveform) == pytest.approx(emission_db(waveform), abs=0.2)


def test_a_full_band_is_judged_by_its_middle_half():
    half = Waveform(active_subcarriers=range(-8, 8))
    assert merits.oob_emission_db(Waveform()) == merits.oob_emission_db(half)
    assert merits.oob_emission_db(Waveform(4, 3)) is None


def test_the_papr_runs_from_a_constant_envelope_to_a_gaussian_signal():
    assert merits.papr_db(Waveform.ofdm(1, cp_len=0), "qpsk") == pytest.approx(0, abs=1e-3)
    gaussian_db = 10 * np.log10(np.log(1e4))
    assert merits.papr_db(Waveform.ofdm(1024), "16qam") == pytest.approx(gaussian_db, abs=0.15)


def test_the_noise_enhancement_of_zf_is_that_of_the_inverse_matrix():
    waveform = Waveform(rolloff=0.9)
    expected_db = 10 * np.log10(np.sum(abs(np.linalg.inv(modulation_matrix(waveform))[0]) ** 2))
    for name, loss_db in {"zf": expected_db, "mf": 0}.items():
        found = merits.noise_enhancement_db(waveform, Scenario(), rx_filter_taps(waveform, name))
        assert found == pytest.approx(loss_db, abs=1e-6)


def test_a_filter_that_only_takes_out_the_cfo_enhances_no_noise():
    waveform, scenario = Waveform.ofdm(), Scenario(cfo=0.5, linewidth_hz=0, image_db=None)
    taps = design_filter(waveform, scenario)
    assert merits.noise_enhancement_db(waveform, scenario, taps) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 8), ("16qam", 14), ("64qam", 21)])
def test_the_symbol_error_rate_is_that_of_a_noisy_modem(modulation, snr_db):
    waveform = Waveform(rolloff=0.5)
    scenario = Scenario(1e6, 0, 0, None, -snr_db, 1, [None], [0])
    symbols = SymbolSource(waveform, modulation).generate(2000)
    samples = dsp.Modulator(waveform).process(symbols)
    received = dsp.Demodulator(waveform).process(
        samples + noise(len(samples)) / 10 ** (snr_db / 20)
    )
    counted = np.mean(abs(Qam(modulation).nearest(received) - symbols) > 0.01)
    taps = rx_filter_taps(waveform, "zf")
    found = merits.merits(waveform, scenario, taps, analyze(waveform, scenario, taps), modulation)
    assert found.symbol_error_rate == pytest.approx(counted, rel=0.04)
