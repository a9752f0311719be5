"""The GNU Radio blocks: ports, tags and messages. The mathematics is in `dsp`."""

from .aligner import block_aligner
from .canceller import canceller
from .channels import desired_channel, multipath, si_channel
from .equalizer import equalizer
from .filter_designer import filter_designer
from .front_end import front_end
from .gain_control import gain_control
from .hardware import adc, amplifier, dc_offset, drift, loop_delay
from .impairments import cfo, iq_imbalance, phase_noise
from .ldpc import ldpc_decoder, ldpc_encoder
from .link_channel import link_channel
from .load_generator import load_generator
from .modem import demodulator, modulator
from .probe import probe
from .radio_streams import radio_sink, radio_source
from .receiver import receiver
from .recordings import recorder, recording_source
from .station import station
from .status_panel import status_panel
from .symbol_canceller import csi_estimator, ideal_csi, symbol_canceller
from .symbol_source import symbol_source
from .transmitter import transmitter
from .usrp_duplex import usrp_duplex
from .virtual_radio import VirtualRadio

__all__ = [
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
]
