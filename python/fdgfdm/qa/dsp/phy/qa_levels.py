"""The gains against a loop's arithmetic."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.phy.levels import Gain, Levels

from support import noise

OWN, NOISE = noise(20_000), noise(20_000, seed=1)


def heard(tx_db, rx_db, loss_db):
    """At gains of 0 the SI is `loss_db` below full scale, and the noise 100 dB."""
    samples = (OWN * 10 ** ((tx_db - loss_db) / 20) + 1e-5 * NOISE) * 10 ** (rx_db / 20)
    return dsp.Adc(16).process(samples)


def search(loss_db, ceiling_db, rx_db=20):
    levels, tx_gains = Levels(Gain(rx_db, 0, 76), Gain(70, 0, ceiling_db), track=False), []
    while levels.is_searching:
        tx_gains.append(levels.tx.now)
        levels.read(heard(levels.tx.now, levels.rx.now, loss_db))
    assert tx_gains[0] == 0
    assert max(tx_gains) <= ceiling_db
    assert np.diff([0, *tx_gains]).max() <= 10
    return levels.status()


@pytest.mark.parametrize(
    ("loss_db", "ceiling_db", "rx_db"),
    [(130, 89.75, 20), (130, 70, 20), (60, 31.5, 20), (25, 30, 60)],
)
def test_the_search_ends_with_the_si_well_above_the_noise_and_unclipped(loss_db, ceiling_db, rx_db):
    found = search(loss_db, ceiling_db, rx_db)
    si_db = found["tx_gain_db"] - loss_db
    assert si_db + found["rx_gain_db"] == pytest.approx(-19.5, abs=2.5)
    assert si_db + 100 >= max(found["si_over_floor_db"] - 0.5, 39)
    assert "warning" not in found


@pytest.mark.parametrize(
    ("loss_db", "words"), [(300, "check the cable"), (145, "only 15 dB"), (0, "add attenuation")]
)
def test_a_search_that_fails_says_why(loss_db, words):
    assert words in search(loss_db, 60)["warning"]


def test_the_rx_gain_falls_at_once_rises_only_after_a_while_and_otherwise_rests():
    levels = Levels(Gain(40, 0, 76), None, track=True)

    def gains(loss_db, readings):
        for _ in range(readings):
            levels.read(heard(0, levels.rx.now, loss_db))
        return levels.rx.now

    assert gains(60, 30) == gains(55, 5) == gains(70, 30) == gains(300, 15) == gains(60, 1) == 40
    assert gains(35, 3) <= 22
    assert gains(60, 21) >= 35
