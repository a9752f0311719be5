"""Full-duplex GFDM for GNU Radio: the blocks, and the objects that configure them.

`simulate`, `link`, `sweep`, `spectrum`, `cancel` and `budget` do what the commands do. `dsp` has
the blocks' algorithms on NumPy arrays, `analysis` the closed forms and filter design, and `files`
the readers and writers of recordings.
"""

import importlib
from typing import Any

from .live import uhd_module

__version__ = "0.3.0"

# All is loaded on first use, so that the offline tools start quickly and work without GNU Radio.
_PUBLIC_ROOMS = ("analysis", "dsp", "files")
_HOMES = {
    "BudgetResult": "measure.budget",
    "CancelResult": "measure.cancel",
    "InputError": "dsp",
    "LinkResult": "measure.link",
    "Scenario": "dsp",
    "SimulateResult": "measure.simulate",
    "SpectrumResult": "measure.spectrum",
    "Waveform": "dsp",
    "budget": "measure.budget",
    "cancel": "measure.cancel",
    "link": "measure.link",
    "load_filter": "files.filter_file",
    "load_model": "files.model_file",
    "load_scenario": "files.scenario_file",
    "preset": "dsp",
    "published_filter_path": "files.filter_file",
    "save_filter": "files.filter_file",
    "save_scenario": "files.scenario_file",
    "simulate": "measure.simulate",
    "spectrum": "measure.spectrum",
    "sweep": "measure.sweep",
}
_BLOCKS = (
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
    "filter_designer",
    "front_end",
    "gain_control",
    "ideal_csi",
    "iq_imbalance",
    "ldpc_decoder",
    "ldpc_encoder",
    "link_channel",
    "load_generator",
    "loop_delay",
    "modulator",
    "multipath",
    "phase_noise",
    "probe",
    "radio_sink",
    "radio_source",
    "receiver",
    "recorder",
    "recording_source",
    "si_channel",
    "station",
    "status_panel",
    "symbol_canceller",
    "symbol_source",
    "transmitter",
    "usrp_duplex",
)

__all__ = [*_PUBLIC_ROOMS, *_HOMES, *_BLOCKS]

uhd_module.register()


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_ROOMS:
        return importlib.import_module(f".{name}", __name__)
    if name in _HOMES or name in _BLOCKS:
        return getattr(importlib.import_module(f".{_HOMES.get(name, 'blocks')}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
