"""One simulated radio on a timeline of samples, with the faults that radios have."""

import bisect
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..core.history import History
from .hardware import Adc, DcOffset
from .link_channel import LinkChannel

TX_FAULTS = ("underflow", "late_packet")
RX_FAULTS = ("overflow", "late_start", "retune", "gain_change")
FAULTS = (*TX_FAULTS, *RX_FAULTS)
REFERENCE_FAULT = "reference_cable"

_GAIN_CHANGE = 2.0  # 6 dB, up and down in turn
_RETUNE = 1j
# After a longer jump, this much is run through the channel to fill its memory.
_WARM_UP = 1 << 14
# Untimed TX that runs dry slips, and again, until the host has about this much time in hand.
_UNTIMED_SLACK = 4096


class Fault(NamedTuple):
    at: int
    """How many samples its stream has carried when it strikes."""
    name: str
    samples: int


class _Schedule:
    """The faults that await one stream."""

    def __init__(self) -> None:
        self.carried = 0
        self._faults: list[Fault] = []

    def add(self, fault: Fault) -> None:
        bisect.insort(self._faults, fault)

    def take_due(self) -> list[Fault]:
        count = bisect.bisect_right(self._faults, self.carried, key=lambda fault: fault.at)
        due, self._faults = self._faults[:count], self._faults[count:]
        return due

    def until_next(self, limit: int) -> int:
        return min(limit, self._faults[0].at - self.carried) if self._faults else limit


class VirtualNode:
    """What is sent goes onto the timeline, and what is received is read from it.

    Attributes:
        radiated: What has left the antenna. Its `stop` is where the next sample will.
        rx_position: The timeline position of the next received sample.
        sends_bursts: Whether TX comes in bursts, and so may be waiting for RX.
        rx_gains: Of each receive channel. A second one is a reference receiver.
    """

    def __init__(
        self, channel: LinkChannel, dc_offset: complex, adc_bits: int, keeps_time: bool = True
    ) -> None:
        self._keeps_time = keeps_time
        self.channel, self._dac, self._adc = channel, Adc(0), Adc(adc_bits)
        self._dc, self._reference_adc, self._is_coupled = DcOffset(dc_offset), Adc(adc_bits), True
        self._tx_faults, self._rx_faults = _Schedule(), _Schedule()
        self.radiated = History()
        self.rx_position = 0
        self.sends_bursts = False
        self._simulated_to = 0
        self._samples_too_late = 0
        self.tx_gain, self.rx_gains = 1.0, [1.0]
        self._rx_step: complex = 1

    @property
    def clipped(self) -> dict[str, int]:
        return {"tx_clipped": self._dac.clipped, "rx_clipped": self._adc.clipped}

    def inject(self, name: str, samples: int, at: int | None) -> None:
        checks.choice("fault", name, FAULTS + (REFERENCE_FAULT,) * (len(self.rx_gains) - 1))
        schedule = self._tx_faults if name in TX_FAULTS else self._rx_faults
        position = schedule.carried if at is None else checks.integer("at", at)
        schedule.add(Fault(position, name, checks.integer("samples", samples, 1, 1 << 30)))

    def retune(self) -> None:
        self._rx_step *= _RETUNE

    def send_from(self, position: int) -> None:
        """Silence until then. A position in the past loses the samples up to the present."""
        self._samples_too_late = max(self.radiated.stop - position, 0)
        self.radiated.skip_to(position)

    def send(self, samples: Samples) -> tuple[int, list[Fault]]:
        """Takes samples up to the next fault. Returns how many, and the faults before them."""
        faults = self._tx_faults.take_due()
        for fault in faults:
            resume_at = self.radiated.stop + fault.samples
            self.radiated.skip_to(resume_at)
            if fault.name == "late_packet":
                self._samples_too_late += fault.samples
        count = self._tx_faults.until_next(len(samples))
        dropped = min(self._samples_too_late, count)
        self._samples_too_late -= dropped
        self.radiated.append(self._dac.process(samples[dropped:count]) * np.float32(self.tx_gain))
        self._tx_faults.carried += count
        return count, faults

    def strike_rx(self) -> list[Fault]:
        """Lets the faults happen that are due before the next received sample."""
        faults = self._rx_faults.take_due()
        for fault in faults:
            if fault.name == "retune":
                self.retune()
            elif fault.name == "gain_change":
                self._rx_step *= _GAIN_CHANGE if abs(self._rx_step) < 1.5 else 1 / _GAIN_CHANGE
            elif fault.name == REFERENCE_FAULT:
                self._is_coupled = not self._is_coupled
            else:
                self.rx_position += fault.samples
        has_jumped = self.rx_position != self._simulated_to
        if self.sends_bursts and has_jumped and self.rx_position >= self.radiated.stop:
            # The sender learns of the jump only from a sample after it. TX runs dry until then.
            if self._keeps_time:
                self._samples_too_late += self.rx_position + 1 - self.radiated.stop
            self.radiated.skip_to(self.rx_position + (1 if self._keeps_time else _UNTIMED_SLACK))
        return faults

    @property
    def needs_from(self) -> int:
        """The earliest timeline position that `receive` will read."""
        return max(self._simulated_to, self.rx_position - _WARM_UP)

    def receive(self, limit: int, far: History) -> list[Samples]:
        """Of each channel, up to `limit` samples, and none beyond the next fault."""
        count = self._rx_faults.until_next(limit)
        span = self.needs_from, self.rx_position + count
        sent = self.radiated.read(*span), far.read(*span)
        self._simulated_to = self.rx_position = span[1]
        self._rx_faults.carried += count
        new, references = slice(len(sent[0]) - count, None), []
        if len(self.rx_gains) == 1:
            heard = self.channel.process(*sent)
        else:
            heard, coupled = self.channel.process_with_reference(*sent)
            # The channels share the oscillator that a retune turns, and not the gain.
            gain = self.rx_gains[1] * self._is_coupled * self._rx_step / abs(self._rx_step)
            references.append(self._reference_adc.process(coupled[new] * np.complex64(gain)))
        amplified = heard[new] * np.complex64(self.rx_gains[0] * self._rx_step)
        return [self._adc.process(self._dc.process(amplified)), *references]
