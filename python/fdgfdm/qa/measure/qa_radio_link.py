import itertools

import numpy as np
import pytest
from long_runs.radio_link import RadioLink
from radio_support import TWENTY_MS, wait_until

from support import within_time_limit

STRIKE = 200_000


def packet(node, sequence):
    return np.random.default_rng([ord(node), sequence]).bytes(1500)


class Trial(RadioLink):
    def __init__(self, packets=None, **options):
        self.arrivals = {"a": [], "b": []}
        self.corrupt = 0
        payloads = {
            node: map(packet, itertools.repeat(node), range(packets or 10**9)) for node in "ab"
        }
        super().__init__(payloads, self.note, **options)

    def run_until(self, condition):
        self.start()
        try:
            wait_until(condition)
        finally:
            self.stop()
            within_time_limit(self, self.wait)

    def run_for(self, samples):
        self.run_until(lambda: self.samples_received() >= samples)

    def note(self, node, frame):
        if frame.crc_ok:
            self.arrivals[node].append(frame)
        for sequence, payload in frame.packets:
            self.corrupt += payload != packet("b" if node == "a" else "a", sequence)


@pytest.mark.parametrize("code_rate", [None, "3/4"])
def test_two_nodes_carry_a_file_each_way(code_rate):
    trial = Trial(packets=40, code_rate=code_rate)
    trial.run_until(lambda: all(x.status()["packets_ok"] >= 40 for x in trial.receivers.values()))
    for node, far in ("ab", "ba"):
        carried = b"".join(each.payload for frame in trial.arrivals[node] for each in frame.packets)
        assert carried == b"".join(packet(far, sequence) for sequence in range(40))


@pytest.mark.parametrize(
    ("fault", "samples", "counter"),
    [
        ("overflow", 1000, "gaps"),
        ("overflow", 400_000, "gaps"),
        ("underflow", 300, "underflows"),
        ("underflow", 30_000, "underflows"),
        ("late_packet", 2000, "late_packets"),
        ("retune", None, None),
        ("gain_change", None, None),
    ],
)
def test_packets_flow_again_within_20_ms_of_a_fault(fault, samples, counter):
    recovered, end = STRIKE + TWENTY_MS, STRIKE + TWENTY_MS + 150_000
    trial = Trial()
    trial.radio.inject(fault, "a", samples, at=STRIKE)
    trial.run_for(end)
    assert trial.corrupt == 0
    for frames in trial.arrivals.values():
        later = [frame.header.sequence for frame in frames if frame.position > recovered - 70_000]
        assert len(later) > 40
        assert later == list(range(later[0], later[0] + len(later)))
    status = trial.receivers["a"].status()
    counts = {key: status[key] for key in ("gaps", "underflows", "late_packets")}
    assert counts == {key: int(key == counter) for key in counts}


def test_a_receiver_that_starts_half_a_second_late_gets_packets_at_once():
    trial = Trial()
    trial.radio.inject("late_start", "a", at=0)
    trial.run_for(150_000)
    assert trial.corrupt == 0
    assert len(trial.arrivals["a"]) > 30


def test_a_substituted_rate_is_reported_and_stop_returns():
    trial = Trial(master_clock_rate=100e6)
    trial.run_until(lambda: "radio_warning" in trial.receivers["a"].status())
    assert "14.2857 MS/s, not 15.36" in trial.receivers["a"].status()["radio_warning"]
