"""Frequency responses, Touchstone sweeps and paths, against H(f) = sum of a exp(-2j pi f tau)."""

import os
import pickle
import sys

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import InputError
from gnuradio.fdgfdm.files import Recording, read_array, read_profile
from hypothesis import given
from hypothesis import strategies as st

from support import command_json, error_db, noise, refusal, through

RATE, CARRIER = 10e6, 2.45e9
DELAYS_S, GAINS = np.array([12e-9, 137e-9, 420e-9]), np.array([0.03, -0.004j, 0.001 + 0.001j])
SWEEP = CARRIER + np.linspace(-20e6, 20e6, 401)


def response(hertz, delays_s=DELAYS_S, gains=GAINS):
    return np.exp(-2j * np.pi * np.outer(hertz, delays_s)) @ gains


def passband_error_db(taps, expected, samp_rate=RATE):
    """Between the file's frequencies too, and allowing for the whole samples of added delay."""
    offsets = np.linspace(-0.4, 0.4, 997) * samp_rate
    actual = response(offsets, np.arange(len(taps)) / samp_rate, taps)
    leads = (np.exp(2j * np.pi * offsets * lead / samp_rate) for lead in range(17))
    return min(error_db(actual * lead, expected(offsets)) for lead in leads)


def save_table(path, header, *columns):
    np.savetxt(path, np.transpose(columns), "%.12g", ",", header=header, comments="")
    return path


def save_s2p(path, hertz=SWEEP, style="RI"):
    """Version 1 lists a two-port as S11, S21, S12, S22. A circulator's S12 is not its S21."""
    columns = [hertz / 1e6]
    for entry in (0.1, response(hertz), 0.9j, 0.2):
        value = entry + 0j * hertz
        size = 20 * np.log10(abs(value)) if style == "DB" else abs(value)
        columns += [value.real, value.imag] if style == "RI" else [size, np.angle(value, deg=True)]
    header = f"! 23 °C\n# MHz S {style} R 50"
    np.savetxt(path, np.transpose(columns), "%.12g", header=header, comments="", encoding="cp1252")
    return path


@pytest.mark.parametrize("style", ["RI", "MA", "DB"])
def test_a_touchstone_sweep_gives_its_s21_around_the_carrier(tmp_path, style):
    path = save_s2p(tmp_path / "pair.S2P", style=style)
    taps = read_array(path, RATE, CARRIER + 3e6)
    assert passband_error_db(taps, lambda offsets: response(CARRIER + 3e6 + offsets)) < -50
    assert len(taps) < 32
    np.testing.assert_allclose(read_array(f"{path}:s12", RATE, CARRIER), [0.9j], atol=1e-6)


def test_a_three_port_needs_its_parameter_named(tmp_path):
    rows = "{} 0 0 .12 0 .13 0\n.21 0 0 0 .23 0\n.31 0 .32 0 0 0\n"
    (tmp_path / "c.s3p").write_text("# GHz S RI R 50\n" + rows.format(2) + rows.format(3))
    np.testing.assert_allclose(read_array(tmp_path / "c.s3p:S31", RATE, CARRIER), [0.31])
    with pytest.raises(InputError, match=r"S31.*name one"):
        read_array(tmp_path / "c.s3p", RATE, CARRIER)


@pytest.mark.parametrize(
    ("hertz", "samp_rate"),
    [
        (SWEEP, RATE),
        (SWEEP[::-1], 30.72e6),
        (SWEEP[::2], 0.25e6),
        (CARRIER + np.linspace(-4e6, 4e6, 81), RATE),
        (np.geomspace(2.4e9, 2.5e9, 777), RATE),
    ],
    ids=["even", "falling", "coarse", "passband only", "logarithmic"],
)
def test_a_response_in_a_table_gives_the_closed_form(tmp_path, hertz, samp_rate):
    values = response(hertz)
    level_db, turn = 20 * np.log10(abs(values)), np.angle(values)
    for header, *columns in [
        ("Frequency (Hz),Real,Imag", hertz, values.real, values.imag),
        ("n,Im(S21),Re(S21),freq_GHz", range(len(hertz)), values.imag, values.real, hertz / 1e9),
        ("f/MHz,S21 (dB),S21 (deg)", hertz / 1e6, level_db, np.degrees(turn)),
        ("Freq,Phase,Gain\nkHz,rad,dB", hertz / 1e3, turn, level_db),
    ]:
        taps = read_array(save_table(tmp_path / "h.csv", header, *columns), samp_rate, CARRIER)
        assert passband_error_db(taps, lambda f: response(CARRIER + f), samp_rate) < -50, header


def test_the_fft_of_some_taps_gives_them_back(tmp_path):
    taps = np.r_[0, 0, noise(12)]
    values = np.fft.fft(taps, 64)
    hertz = np.fft.fftfreq(64, 1 / RATE)
    path = save_table(tmp_path / "h.csv", "f_hz,h_re,h_im", hertz, values.real, values.imag)
    for source in (path, f"{path}:h", f"{path}:1,2"):
        np.testing.assert_allclose(read_array(source, RATE), taps, atol=1e-5)


@pytest.mark.parametrize("reach_hz", [4e6, 6e6])
def test_the_noise_of_a_sweep_is_neither_amplified_nor_made_into_taps(tmp_path, reach_hz):
    hertz = CARRIER + np.linspace(-reach_hz, reach_hz, 801)
    values = response(hertz) + 3e-4 * noise(801)  # at -40 dB
    path = save_table(tmp_path / "h.csv", "freq,re,im", hertz, values.real, values.imag)
    taps = read_array(path, RATE, CARRIER)
    assert passband_error_db(taps, lambda offsets: response(CARRIER + offsets)) < -45
    assert np.sum(abs(taps) ** 2) == pytest.approx(np.sum(abs(GAINS) ** 2), rel=0.2)
    assert len(taps) < 40


@given(seed=st.integers(0, 10**6), count=st.integers(1, 6), reach=st.sampled_from([1, 10, 300]))
def test_any_paths_give_the_closed_form(tmp_path_factory, seed, count, reach):
    delays_s = (np.random.default_rng(seed).random(count) * reach + 0.02) / RATE
    delays_s[0] = 0.3 / RATE
    gains = noise(count, seed=seed).astype(complex) * 0.3 ** np.arange(count)
    path = tmp_path_factory.mktemp("paths") / "h.csv"
    save_table(path, "delay (us),re,im", delays_s * 1e6, gains.real, gains.imag)
    assert passband_error_db(read_array(path, RATE), lambda f: response(f, delays_s, gains)) < -50


def test_times_on_the_sample_grid_keep_their_places(tmp_path):
    (tmp_path / "h.csv").write_text("time_ns,real,imag\n0,0.4,-0.3\n130,0.1,0\n195,0,0.01\n")
    assert read_array(tmp_path / "h.csv", 15.36e6).tolist() == [0.4 - 0.3j, 0, 0.1, 0.01j]
    assert read_profile(tmp_path / "h.csv", 15.36e6) == pytest.approx(
        [20 * np.log10(0.5), -np.inf, -20, -40]
    )


def test_a_profile_in_nanoseconds_adds_the_powers_that_share_a_sample(tmp_path):
    (tmp_path / "p.csv").write_text("delay (ns),power (dB)\n0,-10\n30,-10\n190,-20\n")
    assert read_profile(tmp_path / "p.csv", RATE) == pytest.approx([-6.9897, -np.inf, -20])


@pytest.mark.parametrize("block", [fdgfdm.si_channel, fdgfdm.desired_channel])
def test_a_block_passes_a_tone_with_the_measured_gain(tmp_path, block):
    path = save_s2p(tmp_path / "pair.s2p")
    tone = np.exp(2j * np.pi * 0.3 * np.arange(200))
    out = through(block(taps=path, samp_rate=RATE, center_freq=CARRIER), tone)
    np.testing.assert_allclose(abs(out[100:]), abs(response([CARRIER + 0.3 * RATE])[0]), rtol=0.01)
    with pytest.raises(InputError, match=r"pair\.s2p: is a frequency response.*samp_rate"):
        block(taps=path)


def test_a_command_takes_a_sweep_for_a_profile_at_the_rate_that_it_is_given(tmp_path):
    values = response(SWEEP, np.array([0, 2]) / RATE, [0.1, 0.01])
    path = save_table(tmp_path / "h.csv", "freq,re,im", SWEEP, values.real, values.imag)
    flags = ("analyze", "--rx-filter", "zf", "--si-profile-db")
    converted = command_json(*flags, path, "--samp-rate", RATE, "--center-freq", CARRIER)
    typed = command_json(*flags, "-20,-inf,-40", "--samp-rate", RATE)
    assert converted["residual_si_db"] == pytest.approx(typed["residual_si_db"], abs=1e-3)
    assert "--samp-rate" in refusal(*flags, path, "--center-freq", CARRIER)
    assert "h.csv: is a frequency response" in refusal("analyze", "--rx-filter", path)


def test_a_sweep_over_the_sample_rate_does_not_convert_at_one_of_them(tmp_path):
    fdgfdm.save_scenario(tmp_path / "s.toml", None, fdgfdm.Scenario(samp_rate=RATE))
    (tmp_path / "p.csv").write_text("delay_ns,power_db\n0,-30\n200,-60\n")
    flags = "sweep analyze --scenario s.toml --si-profile-db p.csv --vary samp_rate=5e6,1e7"
    assert "p.csv: its delays must be in whole samples" in refusal(*flags.split(), cwd=tmp_path)


OPTIONS = "# MHz S RI R 50\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("h.s2p", OPTIONS + "2450 0 0 1 0 1 0 0 0\n", "must span 2446 MHz to 2454 MHz"),
        ("h.s2p", OPTIONS + "2450 0 0 1 0 1 0\n", "cut short"),
        ("h.s2p", OPTIONS.replace("S", "Z") + "2450 2 0 1 0 1 0 2 0\n", "no S-parameters"),
        ("h.txt", OPTIONS + "2450 0 0 1 0 1 0 0 0\n", "Touchstone"),
        ("h.csv", "MHz,re,im\n2440,1,0\n2450,0,1\n2460,-1,0\n", "sweep more points"),
        ("h.csv", "MHz,re,im\n2440,0,0\n2460,0,0\n", "zero"),
        ("h.csv", "MHz,re,im\n2440,1,0\n2460,1,0\n2440,2,0\n2460,2,0\n", "one sweep"),
        ("h.csv", "Frequency (MHz),S21 (dB)\n2440,-30\n2460,-31\n", "frequency response"),
        ("h.csv", "freq,mag,phase\n2.44e9,1,0\n2.46e9,1,0\n", "dB and degrees"),
        ("h.csv", "time,re,im\n0,1,0\n65,1,0\n260,1,0\n", "unit"),
    ],
)
@pytest.mark.parametrize("reader", [read_array, read_profile])
def test_what_cannot_be_converted_is_refused_by_name(tmp_path, reader, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"{name}: .*{cause}"):
        reader(tmp_path / name, RATE, CARRIER)


@pytest.mark.parametrize("reader", [read_array, read_profile, Recording])
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("h.s2p", OPTIONS + "2450 0 0 1 0 1 0 0 0\n", "frequency response"),
        ("h.csv", "Frequency (Hz),Real,Imag\n1e9,1,0\n2e9,0,1\n", "frequency response"),
        ("h.csv", "# Freq [MHz] Re Im\n0 1 0\n1 0 1\n2 1 1\n", "frequency response"),
        ("h.csv", "time_us,real,imag\n0,1,0\n1,0,1\n5,1,1\n", "uneven times"),
        ("h.csv", "h,time_us\n1j,0\n2,1\n3,5\n", "uneven times"),
    ],
)
def test_with_no_sample_rate_nothing_is_taken_for_taps(tmp_path, reader, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"{name}: .*{cause}.*sample rate"):
        reader(tmp_path / name)


def test_an_rf_sweep_needs_its_carrier_and_touchstone_its_library(tmp_path, monkeypatch):
    path = save_s2p(tmp_path / "pair.s2p")
    with pytest.raises(InputError, match="from 2430 MHz to 2470 MHz; give the carrier"):
        read_array(path, RATE)
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(InputError, match=r"pair\.s2p: .*needs scikit-rf"):
        read_array(path, RATE, CARRIER)


def test_a_pickle_under_a_touchstone_name_is_not_run(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "n.s2p").write_bytes(pickle.dumps(MakesAFolder()))
    with pytest.raises(InputError, match="is not a Touchstone file"):
        read_array(tmp_path / "n.s2p", RATE, CARRIER)
    assert not (tmp_path / "ran").exists()


def test_touchstone_version_2_is_read_or_named(tmp_path):
    path = save_s2p(tmp_path / "x.s2p")
    expected = read_array(path, RATE, CARRIER)
    _, options, *rows = path.read_text("cp1252").splitlines()
    keywords = ["[Number of Ports] 2", "[Two-Port Data Order] 21_12", "[Network Data]"]
    path.write_text("\n".join(["[Version] 2.0", options, *keywords, *rows, "[End]"]))
    try:
        outcome = np.allclose(read_array(path, RATE, CARRIER), expected)
    except InputError as error:  # from a scikit-rf as old as Debian 12's
        outcome = "x.s2p: is of Touchstone version 2.0" in str(error)
    assert outcome
