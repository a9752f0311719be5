"""What the benchmarks share: a case timed in turns with its baseline."""

import resource
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Trial = Callable[[], float]
"""Runs once, and returns the samples a second."""


@dataclass(frozen=True)
class Speed:
    """Absolute speeds move from run to run; the ratio within a run is what can be compared."""

    case: str
    msps: float
    baseline: str
    baseline_msps: float
    memory_mb: float
    """The most that the process held during the case."""
    share_of_fft_limit: float | None = None
    longest_call_ms: float | None = None
    """Of any of its blocks, once under way: that, and not the mean, is what overflows a radio."""

    @property
    def ratio(self) -> float:
        return self.msps / self.baseline_msps


def best_msps(trials: dict[str, Trial], rounds: int) -> dict[str, float]:
    """Takes turns, so that a busy spell of the host hits all alike."""
    best = dict.fromkeys(trials, 0.0)
    for _ in range(rounds):
        for name, trial in trials.items():
            best[name] = max(best[name], trial() / 1e6)
    return best


def memory_mb() -> float:
    """The process's resident memory; where the system does not say, its peak so far."""
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
