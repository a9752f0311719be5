"""The air and its nodes as the separate programs that users run. Nothing here is timed."""

import json
import os
import pty
import select
import signal
import socket
import subprocess
import time
from datetime import datetime

import numpy as np
import pytest
from gnuradio.fdgfdm.live import wire

from support import BUILD_DIR, TIME_LIMIT_S, command_json, refusal

AIR = ("air", "--address", "ipc://air", "--samp-rate", "1e6")
UP = '"far_end": "up"'


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments, before=(), stdout=subprocess.PIPE):
        line = [*before, BUILD_DIR / "bin/fdgfdm", *map(str, arguments)]
        options = {"cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}, "text": True}
        started.append(subprocess.Popen(line, stdout=stdout, stderr=subprocess.PIPE, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def node(name, *flags):
    return "node", "--node", name, "--air", "ipc://air", *flags


def until(condition):
    deadline = time.monotonic() + TIME_LIMIT_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def last_line(path):
    return "".join(path.read_text().splitlines()[-1:]) if path.exists() else ""


def listener():
    port = socket.socket(type=socket.SOCK_DGRAM)
    port.bind(("127.0.0.1", 0))
    port.settimeout(TIME_LIMIT_S)
    return port


def free_port():
    with listener() as port:
        return port.getsockname()[1]


def test_files_cross_both_ways_at_once(start, tmp_path):
    for seed, name in enumerate("ab"):
        (tmp_path / name).write_bytes(np.random.default_rng(seed).bytes(20_000))
    flags = {"a": ("--json", "--reference"), "b": ("--json",)}
    nodes = [start(*node(n, "--send", n, "--receive", f"at-{n}", *flags[n])) for n in "ab"]
    start(*AIR)
    a, b = (json.loads(each.communicate(timeout=TIME_LIMIT_S)[0]) for each in nodes)
    assert [each.returncode for each in nodes] == [0, 0]
    assert a["sent_sha256"] == b["received_sha256"] != b["sent_sha256"]
    assert a["reference"] in ("in use", "training")
    assert "reference" not in b
    for sent, stored in (("a", "at-b"), ("b", "at-a")):
        assert (tmp_path / sent).read_bytes() == (tmp_path / stored).read_bytes()


def test_datagrams_flow_again_after_a_node_or_the_air_is_killed(start, tmp_path):
    with listener() as user:
        a_in, log = free_port(), tmp_path / "a.jsonl"
        b_line = node("b", "--port-in", free_port(), "--port-out", user.getsockname()[1])
        air, b = start(*AIR), start(*b_line)
        a = start(*node("a", "--port-in", a_in, "--port-out", free_port(), "--log", log))

        def crosses(payload):
            until(lambda: UP in last_line(log))
            for datagram in (bytes(9000), payload):
                user.sendto(datagram, ("127.0.0.1", a_in))
            assert user.recv(10_000) == payload
            until(lambda: '"packets_unfinished": 0' in last_line(log))

        crosses(b"first")
        b.kill()
        until(lambda: '"far_end": "down"' in last_line(log))
        b = start(*b_line)
        crosses(b"to a new node")
        air.kill()
        until(lambda: "no samples" in last_line(log))
        start(*AIR)
        crosses(b"over a new air")

    until(lambda: '"packets_refused": 3' in last_line(log))
    a.send_signal(signal.SIGINT)
    b.terminate()
    assert (a.wait(TIME_LIMIT_S), b.wait(TIME_LIMIT_S)) == (130, -signal.SIGTERM)
    assert "Traceback" not in a.stderr.read() + b.stderr.read()
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert lines[-1]["far_end_restarts"] == 1
    assert datetime.fromisoformat(lines[0]["time"]) < datetime.fromisoformat(lines[-1]["time"])


def test_a_terminal_shows_health_and_a_namesake_is_refused_and_no_part_file_stays(start, tmp_path):
    start(*AIR)
    screen, terminal = pty.openpty()
    first, shown = start(*node("a", "--receive", "file"), stdout=terminal), b""
    while b"Goodput out" not in shown:
        assert select.select([screen], [], [], TIME_LIMIT_S)[0]
        shown += os.read(screen, 1 << 16)
    assert b"far end down" in shown
    assert "node a already" in refusal(*node("a", "--receive", "other"), cwd=tmp_path)
    first.terminate()
    while first.poll() is None:  # a full terminal would hold it up
        if select.select([screen], [], [], 0.05)[0]:
            os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert [path.name for path in tmp_path.iterdir()] == ["air"]


def test_the_air_ignores_nonsense_and_says_that_it_is_slow(start, tmp_path):
    air = start(*AIR[:-1], "1e8")
    with wire.opened(f"ipc://{tmp_path}/air", is_air=False) as client:
        until(lambda: wire.post(client, b""))
        for message in (b"jshort", b"s123", wire.JOIN + wire.JOIN_BODY.pack(b"a", 512, 1e8, False)):
            client.send(message)
        until(lambda: client.poll(0))
        assert len(client.recv()) == 1 + 8 * 512
        client.send(wire.SAMPLES + np.full(2000, np.nan, "<f4").tobytes() + b"odd")
        while len(answer := client.recv()) == 1:
            pass
        assert np.isfinite(np.frombuffer(answer[1:], "<c8")).sum() == 512
        assert select.select([air.stderr], [], [], TIME_LIMIT_S)[0]  # this station holds it up
    assert "of real time" in air.stderr.readline()


def test_a_second_air_on_one_address_is_refused(start, tmp_path):
    assert "The air is at" in start(*AIR).stdout.readline()
    assert "in use" in refusal(*AIR, cwd=tmp_path)
    assert command_json(*AIR[:3], "--status", cwd=tmp_path)["nodes"] == {}


def test_two_nodes_that_only_send_say_so(start, tmp_path):
    (tmp_path / "file").write_text("text")
    start(*AIR)
    for each in [start(*node(name, "--send", "file")) for name in "ab"]:
        until(lambda each=each: "no --receive" in each.stdout.readline())


def test_each_datagram_of_a_flood_is_counted(start, tmp_path):
    port_in, log = free_port(), tmp_path / "a.jsonl"
    start(*AIR)
    a = start(*node("a", "--port-in", port_in, "--port-out", free_port(), "--log", log))
    until(lambda: last_line(log))
    a.send_signal(signal.SIGSTOP)
    with listener() as user:
        for _ in range(5000):
            user.sendto(bytes(9000), ("127.0.0.1", port_in))  # too long, so that none is queued
    a.send_signal(signal.SIGCONT)

    def counts():
        status = json.loads(last_line(log))
        return status["packets_dropped"], status["packets_refused"]

    until(lambda: sum(counts()) == 5000)
    assert min(counts()) > 0


def test_the_air_is_never_faster_than_the_clock(tmp_path):
    assert command_json(*AIR, "--seconds", 0.5, cwd=tmp_path)["speed"] < 1.1


def test_a_tun_device_carries_only_ip(start, tmp_path):
    apart = ("unshare", "--map-root-user", "--net")
    trial = subprocess.run(["sh", "-c", f"{' '.join(apart)} test -w /dev/net/tun"], check=False)
    if trial.returncode:
        pytest.skip("this system gives no network namespace with a TUN device")
    start(*AIR)
    port_in = free_port()
    b = start(*node("b", "--tun", "fd0", "--log", "b.jsonl"), before=apart)
    start(*node("a", "--port-in", port_in, "--port-out", free_port()))
    until(lambda: "far end up" in b.stdout.readline())
    with listener() as user:
        user.sendto(b"\0 is no IP version", ("127.0.0.1", port_in))
    until(lambda: '"packets_unwritten": 1' in last_line(tmp_path / "b.jsonl"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("air", "--address", "ipc://kept"), "not a socket"),
        (("air", "--address", "52000"), "not an address"),
        (("air", "--address", "ipc://none", "--inject", "a"), "not like"),
        (("air", "--address", "ipc://none", "--status", "--r-db", 30), "no flag but --address"),
        (node("a", "--model", "missing"), "missing"),
        (node("a", "--tun", "fd0", "--send", "kept"), "choose one"),
        (node("a", "--send", "missing"), "missing"),
        (node("a", "--send", "kept", "--receive", "kept"), "also an input"),
        (node("a", "--send", "kept", "--no-retransmit"), "needs retransmission"),
        (node("a", "--port-in", 70_000), "port_in"),
        (node("a", "--modulation", "qpsk"), "both"),
    ],
)
def test_bad_input_is_one_line(tmp_path, arguments, cause):
    (tmp_path / "kept").write_text("kept")
    assert cause in refusal(*arguments, cwd=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
