"""The highest sample rate at which a station on threads keeps a radio's clock, found by trying.

The radio is a loop that does not wait. It plays a busy far end, and adds the station's own echo.
"""

import gc
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..dsp import Amplifier, Executors, Noise, Station
from ..dsp.core.arrays import Samples, from_db, touch_memory
from ..dsp.phy.transmitter import DEFAULT_RMS
from ..measure.stations import Traffic

SAMP_RATES = (0.5e6, 1e6, 2e6, 5e6, 7.68e6, 10e6, 12.5e6, 15.36e6, 20e6, 23.04e6, 30.72e6)

_MODE: dict[str, Any] = {"modulation": "16qam", "code_rate": "3/4", "retransmit": False}
_LEAD_S, _STEP_S, _LOOP_DELAY = 0.02, 0.004, 50
_R_DB, _SNR_DB, _DISTORTION_DB = 20, 25, -35
# Packets count from when it has had time to train.
_SETTLING_S, _SCORED_S, _LEAST_SHARE = 1.0, 1.0, 0.95
# One stall of a shared host should not decide.
_TRIES = 2


def highest_samp_rate(
    samp_rates: Sequence[float] = SAMP_RATES,
    progress: Callable[[float], None] = lambda share: None,
) -> float:
    """By bisection among the rates, in rising order. 0 if it holds at none."""
    low, high = 0, len(samp_rates)
    while low < high:
        middle = (low + high) // 2
        far = _far_end(samp_rates[middle])
        holds = any(holds_deadlines(samp_rates[middle], *far) for _ in range(_TRIES))
        low, high = (middle + 1, high) if holds else (low, middle)
        progress(1 - (high - low) / len(samp_rates))
    return samp_rates[low - 1] if low else 0.0


def holds_deadlines(samp_rate: float, far: Samples, packets_a_second: float) -> bool:
    """Whether no TX sample was late, and nearly all of the far end's packets came."""
    lead, step = round(_LEAD_S * samp_rate), round(_STEP_S * samp_rate)
    station = Station("a", samp_rate, lead_samples=lead, executors=Executors.threads(), **_MODE)
    traffic, amplifier = Traffic("a"), Amplifier()
    amplifier.set_distortion(_DISTORTION_DB, DEFAULT_RMS**2)
    # Written now, so that its pages are there in time.
    air, arrived = np.full(len(far) + lead + _LOOP_DELAY, 0, np.complex64), 0
    touch_memory()
    gc.freeze()
    try:
        began = time.monotonic()
        for at in range(0, len(far) - step, step):
            time.sleep(max(began + (at + step) / samp_rate - time.monotonic(), 0))
            traffic.fill(station)
            tx = station.process(air[at : at + step] + far[at : at + step])
            if time.monotonic() > began + (at + lead) / samp_rate:
                return False
            air[at + lead + _LOOP_DELAY :][:step] = amplifier.process(tx)
            arrived += len(station.take()) * (at >= _SETTLING_S * samp_rate)
    finally:
        gc.unfreeze()
    keeps_up = arrived >= _LEAST_SHARE * packets_a_second * _SCORED_S
    return keeps_up and station.status()["locks"] == 1


def _far_end(samp_rate: float) -> tuple[Samples, float]:
    """What arrives of it, with the noise; and its packets a second."""
    station = Station("b", samp_rate, queue_s=0.01, **_MODE)
    traffic, step = Traffic("b"), round(_STEP_S * samp_rate)
    level_db = 20 * np.log10(DEFAULT_RMS) - _R_DB
    noise, gain = Noise(level_db - _SNR_DB), np.float32(from_db(-_R_DB / 2))
    far = np.empty((round((_SETTLING_S + _SCORED_S) / _STEP_S), step), np.complex64)
    silence = np.zeros(step, np.complex64)
    for piece in far:
        traffic.fill(station)
        piece[:] = noise.process(gain * station.process(silence))
    return far.ravel(), traffic.sent * samp_rate / far.size
