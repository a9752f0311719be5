import json

import numpy as np
import pytest
from gnuradio.fdgfdm import InputError, Scenario, Waveform, dsp
from gnuradio.fdgfdm.files.scenario_file import from_settings, load_scenario, save_scenario

from support import command, command_json, noise, power_db, refusal

HEAD = 'format = "fdgfdm-scenario"\nversion = 1\n'


@pytest.mark.parametrize(
    ("waveform", "scenario"),
    [
        (Waveform(), Scenario()),
        (Waveform(), dsp.preset("field", 2e6, 43, dc_offset=1e-3j, desired_paths="TDL-D")),
        (Waveform(), dsp.preset("x410", node_b={"si_profile_db": [-3], "spurs": [(1e4, -70)]})),
        (Waveform(), Scenario(phase_noise_mask=[(1e3, -93), (1e5, -100)], spurs=[(5e4, -60)])),
        (Waveform.ofdm(64, cp_len=9), Scenario(shared_oscillator=True, cfo=1e-7)),
        (
            Waveform(6, 4, noise(24), active_subcarriers=[-1, 1], active_subsymbols=[2]),
            Scenario(rx_image_db=-np.inf, desired_cfo=0.0, rx_linewidth_hz=1 / 3),
        ),
    ],
)
def test_what_is_saved_loads_back_exactly_whatever_the_comments_hold(tmp_path, waveform, scenario):
    text = "from rx.npy\ncfo = 9\r[x]\x00 µ \udcff"
    save_scenario(tmp_path / "s.toml", waveform, scenario, text, {"cfo": text})
    assert load_scenario(tmp_path / "s.toml") == (waveform, scenario)
    assert (tmp_path / "s.toml").read_text("utf-8").count("# from rx.npy\n") == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_file_from_windows_loads_and_the_prefix_follows_its_channel(tmp_path, encoding):
    text = HEAD + "[scenario]  # in µs\nsi_profile_db = [-30, -inf, -40, -50, -60, -70, -80]\n"
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    waveform, scenario = load_scenario(tmp_path / "s.toml")
    assert (waveform, scenario.si_profile_db[1]) == (Waveform(cp_len=7), -np.inf)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "[scenario]\nlinewidth = 3", "unknown key 'linewidth'; did you mean linewidth_hz"),
        (HEAD + "[waveform]\ncfo = 3", r"\[waveform\] has the unknown key 'cfo'"),
        (HEAD + "cfo = 3", "unknown key 'cfo'"),
        (HEAD + "waveform = 3", "must be a table"),
        (HEAD + "[scenario]\ncfo = 0,2", "not valid TOML.*line 4"),
        (HEAD + "[scenario]\ncfo = nan", "cfo must be a finite number"),
        (HEAD + "[waveform]\nwindow_len = 'a'", "window_len must be"),
        (HEAD.replace("1", "3"), "upgrade fdgfdm"),
        (HEAD.replace("1", '"1"'), "version must be a whole number with no quotes"),
        ("[scenario]\ncfo = 0", "must begin with"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml: .*{cause}"):
        load_scenario(tmp_path / "s.toml")


def test_flags_override_the_file_and_the_file_the_defaults(tmp_path):
    path = tmp_path / "s.toml"
    save_scenario(path, None, Scenario(linewidth_hz=50, cfo=0.1, shared_oscillator=True))
    result = command_json("design", "--cfo", 0.4, "--scenario", path, "--no-shared-oscillator")
    assert result["sir_db"] == pytest.approx(8.626, abs=0.002)


def test_a_mask_silences_the_default_linewidth_but_not_one_that_is_given():
    assert Scenario(phase_noise_mask=[(1e3, -93)]).linewidths_hz == (0, 0)
    assert Scenario(linewidth_hz=10.0, pll_rms_deg=1).linewidths_hz == (10, 10)


@pytest.mark.parametrize("framed", [False, True])
def test_snr_and_ebn0_are_those_of_the_samples_that_arrive(framed):
    settings = {"active_subcarriers": [*range(-12, 0), *range(1, 13)], "modulation": "qpsk"}
    settings |= {"symbol_energy": 3, "si_profile_db": [-np.inf], "desired_profile_db": [-20]}
    waveform, by_snr = from_settings(settings | {"snr_db": 7}, framed)
    _, by_ebn0 = from_settings(settings | {"ebn0_db": 7}, framed)
    if framed:
        sender = dsp.Transmitter(waveform, "a", "qpsk")
        sent = sender.process(np.random.default_rng(n).bytes(1500) for n in range(9))
        sent, bits = sent * 3**0.5 / 0.2, 9 * 12_000
    else:
        symbols = 3**0.5 * noise(500 * waveform.symbols_per_block)
        sent, bits = dsp.Modulator(waveform).process(symbols).ravel(), 2 * len(symbols)
    far_db = power_db(sent) - 20
    assert far_db - by_snr.noise_db == pytest.approx(7, abs=0.15)
    assert far_db + 10 * np.log10(len(sent) / bits) - by_ebn0.noise_db == pytest.approx(7, abs=0.15)


def test_the_noise_is_given_once_and_a_flag_s_way_overrides_a_file_s(tmp_path):
    assert "not both" in refusal("analyze", "--snr-db", 10, "--noise-db", -70)
    save_scenario(tmp_path / "s.toml", None, Scenario(noise_db=-90))
    flags = ("analyze", "--desired-profile-db", -50)
    by_snr = command_json(*flags, "--scenario", tmp_path / "s.toml", "--snr-db", 10)
    assert by_snr["sir_db"] == pytest.approx(command_json(*flags, "--noise-db", -60)["sir_db"])


def test_a_file_may_name_a_preset_and_change_it(tmp_path):
    text = '[scenario]\npreset = "field"\nr_db = 40\nsnr_db = 9\n[node_b]\nimage_db = -30'
    (tmp_path / "s.toml").write_text(HEAD.replace("1", "2") + text)
    a, b = load_scenario(tmp_path / "s.toml")[1].nodes
    assert (a.noise_db, a.image_db, b.image_db) == pytest.approx((-49, -45, -30))


def test_flags_and_a_sweep_describe_the_same_channel(tmp_path):
    flags = ("--preset", "limesdr", "--desired-paths", "epa", "--rx-filter", "zf")
    done = command("analyze", *flags, "--r-db", 35, "--json")
    [note] = (line for line in done.stderr.splitlines() if "filter design leave out" in line)
    assert ("converter_noise_db" in note, "doppler_hz" in note) == (True, False)
    varied = ("--vary", "r_db=25,35", "--workers", 1)
    nearer, same = command_json("sweep", "analyze", *flags, *varied, cwd=tmp_path)["points"]
    assert same["sir_db"] == pytest.approx(json.loads(done.stdout)["sir_db"], abs=1e-3)
    assert nearer["sir_db"] > same["sir_db"] + 3


def test_the_pulse_may_be_a_file(tmp_path):
    np.save(tmp_path / "g.npy", Waveform(rolloff=0.7).pulse_taps)
    from_file = command_json("design", "--pulse", tmp_path / "g.npy")["sir_db"]
    assert from_file == pytest.approx(command_json("design", "--rolloff", 0.7)["sir_db"], abs=1e-3)
    assert "needs 80 taps" in refusal("design", "--pulse", tmp_path / "g.npy", "--subcarriers", 16)
