"""Full-duplex GFDM for GNU Radio: the blocks, and the objects that configure them.

`dsp` has the same algorithms on NumPy arrays, and `analysis` the closed forms and filter design.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the offline tools start quickly and work without GNU Radio.
_ROOMS = {
    "dsp": ("InputError", "Scenario", "Waveform"),
    "files": ("load_filter", "published_filter_path", "save_filter"),
    "blocks": (
        "VirtualRadio",
        "adc",
        "amplifier",
        "block_aligner",
        "canceller",
        "cfo",
        "csi_estimator",
        "dc_offset",
        "demodulator",
        "desired_channel",
        "drift",
        "equalizer",
        "front_end",
        "ideal_csi",
        "iq_imbalance",
        "loop_delay",
        "modulator",
        "phase_noise",
        "probe",
        "radio_sink",
        "radio_source",
        "recorder",
        "recording_source",
        "si_channel",
        "status_panel",
        "symbol_canceller",
        "symbol_source",
    ),
    "files.model_file": ("load_model",),
    "blocks.filter_designer": ("filter_designer",),
    "blocks.transmitter": ("transmitter",),
    "blocks.receiver": ("receiver",),
    "blocks.link_channel": ("link_channel",),
}
_ROOM_OF = {name: room for room, names in _ROOMS.items() for name in names}
_PUBLIC_ROOMS = ("analysis", "dsp")

__all__ = [*_ROOM_OF, *_PUBLIC_ROOMS]


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_ROOMS:
        return importlib.import_module(f".{name}", __name__)
    if name in _ROOM_OF:
        return getattr(importlib.import_module(f".{_ROOM_OF[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
