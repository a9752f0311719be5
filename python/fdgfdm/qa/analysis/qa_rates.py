import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm.analysis import Setup, link_rates, power_budget
from gnuradio.fdgfdm.analysis.rates import mode_ladder
from gnuradio.fdgfdm.dsp.phy.modes import bicm_capacity
from gnuradio.fdgfdm.dsp.sim.presets import preset
from gnuradio.fdgfdm.showcase.throughput import measure, setup_like


@pytest.mark.parametrize(
    ("modulation", "snr_db", "bits"),
    [("qpsk", 0.19, 1), ("16qam", 5.28, 2), ("64qam", 14.39, 4.5), ("64qam", 200, 6)],
)
def test_capacity_reaches_a_codes_rate_at_the_known_limit(modulation, snr_db, bits):
    assert bicm_capacity(modulation, snr_db) == pytest.approx(bits, abs=0.01)


def test_with_no_si_full_duplex_carries_twice_as_much_at_the_snr_of_the_subcarriers_in_use():
    setup = Setup(isolation_db=150, distance_m=200)
    rates = link_rates(setup)
    assert rates.full_duplex.throughput_bps == 2 * rates.half_duplex.throughput_bps > 0
    snr_db = power_budget(setup).half_duplex_snr_db + 10 * np.log10(32 / 26)
    assert rates.half_duplex.effective_sinr_db == pytest.approx(snr_db, abs=0.05)


@pytest.mark.parametrize(
    ("radio", "samp_rate", "r_db", "snr_db", "half_duplex"),
    [
        ("b210", 15.36e6, 30, 12, False),
        ("b210", 2e6, 45, 25, False),
        ("limesdr", 15.36e6, 45, 25, False),
        ("b210", 15.36e6, 20, 14, True),
    ],
)
def test_the_link_carries_what_is_predicted_to_within_a_mode(
    radio, samp_rate, r_db, snr_db, half_duplex
):
    scenario = preset(radio, samp_rate, r_db, noise_db=-r_db - snr_db)
    rates, modes = link_rates(setup_like(scenario, radio)), list(mode_ladder())
    assert rates.si_to_far_end_db == pytest.approx(r_db, abs=0.1)
    predicted = rates.half_duplex if half_duplex else rates.full_duplex
    index = [str(mode) for mode in modes].index(predicted.mode)
    slower, faster = (measure(scenario, modes[index + step], half_duplex) for step in (-1, 2))
    assert slower.packets_ok >= 0.9 * slower.packets_sent
    assert 0.7 < slower.bits_per_sample / predicted.bits_per_sample < 1
    assert faster.packets_ok < 0.9 * faster.packets_sent


@pytest.mark.parametrize(("samp_rate", "starts"), [(5e5, False), (1e6, True)])
def test_a_rate_is_promised_only_where_the_link_starts(samp_rate, starts):
    found = fdgfdm.budget(radio="pluto", samp_rate=samp_rate)
    scenario = fdgfdm.preset("pluto", samp_rate)
    link = fdgfdm.link(fdgfdm.Waveform(), scenario, modulation="qpsk", code_rate="1/2", packets=4)
    assert (link.packets_ok > 0, found.obstacle is None) == (starts, starts)
    assert any(at.half_duplex.mode for at in found.rates_by_distance) == starts
    assert (found.rates.full_duplex.throughput_bps > 0) == starts
