"""The synchroniser, the estimators, the equaliser and the trackers, each against its definition."""

import numpy as np
import pytest
from gnuradio.fdgfdm import _kernels, dsp
from gnuradio.fdgfdm.dsp.link import Transmitter
from gnuradio.fdgfdm.dsp.link.channel import ClockOffset
from gnuradio.fdgfdm.dsp.link.equalizer import BlockEqualizer
from gnuradio.fdgfdm.dsp.link.estimator import ChannelEstimator
from gnuradio.fdgfdm.dsp.link.frame_format import FrameFormat
from gnuradio.fdgfdm.dsp.link.phase_tracker import follow_phase, measure_wander
from gnuradio.fdgfdm.dsp.link.synchronizer import Synchronizer, placements
from link_support import WAVEFORM, payloads

from support import delayed, error_db, noise, pieces, power_db

FORMAT = FrameFormat(WAVEFORM, "b")
ESTIMATOR = ChannelEstimator(FORMAT)
TAPS = np.array([1, 0.4j, 0, -0.2, 0.1])
IN_BAND = FORMAT.bins.ravel()


def frames(node, count=10):
    return (
        Transmitter(WAVEFORM, node, rms=0.1).process(payloads(count, 100)) * 10 * FORMAT.power**0.5
    )


@pytest.mark.parametrize("cfo", [-0.95, -0.5, 0, 0.1, 0.5])
def test_the_synchroniser_finds_timing_and_cfo_at_5_db(cfo):
    samples = dsp.Cfo(cfo, 32).process(np.pad(frames("b"), 777))
    found = Synchronizer(FORMAT).find(samples + noise(len(samples)) * np.float32(10**-0.25))
    assert set(777 + 825 * np.arange(10) - found.start) <= {2, 3}
    assert found.frequency * 32 / (2 * np.pi) == pytest.approx(np.full(10, cfo), abs=0.01)


def test_the_synchroniser_ignores_its_own_node_a_tone_and_silence():
    tone = np.exp(0.3j * np.arange(5000))
    samples = np.concatenate([frames("a"), tone, np.zeros(5000)]).astype(np.complex64)
    assert len(Synchronizer(FORMAT).find(samples).start) == 0


def test_the_estimator_recovers_multipath_between_samples_with_less_noise_than_a_bin_has():
    samples = delayed(np.convolve(np.pad(frames("b"), 300), TAPS), 0.4)
    found = Synchronizer(FORMAT).find(samples + noise(len(samples)) * np.float32(0.1))
    delay = 300.4 + 825 * np.arange(10) - found.start
    true = np.fft.fft(TAPS, 160) * np.exp(-2j * np.pi * np.outer(delay, np.fft.fftfreq(160)))
    estimate = ESTIMATOR.from_preambles(found.response)
    raw_db = error_db(found.response[:, IN_BAND], true[:, IN_BAND])
    assert error_db(estimate[:, IN_BAND], true[:, IN_BAND]) < raw_db - 8


def test_the_equaliser_undoes_channel_carrier_and_delay_and_subtraction_redoes_them(vector_path):
    symbols = dsp.SymbolSource(FORMAT.waveform).generate(6)
    blocks = dsp.Modulator(FORMAT.waveform).process(symbols).reshape(6, -1)[:, 5:]
    response = np.fft.fft(TAPS, 160).astype(np.complex64)[None]
    late = np.fft.ifft(np.fft.fft(blocks) * response * np.exp(-0.9j * np.pi * np.fft.fftfreq(160)))
    samples = (late.ravel() * np.exp(0.02j * np.arange(960))).astype(np.complex64)
    places = placements(160 * np.arange(6), 0.02, 0.02 * (160 * np.arange(6) + 79.5))
    places["delay"] = 0.45

    equalizer = BlockEqualizer(FORMAT, ESTIMATOR.density)
    heard = equalizer.spectra.analyse(samples, places)
    assert error_db(equalizer.symbols(heard, equalizer.weights(response)[0], places), symbols) < -45
    rest = equalizer.spectra.subtract(samples, equalizer.spectra_of(symbols), response, places)
    assert power_db(rest) < -90


def test_a_window_beyond_the_stream_reads_zeros():
    samples = noise(100)
    spectra = _kernels.BlockSpectra(16).analyse(samples, placements([-4, 90, 2**62, -(2**62)], 0.0))
    windows = [np.pad(samples[:12], (4, 0)), np.pad(samples[90:], (0, 6)), *np.zeros((2, 16))]
    assert error_db(spectra, np.fft.fft(windows)) < -100


def wandering(step_variance, noise_power, count=200_001):
    steps = np.random.default_rng(1).standard_normal(count) * np.sqrt(step_variance)
    reference = noise(count, seed=2)
    true = (reference * np.exp(1j * np.cumsum(steps))).astype(np.complex64)
    return reference, true, noise(count, seed=3) * np.float32(np.sqrt(noise_power))


def test_wander_is_told_from_noise_and_smoothed_as_theory_allows(vector_path):
    reference, true, hiss = wandering(1.6e-5, 1e-2)
    wander = measure_wander(true + hiss, reference, 64)
    assert (wander.gain, wander.step_variance, wander.noise) == pytest.approx(
        (1, 1.6e-5, 1e-2), rel=0.1
    )
    fitted = follow_phase(true + hiss, reference, wander, unbiased=False)
    assert error_db(fitted, true) == pytest.approx(
        10 * np.log10(np.sqrt(1.6e-5 * 5e-3) / 2), abs=0.4
    )


def test_the_unbiased_tracker_leaves_another_signal_at_its_full_size(vector_path):
    reference, true, other = wandering(1.6e-5, 1e-5)
    wander = measure_wander(true + other, reference, 64)._replace(noise=1e-5)
    gains = [
        np.vdot(other, true + other - follow_phase(true + other, reference, wander, unbiased)).real
        / np.vdot(other, other).real
        for unbiased in (False, True)
    ]
    assert gains[0] < 0.8
    assert gains[1] == pytest.approx(1, abs=0.02)


def test_the_small_kernels_match_their_formulas(vector_path):
    x, y = noise(2, 3001)
    t, weights = np.abs(x) ** 2 / (np.abs(x) ** 2 + 6), [1, 0.5j, -2, 0.3, 1j]
    for actual, expected in (
        (_kernels.rotate(x, 1e6, 0.3), x * np.exp(1j * (1e6 + 0.3 * np.arange(3001)))),
        (_kernels.widely_linear(x, 2j, 0.1 - 1j, 3), 2j * x + (0.1 - 1j) * x.conj() + 3),
        (_kernels.bounded_polynomial(x, weights, 6), x * np.polyval(weights[::-1], t)),
        (_kernels.run_products(x, y, 15), (x * y.conj())[:3000].reshape(-1, 15).sum(axis=1)),
        (_kernels.gram(np.array([x, y])), np.conj([x, y]) @ np.transpose([x, y])),
    ):
        assert error_db(actual, expected) < -100


@pytest.mark.parametrize("ppm", [-150, 20])
def test_a_clock_offset_stretches_a_tone_however_the_stream_is_cut(ppm):
    clock, time = ClockOffset(ppm), np.arange(50_000)
    tone = np.exp(2j * time)
    out = np.concatenate([clock.process(tone[piece]) for piece in pieces(len(tone))])
    assert error_db(out[600:], np.exp(2j * (time * (1 - ppm / 1e6) - clock.delay))[600:]) < -50
