"""Each fault of a `Scenario`, measured at the output of the link's channel; and the presets."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.sim import presets

from support import error_db, noise, pieces, power_db

WAVEFORM = dsp.Waveform()
PERFECT = dsp.Scenario(2e6, 0, 0, -np.inf, si_profile_db=[0], desired_profile_db=[-20])
SIZE = 1 << 13


def tone(cycles):
    return np.exp(2j * np.pi * cycles * np.arange(2 * SIZE) / SIZE)


def lines_db(own=0, far=0, node="a", **changes):
    """The received spectrum, with a tone of unit amplitude at 0 dB."""
    channel = dsp.LinkChannel(WAVEFORM, replace(PERFECT, **changes), rms=1, node=node)
    received = channel.process(own + 0 * tone(0), far + 0 * tone(0))[SIZE:]
    return 10 * np.log10(np.abs(np.fft.fft(received, norm="forward")) ** 2 + 1e-30)


def frames(node, count):
    random = np.random.default_rng(ord(node))
    return dsp.Transmitter(WAVEFORM, node).process(random.bytes(1500) for _ in range(count))


def test_an_image_keeps_its_mean_level_and_varies_by_its_ripple():
    response = dsp.IqImbalance(-40, 70, 6).process(np.eye(256)[0]) - np.eye(256)[0]
    levels_db = 20 * np.log10(np.abs(np.fft.fft(response)))
    assert np.ptp(levels_db) == pytest.approx(6, abs=0.01)
    assert power_db(np.fft.fft(response)) == pytest.approx(-40, abs=0.01)


@pytest.mark.parametrize("far_faults", [False, True])
def test_the_far_end_has_the_other_node_s_transmitter_if_asked(far_faults):
    faults = {"image_db": -30, "lo_leakage_db": -45, "spurs": [(2e6 / 64, -50)]}
    at_a = lines_db(far=tone(900), node_b=faults, far_faults=far_faults, rx_image_db=-np.inf)
    levels_db = at_a[[-900, 0, 900 + SIZE // 64]] - at_a[900]
    expected = [-30, -45, -50] if far_faults else [-99] * 3
    assert np.maximum(levels_db, -99) == pytest.approx(expected, abs=0.1)


def test_two_nodes_differ_and_see_opposite_offsets():
    changes = {"node_b": {"si_profile_db": [-7]}, "desired_cfo_hz": 2e6 * 10 / SIZE}
    at_a, at_b = (lines_db(tone(50), tone(900), node, **changes) for node in "ab")
    assert [*at_a[[50, 910]], *at_b[[50, 890]]] == pytest.approx([0, -20, -7, -20], abs=0.01)


def test_two_tones_meet_the_receiver_s_third_order_intercept():
    found = lines_db(tone(100) + tone(130), rx_iip3_db=30)
    assert found[[70, 160]] == pytest.approx([-60, -60], abs=0.2)


def test_both_converters_add_their_noise_below_the_signal():
    found = np.delete(lines_db(tone(100), converter_noise_db=-60, si_profile_db=[-3]), 100)
    assert 10 * np.log10(np.sum(10 ** (found / 10))) == pytest.approx(-3 - 60 + 3, abs=0.2)


@pytest.mark.parametrize(("cycles", "gain_db"), [(0.1, 0), (-0.43, 0), (0.5, -6)])
def test_the_converters_filters_are_flat_and_then_fall(cycles, gain_db):
    # At 0.5, the tone and its image each pass both filters at 6 dB down, and then add.
    at = round(cycles * SIZE)
    assert lines_db(tone(at), converter_filters=True)[at] == pytest.approx(gain_db, abs=0.1)


@pytest.mark.parametrize("has_filters", [False, True])
def test_distortion_beyond_the_band_folds_back_only_without_the_filters(has_filters):
    own = (tone(3000) + tone(-1000)) / 2**0.5
    found = lines_db(own, distortion_db=-30, converter_filters=has_filters)
    assert (found[7000] < -100) if has_filters else (found[7000] > -60)
    assert lines_db(tone(300) + tone(400), distortion_db=-30, converter_filters=True)[500] > -60


def test_a_shared_oscillator_cancels_across_the_filters_delay():
    settings = {"pll_rms_deg": 2, "pll_bandwidth_hz": 1e3, "converter_filters": True}
    apart, shared = (
        np.sum(10 ** (np.delete(lines_db(tone(9), **settings, shared_oscillator=each), 9) / 10))
        for each in (False, True)
    )
    assert shared < apart / 1000


def test_the_front_end_s_responses_hold_rippling_images_and_moving_paths():
    scenario = dsp.Scenario(
        2e6, 50, image_db=-15, image_ripple_db=8, si_paths="ETU", si_doppler_hz=900
    )
    front_end, own = dsp.FrontEnd(WAVEFORM, scenario, seed=2), noise(3000)
    parts = [front_end.process(own[at], 0 * own[at], responses=True) for at in pieces(len(own))]
    received, si, responses = map(np.concatenate, zip(*parts, strict=True))
    delayed = np.stack([np.pad(own, (lag, 0))[:3000] for lag in range(scenario.channel_len)], 1)
    rebuilt = np.sum(responses[:, 0] * delayed + responses[:, 1] * delayed.conj(), axis=1)
    assert max(error_db(rebuilt, received), error_db(si, received)) < -110


@pytest.mark.parametrize("name", [name for name in presets.NAMES if name != "awgn"])
def test_a_preset_has_its_r_and_does_not_depend_on_how_the_input_is_cut(name):
    channel = dsp.LinkChannel(WAVEFORM, dsp.preset(name, 2e6, 33, doppler_hz=5e3), seed=3)
    own, far = frames("a", 8), frames("b", 8)
    whole = channel.process(own, far)
    channel.reset()
    cut = np.concatenate([channel.process(own[at], far[at]) for at in pieces(len(own))])
    assert error_db(cut, whole) < -70  # a clock offset's filter may change a sample sooner
    channel.reset()
    far_only = whole - channel.process(own, 0 * far)
    assert power_db(whole) - power_db(far_only) == pytest.approx(33, abs=1)


def test_paper_is_the_default_and_a_change_replaces_the_preset_s_own_way():
    assert dsp.preset("paper") == dsp.Scenario()
    changed = dsp.preset("field", r_db=40, desired_profile_db=[7], phase_noise_mask=[(1e3, -90)])
    assert (changed.desired_profile_db, changed.pll_rms_deg) == ((-40,), 0)
    assert dsp.preset("b210", center_freq=5.5e9).pll_rms_deg == pytest.approx(0.59)


@pytest.mark.parametrize("samp_rate", [2e6, 15.36e6])
def test_in_the_field_a_frozen_canceller_stops_at_the_data_sheet_s_phase_noise(samp_rate):
    own = frames("a", 45)
    received = dsp.LinkChannel(WAVEFORM, dsp.preset("field", samp_rate, 60)).process(own, 0 * own)
    residual = dsp.Canceller(track=False).process(received, own)
    depth_db = power_db(received[-60_000:]) - power_db(residual[-60_000:])
    # Two oscillators of 0.37 degrees each.
    assert depth_db == pytest.approx(-10 * np.log10(2 * np.radians(0.37) ** 2), abs=1)


@pytest.mark.parametrize(("samp_rate", "least_db"), [(2e6, 63), (15.36e6, 51)])
def test_a_reference_channel_holds_the_phase_noise_and_the_distortion(samp_rate, least_db):
    own = frames("a", 4)
    channel = dsp.LinkChannel(WAVEFORM, dsp.preset("field", samp_rate, 70))
    received, reference = channel.process_with_reference(own, 0 * own)
    columns = [np.roll(reference, lag) for lag in range(-8, 9)]
    columns += [np.roll(reference.conj(), lag) for lag in range(3)] + [np.ones(len(own))]
    basis, wanted = np.stack(columns, axis=1)[200:-9], received[200:-9]
    fitted = basis @ np.linalg.lstsq(basis, wanted, rcond=None)[0]
    # Two ADCs' noise bounds it.
    assert least_db < -error_db(fitted, wanted) < 60.5 - 10 * np.log10(samp_rate / 15.36e6)


@pytest.mark.parametrize(
    ("node_b", "cause"),
    [
        ({"samp_rate": 1e6}, "differ"),
        ({"cfo": "x"}, "node_b: cfo"),
        ({"cfo": None}, "needs a value"),
        (3, "must map"),
    ],
)
def test_a_bad_difference_between_the_nodes_is_refused(node_b, cause):
    with pytest.raises(dsp.InputError, match=cause):
        dsp.Scenario(node_b=node_b)
