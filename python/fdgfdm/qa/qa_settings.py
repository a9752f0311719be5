"""A setting of the waveform or the scenario takes effect or is refused, wherever it is given."""

import argparse
import dataclasses
import importlib
import inspect
import itertools

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import analysis, dsp
from gnuradio.fdgfdm.cli import node, options
from gnuradio.fdgfdm.dsp.core.history import History
from gnuradio.fdgfdm.dsp.sim.presets import NAMES as PRESETS
from gnuradio.fdgfdm.dsp.sim.presets import WITHOUT_RADIO
from gnuradio.fdgfdm.dsp.sim.radios import RADIOS
from gnuradio.fdgfdm.files.scenario_file import SCENARIO_KEYS, WAVEFORM_KEYS
from gnuradio.fdgfdm.files.sweep_file import Study, parse_value
from gnuradio.fdgfdm.measure.sweeps import grid
from settings_support import DRAWS, VALUES, cases, check, flag, on_preset

from support import command_json, noise, refusal, through

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OWN, FAR = 0.2 * noise(2, 1200)


def frames(waveform, scenario):
    # The rate is written into the recording, and the manual calls it harmless in receive.
    return [*(dsp.Transmitter(waveform, n).process([b"data"]) for n in "ab"), scenario.samp_rate]


def air(waveform, scenario):
    heard = [dsp.LinkChannel(waveform, scenario, node=node).process(OWN, FAR) for node in "ab"]
    return [*heard, scenario.samp_rate]


def link(waveform, scenario):
    return [*air(waveform, scenario), *frames(waveform, scenario)]


def closed_forms(waveform, scenario):
    found = analysis.analyze(waveform, scenario, waveform.pulse_taps.conj())
    figures = (found.wanted, found.interference, found.noise, *found.residual_si.values())
    fades = analysis.merits.bit_error_rate(found, "qpsk")
    return [*figures, fades, waveform.pulse_taps, waveform.symbol_indices, waveform.cp_len]


def front_end(waveform, scenario):
    sent = np.sqrt(scenario.symbol_energy) * np.array([OWN, FAR])
    heard = dsp.FrontEnd(waveform, scenario, "rayleigh").process(*sent).received
    return [
        heard,
        waveform.of("b").symbol_indices,
        waveform.pulse_taps,
        waveform.symbol_indices,
        waveform.cp_len,
    ]


def emission(waveform, scenario):
    return [*frames(waveform, scenario), scenario.distortion_db]


# What each command does with its waveform and scenario, and the flags that it needs.
COMMANDS = {
    "analyze": (closed_forms, ""),
    "design": (closed_forms, ""),
    "simulate": (front_end, ""),
    "link": (link, ""),
    "air": (air, ""),
    "transmit": (frames, "x --node a -o y"),
    "receive": (frames, "--rx x --node a -o y"),
    "spectrum": (emission, ""),
}


def parsed(command, settings):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"gnuradio.fdgfdm.cli.{command}").add_arguments(parser)
    words = [*COMMANDS[command][1].split(), *itertools.starmap(flag, settings.items())]
    return parser.parse_args(words, argparse.Namespace(command=command))


def in_python(settings):
    """As the flags give them."""
    args = parsed("link", settings)
    return {key: getattr(args, key) for key in settings}


def less_harmless(command):
    """As the manual says, the sample rate may be stated where nothing is given in Hz or ns."""
    if command == "spectrum":  # two presets may have the same amplifier
        return [case for case in cases(PRESETS) if case[1] != "preset"]
    is_harmless = command in ("analyze", "design", "simulate")
    return [x for x in cases(PRESETS) if not (is_harmless and x[:2] == ("awgn", "samp_rate"))]


def test_every_setting_has_values_here():
    assert VALUES.keys() == {"waveform", *WAVEFORM_KEYS, *SCENARIO_KEYS}


@pytest.mark.parametrize("command", COMMANDS)
def test_in_a_command(command):
    def result_of(preset, key, value):
        args = parsed(command, on_preset(preset, key, value))
        is_framed = command in ("link", "air", "spectrum")
        return COMMANDS[command][0](*options.scenario_from(args, None, is_framed))

    check(result_of, less_harmless(command))


def test_in_the_waveform_of_a_node():
    def result_of(key, value):
        parser = argparse.ArgumentParser()
        node.add_arguments(parser)
        args = parser.parse_args(["--node=a", flag(key, value)])
        return frames(options.waveform_from(args), dsp.Scenario())

    check(result_of, cases(keys=["waveform", *WAVEFORM_KEYS]))


@pytest.mark.parametrize("command", ["analyze", "simulate", "link"])
def test_in_a_sweep(command):
    def result_of(preset, key, value):
        settings = in_python(on_preset(preset, key, value))
        vary = {key: [settings.pop(key)]}
        (point,) = grid.plan(Study(command, settings, vary, [*settings, key]))
        return COMMANDS[command][0](point.waveform, point.scenario)

    check(result_of, less_harmless(command))


def test_in_a_preset():
    def result_of(preset, key, value):
        settings = in_python(on_preset("paper", key, value))
        return air(dsp.Waveform(), dsp.preset(preset, **settings))

    keys = [key for key in SCENARIO_KEYS if key not in ("preset", "snr_db", "ebn0_db")]
    # GRC's block always gives a carrier, which the manual calls harmless without a radio.
    harmless = [(name, "center_freq") for name in WITHOUT_RADIO]
    check(result_of, [case for case in cases(PRESETS, keys=keys) if case[:2] not in harmless])


def link_channel(scenario, **settings):
    block = fdgfdm.link_channel(dsp.Waveform(), scenario, **settings)
    return [through(block, OWN, FAR)]


def virtual_radio(scenario, **settings):
    node = fdgfdm.VirtualRadio(dsp.Waveform(), scenario, **{"adc_bits": 0} | settings).nodes["a"]
    node.send(OWN)
    return node.receive(len(OWN), History())


@pytest.mark.parametrize(
    ("run", "block"), [(link_channel, fdgfdm.link_channel), (virtual_radio, fdgfdm.VirtualRadio)]
)
def test_in_a_block_that_overrides_its_scenario(run, block):
    def result_of(preset, key, value):
        return run(dsp.preset(preset), **{key: parse_value(value)})

    keys = sorted(set(SCENARIO_KEYS) & set(inspect.signature(block).parameters))
    # These wait for the SI that a later scenario may bring, as the manual says.
    harmless = [("awgn", "loop_delay"), ("awgn", "distortion_db")]
    check(result_of, [case for case in cases(PRESETS, keys=keys) if case[:2] not in harmless])


def test_in_the_budget():
    def result_of(radio, reference, key, value):
        found = fdgfdm.budget(**{"radio": radio, "reference": reference, key: value})
        return [str(dataclasses.replace(found, setup=None))]

    defaults = {key: x for key, x in vars(analysis.Setup()).items() if isinstance(x, float)}
    every = itertools.product(RADIOS, (False, True), defaults)
    check(result_of, [(*case, 0, defaults[case[-1]] + 1) for case in every][:: 1 + 3 * bool(DRAWS)])


@pytest.mark.parametrize(
    "arguments",
    [
        "transmit x --node a -o y.npy --distortion-db -20",
        "air --seconds 0.01 --address ipc://air --subcarriers 64",
        "link --preset x410 --pll-bandwidth-hz 1e3",
        "link --delay-spread-ns 30",
        "link --file-a x --file-b x --packets 3",
        "analyze --waveform ofdm --subsymbols 3",
        "analyze --mmse-snr-db 3",
        "analyze --half-duplex --si-level-db -20",
        "design --lo-leakage-db -30",
        "link --preset awgn --far-faults",
        "node --node a --max-file-bytes 5",
        "budget --reference-loss-db 30",
        "sweep analyze --vary loop_delay=0,5",
        "sweep analyze --vary rx_filter=mf,zf --per-subsymbol",
    ],
)
def test_a_refusal_is_one_line_that_names_the_setting(tmp_path, arguments):
    (tmp_path / "x").write_bytes(b"data")
    name = arguments.replace("--vary ", "--").rpartition("--")[2].split()[0].partition("=")[0]
    line = refusal(*arguments.split(), cwd=tmp_path)
    assert f"{name.replace('-', '_')} has no effect" in line


def test_a_file_that_commands_share_may_hold_what_one_of_them_ignores(tmp_path):
    scenario = dsp.Scenario(distortion_db=-20, delay_spread_ns=30)
    fdgfdm.save_scenario(tmp_path / "s.toml", None, scenario)
    command_json("transmit", "s.toml", "--node=a", "-o=y.npy", "--scenario=s.toml", cwd=tmp_path)


def test_a_flag_that_sets_the_prefix_is_taken_by_both_ends(tmp_path):
    (tmp_path / "x").write_bytes(b"data")
    flags = ("--desired-paths", "EVA", "--samp-rate", 10e6)
    command_json("transmit", "x", "--node", "a", "-o", "x.npy", *flags, cwd=tmp_path)
    command_json("receive", "--rx", "x.npy", "--node", "b", "-o", "y", *flags, cwd=tmp_path)


def test_a_sweep_takes_what_has_an_effect_at_one_point():
    vary = {"waveform": ["ofdm", "gfdm"]}
    assert len(grid.plan(Study("analyze", {"subsymbols": 3}, vary, ["subsymbols"]))) == 2


@pytest.mark.parametrize("preset", PRESETS)
def test_a_change_replaces_all_that_the_preset_says_of_the_same_thing(preset, tmp_path):
    assert dsp.preset(preset, image_db=-np.inf).images_db == (-np.inf, -np.inf)
    assert dsp.preset(preset, node_b={"image_db": -9}).nodes[1].images_db == (-9, -9)
    assert dsp.preset(preset, k_factor_db=3).propagation("desired").paths[0].k_factor_db == 3
    assert dsp.preset(preset, si_profile_db=[-30]).si_profile_db == (-30,)
    assert dsp.preset(preset, desired_paths=[(0, -7)]).desired_profile_db == pytest.approx([-7])
    at_b = dsp.preset(preset, node_b={"si_profile_db": [-9]}).nodes[1]
    assert at_b.si_profile_db == pytest.approx([-9])
    held = dsp.preset(preset, r_db=40, si_profile_db=[-30])
    assert (held.si_power, held.desired_power) == pytest.approx((1e-3, 1e-7))

    fdgfdm.save_scenario(tmp_path / "s.toml", None, dsp.preset(preset))
    args = parsed("link", {"scenario": tmp_path / "s.toml", "si_profile_db": -30})
    assert options.scenario_from(args, None)[1].si_profile_db == (-30,)


def test_a_curve_has_one_default_linewidth():
    table = fdgfdm.sweep("analyze", vary={"pll_rms_deg": [0, 0.001]}, workers=1)
    assert table["sir_db"][0] == pytest.approx(table["sir_db"][1], abs=0.01)
