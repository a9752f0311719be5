"""The link's receiver against the self-interference that real radios have."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.files.model_file import save_model
from link_support import FAULTS, FAULTY, WAVEFORM, on_air, payloads

from support import noise, power_db

TWENTY_MS, FRAME = 307_200, 4455
# The far end at -50 dB, and no fault but the noise, 40 dB below it.
CLEAN = dsp.Scenario(linewidth_hz=0, image_db=-np.inf, noise_db=-90, si_profile_db=(-np.inf,))
SEEDS = range(3)


def run(air, **options):
    receiver = dsp.Receiver(WAVEFORM, "a", **options)
    out = np.concatenate([receiver.process(air.received, air.own), receiver.finish()])
    return receiver, receiver.take_frames(), out


def with_si(radiate, seed, count=14):
    """Its echo is 20 dB above the far end."""
    air = on_air(CLEAN, count=count, seed=seed)
    echo = np.convolve(np.pad(radiate(5 * air.own), (30, 0)), [0.2 * 10**-1.5, 4e-4j])
    return air.changed(received=air.received + echo[: len(air.own)].astype(np.complex64))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_si_20_db_below_the_far_end_is_cancelled(seed):
    air = on_air(dsp.Scenario(si_profile_db=(-70,), noise_db=-90), seed=seed, modulation="64qam")
    frames = air.receive()
    assert len(air.delivered(frames)) == 20
    assert air.sinr_db(frames) > 35


@pytest.mark.parametrize("seed", SEEDS)
def test_two_short_packets_with_no_si_reach_the_noise(seed):
    scenario = replace(CLEAN, desired_profile_db=(0,), cfo=0, noise_db=-39.1)
    air = on_air(scenario, count=2, size=200, seed=seed, modulation="qpsk")
    assert air.sinr_db(air.receive()) > 39.2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rx_image_is_learnt_from_the_far_end_alone(seed):
    scenario = replace(CLEAN, rx_image_db=-25)
    air = on_air(scenario, seed=seed, modulation="64qam", shape_own=np.zeros_like)
    assert air.sinr_db(air.receive()) > 39.7


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tx_image_that_varies_with_frequency_is_cancelled(seed):
    air = with_si(lambda x: x + np.convolve(x.conj(), [0.02, -0.02])[: len(x)], seed)
    assert air.sinr_db(air.receive()) > 39


def test_a_wideband_amplifier_gets_a_polynomial():
    air = with_si(lambda x: x + np.convolve(x * abs(x) ** 2, 0.008 * noise(5))[: len(x)], 0)
    receiver, frames, _ = run(air)
    assert (receiver.model.name, air.sinr_db(frames) > 38) == ("polynomial", True)


def test_a_gain_and_a_dc_that_drift_within_a_batch_are_followed():
    air = with_si(lambda x: x * (1 + 0.02 * np.sin(np.arange(len(x)) / 2500)), 0)
    dc = 4e-5 * np.exp(1j * np.arange(len(air.own)) / 3000)
    assert air.sinr_db(air.changed(received=air.received + dc).receive()) > 35  # 17 if not


def test_a_saved_model_serves_another_receiver_and_a_canceller(tmp_path):
    air = on_air(FAULTY, FAULTS)
    save_model(tmp_path / "m.json", run(air)[0].model)
    model = fdgfdm.load_model(tmp_path / "m.json")
    # With no search to speak of, only the stored delay can serve.
    assert len(air.delivered(air.receive(model=model, max_delay=0))) == 20
    out = dsp.Canceller(model=model).process(air.received, air.own)
    assert power_db(air.received) - power_db(out[2000:16_000]) > 24


@pytest.mark.parametrize("slip", [20_000, 100_000, 131_072, -20_000, -131_072])
def test_packets_flow_again_within_20_ms_of_an_untagged_slip(slip):
    air, at = on_air(replace(FAULTY, cfo=0.1), FAULTS, 135), 140_000
    if slip > 0:  # TX stumbles, so what is heard afterwards was sent longer ago
        air = air.changed(received=np.insert(air.received, at, np.zeros(slip)))
        at += slip
    else:
        air = air.changed(received=np.delete(air.received, slice(at, at - slip)))
    receiver, frames, _ = run(air)
    bad = [frame.position for frame in frames if not frame.crc_ok]
    assert frames[-1].crc_ok
    assert max(bad, default=0) < at + TWENTY_MS
    assert receiver.status()["delay"] == pytest.approx(80.5 + slip, abs=0.1)


def test_a_first_sample_of_1e9_does_no_harm():
    air = on_air(FAULTY, FAULTS)
    air.received[0] = 1e9
    _, frames, out = run(air)
    assert np.isfinite(out).all()
    assert len(air.delivered(frames)) == 20


@pytest.mark.parametrize("far_node", ["a", "b"])
def test_it_says_for_how_long_no_far_end_has_been_heard(far_node):
    own = dsp.Transmitter(WAVEFORM, "a").process(payloads(100))
    far = dsp.Transmitter(WAVEFORM, far_node).process(payloads(10, seed=1))
    air = on_air(count=1).changed(own=own, received=0.03 * own + 1e-4 * noise(len(own)))
    air.received[1000 : 1000 + len(far)] += 0.003 * far
    receiver = run(air)[0]
    status, silence = receiver.status(), len(own) - (len(far) + 1000) * (far_node == "b")
    assert status["far_end_silent_samples"] == pytest.approx(silence, abs=10)
    assert status["far_end"].startswith("no far end heard for")
    assert not {"sinr_db", "cfo", "clock_ppm"} & status.keys()
    assert any("sinr_db" in event for event in receiver.take_events()) == (far_node == "b")


def test_no_figure_of_the_si_outlives_the_lock():
    air = on_air(count=50)
    air.received[80_000:] = 1e-4 * noise(len(air.own) - 80_000)
    status = run(air)[0].status()
    assert status["state"] == "searching"
    assert not {"delay", "si_cfo", "cancellation_db", "model"} & status.keys()


@pytest.mark.parametrize(("full_scale", "warns"), [(0.003, True), (0.011, True), (1, False)])
def test_clipping_is_named(full_scale, warns):
    air = on_air()
    status = run(air.changed(received=dsp.Adc(0, full_scale).process(air.received)))[0].status()
    assert ("clipping" in status.get("warning", "")) == warns


def test_faint_noise_on_a_converters_lowest_steps_is_not_clipping():
    air = on_air(count=8)
    faint = dsp.Adc(12).process(4e-4 * noise(len(air.own)))
    assert "warning" not in run(air.changed(received=faint, own=0 * air.own))[0].status()


@pytest.mark.parametrize("seed", range(4))
def test_an_si_12_db_below_the_far_end_at_the_same_cfo_is_cancelled(seed):
    air = on_air(replace(CLEAN, si_profile_db=(-62,), noise_db=-85, desired_cfo=0.2), seed=seed)
    assert air.sinr_db(air.receive()) > 35


@pytest.mark.parametrize("seed", range(6))
def test_the_rx_image_is_learnt_with_no_cfo_too(seed):
    air = on_air(replace(CLEAN, rx_image_db=-24, cfo=0, noise_db=-85), seed=seed)
    assert air.sinr_db(air.receive()) > 35


def test_a_compressed_wideband_amplifier_is_cancelled_about_as_deeply_as_by_the_canceller():
    def radiate(x):
        distortion = x / (1 + (abs(x) / 1.6) ** 4) ** 0.25 - x
        return x + np.convolve(distortion, [1, 0, 0, 0] + 0.4 * noise(4))[: len(x)]

    air, alone = with_si(radiate, 0, 40), on_air(CLEAN, count=40)
    echo = air.received - alone.received + 0.2 * 10**-4.5 * noise(len(air.own))
    depth_db = fdgfdm.cancel(air.own, echo, track=True).cancellation_db
    # With a noise of its own 60 dB below the SI, the far end would have this SINR.
    lost_db = alone.sinr_db(alone.receive()) - air.sinr_db(air.receive()[-20:])
    assert 60 - lost_db > depth_db - 1.5


def test_a_saved_model_keeps_the_filter_for_the_guard_band(tmp_path):
    air = on_air(dsp.preset("field", 15.36e6, 70, pll_rms_deg=0, si_doppler_hz=0), count=30)
    receiver = run(air)[0]
    save_model(tmp_path / "m.json", receiver.model)
    out = dsp.Canceller(fdgfdm.load_model(tmp_path / "m.json")).process(air.received, air.own)
    depth_db = power_db(air.received) - power_db(out[4000:16_000])
    assert depth_db > receiver.status()["cancellation_db"] - 1 > 57
