"""The steps of the examples on the virtual radio, and what those for a USRP share with them."""

import itertools
import json
import socket
import subprocess
import sys

import numpy as np

WAVEFORM_FLAGS = ("--active-subcarriers", "-12..-1,1..12", "--cp-len", 16, "--window-len", 4)
RECORDINGS = ("--tx", "measurement_tx.sigmf-meta", "--rx", "measurement_rx.sigmf-meta")


def command_json(*arguments):
    """From the install that the example runs on."""
    command = [sys.executable, "-m", "gnuradio.fdgfdm", *map(str, arguments), "--json"]
    return json.loads(subprocess.check_output(command))


def design_from_the_recording(tb):
    yield lambda: tb.saved.status().get("state") == "saved"
    found = command_json("characterize", *RECORDINGS, *WAVEFORM_FLAGS, "-o", "radio.toml")
    assert np.allclose(np.diff(found["si_profile_db"][:3]), [-20, -10], atol=1), found
    assert command_json("design", "--scenario", "radio.toml", "-o", "filter.json")["sir_db"] > 10


class Datagrams:
    """A user's program at both of a node's ports."""

    def __init__(self):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind(("127.0.0.1", 0))
            self._port_in = spare.getsockname()[1]

    def flags(self):
        return ["--port-in", self._port_in, "--port-out", self._socket.getsockname()[1]]

    def send(self, message):
        self._socket.sendto(message, ("127.0.0.1", self._port_in))

    def has_come(self, message):
        try:
            return any(self._socket.recv(9000) == message for _ in itertools.count())
        except BlockingIOError:
            return False


def exchange_once(tb, radio, datagrams):
    """A station needs no second try, whatever the radio does to the first."""
    yield lambda: tb.panel.status().get("far_end") == "up"
    radio.inject("overflow", samples=20_000)
    radio.inject("underflow")
    datagrams.send(b"only once")
    yield lambda: datagrams.has_come(b"only once")
    yield lambda: tb.panel.status()["gaps"] == tb.panel.status()["underflows"] == 1
    assert tb.panel.status()["burst_restarts"] >= 1
