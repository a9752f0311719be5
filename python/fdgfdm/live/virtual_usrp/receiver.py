"""The device's receive side: each channel's gain and ADC, and the stream to the host."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...dsp.core.arrays import TINY, Samples
from ...dsp.core.interpolation import HALF_WIDTH
from ...dsp.sim.hardware import LoopDelay
from ...dsp.sim.impairments import PhaseNoise, QuickNoise
from .. import wire
from . import models
from .models import Model
from .settings import Settings

FULL_SCALE = 32767

_FOLLOWS_OVERFLOW, _LATE_COMMAND, _ENDS_BURST = 1, 2, 4
_START, _STOP = "a", "o"  # UHD's stream modes; the others ask for a number of samples
_THERMAL_DBM_HZ = -174
# Of the DC and IQ loops. Assumed.
_TRACKING_SAMPLES = 4000


class Chain:
    """One channel, from the antenna to the ADC's output. Turned off, a loop holds its value."""

    def __init__(self, model: Model, settings: Settings, row: int, seed: int) -> None:
        self._model, self._settings, self._row, self._seed = model, settings, row, seed
        self._noise = QuickNoise(None, seed)
        self._mean = self._image = 0j
        self._oscillator: PhaseNoise | None = None

    @property
    def tracking(self) -> dict[str, bool]:
        dc, iq = (
            self._settings.front_end("rx", f"{loop}/enable", self._row)
            for loop in ("dc_offset", "iq_balance")
        )
        return {"dc": dc, "iq": iq and not self._model.is_rfnoc}

    def process(self, samples: Samples) -> Samples:
        """From the scenario's scale, on which the SI is what is sent at the usual TX gain."""
        model, rate = self._model, self._settings.samp_rate
        if self._row and model.is_rfnoc:
            # The scenario has turned it by the first board's oscillator, which is not its own.
            rms_deg = math.sqrt(2) * models.PLL_RMS_DEG
            own = self._oscillator or PhaseNoise(0, rate, self._seed, "rx", pll_rms_deg=rms_deg)
            self._oscillator, samples = own, own.process(samples)
        to_dbfs = self._settings.gain_db("rx", self._row) - model.full_scale_dbm
        output_dbm = models.MAX_OUTPUT_DBM - model.tx_range_db + model.usual_gains_db[0]
        thermal_dbfs = _THERMAL_DBM_HZ + models.NOISE_FIGURE_DB + 10 * math.log10(rate) + to_dbfs
        noise = 10 ** (thermal_dbfs / 10) + 10 ** (models.CONVERTER_NOISE_DBFS / 10)
        self._noise.set_noise_db(10 * math.log10(noise))
        gain = 10 ** ((output_dbm - models.ISOLATION_DB + to_dbfs) / 20)
        return self._corrected(self._noise.process(samples * np.float32(gain)))

    def _corrected(self, samples: Samples) -> Samples:
        tracks, weight = self.tracking, min(len(samples) / _TRACKING_SAMPLES, 0.5)
        if tracks["dc"]:
            self._mean += weight * (complex(samples.mean()) + models.DC_OFFSET - self._mean)
        samples += np.complex64(models.DC_OFFSET - self._mean)
        if self._image:
            samples += np.complex64(self._image) * samples.conj()
        if tracks["iq"]:
            power = float(np.vdot(samples, samples).real) + TINY
            self._image -= weight * complex(samples @ samples) / (2 * power)
        return samples


class Receiver:
    """Times are the device's, in samples.

    Args:
        deliver: Takes each message for the host.

    Attributes:
        start: When the stream begins or began; None while it is at rest.
        unread: How many samples the host has yet to fetch.
    """

    def __init__(self, model: Model, deliver: Callable[[bytes], None]) -> None:
        self._depth, self._deliver = model.rx_depth, deliver
        self.start: int | None = None
        self.unread = self.overflows = self.missed_starts = 0
        self._stops = self._to_lose = 0
        self._remaining, self._has_gap = math.inf, False
        self._fraction = 0.0
        self._shifters: list[LoopDelay] = []

    def command(self, mode: str, count: int, at: int, now: int) -> None:
        """A late one is dropped (new_rx_control.v, radio_rx_core.v)."""
        if mode == _STOP:
            self.start, self._stops, self._shifters = None, self._stops + 1, []
        elif self.start is not None:
            self._remaining += math.inf if mode == _START else count
        elif at < now:
            self.missed_starts += 1
            self._deliver(wire.Header(wire.RX, _LATE_COMMAND, number=self._stops).packed())
        else:
            self.start, self._has_gap = at, False
            self._remaining = math.inf if mode == _START else count

    def lose(self, count: int) -> None:
        self._to_lose = count

    def leave_grid(self, fraction: float) -> None:
        """From now on, each sample is taken so much of a sample's time later."""
        self._fraction = fraction
        self._shifters = [LoopDelay(HALF_WIDTH - fraction) for _ in range(2)]

    def capture(self, now: int, channels: Sequence[Samples]) -> None:
        assert self.start is not None
        first, length, fraction = max(self.start - now, 0), len(channels[0]), 0.0
        stop = int(min(length, first + self._remaining))
        self._remaining -= stop - first
        self.start = self.start if self._remaining else None
        if self._shifters:  # whose delay the time stamp takes back
            channels = [each.process(x) for each, x in zip(self._shifters, channels, strict=False)]
            now, fraction = now - HALF_WIDTH, self._fraction
        lost = stop - first if self.unread >= self._depth else min(self._to_lose, stop - first)
        if lost:
            self.overflows += not self._has_gap
            self._has_gap, self._to_lose, first = True, max(self._to_lose - lost, 0), first + lost
        if first == stop:
            return
        flags = _FOLLOWS_OVERFLOW * self._has_gap | _ENDS_BURST * (self.start is None)
        header = wire.Header(wire.RX, flags, len(channels), self._stops, now + first, fraction)
        self._deliver(b"".join([header.packed(), *(_sc16(x[first:stop]) for x in channels)]))
        self._has_gap, self.unread = False, self.unread + stop - first


def _sc16(samples: Samples) -> bytes:
    """I and Q clip separately."""
    parts = np.rint(samples.view(np.float32) * np.float32(FULL_SCALE))
    np.minimum(np.maximum(parts, -FULL_SCALE, out=parts), FULL_SCALE, out=parts)
    return parts.astype(np.int16).tobytes()
