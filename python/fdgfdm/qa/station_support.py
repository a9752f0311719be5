"""Two stations in a closed loop, in signal time."""

import numpy as np
from gnuradio.fdgfdm import dsp

# No SI, no faults, and 30 dB of SNR: for what does not depend on the radio.
CLEAN = {"linewidth_hz": 0, "image_db": -np.inf, "si_profile_db": (-np.inf,), "noise_db": -80}


class End:
    """A station, its channel, and its numbered packets with the times at which they were taken."""

    def __init__(self, node, scenario, seed, **options):
        self.node, self.options = node, {"samp_rate": scenario.samp_rate} | options
        self.channel = dsp.LinkChannel(dsp.Waveform(), scenario, seed=seed, node=node)
        self.sent_at, self.arrivals = [], []
        self.restart()

    def restart(self):
        self.station = dsp.Station(self.node, **self.options)
        self.playing = np.zeros(self.station.lead_samples, np.complex64)

    def offer(self, time, size=1500):
        is_taken = self.station.send(len(self.sent_at).to_bytes(4, "big").ljust(size, b"x"))
        self.sent_at += [time] * is_taken
        return is_taken

    @property
    def numbers(self):
        return [number for _, number, _ in self.arrivals]


class Pair:
    def __init__(self, scenario, seed=0, **options):
        self.a, self.b = (End(n, scenario, 2 * seed + (n == "b"), **options) for n in "ab")
        self.time, self.rate = 0, scenario.samp_rate

    def run(self, seconds, busy="", size=1500, passes=lambda end, far: far):
        """`busy` names the nodes that send all they can. `passes` gives what reaches an end."""
        stop = self.time + seconds * self.rate
        while self.time < stop:
            for end in (self.a, self.b):
                while end.node in busy and end.offer(self.time, size):
                    pass
            a, b = self.a.playing, self.b.playing
            self.time += len(a)
            for end, own, far in ((self.a, a, b), (self.b, b, a)):
                end.playing = end.station.process(end.channel.process(own, passes(end, far)))
                for packet in end.station.take():
                    end.arrivals.append((self.time, int.from_bytes(packet[:4], "big"), len(packet)))

    def statuses(self, key):
        return [end.station.status().get(key) for end in (self.a, self.b)]

    def goodputs(self, seconds):
        """In bits a sample, over the last so many seconds."""
        span = seconds * self.rate
        ends = (self.a, self.b)
        return [
            8 * sum(n for t, _, n in end.arrivals if t > self.time - span) / span for end in ends
        ]

    def delays_ms(self):
        """From a to b."""
        return [1e3 * (time - self.a.sent_at[n]) / self.rate for time, n, _ in self.b.arrivals]


def drain(pair, limit_s=2):
    stop = pair.time + limit_s * pair.rate
    while pair.time < stop and any(
        e.station.status()["packets_unfinished"] for e in (pair.a, pair.b)
    ):
        pair.run(0.02)


def assert_all_arrived_once_in_order(pair):
    for sender, receiver in ((pair.a, pair.b), (pair.b, pair.a)):
        assert receiver.numbers == list(range(len(sender.sent_at)))
        status = sender.station.status()
        assert (status["packets_unfinished"], status["packets_undelivered"]) == (0, 0)
