"""fdgfdm node --usrp, through the real gr-uhd and libuhd, on the virtual USRP."""

import json
import os
import shlex
import socket
import subprocess
from contextlib import contextmanager

import pytest
from gnuradio.fdgfdm.live import control
from radio_support import wait_until
from virtual_air import GAINS, MISSED_START, EchoingStation

from support import BUILD_DIR, TIME_LIMIT_S

CARRIER = ("--center-freq", "2.45e9")


@contextmanager
def node(folder, *flags):
    line = [BUILD_DIR / "bin/fdgfdm", "node", *map(str, flags)]
    environment = {key: value for key, value in os.environ.items() if key != "UHD_MODULE_PATH"}
    with (
        (folder / "errors").open("a") as errors,
        subprocess.Popen(
            line, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def health(log):
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return json.loads(lines[-1]) if lines else {}


@pytest.mark.parametrize(("model", "more"), [("b210", ["--reference"]), ("x310", [])])
def test_a_file_comes_back_from_an_echoing_far_end_whatever_the_radio_does(
    start_air, tmp_path, model, more
):
    air, log = start_air(far_end=EchoingStation), tmp_path / "log"
    (tmp_path / "sent").write_bytes(content := bytes(range(256)) * 2000)
    radio = "--usrp", air.arguments(model, MISSED_START), *CARRIER, "--tx-gain-db", GAINS[model][0]
    files = "--send", "sent", "--receive", "echo", "--log", log
    with node(tmp_path, "--node", "a", *radio, *files, *more, "--json") as process:
        wait_until(lambda: health(log).get("far_end") == "up")
        air.inject("overflow")
        wait_until(lambda: air.radio()["overflows"])
        air.inject("underflow")
        output = process.communicate(timeout=TIME_LIMIT_S)[0]
    errors = (tmp_path / "errors").read_text()
    assert process.returncode == 0, errors
    assert (tmp_path / "echo").read_bytes() == content
    status = json.loads(output)
    assert min(status[key] for key in ("gaps", "underflows", "burst_restarts")) > 0
    assert ("reference" in status) == ("reference_gain_db" in status) == bool(more)
    assert "starting it again" in errors


def test_the_greetings_command_gives_a_link_with_the_scenarios_r(start_air, tmp_path):
    air = start_air("--wait", "--r-db", 15)
    line = next(line for line in air.process.stdout if "--usrp" in line)
    a = shlex.split(line)[2:]
    b = shlex.split(line.replace("node a", "node b").replace("node=a", "node=b"))[2:]
    logs = [tmp_path / name for name in "ab"]
    with (
        node(tmp_path, *a, "--log", logs[0]),
        node(tmp_path, *b, "--log", logs[1]),
        socket.socket(type=socket.SOCK_DGRAM) as user,
    ):
        user.bind(("127.0.0.1", 52004))
        user.settimeout(TIME_LIMIT_S)
        wait_until(lambda: all(health(log).get("far_end") == "up" for log in logs))
        user.sendto(b"hello", ("127.0.0.1", 52001))
        assert user.recv(99) == b"hello"

        def measures_r():  # which takes both ends sending at once
            for port in (52001, 52003) * 20:
                user.sendto(bytes(1400), ("127.0.0.1", port))
            return abs(health(logs[0]).get("r_db", 0) - 15) < 2

        wait_until(measures_r)
    assert "no sample has come" not in logs[0].read_text()
    status = health(logs[0])
    took = {"device": "B210", "samp_rate": 1e6, "master_clock_hz": 32e6, "tx_gain_db": 80}
    took |= {"tx_freq_hz": 2.4e9, "rx_freq_hz": 2.4e9, "rx_bandwidth_hz": 2e6, "rx_gain_db": 39}
    assert {key: status[key] for key in took} == took


@pytest.mark.parametrize(("model", "gains"), [("b210", (80, 39)), ("x310", (25, 28))])
def test_a_file_goes_on_in_bursts_while_r_is_too_high_for_full_duplex(
    start_air, tmp_path, model, gains
):
    air, logs = start_air("--speed", 0.2, "--samp-rate", 1e6), [tmp_path / n for n in "ab"]
    (tmp_path / "sent").write_bytes(content := bytes(range(256)) * 600)
    control.set_r_db(43, air.address)

    def flags(name):
        radio = air.arguments(model, node=name), *CARRIER, "--tx-gain-db", gains[0]
        files = "--send", "sent", "--receive", f"to {name}", "--log", tmp_path / name
        return "--node", name, "--usrp", *radio, "--rx-gain-db", gains[1], *files

    with node(tmp_path, *flags("a")) as a, node(tmp_path, *flags("b")) as b:
        assert (a.wait(TIME_LIMIT_S), b.wait(TIME_LIMIT_S)) == (0, 0), (
            tmp_path / "errors"
        ).read_text()
    for name, log in zip("ab", logs, strict=True):
        assert (tmp_path / f"to {name}").read_bytes() == content
        assert '"duplex": "half"' in log.read_text()
        assert air.radio(name)["tx_bursts"] > health(log)["burst_restarts"] + 5


def test_a_node_ends_with_one_line_when_its_device_is_gone(start_air, tmp_path):
    air, log = start_air(), tmp_path / "log"
    with node(
        tmp_path, "--node", "a", "--usrp", air.arguments("b210"), *CARRIER, "--log", log
    ) as a:
        wait_until(lambda: health(log).get("signal_time_s"))
        air.process.kill()
        assert a.wait(TIME_LIMIT_S) == 2
    errors = (tmp_path / "errors").read_text()
    assert "has stopped" in errors.splitlines()[-1]
    assert "Traceback" not in errors


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--usrp", "{x310}", *CARRIER, "--samp-rate", "15.36e6"), "master clock"),
        (("--usrp", "{x310}", *CARRIER, "--tx-gain-db", "80"), "range of 0 to 31.5 dB"),
        (("--usrp", "{x310}", *CARRIER, "--rx-gain-db", "39"), "range of 0 to 31.5 dB"),
        (("--usrp", "{x310}", "--center-freq", "2450"), "give it in Hz"),
        (("--usrp", "type=fdgfdm,air=ipc://none", *CARRIER), "start it with fdgfdm air"),
        (("--usrp", "{x310},model=n200", *CARRIER), "one of b210, x310"),
        (("--usrp", " ", *CARRIER), "name the device"),
        (("--usrp", "{x310}"), "--center-freq"),
        (CARRIER, "for --usrp"),
    ],
)
def test_a_wrong_set_up_is_one_line_and_sends_nothing(start_air, tmp_path, flags, cause):
    air = start_air()
    flags = [flag.format(x310=air.arguments("x310")) for flag in flags]
    with node(tmp_path, "--node", "a", *flags, "--receive", "file") as process:
        assert process.wait(TIME_LIMIT_S) == 2
    errors = (tmp_path / "errors").read_text()
    assert cause in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert [path.name for path in tmp_path.iterdir()] == ["errors"]
    for radio in air.status()["nodes"].values():
        assert radio["tx_samples"] == radio["highest_tx_gain_db"] == 0
