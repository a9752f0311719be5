"""Two stations, and two nodes, through a long run of random faults: scripts/soak."""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from gnuradio.fdgfdm.bench.speed import memory_mb
from gnuradio.fdgfdm.dsp.core.arrays import random_stream
from gnuradio.fdgfdm.dsp.fec.ldpc import CODE_RATES
from gnuradio.fdgfdm.dsp.phy import Frame
from gnuradio.fdgfdm.dsp.phy.frame_format import NODES, other_node
from gnuradio.fdgfdm.dsp.sim.virtual_node import FAULTS
from long_runs.radio_link import STATION, RadioLink
from long_runs.station_link import StationLink

_FAULTS = ("overflow", "underflow", "late_packet", "retune", "gain_change")
_MEAN_SPACING = 3_000_000
_LONGEST_FAULT = 30_000
_MAX_OUTAGE_S = 0.020
_MAX_GROWTH_MB = 30.0

_STATION_RATE = 250e3
_OUTAGES = ("silent_tx", "deaf_rx")
_LONGEST_OUTAGE_S, _RECOVERY_S, _MAX_RECOVERY_S = 2.0, 0.2, 5.0


def _packet(node: str, sequence: int) -> bytes:
    return random_stream(sequence, node).bytes(1500)


def _packets(node: str) -> Iterator[bytes]:
    return (_packet(node, sequence) for sequence in itertools.count())


class _Watch:
    def __init__(self) -> None:
        self.good = self.corrupt = 0
        self.longest_outage = 0
        self.last_good = dict.fromkeys(NODES, 0)

    def note(self, node: str, frame: Frame) -> None:
        for sequence, payload in frame.packets:
            self.good += 1
            self.corrupt += payload != _packet(other_node(node), sequence)
            self.longest_outage = max(self.longest_outage, frame.position - self.last_good[node])
            self.last_good[node] = frame.position


def soak(samples: int, seed: int, code_rate: str | None = None) -> bool:
    """Prints what happens, and returns whether all was well."""
    watch, random = _Watch(), random_stream(seed, "faults")
    link = RadioLink(
        {node: _packets(node) for node in NODES}, watch.note, seed, code_rate=code_rate
    )
    strikes = np.cumsum(random.uniform(0.5, 1.5, samples // _MEAN_SPACING) * _MEAN_SPACING)
    strikes = strikes[strikes < samples - _MEAN_SPACING / 2]
    for at in strikes:
        length = round(_LONGEST_FAULT ** random.random())
        link.radio.inject(str(random.choice(_FAULTS)), str(random.choice(NODES)), length, int(at))

    peaks_mb = [0.0] * 10
    link.start()
    try:
        while (done := link.samples_received()) < samples:
            tenth = done * 10 // samples
            if not peaks_mb[tenth]:
                print(
                    f"{done:>13,} samples, {watch.good:>9,} packets, {memory_mb():.0f} MB",
                    flush=True,
                )
            peaks_mb[tenth] = max(peaks_mb[tenth], memory_mb())
            time.sleep(0.05)
    finally:
        link.stop()
        link.wait()

    outage_s = (
        max(watch.longest_outage, samples - min(watch.last_good.values())) / STATION.samp_rate
    )
    growth_mb = max(peaks_mb[5:]) - max(peaks_mb[:5])
    print(
        f"{len(strikes)} faults, {watch.good:,} good packets, {watch.corrupt} corrupt; the longest "
        f"outage was {1e3 * outage_s:.1f} ms; memory peaked at {max(peaks_mb):.0f} MB, "
        f"{growth_mb:+.0f} MB in the second half"
    )
    return not watch.corrupt and outage_s <= _MAX_OUTAGE_S and growth_mb <= _MAX_GROWTH_MB


def soak_stations(
    rounds: int,
    seed: int,
    longest_s: float = _LONGEST_OUTAGE_S,
    faults: Sequence[str] = FAULTS + _OUTAGES,
) -> bool:
    """Each round has every fault and outage, in a random order, while both queues are full.

    In the first, each lasts `longest_s`. After each, both ways must carry new packets again.
    """
    random = random_stream(seed, "station faults")
    link = StationLink(replace(STATION, samp_rate=_STATION_RATE), seed)
    peaks_mb = []
    link.start()
    try:
        is_alive = link.recovers(_RECOVERY_S, _MAX_RECOVERY_S)
        for number in range(rounds):
            peaks_mb.append(0.0)
            for name in random.permutation(faults).tolist():
                node, longest = str(random.choice(NODES)), longest_s * _STATION_RATE
                length = round(longest ** (random.random() if number else 1))
                if name in _OUTAGES:
                    link.interrupt(node, name == "silent_tx", length / _STATION_RATE)
                else:
                    link.radio.inject(name, node, length)
                    link.run_for(0 if name in ("retune", "gain_change") else length / _STATION_RATE)
                if not link.recovers(_RECOVERY_S, _MAX_RECOVERY_S):
                    print(f"no recovery from {name} of {length} samples at node {node}")
                    is_alive = False
                peaks_mb[-1] = max(peaks_mb[-1], memory_mb())
            accepted = sum(link.accepted.values())
            print(f"round {number + 1}: {accepted:,} packets, {peaks_mb[-1]:.0f} MB", flush=True)
        stop_s = link.radio.get_time_now() + _MAX_RECOVERY_S
        while link.unfinished > 0 and link.radio.get_time_now() < stop_s:
            link.run_for(_RECOVERY_S, is_busy=False)
    finally:
        link.stop()
        link.wait()

    growth_mb = max(peaks_mb[rounds // 2 :]) - max(peaks_mb[: (rounds + 1) // 2])
    print(
        f"{rounds * len(faults)} faults and outages in {link.radio.get_time_now():.1f} s"
        f" of signal; of {accepted:,} accepted packets, {link.unfinished} never came and "
        f"{link.wrong} were not the next in order; memory {growth_mb:+.0f} MB in the second half"
    )
    return is_alive and not (link.unfinished or link.wrong) and growth_mb <= _MAX_GROWTH_MB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--samples", type=float, default=500e6, help="a node (default: 500e6)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--code-rate", choices=CODE_RATES, help="send LDPC frames")
    parser.add_argument("--rounds", type=int, default=4, help="for the stations (default: 4)")
    parser.add_argument("--only", choices=("nodes", "stations"))
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    # The stations go first, as memory that the nodes had freed would hide their growth.
    is_well = arguments.only == "nodes" or soak_stations(arguments.rounds, arguments.seed)
    if arguments.only != "stations":
        is_well &= soak(int(arguments.samples), arguments.seed, arguments.code_rate)
    sys.exit(0 if is_well else 1)
