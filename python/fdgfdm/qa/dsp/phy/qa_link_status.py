"""The receiver's status is true now, and names only causes that it has checked."""

import functools

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from hypothesis import given, settings
from hypothesis import strategies as st
from link_support import WAVEFORM, payloads

from support import noise

# The manual's: a figure follows a change within 170,000 samples, or is left out.
BEFORE, AFTER = 90_000, 170_000
COUNT = BEFORE + AFTER


@functools.cache
def frames(node, waveform=WAVEFORM):
    transmitter = dsp.Transmitter(waveform, node, "qpsk", code_rate="1/2")
    return transmitter.process(payloads(120, 200, seed=node == "a"))[:COUNT] * 5


def status_of(received):
    receiver = dsp.Receiver(WAVEFORM, max_delay=512, latency_samples=16_000, realtime=True)
    receiver.process(received, frames("a"))
    return receiver.status()


def heard(si_db, far_db, noise_db, delay, far=None):
    far = np.roll(frames("b") if far is None else far, 5000)
    parts = np.pad(frames("a"), (delay, 0))[:COUNT], far, noise(COUNT, seed=delay)
    levels = 10 ** (np.array([si_db, far_db, noise_db]) / 20)
    return levels @ np.array(parts)


@given(
    st.just(0) | st.floats(-12, 12) | st.just(-np.inf),
    st.just(-20) | st.floats(-35, -10) | st.just(-np.inf),
    st.just(-50) | st.floats(-60, -42),
    st.just(40) | st.integers(0, 3000),
)
@settings(max_examples=settings().max_examples // 2)
def test_each_figure_follows_a_change_or_is_left_out(si_db, far_db, noise_db, delay):
    before, after = heard(0, -20, -50, 40), heard(si_db, far_db, noise_db, delay)
    status = status_of(np.concatenate([before[:BEFORE], after[BEFORE:]]))
    has_si, has_far_end = si_db > -np.inf, far_db > -np.inf
    assert (status["state"] == "locked", status["far_end"] == "heard") == (has_si, has_far_end)
    truths = {
        "delay": (delay if has_si else np.nan, 0.2),
        "r_db": (si_db - far_db, 1.5),
        "cancellation_db": (si_db - noise_db, 6),
    }
    for key, (truth, tolerance) in truths.items():
        assert key not in status or abs(status[key] - truth) < tolerance, key
    if has_far_end:  # beyond 30 dB the receiver's own errors are all that is left
        assert min(status["sinr_db"], 30) == pytest.approx(min(far_db - noise_db, 30), abs=3)
    assert ("sinr_db" in status) == has_far_end
    assert "warning" not in status
    assert status.get("cause") in (None, "the own signal is not in the received one any more")


@pytest.mark.parametrize("step_db", [-3.3, 0.03, 0.9, 1.5, 3])
def test_a_step_of_the_sis_gain_goes_into_the_model(step_db):
    before, after = heard(0, -20, -50, 40), heard(step_db, -20, -50, 40)
    status = status_of(np.concatenate([before[:BEFORE], after[BEFORE:]]))
    assert status["cancellation_db"] == pytest.approx(50 + step_db, abs=1)
    assert status["sinr_db"] > 29


@pytest.mark.parametrize(("far_db", "noise_db", "delay"), [(-20, -52, 2999), (-10, -50, 2)])
def test_what_a_slip_leaves_in_the_model_is_mended(far_db, noise_db, delay):
    before, after = heard(0, -20, -50, 40), heard(0, far_db, noise_db, delay)
    assert status_of(np.concatenate([before[:BEFORE], after[BEFORE:]]))["sinr_db"] > 30


def test_an_input_that_falls_silent_is_not_said_to_clip():
    received = (heard(0, -20, -50, 40) + 0.01) * (np.arange(COUNT) < BEFORE)
    status = status_of(received)
    assert status["cause"] == "the received signal is silent"
    assert "warning" not in status


def test_the_clock_is_left_out_where_noise_hides_it():
    short = dsp.Transmitter(WAVEFORM, "b", "qpsk", code_rate="1/2").process([b"data"]) * 5
    status = status_of(
        heard(-np.inf, -20, -26, 40, np.pad(short, (0, COUNT - len(short))))[:40_000]
    )
    assert status["far_end"] == "heard"
    assert "clock_ppm" not in status


def test_a_strong_far_end_does_not_disturb_a_steady_echo():
    status = status_of(heard(0, -10, -56, 40))
    assert status["cancellation_db"] == pytest.approx(56, abs=1)
    assert status["sinr_db"] > 34


@pytest.mark.parametrize(
    ("far", "words"),
    [
        (lambda: frames("b").conj(), "spectrum is mirrored"),
        (lambda: dsp.Cfo(-3.3, 32).process(frames("b")), "-3.3 subcarrier spacings off"),
        (lambda: frames("b", dsp.Waveform(cp_len=16)), "its prefix"),
    ],
)
@pytest.mark.parametrize("si_db", [0, -np.inf])
def test_a_far_end_that_cannot_be_read_is_told_of_with_the_cause(far, words, si_db):
    status = status_of(heard(si_db, -20, -50, 40, far()))
    assert words in status["warning"]
    assert status.get("cancellation_db", 50) > 45  # and is not taken for what is left of the SI


@pytest.mark.parametrize(("spacing", "warns"), [(1000, True), (100_000, False)])
def test_a_gain_that_keeps_stepping_is_named(spacing, warns):
    gains = 10 ** (2 / 20 * (np.arange(COUNT) // spacing % 2))
    assert ("AGC" in status_of(heard(0, -20, -50, 40) * gains).get("warning", "")) == warns
