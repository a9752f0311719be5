"""LDPC frames, through the faults that the turbo loop is there for."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.fec.ldpc import CODE_RATES
from gnuradio.fdgfdm.dsp.phy.modes import Mode, capacity_snr_db
from gnuradio.fdgfdm.dsp.sim.presets import preset
from link_support import WAVEFORM, on_air, payloads, white_noise

from support import noise


def coded(scenario, modulation, code_rate, frames=4, waveform=WAVEFORM, **settings):
    each = dsp.Transmitter(waveform, "b", modulation, code_rate=code_rate).packets_per_frame(1500)
    mode = {"modulation": modulation, "code_rate": code_rate, "waveform": waveform}
    return on_air(scenario, count=each * frames, **mode | settings)


def share_delivered(air, **options):
    return len(air.delivered(air.receive(**options))) / len(air.sent)


@pytest.mark.parametrize(
    ("msps", "r_db", "modulation", "code_rate"),
    [
        (15.36, 20, "64qam", "5/6"),
        (15.36, 30, "64qam", "2/3"),
        (15.36, 40, "16qam", "2/3"),
        (15.36, 50, "qpsk", "1/2"),
        (2, 20, "64qam", "3/4"),
        (2, 30, "16qam", "3/4"),
        (2, 40, "16qam", "1/2"),
        (2, 50, "qpsk", "1/2"),
    ],
)
def test_each_mode_crosses_the_field_from_the_first_frame_on(msps, r_db, modulation, code_rate):
    assert share_delivered(coded(preset("field", msps * 1e6, r_db), modulation, code_rate)) == 1


def test_later_passes_deliver_what_the_first_cannot():
    air = coded(preset("field", 2e6, 40), "16qam", "2/3", seed=3)
    assert share_delivered(air, passes=1) < 0.3
    assert share_delivered(air) == 1


@pytest.mark.parametrize("code_rate", CODE_RATES)
@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_a_mode_works_1_5_db_above_its_capacity_and_not_below_it(modulation, code_rate):
    snr_db = capacity_snr_db(Mode(modulation, code_rate))
    above, below = (
        coded(white_noise(snr_db + margin), modulation, code_rate, count, shape_own=np.zeros_like)
        for margin, count in ((1.5, 6), (-0.3, 1))
    )
    assert (share_delivered(above), share_delivered(below, passes=2)) == (1, 0)


def test_it_follows_eva_at_300_hz_through_a_frame():
    fading = {"desired_paths": "eva", "desired_level_db": 0, "doppler_hz": 300}
    scenario = dsp.Scenario(linewidth_hz=0, si_profile_db=(-np.inf,), noise_db=-25, **fading)
    settings = {"waveform": dsp.Waveform(cp_len=40), "shape_own": np.zeros_like, "frames": 3}
    airs = (coded(scenario, "16qam", "1/2", seed=seed, **settings) for seed in range(5))
    assert np.mean([share_delivered(air) for air in airs]) >= 0.9


@pytest.mark.parametrize("ppm", [-200, 200])
def test_long_frames_bear_the_largest_clock_offset(ppm):
    faults, silent = {"clock_ppm": ppm}, {"shape_own": np.zeros_like}
    assert share_delivered(coded(white_noise(25), "64qam", "3/4", faults=faults, **silent)) == 1


def test_an_echo_as_strong_as_the_far_end_may_move_at_walking_pace():
    moving = {"si_paths": ((0, -30), (300, -50)), "si_doppler_hz": 30, "noise_db": -80}
    air = coded(dsp.Scenario(2e6, 0.1, 0, **moving), "64qam", "2/3", 8)
    assert share_delivered(air) == 1


@pytest.mark.parametrize("turns", [0.0, 0.1234, -0.3])
def test_a_spur_10_db_above_the_far_end_costs_next_to_nothing(turns):
    air = coded(white_noise(20), "64qam", "3/4", shape_own=np.zeros_like)
    phase = 2 * np.pi * turns * np.arange(len(air.own)) + np.sin(np.arange(len(air.own)) / 9000)
    assert share_delivered(air.changed(received=air.received + 0.63 * np.exp(1j * phase))) == 1


def test_noise_on_one_subcarrier_costs_only_the_symbols_there():
    air = coded(white_noise(22), "64qam", "2/3", shape_own=np.zeros_like)
    is_hit = abs(np.fft.fftfreq(len(air.own)) - 5 / 32) < 1 / 80
    interference = np.fft.ifft(np.fft.fft(noise(len(air.own))) * is_hit)
    interference *= 0.2 * 10**-0.5 / interference.std()  # 4 dB above the symbols under it
    assert share_delivered(air.changed(received=air.received + interference)) == 1


@pytest.mark.parametrize("fault", [{"image_db": -15}, {"linewidth_hz": 0, "pll_rms_deg": 7}])
def test_the_far_ends_own_faults_are_corrected(fault):
    quiet = {"linewidth_hz": 0, "image_db": -np.inf, "rx_image_db": -np.inf, "noise_db": -80}
    scenario = dsp.Scenario(si_profile_db=(-np.inf,), far_faults=True, **quiet | fault)
    air = coded(scenario, "64qam", "5/6", 2, shape_own=np.zeros_like)
    assert (share_delivered(air, passes=1), share_delivered(air)) == (0, 1)


@pytest.mark.parametrize("detector", ["zf", "mmse", dsp.Demodulator(WAVEFORM, "mf").taps])
def test_each_detector_delivers(detector):
    assert share_delivered(coded(white_noise(12), "16qam", "2/3", 2), detector=detector) == 1


def test_both_versions_and_every_mode_may_follow_one_another():
    transmitter, sent, pieces = dsp.Transmitter(WAVEFORM, "b"), payloads(36, 300), []
    for index, code_rate in enumerate([None, *CODE_RATES, None] * 2):
        transmitter.set_code_rate(code_rate)
        transmitter.set_modulation(("qpsk", "16qam", "64qam")[index // 4])
        pieces.append(transmitter.process(sent[3 * index :][:3]))
    samples, receiver = np.pad(np.concatenate(pieces), 300), dsp.Receiver(WAVEFORM)
    receiver.process(samples + 0.004 * noise(len(samples)), ())
    receiver.finish()
    packets = [packet for frame in receiver.take_frames() for packet in frame.packets]
    assert (packets, receiver.status()["packets_lost"]) == (list(enumerate(sent)), 0)


def test_a_header_is_read_below_the_snr_that_the_lowest_rate_needs():
    air = coded(white_noise(0.2), "qpsk", "1/2", 1, shape_own=np.zeros_like)
    beacons = dsp.Transmitter(WAVEFORM, "b", "qpsk", code_rate="1/2")
    far = np.concatenate([np.pad(beacons.process([b""]), (n % 37, 0)) for n in range(100)])
    hiss = noise(len(far)) * 0.2 * (160 / 130 * 10**-0.02) ** 0.5
    assert len(air.changed(received=far + hiss, own=0 * far).receive(passes=1)) >= 97


def test_distortion_that_aliases_into_the_guard_band_is_cancelled():
    air = coded(preset("field", 2e6, 60, pll_rms_deg=0), "qpsk", "1/2", 5)
    receiver = dsp.Receiver(WAVEFORM)
    receiver.process(air.received, air.own)
    assert receiver.status()["cancellation_db"] > 58  # 54 if not
