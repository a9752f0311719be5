import dataclasses

import numpy as np
import pytest
import tomlkit
from gnuradio.fdgfdm.measure.exchange import LinkOptions
from gnuradio.fdgfdm.measure.sweeps.link import MIN_RUNS, rate_interval
from gnuradio.fdgfdm.measure.sweeps.targets import TARGETS

from support import command_json, refusal

# With no SI to train on, a run is quick.
SHORT = (
    "--packets=5",
    "--packet-bytes=200",
    "--target-errors=45",
    "--max-packets=70",
    "--half-duplex",
)
UNCODED = (*SHORT, "--code-rate=none")


def test_every_option_of_the_link_can_vary():
    names = {field.name for field in dataclasses.fields(LinkOptions)}
    assert names - TARGETS["link"].options.keys() == {"stages"}


def test_a_point_stops_at_its_target_and_any_workers_give_the_same_numbers(tmp_path):
    one, two = (
        command_json(
            "sweep",
            "link",
            "--vary",
            "noise_db=-90,-60,-20",
            *UNCODED,
            "--workers",
            n,
            cwd=tmp_path,
        )["points"]
        for n in (1, 2)
    )
    assert one == two
    clean, noisy, deaf = one
    assert clean["packets_sent"] == 70
    assert clean["sinr_db_low"] < clean["sinr_db"] < clean["sinr_db_high"]
    assert clean["packet_loss_high"] > 0.05 > clean["packet_loss"]
    assert 45 <= noisy["packets_lost"] <= noisy["packets_sent"] == 50
    assert noisy["ber"] == pytest.approx(noisy["bit_errors"] / noisy["bits"], rel=1e-4)
    assert (deaf["packet_loss"], deaf["ber"], deaf["sinr_db"]) == (1, None, None)


def test_the_code_rate_varies_with_a_detector_from_beside_the_sweep_file(tmp_path):
    (tmp_path / "study").mkdir()
    command_json("design", "--cfo", 0, "-o", "study/filter.json", cwd=tmp_path)
    options = {"detector": "filter.json", "packets": 5, "packet_bytes": 200, "max_packets": 1}
    study = {"command": "link", "options": options, "vary": {"code_rate": "none,1/2"}}
    study |= {"format": "fdgfdm-sweep", "version": 1}
    (tmp_path / "study/s.toml").write_text(tomlkit.dumps(study))
    flags = ("--snr-db", 12, "--half-duplex", "--workers", 1)
    uncoded, coded = command_json("sweep", "study/s.toml", *flags, cwd=tmp_path)["points"]
    assert (uncoded["packet_loss"] > 0.9, coded["packet_loss"]) == (True, 0)


def test_no_errors_in_n_trials_bound_the_rate_as_the_binomial_does():
    assert rate_interval([0] * 4, [25] * 4) == pytest.approx([0, 0, 1 - 0.025 ** (1 / 100)])


def test_packets_that_share_a_frame_count_as_one_trial(tmp_path):
    flags = ("--modulation", "qpsk", "--code-rate", "1/2", "--packet-bytes", 50, "--half-duplex")
    flags += ("--max-packets", 200, "--vary", "snr_db=10", "--workers", 1)
    (point,) = command_json("sweep", "link", *flags, cwd=tmp_path)["points"]
    assert (point["packets_sent"], point["frames_sent"], point["packets_lost"]) == (200, 8, 0)
    assert point["packet_loss_high"] == pytest.approx(1 - 0.025 ** (1 / 8), rel=1e-4)
    assert point["ber_high"] == pytest.approx(1 - 0.025 ** (1 / 16), rel=1e-4)


def test_the_interval_covers_a_loss_of_whole_frames_that_is_seldom_seen():
    runs = 25 * np.random.default_rng(0).binomial(2, 0.115, (300, MIN_RUNS))
    bounds = np.array([rate_interval(lost.tolist(), [50] * MIN_RUNS, 25) for lost in runs])
    assert np.mean((bounds[:, 1] <= 0.115) & (bounds[:, 2] >= 0.115)) >= 0.95


@pytest.mark.parametrize("burst", [1, 30])
def test_the_interval_covers_the_true_rate_though_errors_come_in_bursts(burst):
    runs = burst * np.random.default_rng(0).poisson(8, (300, MIN_RUNS))
    bounds = np.array([rate_interval(errors.tolist(), [10_000] * MIN_RUNS) for errors in runs])
    rate = burst * 8 / 10_000
    assert np.mean((bounds[:, 1] <= rate) & (rate <= bounds[:, 2])) > 0.92
    assert np.median(bounds[:, 2] - bounds[:, 1]) < 1.5 * rate


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("modulation=8psk", "modulation must be"), ("target_errors=0", "target_errors must be")],
)
def test_a_bad_option_is_refused(tmp_path, setting, cause):
    assert cause in refusal("sweep", "link", "--vary", setting, cwd=tmp_path)
