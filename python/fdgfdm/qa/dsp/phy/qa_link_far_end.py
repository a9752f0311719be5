"""The default stages, and the loops around them, each against its definition."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.phy.detector import LinearDetector
from gnuradio.fdgfdm.dsp.phy.estimator import LeastSquares
from gnuradio.fdgfdm.dsp.phy.far_end import FarEnd
from gnuradio.fdgfdm.dsp.phy.frame_batch import FrameBatch, Layout
from gnuradio.fdgfdm.dsp.phy.header import Header
from gnuradio.fdgfdm.dsp.phy.packets import PacketCodec
from gnuradio.fdgfdm.dsp.phy.synchronizer import SchmidlCox, measure_preambles
from gnuradio.fdgfdm.dsp.si.phase_smoother import Cancelled
from link_support import WAVEFORM, payloads

from support import delayed, error_db, noise, power_db

FORMAT = dsp.FrameFormat(WAVEFORM, "b")
TAPS = np.array([1, 0.4j, 0, -0.2, 0.1])
IN_BAND = np.flatnonzero(FORMAT.preamble_spectrum)


def frames(node, count=10):
    samples = dsp.Transmitter(WAVEFORM, node, rms=0.1, code_rate=None).process(payloads(count, 100))
    return samples * 10 * FORMAT.power**0.5


def preambles_in(samples):
    return measure_preambles(FORMAT, samples, *SchmidlCox(FORMAT).find(samples))


@pytest.mark.parametrize("cfo", [-0.95, -0.5, 0, 0.1, 0.5])
def test_the_synchroniser_finds_timing_cfo_and_noise_at_5_db(cfo, vector_path):
    samples = dsp.Cfo(cfo, 32).process(np.pad(frames("b"), 777))
    found = preambles_in(samples + noise(len(samples)) * np.float32(10**-0.25))
    assert set(777 + 825 * np.arange(10) - found.start) <= {2, 3}
    assert found.frequency * 32 / (2 * np.pi) == pytest.approx(np.full(10, cfo), abs=0.01)
    assert found.noise.mean() == pytest.approx(10**-0.5, rel=0.12)


def test_the_synchroniser_ignores_its_own_node_a_tone_and_silence():
    tone = np.exp(0.3j * np.arange(5000))
    samples = np.concatenate([frames("a"), tone, np.zeros(5000)]).astype(np.complex64)
    assert len(preambles_in(samples).start) == 0


def test_the_estimator_recovers_multipath_between_samples_with_less_noise_than_a_bin_has():
    samples = delayed(np.convolve(np.pad(frames("b"), 300), TAPS), 0.4)
    found = preambles_in(samples + noise(len(samples)) * np.float32(0.1))
    delay = 300.4 + 825 * np.arange(10) - found.start
    true = np.fft.fft(TAPS, 160) * np.exp(-2j * np.pi * np.outer(delay, np.fft.fftfreq(160)))
    estimate = LeastSquares(FORMAT).estimate(found)
    raw_db = error_db(found.response[:, IN_BAND], true[:, IN_BAND])
    assert error_db(estimate[:, IN_BAND], true[:, IN_BAND]) < raw_db - 8


def one_frame(clock_offset=0.0):
    """Its grids, and its samples through `TAPS` at 0.02 radians a sample, from their definition."""
    grids = PacketCodec(FORMAT).grids([(Header(600, 0, "16qam"), payloads(1, 600)[0])])[0][2:]
    blocks = dsp.Modulator(FORMAT.bare_waveform).process(grids).reshape(-1, 160)
    starts = 335 + 165 * np.arange(len(blocks))
    lateness = clock_offset * (starts[:, None] - 85)
    response = np.fft.fft(TAPS, 160) * np.exp(-2j * np.pi * np.fft.fftfreq(160) * lateness)
    received = np.fft.ifft(np.fft.fft(blocks) * response)
    samples = np.pad(np.hstack([received[:, -5:], received]).ravel(), (330, 0))
    return grids.reshape(-1, 5, 32), (
        samples * np.exp(0.02j * (np.arange(len(samples)) - 164.5))
    ).astype(np.complex64)


def without_si(samples):
    return Cancelled(samples, np.zeros(1, np.float32))


def batch_of(samples, far_end, start=0, frequency=0.02, taps=TAPS):
    preambles = dsp.Preambles(np.array([start]), np.array([frequency]), None, np.float32([1e-3]))
    responses = np.fft.fft(taps, 160).astype(np.complex64)[None]
    return FrameBatch(far_end, without_si(samples), preambles, responses, [Layout(1, 10, 4)])


def test_the_equaliser_undoes_channel_carrier_and_delay_and_subtraction_redoes_them(vector_path):
    far_end = FarEnd(FORMAT)
    far_end.clock.offset = 2e-4
    grids, samples = one_frame(2e-4)
    batch = batch_of(samples, far_end)
    assert error_db(batch.means, grids) < -45
    batch.decide()
    residual = batch.subtracted_from(samples, seeks_impairments=False)
    assert np.count_nonzero(residual) == pytest.approx(11 * 160, abs=5)
    assert power_db(residual) < -75


def test_decisions_mend_the_channel_and_the_carrier(vector_path):
    grids, samples = one_frame()
    batch = batch_of(
        samples, FarEnd(FORMAT), frequency=0.0203, taps=np.add(TAPS, [0, 0.05, 0, 0.05j, 0])
    )
    batch.decide()
    first_db = error_db(batch.means, grids)
    batch.subtracted_from(samples, seeks_impairments=False)
    batch.decide_again(without_si(samples), follows_phase=False, with_means=True)
    assert error_db(batch.means, grids) < first_db - 12
    assert batch.windows[-1] == pytest.approx(0.02, abs=6e-5)


def test_a_batch_states_the_power_of_its_errors(vector_path):
    grids, samples = one_frame()
    batch = batch_of(samples + noise(len(samples)) * np.float32(0.03), FarEnd(FORMAT))
    batch.decide()
    errors = np.abs(batch.means - grids)[:, FORMAT.in_use] ** 2
    assert batch.errors.mean() == pytest.approx(errors.mean(), rel=0.1)


def test_the_pilots_measure_the_clock(vector_path):
    far_end = FarEnd(FORMAT)
    batch = batch_of(one_frame(2e-5)[1], far_end)
    batch.decide()
    batch.update_clock()
    assert far_end.clock.offset == pytest.approx(2e-5, rel=0.15)


def detected(layout, kind, taps, noise_power, prior_share=None):
    """The errors' power on each subcarrier, what was stated for that, and the symbols' gain."""
    sent = (noise(1500, 5, 32, seed=1) * layout.in_use).astype(np.complex64)

    def spectra_of(grids):
        samples = dsp.Modulator(layout.bare_waveform).process(grids).reshape(-1, 160)
        return np.fft.fft(samples).astype(np.complex64)

    prior = None
    if prior_share:
        means = np.float32(prior_share**0.5) * sent
        unknown = np.float32((1 - prior_share) ** 0.5) * noise(*sent.shape, seed=2)
        sent = means + unknown * layout.in_use
        prior = dsp.SoftSymbols(means, np.full(1500, 1 - prior_share, "f4"), spectra_of(means))
    responses = np.fft.fft([taps] * 1500, 160).astype(np.complex64)
    spectra = spectra_of(sent) * responses + noise(1500, 160) * (160 * noise_power) ** 0.5
    powers, frame = np.full(1500, noise_power, "f4"), np.zeros(1500, np.intp)
    blocks = dsp.ReceivedBlocks(spectra.astype(np.complex64), responses, powers, frame, None)
    means, variances = LinearDetector(layout, kind).detect(blocks, prior)
    inner = np.r_[2:13, 20:31]
    gain = np.vdot(sent[..., inner], means[..., inner]) / np.sum(abs(sent[..., inner]) ** 2)
    return (abs(means - sent) ** 2).mean(axis=(0, 1))[inner], variances[0, 0, inner], gain


@pytest.mark.parametrize("prior_share", [None, 0.9])
@pytest.mark.parametrize("kind", ["zf", "mmse", "matched"])
@pytest.mark.parametrize(("rolloff", "taps"), [(0.1, TAPS), (0.9, [0.5j])])
def test_a_detector_is_unbiased_and_states_its_variance(
    rolloff, taps, kind, prior_share, vector_path
):
    layout = dsp.FrameFormat(dsp.Waveform(rolloff=rolloff), "b")
    kind = 3 * layout.waveform.pulse_taps if kind == "matched" else kind
    measured, stated, gain = detected(layout, kind, taps, 0.03, prior_share)
    assert measured == pytest.approx(stated, rel=0.12)
    assert gain == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("rolloff", "taps"), [(0.1, [1, 0, 0, 0, 0, 0.98]), (0.9, [1])])
def test_mmse_gains_where_zero_forcing_raises_the_noise(rolloff, taps):
    layout = dsp.FrameFormat(dsp.Waveform(rolloff=rolloff), "b")
    zf, mmse = (detected(layout, kind, taps, 0.5)[0].mean() for kind in ("zf", "mmse"))
    assert mmse < 0.9 * zf


def noisy_symbols(modulation, variance, blocks=200):
    qam, random = dsp.Qam(modulation), np.random.default_rng(0)
    bits = random.integers(2, size=(blocks, 126 * qam.bits_per_symbol))
    sent = FORMAT.qam.map([(0, blocks, 0, 2, 0)], [b""], np.zeros(blocks * 32, "u1"), blocks)
    sent[:, FORMAT.data_cells] = qam.map(bits).reshape(blocks, -1)
    variances = (variance * random.uniform(0.5, 1.5, sent.shape)).astype(np.float32)
    return qam, bits, sent, sent + noise(*sent.shape) * np.sqrt(variances), variances


@pytest.mark.parametrize("variance", [0.3, 0.06, 0.015])
@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_the_llrs_and_the_means_are_the_sums_over_all_points(modulation, variance, vector_path):
    qam, bits, _, heard, variances = noisy_symbols(modulation, variance, 10)
    data, signs = [each[:, FORMAT.data_cells] for each in (heard, variances)], 2 * bits.ravel() - 1
    got = FORMAT.qam.llrs(heard, variances, qam.bits_per_symbol, signs.astype(np.int8)) * signs
    # Only large ones are by max-log, whose error is up to ln 2.
    assert np.tanh(got / 2) == pytest.approx(np.tanh(qam.llrs(*data) / 2), abs=3e-3)
    assert got.clip(-60, 60) == pytest.approx(qam.llrs(*data).clip(-60, 60), abs=0.7)

    labels = np.arange(1 << qam.bits_per_symbol)[:, None] >> np.arange(qam.bits_per_symbol) & 1
    points = qam.map(labels.ravel())
    chances = np.exp(-(abs(data[0][..., None] - points) ** 2) / data[1][..., None].astype(float))
    frame, sizes = np.zeros(10, np.intp), np.full(10, qam.bits_per_symbol, "u1")
    means = FORMAT.qam.weigh(frame, sizes, heard, variances, [None], True)[0].reshape(10, -1)
    assert means[:, FORMAT.data_cells] == pytest.approx(
        chances @ points / chances.sum(-1), abs=3e-3
    )


@pytest.mark.parametrize("prior_llr", [None, 2.0])
@pytest.mark.parametrize(("modulation", "variance"), [("qpsk", 0.6), ("64qam", 0.015)])
def test_extrinsic_symbols_hold_none_of_the_noise(modulation, variance, prior_llr, vector_path):
    qam, bits, sent, heard, variances = noisy_symbols(modulation, variance)
    priors = None
    if prior_llr:  # a consistent LLR has twice its mean as its variance
        scatter = np.random.default_rng(1).normal(0, (2 * prior_llr) ** 0.5, bits.shape)
        priors = (prior_llr * (2 * bits - 1) + scatter).astype(np.float32).ravel()
    frame, sizes = np.zeros(len(sent), np.intp), np.full(len(sent), qam.bits_per_symbol, "u1")
    posterior, extrinsic, _, fits = FORMAT.qam.weigh(frame, sizes, heard, variances, [priors], True)
    used, errors = FORMAT.in_use.ravel(), heard - sent
    for name, means, least, most in (
        ("posterior", posterior, 0.2, 1),
        ("extrinsic", extrinsic, -0.12, 0.12),
    ):
        wrong = (means.reshape(sent.shape) - sent)[:, used]
        assert np.mean(abs(wrong) ** 2) == pytest.approx(fits[f"{name}_variance"].mean(), rel=0.3)
        assert least < np.mean(wrong * errors[:, used].conj()).real / variance < most
    assert fits["misfit"].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("start", [-700, 400, 2**61, -(2**61)])
def test_a_window_beyond_the_stream_reads_zeros(start):
    samples, far_end = noise(2000), FarEnd(FORMAT)
    windows = np.pad(samples, 3000)[3335 + np.clip(start, -3000, 2500) :][: 11 * 165]
    spectra = batch_of(samples, far_end, start, frequency=0.0).blocks.spectra
    np.testing.assert_allclose(spectra, np.fft.fft(windows.reshape(11, -1)[:, :160]), atol=1e-4)
