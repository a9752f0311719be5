"""The algorithms, on NumPy arrays. Nothing here needs GNU Radio.

A streaming class has `process`, `reset` and `delay`, and its output does not depend on how its
input was cut into calls. Use an object from one thread at a time. The names below are public; the
modules that hold them are not.
"""

from .aligner import Aligner
from .amplifier import Amplifier, MemoryPolynomial
from .cancel.canceller import Canceller
from .channel import Channel
from .checks import InputError
from .csi_estimator import CsiEstimator
from .equalizer import Equalizer
from .front_end import FrontEnd
from .hardware import Adc, DcOffset, Drift, LoopDelay
from .impairments import Cfo, IqImbalance, Noise, PhaseNoise
from .modem import Demodulator, Modulator
from .scenario import Scenario
from .symbol_canceller import IdealCsi, cancel_symbols
from .symbols import SymbolSource
from .waveform import Waveform

__all__ = [
    "Adc",
    "Aligner",
    "Amplifier",
    "Canceller",
    "Cfo",
    "Channel",
    "CsiEstimator",
    "DcOffset",
    "Demodulator",
    "Drift",
    "Equalizer",
    "FrontEnd",
    "IdealCsi",
    "InputError",
    "IqImbalance",
    "LoopDelay",
    "MemoryPolynomial",
    "Modulator",
    "Noise",
    "PhaseNoise",
    "Scenario",
    "SymbolSource",
    "Waveform",
    "cancel_symbols",
]
