"""Receive filters on disk: the filter file (.json), or bare taps (.npy, .mat or .csv)."""

import os
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.core import checks
from ..dsp.core.arrays import Complex
from ..dsp.core.checks import InputError
from ..dsp.modem import rx_filters
from ..dsp.modem.conventions import foreign_convention
from ..dsp.modem.waveform import Waveform, checked_waveform
from ..dsp.paper.symbol_canceller import CANCELLERS
from ..dsp.sim.scenario import Scenario, checked_scenario
from .access import PathLike, check_output, naming, write_atomically
from .arrays import read_array
from .documents import complex_array, read_document, write_document
from .scenario_file import storable

SUFFIXES = (".json", ".npy", ".mat", ".csv")
_FORMAT, _VERSION = "fdgfdm-filter", 1

RxFilter = PathLike | ArrayLike


def published_filter_path() -> str:
    """The filter file that comes with fdgfdm, designed for the default waveform and scenario."""
    return str(Path(__file__).with_name("published_filter.json"))


def save_filter(
    path: PathLike, taps: ArrayLike, waveform: Waveform, scenario: Scenario, canceller: str = "cdlc"
) -> None:
    """Writes taps of shape (N,) or (M, N).

    A .json file also records the waveform, the scenario and the canceller that they were designed
    for. Any other suffix gives the bare taps.
    """
    checked = rx_filters.rx_filter_taps(checked_waveform(waveform), taps)
    if (suffix := check_output(path, SUFFIXES).suffix.lower()) != ".json":
        with write_atomically(path) as stream:
            _write_taps(stream, suffix, checked)
        return
    settings = waveform.settings()
    if not isinstance(waveform.pulse, str):
        settings["pulse"] = np.array(waveform.pulse)
    scenario_settings = storable(checked_scenario(scenario).settings())
    content = {
        "waveform": settings,
        # An override that is not set is left out, because null stands for -inf dB.
        "scenario": {key: value for key, value in scenario_settings.items() if value is not None},
        "canceller": checks.choice("canceller", canceller, CANCELLERS),
        "taps": checked,
    }
    write_document(path, _FORMAT, _VERSION, content)


def load_filter(path: PathLike, waveform: Waveform) -> Complex:
    """The taps in a filter file or an array file, of shape (N,) or (M, N).

    Refuses a filter file of another waveform, and warns of bare taps that look made for another
    library's pulse.
    """
    checked_waveform(waveform)
    if Path(path).suffix.lower() != ".json":
        taps = read_array(path)
        with naming(path):
            taps = rx_filters.rx_filter_taps(waveform, taps)
        if made_for := foreign_convention(waveform, taps):
            warnings.warn(f"{path}: the taps look made for {made_for}", stacklevel=2)
        return taps
    with naming(path):
        document = read_document(path, _FORMAT, _VERSION)
        _check_same_waveform(_stored_waveform(document.get("waveform")), waveform)
        return rx_filters.rx_filter_taps(waveform, complex_array("taps", document.get("taps")))


def resolve_rx_filter(
    waveform: Waveform, rx_filter: RxFilter, mmse_snr_db: float = rx_filters.DEFAULT_MMSE_SNR_DB
) -> Complex:
    """The taps for a name, a file's path, or taps."""
    checked_waveform(waveform)
    if isinstance(rx_filter, os.PathLike):
        return load_filter(rx_filter, waveform)
    if isinstance(rx_filter, str) and rx_filter.lower() not in rx_filters.NAMES:
        if not Path(rx_filter).suffix:
            raise InputError(f"rx_filter must be mf, zf, mmse, taps or a file, not {rx_filter!r}")
        return load_filter(rx_filter, waveform)
    return rx_filters.rx_filter_taps(waveform, rx_filter, mmse_snr_db)


def _write_taps(stream: BinaryIO, suffix: str, taps: Complex) -> None:
    if suffix == ".npy":
        np.save(stream, taps.astype(np.complex64))
    elif suffix == ".mat":
        from scipy import io

        io.savemat(stream, {"taps": taps})
    else:
        for row in taps.reshape(len(taps), -1):
            cells = (f"{tap.real:.17g}{tap.imag:+.17g}i" for tap in row)
            stream.write(f"{','.join(cells)}\n".encode())


def _stored_waveform(settings: Any) -> Waveform:
    if (
        not isinstance(settings, dict)
        or settings.keys() - {"node_b_subcarriers"} != Waveform().settings().keys()
    ):
        raise InputError(f'"waveform" must hold {", ".join(Waveform().settings())}')
    if isinstance(settings["pulse"], dict):
        settings["pulse"] = complex_array("pulse", settings["pulse"])
    return Waveform(**settings)


def _check_same_waveform(designed_for: Waveform, waveform: Waveform) -> None:
    """The prefix and the edge window do not bear on the filter, and so may differ."""
    same = (
        (designed_for.subcarriers, designed_for.subsymbols)
        == (waveform.subcarriers, waveform.subsymbols)
        and np.array_equal(designed_for.of("b").symbol_indices, waveform.of("b").symbol_indices)
        and np.allclose(designed_for.pulse_taps, waveform.pulse_taps, rtol=0, atol=1e-6)
    )
    if not same:
        raise InputError(
            f"was designed for another waveform ({designed_for}) than this one ({waveform}); "
            "use that waveform, or design the filter again"
        )
