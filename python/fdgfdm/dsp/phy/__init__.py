"""The physical layer: frames, the transmitter, and the receiver with its stages."""

from .frame import Frame
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "Receiver", "Transmitter"]
