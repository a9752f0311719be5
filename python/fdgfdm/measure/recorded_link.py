"""Bytes to a recording, and a recording back to bytes, a piece at a time."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from ..dsp.core.arrays import Samples
from ..dsp.phy import Frame, Receiver, Transmitter
from ..files.recordings import PIECE_SAMPLES, Recording
from .reference import check_reference, excerpt

# Silence after the last frame, so that a delay does not push its end out of a recording.
_TAIL_BLOCKS = 2


def sample_count(transmitter: Transmitter, byte_count: int, packet_bytes: int) -> int:
    """How long `transmit` makes the recording."""
    tail = _TAIL_BLOCKS * transmitter.format.waveform.samples_per_block
    return transmitter.stream_len(byte_count, packet_bytes) + tail


def transmit(
    source: BinaryIO,
    transmitter: Transmitter,
    packet_bytes: int,
    write: Callable[[Samples], object],
) -> None:
    # A piece is whole frames, so that the recording does not depend on its size.
    count = transmitter.packets_per_frame(packet_bytes)
    frames = max(PIECE_SAMPLES // transmitter.frame_len(packet_bytes, count), 1)
    piece_bytes = frames * count * packet_bytes
    piece = source.read(piece_bytes)
    while piece:
        following = source.read(piece_bytes)
        packets = (piece[at : at + packet_bytes] for at in range(0, len(piece), packet_bytes))
        write(transmitter.process(packets, last=not following))
        piece = following
    write(np.zeros(sample_count(transmitter, 0, packet_bytes), np.complex64))


def holds_far_frames(own: Recording, receiver: Receiver) -> bool:
    """Whether the node would take its own frames for the far end's. It resets the receiver."""
    receiver.process(own.read(0, PIECE_SAMPLES), ())
    receiver.finish()
    found = any(frame.crc_ok for frame in receiver.take_frames())
    receiver.reset()
    return found


def frames_in(
    received: Recording,
    own: Recording | None,
    receiver: Receiver,
    progress: Callable[[float], None],
    reference: Recording | None = None,
) -> Iterator[Frame]:
    if reference:
        check_reference(reference, received)
    own_stop = 0
    for start in range(0, len(received), PIECE_SAMPLES):
        piece = received.read(start, start + PIECE_SAMPLES)
        span = start, start + len(piece)
        receiver.process(piece, (), excerpt(reference, *span).read(*span) if reference else None)
        while not receiver.has_enough_own:
            if own is None or own_stop >= len(own):
                receiver.flush()
            else:
                receiver.process((), own.read(own_stop, own_stop + PIECE_SAMPLES))
                own_stop += PIECE_SAMPLES
        yield from receiver.take_frames()
        progress(start / len(received))
    receiver.finish()
    yield from receiver.take_frames()
