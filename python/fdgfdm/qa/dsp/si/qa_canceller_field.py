"""The canceller on the signals and the faults that real radios have."""

import numpy as np
import pytest
import waveforms
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.files.model_file import save_model
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from link_support import WAVEFORM, payloads
from scenes import CHANNEL, find_echo, floor, self_interference, transmitted

from support import noise, pieces, power_db

N = 100_000
X, NOISE = transmitted(N), floor(N)
SI = self_interference(X)
LATE = slice(-40_000, -300)


def cancelled(received, own=X, **options):
    canceller = dsp.Canceller(**options)
    return np.concatenate([canceller.process(received, own), canceller.flush()]), canceller


def linear_echo(own, channel=CHANNEL, delay=45):
    return np.convolve(np.pad(own, (delay, 0)), channel)[: len(own)].astype(np.complex64)


@pytest.mark.parametrize("kind", waveforms.KINDS)
def test_any_waveform_through_one_tap_is_cancelled_to_the_noise(kind):
    own = kind(40_000, 1)
    out, canceller = cancelled(linear_echo(own, [0.6 + 0.8j]) + NOISE[:40_000], own)
    assert power_db(out[16_384:-300]) < -49.5
    assert "warning" not in canceller.status()


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_signal_is_found_at_its_delay_and_not_where_both_stretches_end(seed):
    own = waveforms.narrowband(8192, seed)
    echo = find_echo(linear_echo(own, [1], 200) + 7 * NOISE[:8192], own)
    assert (echo.delay, echo.frequency) == (pytest.approx(200, abs=0.5), 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_in_a_fiftieth_of_the_band_is_found_below_the_noise(seed):
    own = np.fft.ifft(np.fft.fft(noise(16_384, seed=seed)) * (abs(np.fft.fftfreq(16_384)) < 0.01))
    own = (own / own.std()).astype(np.complex64)
    echo = find_echo(linear_echo(own, [1], 200) + 2 * noise(16_384, seed=9), own)
    assert echo.delay == pytest.approx(200, abs=25)  # the peak is 50 samples wide


@pytest.mark.parametrize("model", ["widely-linear", "cascade", "polynomial"])
def test_a_real_valued_signal_does_not_upset_a_model_with_an_image(model):
    own = waveforms.bpsk(30_000, 2)
    out, _ = cancelled(linear_echo(own, [1j]) + NOISE[:30_000], own, model=model)
    assert power_db(out[16_384:-300]) < -49.5


@settings(max_examples=12, phases=[Phase.generate])  # shrinking would take minutes
@given(
    st.sampled_from(waveforms.KINDS),
    st.sampled_from(waveforms.KINDS),
    st.integers(0, 1000),
    st.floats(-60, 5),
    st.floats(-60, -10),
    st.floats(-80, 80),
)
def test_it_never_adds_power_nor_does_worse_than_a_linear_model(
    own_kind, far_kind, seed, far_db, noise_db, level_db
):
    own, random = own_kind(24_000, seed), np.random.default_rng(seed)
    channel = noise(6, seed=seed) * 0.4 ** np.arange(6)
    far = 10 ** (far_db / 20) * far_kind(24_000, seed + 1) * (np.arange(24_000) >= 9000)
    received = self_interference(own, random.uniform(0, 300), channel) + 0.1 + far
    received = (received + 10 ** (noise_db / 20) * noise(24_000, seed=seed + 2)) * 10 ** (
        level_db / 20
    )
    chosen, linear = (
        power_db(
            cancelled(received, own, model=name, training_samples=8192, track=False)[0][8192:-400]
        )
        for name in ("auto", "linear")
    )
    assert chosen < linear + 0.1
    tracked = cancelled(received, own, training_samples=8192)[0]
    assert max(chosen, power_db(tracked[8192:-400])) < power_db(received[8192:-400]) + 0.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [waveforms.fm, waveforms.gmsk, waveforms.pam, waveforms.on_off])
def test_tracking_does_not_eat_a_far_end_that_is_like_the_own_signal(kind, seed):
    own, far = kind(N, seed), 0.1 * np.exp(1j * seed) * kind(N, seed + 100)
    far[:20_000] = 0
    out, _ = cancelled(linear_echo(own) + NOISE + far, own)
    assert power_db((out - far)[20_000:-300]) < -47


def test_tracking_stays_slow_under_a_narrow_far_end_that_was_always_there():
    own, far = waveforms.fm(N, 1), 0.1 * waveforms.fm(N, 2)
    tracked, frozen = (
        power_db((cancelled(linear_echo(own) + NOISE + far, own, track=track)[0] - far)[LATE])
        for track in (True, False)
    )
    assert tracked < max(frozen + 1, -32)


@pytest.mark.parametrize("kind", [waveforms.gaussian, waveforms.bpsk])
def test_it_follows_a_gain_step_with_a_dc_jump_that_decays(kind):
    own, since = kind(N, 3), np.maximum(np.arange(N) - 50_011, 0)
    step = (since > 0) * (0.2 * linear_echo(own) + 0.05j * np.exp(-since / 5000))
    out, _ = cancelled(linear_echo(own) + step + NOISE, own)
    assert power_db(out[50_200:53_000]) < -48
    assert power_db(out[53_000:-300]) < -49


def test_a_model_that_would_add_power_is_bypassed_and_it_says_so():
    received = np.concatenate([SI[:30_000], -SI[30_000:]]) + NOISE
    out, canceller = cancelled(received, track=False)
    assert np.array_equal(out[31_000:], received[31_000:])
    assert "pass as they are" in canceller.status()["warning"]
    assert canceller.status()["cancellation_db"] == 0


def test_a_long_bypass_ends_soon_after_the_model_fits_again():
    received = np.concatenate([SI[:20_000], -SI[20_000:80_000], SI[80_000:]]) + NOISE
    assert power_db(cancelled(received, track=False)[0][81_500:-300]) < -49


def test_leakage_that_is_there_only_during_bursts_is_cancelled():
    own = waveforms.bursty(N, 4)
    out, _ = cancelled(linear_echo(own + 0.03 * (own != 0)) + NOISE, own)
    assert power_db(out[LATE]) < -49.7


@pytest.mark.parametrize("smoothness", [1, 3])
def test_a_receiver_that_compresses_hard_after_the_channel_is_modelled(smoothness, tmp_path):
    incident = linear_echo(X, [0.7, 0.5j, 0, -0.4, 0.3])
    received = incident / (1 + (abs(incident) / 1.3) ** (2 * smoothness)) ** (0.5 / smoothness)
    out, canceller = cancelled(received + NOISE)
    assert power_db(out[LATE]) < -47
    save_model(tmp_path / "m.json", canceller.model)
    stored = fdgfdm.load_model(tmp_path / "m.json")
    assert power_db(cancelled(received + NOISE, model=stored, track=False)[0][LATE]) < -47


def test_a_few_clipped_samples_are_named_if_they_limit():
    rail = np.quantile(np.maximum(abs(SI.real), abs(SI.imag)), 0.998)
    limited = dsp.Adc(0, rail).process(np.tile(SI + NOISE, 2))
    assert "clipping 0." in cancelled(limited, np.tile(X, 2))[1].status()["warning"]


@pytest.mark.parametrize("kind", [waveforms.gmsk, waveforms.square_qpsk])
def test_a_constant_envelope_is_not_taken_for_clipping(kind):
    own = kind(160_000, 5)
    for received in (linear_echo(own, [1]), dsp.Adc(8, 2).process(linear_echo(own, [1]))):
        events = cancelled(received, own)[1].take_events()
        assert events[-1]["state"] == "tracking"
        assert not any("warning" in event for event in events)


def test_swapped_i_and_q_are_named():
    received = linear_echo(X) + NOISE
    assert "mirrored" in cancelled(received.imag + 1j * received.real)[1].status()["cause"]


def test_a_first_sample_of_1e9_does_no_harm():
    received = SI + NOISE
    received[0] = 1e9
    assert power_db(cancelled(received)[0][LATE]) < -49


@pytest.mark.parametrize("cycles", [1e-6, -3e-5, 0.006, -0.2])
def test_an_echo_with_a_carrier_offset_is_cancelled_with_both_mixers_faults(cycles):
    carrier = np.exp(2j * np.pi * cycles * np.arange(N))
    turned = (SI + 0.02) * carrier
    out, _ = cancelled(turned + 0.02j * turned.conj() + 0.1 + NOISE)
    assert power_db(out[LATE]) < -48.5


@pytest.mark.parametrize("lookahead", [64, 1024])
def test_a_lookahead_follows_phase_noise_nearly_as_a_kalman_smoother_would(lookahead):
    received = dsp.PhaseNoise(20, 15.36e6).process(SI) + 3 * NOISE
    out, _ = cancelled(received, lookahead_samples=lookahead)
    # The smoother's error is sqrt(q r / 2) / 2, for steps of variance q and noise r.
    step_variance, noise_power = 4 * np.pi * 20 / 15.36e6, 9e-5
    bound = noise_power + np.sqrt(step_variance * noise_power / 2) / 2
    assert len(out) == N
    assert power_db(out[LATE]) < 10 * np.log10(bound) + 2


def test_a_lookahead_reaches_no_further_than_it_says_however_the_streams_are_cut():
    received = (dsp.PhaseNoise(20, 15.36e6).process(SI) + NOISE)[:30_000]
    whole, canceller = (
        cancelled(received, lookahead_samples=256)[0],
        dsp.Canceller(lookahead_samples=256),
    )
    out = [canceller.process([], X)]
    for piece in pieces(30_000, 1, 100):
        out.append(canceller.process(received[piece], []))
        assert piece.stop - sum(map(len, out)) <= 256
    assert np.array_equal(np.concatenate([*out, canceller.end_received()]), whole)


@pytest.mark.parametrize("slip", [20_000, 100_000, -20_000, -131_072])
def test_it_finds_the_true_delay_among_frames_that_share_a_preamble(slip):
    own = 5 * dsp.Transmitter(WAVEFORM).process(payloads(110))
    before, after = (np.roll(linear_echo(own), shift) for shift in (0, slip))
    received = np.concatenate([before[:150_000], after[150_000:330_000]]) + floor(330_000)
    out, canceller = cancelled(received, own)
    assert power_db(out[220_000:]) < -49
    assert canceller.status()["delay"] == pytest.approx(45 + slip, abs=0.3)
    assert "warning" not in canceller.status()
    aligner = dsp.Aligner(WAVEFORM)
    aligner.process(received, own)
    aligner.flush()
    assert {event.get("delay", 45) for event in aligner.take_events()} == {45, 45 + slip}


@pytest.mark.parametrize("packet_bytes", [200, 1500])
def test_another_frames_preamble_is_no_lock(packet_bytes):
    own = 5 * dsp.Transmitter(WAVEFORM).process(payloads(150_000 // packet_bytes, packet_bytes))
    received = linear_echo(own)[100_000:140_000] + NOISE[:40_000]
    assert cancelled(received, own[:40_000])[1].status()["state"] == "not locked"
