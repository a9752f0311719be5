"""A station's status: its receiver's, and that of its link."""

import math
from collections import deque

from ..core.status import Status
from ..phy.modes import capacity_snr_db
from .protocol import Mac, Settings

_RATE_SPAN_S = 0.25


class Health:
    """Times are in samples."""

    def __init__(self, mac: Mac, settings: Settings) -> None:
        self._mac, self._settings, self._stuck_samples = mac, settings, 0
        # The time, and the bytes that had been delivered and acknowledged by then.
        self._progress: deque[tuple[int, int, int]] = deque([(0, 0, 0)])

    def note_batch(self, now: int, samples: int) -> None:
        mac, progress = self._mac, self._progress
        is_stuck = mac.outbox.acknowledged_bytes == progress[-1][2] and mac.outbox.unfinished > 0
        self._stuck_samples = is_stuck * (self._stuck_samples + mac.connection.hears(now) * samples)
        progress.append((now, mac.inbox.delivered_bytes, mac.outbox.acknowledged_bytes))
        while len(progress) > 2 and now - progress[1][0] >= _RATE_SPAN_S * self._settings.samp_rate:
            progress.popleft()

    def status(self, report: Status, now: int) -> Status:
        """Adds to the receiver's, whose figures for the far end may be a neighbour's."""
        mac, outbox, rate = self._mac, self._mac.outbox, self._settings.samp_rate
        for key in ("packets_lost", "sinr_db", "r_db"):
            report.pop(key, None)  # type: ignore[misc]
        hears, is_up = mac.connection.hears(now), mac.connection.is_up(now)
        (then, delivered, acknowledged), to_ms = self._progress[0], 1e3 / rate
        per_byte = 8 * rate / max(now - then, 1)
        report.update(
            {
                "far_end": "up" if is_up else "heard" if hears else "down",
                "far_end_restarts": mac.connection.restarts,
                "neighbours": mac.connection.neighbours(now),
                "duplex": "half" if mac.schedule.is_half else "full",
                "mode": str(mac.mode),
                "rx_goodput_bps": (mac.inbox.delivered_bytes - delivered) * per_byte,
                "tx_goodput_bps": (outbox.acknowledged_bytes - acknowledged) * per_byte,
                "packets_ok": mac.inbox.delivered,
                "packets_acknowledged": outbox.acknowledged,
                "packets_unfinished": outbox.unfinished,
                "packets_undelivered": outbox.undelivered,
                "packets_refused": mac.datagrams.dropped,
                "retransmissions": outbox.retransmissions,
                "queue_delay_ms": mac.queue_delay * to_ms,
            }
        )
        if hears and math.isfinite(mac.meter.sinr_db):
            report["sinr_db"] = mac.meter.sinr_db
        if hears and math.isfinite(mac.meter.r_db) and report["state"] == "locked":
            report["r_db"] = mac.meter.r_db
        if is_up and mac.far_quality:
            report["far_sinr_db"] = mac.far_sinr_db
        if is_up and mac.round_trip is not None:
            report["round_trip_ms"] = mac.round_trip * to_ms
        if hears and (warning := self._warning(report)):
            report.setdefault("warning", warning)
        return report

    def _warning(self, report: Status) -> str:
        mac, duplex = self._mac, self._settings.duplex
        if self._stuck_samples > mac.connection.patience / 2:
            return self._why_nothing_arrives(report)
        if {duplex, mac.far_request.duplex} == {"full", "half"}:
            return f"the far end is not set to {duplex} duplex; node a's setting holds"
        if report["neighbours"]:
            return "a neighbour uses the far end's node name; give each link its own link id"
        return ""

    def _why_nothing_arrives(self, report: Status) -> str:
        warning, mode = "the far end is heard, but no packet gets through", self._mac.mode
        sinr_db = min(report.get("sinr_db", math.inf), report.get("far_sinr_db", math.inf))
        if sinr_db < capacity_snr_db(mode):
            warning += f": the SINR is {sinr_db:.0f} dB, too low for {mode}"
        return warning
