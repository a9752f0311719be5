"""A packet link in both directions at once. docs/link.md has the format and the method."""

from .channel import LinkChannel, LinkFaults
from .decoder import Frame
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "LinkChannel", "LinkFaults", "Receiver", "Transmitter"]
