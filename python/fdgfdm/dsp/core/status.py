"""What the canceller, the receiver, the station and the aligner report."""

from typing import Literal, TypedDict

State = Literal["training", "tracking", "frozen", "not locked", "searching", "locked"]
ReferenceState = Literal["training", "in use", "unplugged", "clipped", "no help"]


class Status(TypedDict, total=False):
    """A plain dictionary. What has not been measured, or has not been lately, is left out."""

    state: State
    """Of the lock to the SI. There is none while "training", "not locked" or "searching"."""
    cause: str
    warning: str
    model: str
    delay: float
    """Of the SI, in samples."""
    rx_reduction_db: float
    """Received over output power. A far end's signal is part of the output."""
    cancellation_db: float
    """The SI over what is left. Only the receiver can take the far end's signal out of that."""
    r_db: float
    """R: the SI over the far end's signal."""
    clipping: float
    """The share of the received samples that sit on a rail."""
    reference: ReferenceState
    """Only if one is given. A `warning` says why it is not used."""
    si_cfo: float
    """In subcarrier spacings, as is the far end's `cfo`."""
    locks: int
    far_end: str
    far_end_silent_samples: int
    sinr_db: float
    cfo: float
    clock_ppm: float
    packets_ok: int
    packets_lost: int
    crc_errors: int
    header_errors: int
    skipped_samples: int
    dropped_retries: int
    """Batches whose failed frames got fewer passes than they might have."""
    # A station's own, which docs/station.md describes.
    far_end_restarts: int
    neighbours: int
    duplex: str
    far_sinr_db: float
    mode: str
    rx_goodput_bps: float
    tx_goodput_bps: float
    packets_acknowledged: int
    packets_unfinished: int
    packets_undelivered: int
    packets_refused: int
    retransmissions: int
    queue_delay_ms: float
    round_trip_ms: float
    level_dbfs: float


COMPLAINTS = ("cause", "warning", "radio_warning", "load_warning")
"""The keys whose values are sentences for the user, in a block's status too."""
