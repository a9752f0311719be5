import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.phy.frame_format import with_guards
from link_support import payloads
from matplotlib import image
from scipy import signal

from support import command_json, noise, refusal


def leaky(leak_db, count=200_000):
    """A band of a fifth of the rate, and a weaker one above it."""
    taps = signal.firwin(401, 0.17, window=("kaiser", 12))
    inside, beside = (signal.lfilter(taps, 1, noise(count, seed=n)) for n in range(2))
    turn = np.exp(0.4j * np.pi * np.arange(count))
    return (inside + 10 ** (leak_db / 20) * beside * turn).astype(np.complex64)


def welch_db(samples, low, high):
    """The share of the power between two offsets, either way."""
    at, density = signal.welch(samples, 1, "blackmanharris", 4096, None, None, False, False)
    return 10 * np.log10(density[(low <= abs(at)) & (abs(at) < high)].sum() / density.sum())


@pytest.mark.parametrize("leak_db", [-20, -45, -70])
def test_a_recordings_figures_agree_with_welch_and_with_gaussian_peaks(tmp_path, leak_db):
    np.save(tmp_path / "x.npy", samples := leaky(leak_db))
    found = command_json("spectrum", "x.npy", "--samp-rate=5e6", "--channel-hz=1e6", cwd=tmp_path)
    expected_db = welch_db(samples, 0, 0.1) - welch_db(samples, 0.1, 0.3)
    assert found["aclr_db"] == pytest.approx(expected_db, abs=0.2)
    assert found["aclr_db"] == pytest.approx(-leak_db, abs=0.3)
    assert found["papr_db"] == pytest.approx(10 * np.log10(np.log(1e4)), abs=0.5)
    assert leak_db > -30 or found["occupied_hz"] == pytest.approx(0.845e6, rel=0.02)


@pytest.mark.parametrize(("limit_db", "holds"), [(-40, True), (-50, False)])
def test_a_mask_is_held_or_broken(limit_db, holds):
    found = fdgfdm.spectrum(leaky(-45), samp_rate=5, channel_hz=1, mask=[(0.6, limit_db)])
    assert (found.mask_margin_db > 0) == holds


@pytest.mark.parametrize(
    "waveform",
    [
        fdgfdm.Waveform(),
        fdgfdm.Waveform.low_emission(),
        fdgfdm.Waveform(64, 9, "rc", 0.5, 16, 8, "start", range(-16, 17)),
        fdgfdm.Waveform(64, 9, "rc", 0.5, 0, 0, "start", range(-16, 17), range(1, 9)),
        fdgfdm.Waveform(64, 9, "rc", 0.5, 8, 0, "start", range(-16, 17), range(2, 8)),
    ],
    ids=str,
)
def test_whole_frames_leak_within_3_db_of_their_data_blocks_and_arrive(waveform):
    waveform, sender = with_guards(waveform), dsp.Transmitter(waveform, "b")
    frames = np.concatenate([np.pad(sender.process([x]), 3000) for x in payloads(12)])
    blocks = dsp.Modulator(waveform).process(dsp.SymbolSource(waveform).generate(400))
    edge = np.fft.fftfreq(waveform.subcarriers)[waveform.subcarrier_indices].max()
    edge += 2 / waveform.subcarriers
    assert welch_db(frames, edge, 0.5) < welch_db(blocks, edge, 0.5) + 3
    receiver = dsp.Receiver(waveform, "a")
    receiver.process(frames + 1e-3 * noise(len(frames)), 0 * frames)
    receiver.finish()
    assert [x for frame in receiver.take_frames() for _, x in frame.packets] == payloads(12)


def test_the_low_emission_waveform_has_50_db_at_85_percent_of_the_rate():
    usual = fdgfdm.spectrum(fdgfdm.Waveform())
    quiet = fdgfdm.spectrum(
        fdgfdm.Waveform.low_emission(),
        fdgfdm.Scenario(distortion_db=-35),
        channel_hz=usual.occupied_hz,
    )
    assert quiet.aclr_db > 50 > quiet.amplified.aclr_db > 35 > usual.aclr_db
    assert quiet.bits_per_sample > 0.85 * usual.bits_per_sample
    assert quiet.amplified.papr_db < quiet.papr_db


def test_the_command_plots_the_frames_beside_ofdm(tmp_path):
    flags = ("--distortion-db=-30", "--mask", "7e6:-20,9e6:-40", "--plot", "s.png")
    found = command_json("spectrum", *flags, cwd=tmp_path)
    assert found["ofdm"]["amplified"]["aclr_db"] == pytest.approx(
        found["amplified"]["aclr_db"], abs=1
    )
    assert image.imread(tmp_path / "s.png").std() > 0


@pytest.mark.parametrize(
    ("samples", "flags", "cause"),
    [
        (noise(5000), "--channel-hz=1", "give --samp-rate"),
        (noise(5000), "--samp-rate=1e6", "needs channel_hz"),
        (noise(5000), "--samp-rate=1e6 --channel-hz=1e6", "narrower"),
        (noise(5000), "--samp-rate=1e6 --channel-hz=1e5 --modulation=qpsk", "no effect"),
        (noise(100), "--samp-rate=1e6 --channel-hz=1e5", "100 samples"),
        (0 * noise(5000), "--samp-rate=1e6 --channel-hz=1e5", "silent"),
    ],
)
def test_what_cannot_be_measured_is_refused(tmp_path, samples, flags, cause):
    np.save(tmp_path / "x.npy", samples)
    assert cause in refusal("spectrum", "x.npy", *flags.split(), cwd=tmp_path)
