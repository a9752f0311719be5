"""Runs each USRP example's own main() on both virtual USRPs, through each fault."""

import re
import subprocess
import sys

import pytest
from radio_examples import compiled, example_names, run_example
from virtual_air import EchoingStation

from support import TIME_LIMIT_S

pytest.importorskip("gnuradio.uhd")
NAMES = example_names(for_usrp=True)
# By an example's number: its far end, and R in dB.
FAR_ENDS = {"07": (EchoingStation, 10), "08": (EchoingStation, 35)}


@pytest.fixture(scope="module")
def scripts(install, tmp_path_factory):
    return compiled(install, NAMES, tmp_path_factory.mktemp("scripts"))


@pytest.mark.parametrize("model", ["b210", "x310"])
@pytest.mark.parametrize("name", NAMES)
def test_the_example_works_and_recovers(install, scripts, start_air, tmp_path, name, model):
    far_end, r_db = FAR_ENDS.get(name[:2], (None, 10))
    air = start_air(far_end=far_end, r_db=r_db)
    settings = (
        f"FDGFDM_QA_AIR={air.address}",
        f"FDGFDM_QA_MODEL={model}",
        "QT_QPA_PLATFORM=offscreen",
    )
    output = run_example(install, name, scripts[name], tmp_path, "env", *settings)
    assert ("carry forward" in output) == (name == "09_usrp_measure")


def test_a_filter_is_designed_from_what_the_measurement_records(
    install, scripts, start_air, tmp_path
):
    air = start_air()
    settings = f"FDGFDM_QA_AIR={air.address}", "FDGFDM_QA_MODEL=b210", "QT_QPA_PLATFORM=offscreen"
    script = scripts["09_usrp_measure"]
    run_example(install, "09_usrp_measure_recording", script, tmp_path, "env", *settings)


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        *((name, ("--tx-gain", "80"), "range of 0 to 31.5 dB") for name in NAMES),
        ("09_usrp_measure", ("--max-tx-gain", "80"), "from 0 to 31.5"),
        ("10_usrp_transceiver", ("--rx-gain", "39"), "range of 0 to 31.5 dB"),
        ("07_usrp_station", ("--freq", "2450"), "give it in Hz"),
    ],
)
def test_a_flag_beyond_the_range_sends_nothing(install, scripts, start_air, name, flags, words):
    air = start_air()
    done = subprocess.run(
        [sys.executable, scripts[name], "--args", air.arguments("x310"), *flags],
        env=install.environment | {"QT_QPA_PLATFORM": "offscreen"},
        cwd=scripts[name].parent,
        capture_output=True,
        text=True,
        timeout=TIME_LIMIT_S,
    )
    assert done.returncode
    assert words in done.stderr.splitlines()[-1]
    assert air.radio()["tx_samples"] == air.radio()["highest_tx_gain_db"] == 0


@pytest.mark.parametrize("name", ["07_usrp_station", "08_usrp_reference"])
def test_at_a_low_rate_the_lead_outlasts_two_packets(scripts, name):
    lead = re.search(r"lead_samples=(.*),", scripts[name].read_text())[1]
    assert eval(lead, {"lead_ms": 20, "samp_rate": 125e3}) == 4096
    assert eval(lead, {"lead_ms": 20, "samp_rate": 1e6}) == 20_000
