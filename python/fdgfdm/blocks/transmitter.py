"""The link's transmitter block."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from ..dsp import InputError, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import NO_SAMPLES, Samples
from ..dsp.phy.modes import DEFAULT_CODE_RATE
from ..dsp.phy.transmitter import DEFAULT_RMS, Transmitter, checked_payload
from .base import Block, Buffers, payload_of

DEFAULT_QUEUE_PACKETS = 8192


class transmitter(Block, gr.sync_block):
    """Packets to a continuous stream of GFDM frames, with zeros while there is nothing to send.

    Message in, pdus: packets of at most 8192 bytes. One that is longer, or that finds the queue
    full, is refused. `status` counts those, and the log gives the cause of the first few.
    Out: samples for a radio's sink and for the receiver's own input, with no tags.

    Args:
        waveform: If it names no subcarriers, DC and the band's edges are left out.
        node: This station, "a" or "b".
        fec: Whether to use the convolutional code of rate 1/2, in place of LDPC.
        rms: The frames' level. I and Q are clipped at 1, and `status` counts that.
        queue_packets: How many packets may wait.
        payloads: Packets that are sent whenever no PDU waits, for as long as they last.
        code_rate: "1/2", "2/3", "3/4" or "5/6" for LDPC frames. The packets that wait share a
            frame, and none is held back to fill one. With None, each has a frame of version 1.
    """

    def __init__(
        self,
        waveform: Waveform,
        node: str = "a",
        modulation: str = "16qam",
        fec: bool = False,
        rms: float = DEFAULT_RMS,
        queue_packets: int = DEFAULT_QUEUE_PACKETS,
        payloads: Iterable[bytes] = (),
        code_rate: str | None = DEFAULT_CODE_RATE,
    ) -> None:
        self._transmitter = Transmitter(waveform, node, modulation, fec, rms, code_rate)
        self._queue_packets = checks.integer("queue_packets", queue_packets, 1, 1 << 20)
        super().__init__(None, [np.complex64])
        self._queue: deque[bytes] = deque()
        self._payloads = iter(payloads)
        self._pending = NO_SAMPLES
        self._refused = 0
        self._listen("pdus", self._on_pdu)

    def set_modulation(self, modulation: str) -> None:
        """ "qpsk", "16qam" or "64qam", from the next frame on."""
        with self._lock:
            self._transmitter.set_modulation(modulation)

    def set_code_rate(self, code_rate: str | None) -> None:
        """ "1/2", "2/3", "3/4" or "5/6", or None for version 1, from the next frame on."""
        with self._lock:
            self._transmitter.set_code_rate(code_rate)

    def set_rms(self, rms: float) -> None:
        """The frames' rms amplitude, where 1 is full scale, from the next frame on."""
        with self._lock:
            self._transmitter.set_rms(rms)

    def status(self) -> dict[str, int]:
        """The counts `packets_sent`, `packets_waiting`, `packets_refused`, `clipped_samples`."""
        return {
            "packets_sent": self._transmitter.packets,
            "packets_waiting": len(self._queue),
            "packets_refused": self._refused,
            "clipped_samples": self._transmitter.clipped,
        }

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        out = output_items[0]
        count = self._give(out)
        if count < len(out):
            self._pending = self._frames(len(out) - count)
            count += self._give(out[count:])
        if count:
            return count
        out[:] = 0
        return len(out)

    def _on_pdu(self, pdu: Any) -> None:
        try:
            if len(self._queue) >= self._queue_packets:
                raise InputError(f"{len(self._queue)} packets wait already; send them more slowly")
            self._queue.append(checked_payload(payload_of(pdu)))
        except InputError:
            self._refused += 1
            raise

    def _give(self, out: Samples) -> int:
        count = min(len(out), len(self._pending))
        out[:count], self._pending = self._pending[:count], self._pending[count:]
        return count

    def _frames(self, wanted: int) -> Samples:
        """At least that many samples, if there are the packets."""

        def waiting() -> Iterator[bytes]:
            while wanted > 0:
                packet = self._queue.popleft() if self._queue else next(self._payloads, None)
                if packet is None:
                    return
                yield packet

        frames = []
        for header, payload in self._transmitter.frames(waiting()):
            frames.append((header, payload))
            wanted -= self._transmitter.length_of(header)
        was_clipping = self._transmitter.clipped
        samples = self._transmitter.modulate(frames)
        if self._transmitter.clipped and not was_clipping:
            self._log.warn("samples are being clipped at full scale; lower rms")
        return samples
