"""Sub-bands, paired sweeps, latency, and a channel in its parts."""

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.analysis import analyze, design_filter
from gnuradio.fdgfdm.measure.stations import BusyStations
from scipy import special

from support import command_json, error_db, noise, power_db

SPLITS = {
    "adjacent": (range(-13, 0), range(1, 14)),
    "down-up-down": (range(-4, 5), [*range(-13, -5), *range(6, 14)]),
    "overlapping": (range(-13, 4), range(-3, 14)),
}
WAVEFORMS = {
    name: fdgfdm.Waveform(active_subcarriers=a, node_b_subcarriers=b)
    for name, (a, b) in SPLITS.items()
}


@pytest.mark.parametrize("name", SPLITS)
@pytest.mark.parametrize("rx_filter", ["zf", "optimal"])
def test_closed_forms_and_flowgraph_agree_with_sub_bands(name, rx_filter):
    found = fdgfdm.simulate(WAVEFORMS[name], fdgfdm.Scenario(), rx_filter, draws=5000)
    assert found.sir_db == pytest.approx(found.predicted.sir_db, abs=0.5)
    assert found.residual_si_db == pytest.approx(found.predicted.residual_si_db, abs=0.5)


@pytest.mark.parametrize("name", SPLITS)
def test_a_filter_that_is_designed_for_the_sub_bands_beats_one_for_the_whole_band(name):
    waveform, scenario = WAVEFORMS[name], fdgfdm.Scenario()
    own, other = (design_filter(each, scenario) for each in (waveform, fdgfdm.Waveform()))
    assert analyze(waveform, scenario, own).sir_db > analyze(waveform, scenario, other).sir_db


@pytest.mark.parametrize("name", SPLITS)
def test_a_link_and_two_stations_work_on_sub_bands(name):
    scenario = fdgfdm.preset("field", 2e6)
    found = fdgfdm.link(WAVEFORMS[name], scenario, modulation="qpsk", packets=6, compare=True)
    assert found.packet_loss == found.baselines["ofdm"].packet_loss == 0
    stations = BusyStations(scenario, waveform=WAVEFORMS[name])
    stations.run(0.25)
    assert min(stations.delivered) > 10


def test_paired_values_vary_together_and_a_finished_sweep_is_extended(tmp_path):
    modes = "modulation,code_rate=[qpsk,1/2],[16qam,none]"
    flags = ("--preset=awgn", "--packets=2", "--max-packets=1", "--workers=1", "--vary", modes)
    first, again = (
        command_json("sweep", "link", *flags, "--vary", f"snr_db={values}", cwd=tmp_path)
        for values in ("8", "8,30")
    )
    assert [(x["modulation"], x["code_rate"], x["packet_loss"]) for x in first["points"]] == [
        ("qpsk", "1/2", 0),
        ("16qam", None, 1),
    ]
    assert (again["resumed"], again["points"][::2]) == (2, first["points"])


def test_awgn_gives_the_textbook_error_rate():
    scenario = fdgfdm.preset("awgn", noise_db=fdgfdm.preset("awgn").desired_profile_db[0] - 7)
    found = fdgfdm.simulate(fdgfdm.Waveform.ofdm(), scenario, "mf", modulation="qpsk", draws=4000)
    assert found.ber.rate == pytest.approx(special.erfc(np.sqrt(10**0.7 / 2)) / 2, rel=0.1)


def test_latency_lies_between_a_frame_and_a_frame_and_the_receivers_delay():
    scenario = fdgfdm.preset("awgn", 1e6)
    found = fdgfdm.link(fdgfdm.Waveform(), scenario, packets=30)
    frame_ms = dsp.Transmitter(fdgfdm.Waveform()).frame_len(1500, 3) / 1e3
    assert frame_ms < found.latency_ms < frame_ms + 65.6


def test_a_channels_parts_are_what_each_source_alone_gives():
    scenario = fdgfdm.preset("field", 2e6, 20)
    own, far = (0.2 * noise(20_000, seed=n) for n in range(2))
    parts, only_far = (
        dsp.LinkChannel(fdgfdm.Waveform(), scenario).process_in_parts(x, far)
        for x in (own, 0 * own)
    )
    whole = dsp.LinkChannel(fdgfdm.Waveform(), scenario).process(own, far)
    assert error_db(parts.si + parts.far_end + parts.noise, whole) < -100
    assert error_db(parts.far_end, only_far.far_end) < -100
    assert power_db(parts.si) - power_db(parts.far_end) == pytest.approx(20, abs=3)
    assert power_db(parts.noise) < power_db(parts.far_end) - 15
