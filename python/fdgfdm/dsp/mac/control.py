"""What two stations tell each other in the control field of every header."""

from enum import IntEnum
from typing import NamedTuple

from ..phy.header import CONTROL_BYTES

# The bits of each field, from the first that is sent. docs/station.md has their meaning.
_WIDTHS = {
    "mark": 2,
    "retransmits": 1,
    "hears": 1,
    "session": 2,
    "frame": 12,
    "run": 12,
    "far_run": 12,
    "latest": 12,
    "accepted": 28,
    "delivered": 13,
    "full": 7,
    "half": 7,
    "margin": 3,
    "shortening": 3,
    "slot": 3,
    "schedule": 10,
}
FRAME_NUMBERS, RUNS, SEQUENCE_NUMBERS = (1 << _WIDTHS[x] for x in ("frame", "run", "delivered"))
ACKNOWLEDGED_FRAMES = _WIDTHS["accepted"]
MIN_MARGIN_DB, MAX_MARGIN_DB = 0.8, 5.0
MAX_SHORTENING, MAX_NOTICE, MAX_GRANT_START = 7, 31, (1 << _WIDTHS["schedule"]) - 1
DUPLEXES = ("auto", "full", "half")

_MARK = 0b11
_LOWEST_SINR_DB, _SINR_STEP_DB, _MARGIN_STEP_DB = -16, 0.5, 0.6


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


class Receipt(NamedTuple):
    """Which of the far end's frames have arrived."""

    latest: int = 0
    """The number of the last one whose header was read."""
    accepted: int = 0
    """Bit i says whether frame `latest` - i was."""
    delivered: int = 0
    """The low bits of the first sequence number that is missing."""


class Quality(NamedTuple):
    """What the far end should choose its mode and its frames' length by."""

    full_db: float = 0.0
    half_db: float = 0.0
    """The SINR in either duplex."""
    margin_db: float = MIN_MARGIN_DB
    shortening: int = 0
    """Each step takes the payload's length down by the square root of 2."""


class Request(NamedTuple):
    """What a station asks of the schedule. duplex.py has the units."""

    duplex: str = "auto"
    slot: int = 0
    """The slot that its traffic needs, or 0 if it has none."""
    notice: int = 0
    """How early a grant must reach it."""


class Grant(NamedTuple):
    """In half duplex, node a sends these in place of a request: when node b may send."""

    slot: int
    start: int
    """From the start of the frame that carries it."""


class Control(NamedTuple):
    session: Session
    retransmits: bool
    frame: int
    """This frame's number. Every frame has a new one, also if its packets were sent before."""
    run: int
    """Drawn when the station starts."""
    far_run: int
    """Of the station that it talks to."""
    report: tuple[Receipt, Quality] | None
    """None if the far end has not been heard lately."""
    schedule: Request | Grant

    def packed(self) -> bytes:
        (receipt, quality), plan = self.report or (Receipt(), Quality()), self.schedule
        fields = self._asdict() | receipt._asdict()
        fields |= {"mark": _MARK, "hears": self.report is not None}
        fields |= {"full": _sinr_steps(quality.full_db), "half": _sinr_steps(quality.half_db)}
        fields["margin"] = round((quality.margin_db - MIN_MARGIN_DB) / _MARGIN_STEP_DB)
        fields["shortening"] = quality.shortening
        if isinstance(plan, Grant):
            fields["slot"], fields["schedule"] = plan
        else:
            wish = DUPLEXES.index(plan.duplex) << 8 | plan.slot << 5 | plan.notice
            fields["slot"], fields["schedule"] = 0, wish
        number = 0
        for name, width in _WIDTHS.items():
            number = number << width | fields[name] % (1 << width)
        return number.to_bytes(CONTROL_BYTES, "big")

    @classmethod
    def unpacked(cls, data: bytes) -> "Control | None":
        """None unless a station wrote it."""
        number, fields = int.from_bytes(data, "big"), {}
        for name, width in reversed(_WIDTHS.items()):
            number, fields[name] = divmod(number, 1 << width)
        slot, wish = fields["slot"], fields["schedule"]
        is_known = fields["session"] <= Session.OPEN and (slot or wish >> 8 < len(DUPLEXES))
        if fields["mark"] != _MARK or not is_known:
            return None
        receipt = Receipt(*(fields[name] for name in Receipt._fields))
        full_db, half_db = (_LOWEST_SINR_DB + _SINR_STEP_DB * fields[x] for x in ("full", "half"))
        margin_db = MIN_MARGIN_DB + _MARGIN_STEP_DB * fields["margin"]
        quality = Quality(full_db, half_db, margin_db, fields["shortening"])
        return cls(
            Session(fields["session"]),
            bool(fields["retransmits"]),
            fields["frame"],
            fields["run"],
            fields["far_run"],
            (receipt, quality) if fields["hears"] else None,
            Grant(slot, wish) if slot else Request(DUPLEXES[wish >> 8], wish >> 5 & 7, wish & 31),
        )


def _sinr_steps(sinr_db: float) -> int:
    highest = (1 << _WIDTHS["full"]) - 1
    return round(min(max((sinr_db - _LOWEST_SINR_DB) / _SINR_STEP_DB, 0), highest))
