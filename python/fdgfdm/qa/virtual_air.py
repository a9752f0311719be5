"""An air for the virtual USRP, whose clock waits: a slow host causes no faults, and calls do.

Node a's TX comes back to its RX through 40 dB. Its second TX, or else node b, arrives R below that.
"""

import subprocess
import threading
from contextlib import contextmanager

import namespace
import numpy as np
import zmq
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.live import control, wire

from support import BUILD_DIR, TIME_LIMIT_S

LOOP_DELAY, SAMP_RATE = 46.3, 1e6
# TX and RX, as bring-up finds them.
GAINS = {"b210": (80, 35), "x310": (25, 28)}
MISSED_START = "startup_s=2"


def _cabled(r_db):
    """Node b has next to no SI, and hears node a well."""
    return (
        *("--preset", "paper", "--cfo", 0, "--pll-rms-deg", 0.37, "--distortion-db", -35),
        *("--si-profile-db", "0,-20,-30", "--desired-profile-db", f"{-r_db},{-r_db - 20}"),
        *("--loop-delay", LOOP_DELAY, "--far-delay", LOOP_DELAY),
        *("--node-b", "si_profile_db=-140", "--node-b", "desired_profile_db=-10"),
        *("--node-b", "noise_db=-46"),
    )


class RemoteAir:
    def __init__(self, address):
        namespace.check()
        self.address = address

    def arguments(self, model, *more, node="a"):
        return ",".join(["type=fdgfdm", f"{node=!s}", f"{model=!s}", f"air={self.address}", *more])

    def open(self, model, *more, sends=1, receives=1, node="a", cpu_format="fc32"):
        """UHD's source and sink."""
        from gnuradio import uhd

        arguments = self.arguments(model, *more, node=node)
        return (
            uhd.usrp_source(arguments, uhd.stream_args(cpu_format, channels=range(receives))),
            uhd.usrp_sink(arguments, uhd.stream_args(cpu_format, channels=range(sends)), ""),
        )

    def status(self):
        return control.air_status(self.address)

    def radio(self, node="a"):
        return self.status()["nodes"][node]

    def inject(self, fault, samples=control.DEFAULT_FAULT_SAMPLES):
        control.inject("a", fault, samples, self.address)


@contextmanager
def running_air(folder, *flags, far_end=None, r_db=10):
    """With any `flags`, they are all that it gets."""
    air = RemoteAir(f"ipc://{folder}/air")
    flags = flags or ("--wait", "--speed", 4, *_cabled(r_db))
    line = [BUILD_DIR / "bin/fdgfdm", "air", "--address", air.address, *map(str, flags)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as air.process:
        thread = far_end and far_end(air.address)
        try:
            assert "The air is at" in air.process.stdout.readline()
            if thread:
                thread.start()
            yield air
        finally:
            air.process.kill()
            if thread and thread.is_alive():
                thread.stopping.set()
                thread.join(TIME_LIMIT_S)


class _Echo(threading.Thread):
    """Node b, which sends back the packets that it gets."""

    def __init__(self, address, lead_samples):
        super().__init__(daemon=True)
        self._address, self._lead, self.stopping = address, lead_samples, threading.Event()

    def run(self):
        unsent = np.zeros(0, np.complex64)
        with wire.opened(self._address, is_air=False) as socket:
            socket.poll(1000 * TIME_LIMIT_S, zmq.POLLOUT)
            wire.post(socket, wire.JOIN + wire.JOIN_BODY.pack(b"b", self._lead, SAMP_RATE, False))
            while not self.stopping.is_set():
                if socket.poll(50) and len(heard := np.frombuffer(socket.recv()[1:], "<c8")):
                    unsent = np.concatenate([unsent, self._answer(heard)])
                    sent, unsent = np.split(unsent, [len(heard)])
                    padded = np.pad(sent, (0, len(heard) - len(sent)))
                    wire.post(socket, wire.SAMPLES + padded.tobytes())


class EchoingStation(_Echo):
    def __init__(self, address):
        self._station = dsp.Station("b", SAMP_RATE, queue_s=1)
        super().__init__(address, self._station.lead_samples)

    def _answer(self, heard):
        for packet in self._station.take():
            self._station.send(packet)
        return self._station.process(heard)
