"""The algorithms, on NumPy arrays. Nothing here needs GNU Radio.

A streaming class has `process`, `reset` and `delay`, and its output does not depend on how its
input was cut into calls. Use an object from one thread at a time. The names below are public; the
modules that hold them are not.
"""

from .core.checks import InputError
from .core.executors import Executors
from .fec.ldpc import Ldpc
from .mac.station import Station
from .modem.modulation import Demodulator, Modulator
from .modem.symbols import Qam, SymbolSource
from .modem.waveform import Waveform
from .paper.aligner import Aligner
from .paper.csi_estimator import CsiEstimator
from .paper.equalizer import Equalizer
from .paper.symbol_canceller import IdealCsi, cancel_symbols
from .phy import Frame, Receiver, Transmitter
from .phy.frame_format import FrameFormat
from .phy.stages import Preambles, ReceivedBlocks, SoftSymbols
from .si.canceller import Canceller
from .si.user_model import SiEstimator
from .sim.amplifier import Amplifier, MemoryPolynomial
from .sim.channel import Channel
from .sim.fading import Multipath
from .sim.front_end import FrontEnd
from .sim.hardware import Adc, DcOffset, Drift, LoopDelay
from .sim.impairments import Cfo, IqImbalance, Noise, PhaseNoise
from .sim.link_channel import LinkChannel
from .sim.oscillator import Oscillator
from .sim.presets import preset
from .sim.scenario import Scenario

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
    "Executors",
    "Frame",
    "FrameFormat",
    "FrontEnd",
    "IdealCsi",
    "InputError",
    "IqImbalance",
    "Ldpc",
    "LinkChannel",
    "LoopDelay",
    "MemoryPolynomial",
    "Modulator",
    "Multipath",
    "Noise",
    "Oscillator",
    "PhaseNoise",
    "Preambles",
    "Qam",
    "ReceivedBlocks",
    "Receiver",
    "Scenario",
    "SiEstimator",
    "SoftSymbols",
    "Station",
    "SymbolSource",
    "Transmitter",
    "Waveform",
    "cancel_symbols",
    "preset",
]
