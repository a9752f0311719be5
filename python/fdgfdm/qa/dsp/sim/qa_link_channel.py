import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm.dsp.core.history import History
from gnuradio.fdgfdm.dsp.sim.hardware import ClockOffset

from support import command, command_json, error_db, noise, pieces, power_db, through


@pytest.mark.parametrize("ppm", [-150, -3, 2, 20])
def test_a_clock_offset_stretches_a_tone_however_the_stream_is_cut(ppm):
    clock, time = ClockOffset(ppm), np.arange(50_000)
    tone = np.exp(2j * time)
    out = np.concatenate([clock.process(tone[piece]) for piece in pieces(len(tone))])
    assert error_db(out[600:], np.exp(2j * (time * (1 - ppm / 1e6) - clock.delay))[600:]) < -50


@pytest.mark.parametrize(
    "name", ["distortion_db", "dc_offset", "loop_delay", "clock_ppm", "far_delay"]
)
@pytest.mark.parametrize("value", [np.nan, "much"])
def test_the_block_and_the_commands_refuse_a_bad_fault_by_its_name(name, value):
    with pytest.raises(fdgfdm.InputError, match=f"^{name} must be"):
        fdgfdm.link_channel(fdgfdm.Waveform(), fdgfdm.Scenario(), **{name: value})
    with pytest.raises(fdgfdm.InputError, match=f": {name} must be"):
        fdgfdm.sweep("link", vary={name: [value]})


@pytest.mark.parametrize("name", ["dc_offset", "loop_delay", "clock_ppm", "far_delay"])
@pytest.mark.parametrize("node", "ab")
def test_a_fault_of_0_overrides_the_scenario_s(name, node):
    def heard(scenario, **faults):
        channel = fdgfdm.link_channel(fdgfdm.Waveform(), scenario, node=node, **faults)
        return through(channel, 0.2 * noise(3000), 0.2 * noise(3000, seed=1))

    scenario = fdgfdm.preset("field", far_delay=9, node_b={name: 3})
    without = fdgfdm.preset("field", **{"far_delay": 9, name: 0})
    assert error_db(heard(scenario, **{name: 0}), heard(without)) < -100
    assert error_db(heard(scenario), heard(without)) > -60


@pytest.mark.parametrize(("given", "delay"), [(None, 48.4), (80.5, 80.5), (0, 0)])
def test_the_virtual_radio_has_the_loop_delay_that_is_given(given, delay):
    radio = fdgfdm.VirtualRadio(fdgfdm.Waveform(), fdgfdm.preset("field"), given)
    radio.nodes["a"].send(sent := 0.2 * noise(4000))
    (heard,) = radio.nodes["a"].receive(len(sent), History())
    # The converters' filters add 32 samples.
    assert np.argmax(abs(np.correlate(heard, sent[:-200]))) == pytest.approx(delay + 32, abs=0.6)


def test_the_link_meets_the_fades_that_a_doppler_shift_brings():
    flags = ("link", "--si-profile-db=-inf", "--desired-profile-db", 0, "--snr-db", 18)
    flags += ("--modulation", "qpsk", "--packets", 60, "--packet-bytes", 100, "--samp-rate", 2e6)
    fixed, fading = command(*flags), command_json(*flags, "--doppler-hz", 200)
    assert "the far end on fixed taps" in fixed.stdout
    assert fixed.stdout.count(" 0 of 120") == 3
    assert 0.03 < fading["packet_loss"] < 0.6


def test_the_virtual_radio_s_nodes_are_the_scenario_s():
    scenario = fdgfdm.preset("field", 2e6, 40, node_b={"si_level_db": -9})
    radio, sent = fdgfdm.VirtualRadio(fdgfdm.Waveform(), scenario), 0.2 * noise(8000)
    for node, level_db in zip(radio.nodes.values(), (0, -9), strict=True):
        node.send(sent)
        (heard,) = node.receive(len(sent), History())
        assert power_db(heard) - power_db(sent) == pytest.approx(level_db, abs=0.8)
        assert np.argmax(abs(np.correlate(heard, sent[:-200]))) == 80
