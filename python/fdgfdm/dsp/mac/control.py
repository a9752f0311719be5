"""What two stations tell each other in the control field of every header."""

import struct
from enum import IntEnum
from typing import NamedTuple

SHORT_NUMBERS = 1 << 16
ACKNOWLEDGED_FRAMES = 32

_FIELDS = struct.Struct(">BbHHIHHH")
_IS_STATION, _RETRANSMITS, _HEARS = 0x80, 0x08, 0x04
_SINR_STEPS_A_DB = 2


class Session(IntEnum):
    """The three-way handshake of BFD. A far end that is new again has started again."""

    NEW = 0
    HEARD = 1
    OPEN = 2

    def after_hearing(self, far: "Session") -> "Session":
        """A new station waits until the far end has noticed that it is new."""
        if self is Session.NEW:
            return Session.NEW if far is Session.OPEN else Session.HEARD
        return Session.HEARD if far is Session.NEW else Session.OPEN


class Report(NamedTuple):
    """On the far end's frames."""

    latest: int
    """The number of the last one whose header was read."""
    accepted: int
    """Bit i says whether frame `latest` - i was."""
    sinr_db: float
    delivered: int
    """The low 16 bits of the first sequence number that is missing."""


class Control(NamedTuple):
    session: Session
    retransmits: bool
    frame: int
    """This frame's number. Every frame has a new one, also if its packets were sent before."""
    report: Report | None
    """None if the far end has not been heard lately."""
    run: int
    """Drawn when the station starts."""
    far_run: int
    """The last that was heard. Unless it is the reader's, the frame was meant for another run."""

    def packed(self) -> bytes:
        latest, accepted, sinr_db, delivered = self.report or (0, 0, 0.0, 0)
        flags = _IS_STATION | _RETRANSMITS * self.retransmits | _HEARS * bool(self.report)
        steps = round(min(max(sinr_db * _SINR_STEPS_A_DB, -128), 127))
        return _FIELDS.pack(
            flags | self.session,
            steps,
            self.frame % SHORT_NUMBERS,
            latest,
            accepted,
            delivered,
            self.run,
            self.far_run,
        )

    @classmethod
    def unpacked(cls, data: bytes) -> "Control | None":
        """None unless a station wrote it."""
        flags, steps, frame, latest, accepted, delivered, *runs = _FIELDS.unpack(data)
        if flags & 0xF0 != _IS_STATION or flags & 3 > Session.OPEN:
            return None
        sinr_db = steps / _SINR_STEPS_A_DB
        report = Report(latest, accepted, sinr_db, delivered) if flags & _HEARS else None
        return cls(Session(flags & 3), bool(flags & _RETRANSMITS), frame, report, *runs)
