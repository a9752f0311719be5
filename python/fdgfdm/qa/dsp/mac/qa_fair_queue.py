"""Datagrams of several flows through one station. Times are signal time."""

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from station_support import CLEAN, Pair, drain

RATE = 1e6
# A clean link's, in packets of 1400 bytes a second.
CAPACITY = 305


class Flows:
    """Numbers node a's datagrams, and keeps each one's flow and when it was offered."""

    def __init__(self, rate=RATE):
        self.pair, self.offered = Pair(dsp.Scenario(rate, **CLEAN)), []
        self.pair.run(160_000 / rate)

    def offer(self, flow, size=1400):
        self.pair.a.station.offer(len(self.offered).to_bytes(4, "big").ljust(size), flow)
        self.offered.append((flow, self.pair.time))

    def run(self, seconds, rates):
        """`rates` are each flow's packets a second."""
        began, counts = self.pair.time, dict.fromkeys(rates, 0)
        while (elapsed_s := (self.pair.time - began) / self.pair.rate) < seconds:
            for flow, rate in rates.items():
                while counts[flow] < rate * elapsed_s:
                    self.offer(flow, 84 if flow == "ping" else 1400)
                    counts[flow] += 1
            self.pair.run(1e-9)

    def delays_ms(self, flow):
        arrivals = ((time, *self.offered[number]) for time, number, _ in self.pair.b.arrivals)
        return [
            1e3 * (time - then) / self.pair.rate for time, each, then in arrivals if each == flow
        ]

    def lost(self, flow):
        drain(self.pair)
        return [each for each, _ in self.offered].count(flow) - len(self.delays_ms(flow))


def test_a_ping_does_not_wait_behind_a_flood_whose_own_delay_is_held_down():
    flows = Flows()
    flows.run(0.3, {"ping": 37})
    idle_ms = flows.delays_ms("ping")
    flows.run(1.8, {"ping": 37, "flood": 2 * CAPACITY})
    busy_ms = flows.delays_ms("ping")[len(idle_ms) :]
    # The answer comes back over an idle link.
    assert np.mean(busy_ms) + np.mean(idle_ms) < 2 * 2 * np.mean(idle_ms)
    assert max(flows.delays_ms("flood")[-50:]) < 150
    assert len(flows.delays_ms("flood")) > 0.8 * CAPACITY * 1.8
    assert flows.lost("ping") == 0
    assert flows.lost("flood") == flows.pair.a.station.status()["packets_refused"]


def test_two_floods_share_alike():
    flows = Flows()
    flows.run(0.5, {"one": CAPACITY, "other": 5 * CAPACITY})
    assert len(flows.delays_ms("one")) == pytest.approx(len(flows.delays_ms("other")), abs=4)


def test_video_keeps_its_key_frames():
    flows = Flows()
    usual = round(0.7 * CAPACITY / 34)
    for frame in range(45):
        for _ in range(usual * (5 if frame % 30 == 0 else 1)):
            flows.offer("video")
        flows.pair.run(0.03)
    assert flows.lost("video") == 0


def test_a_slow_link_holds_the_fragments_of_the_largest_datagram():
    flows = Flows(125e3)
    for _ in range(45):
        flows.offer("fragments", 1500)
    drain(flows.pair, 3)
    assert flows.lost("fragments") == 0
