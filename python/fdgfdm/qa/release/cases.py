"""What the stored files were made from, shared by `record.py` and the tests."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import fdgfdm

from support import through

STORED, SECOND = (Path(__file__).with_name(release) for release in ("0.1.0", "0.2.0"))
# Between them, every argument differs from its default.
WAVEFORMS = {
    "named": fdgfdm.Waveform(16, 3, "rc", 0.4, 7, 1, "start", [-3, -2, 1, 2, 5], [1, 2]),
    "taps": fdgfdm.Waveform(8, 3, np.hanning(26)[1:-1] * np.exp(0.02j * np.arange(24)), cp_len=6),
}
SCENARIO = fdgfdm.Scenario(
    2e6, 3.0, 0.1, -30.0, -70.0, 2.0, (-20, -np.inf, -45), (-40, -55), 5.0, -35.0, -0.05
)
SCENARIOS = {"named": SCENARIO, "taps": fdgfdm.Scenario(shared_oscillator=True)}
FILTERS = {
    "filter_named.json": "named",
    "filter_taps.json": "taps",
    **{f"filter_bare.{suffix}": "named" for suffix in ("npy", "mat", "csv")},
}
MODELS = (
    "linear",
    "widely-linear",
    "cascade",
    "cascade_oversampled",
    "cascade_input_delay",
    "polynomial",
)
PAYLOAD = bytes(index * 37 % 251 for index in range(300))
_OFDM = "--waveform ofdm --subcarriers 64 --cp-len 8"
# The file, the sender, the flags of both ends, and those of the sender alone.
FRAMES = (
    ("frames_16qam.npy", "a", "", "--code-rate none"),
    ("frames_16qam_fec.npy", "b", "", "--fec --packet-bytes 110"),
    ("frames_qpsk_fec.sigmf-meta", "a", "--window-len 2", "--modulation qpsk --fec --rms 0.1"),
    ("frames_64qam.cf32", "b", _OFDM, "--modulation 64qam --packet-bytes 110 --code-rate none"),
)
SECOND_FRAMES = (
    ("frames_16qam.npy", "a", "", "--code-rate 3/4 --packet-bytes 110"),
    ("frames_qpsk.cf32", "b", "--window-len 2", "--modulation qpsk --code-rate 1/2"),
    ("frames_64qam.npy", "b", _OFDM, "--modulation 64qam --code-rate 5/6"),
)
SWEEPS = ("analyze", "simulate", "link")


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())


def second_scenario():
    field = fdgfdm.preset("field", 2e6, 35, dc_offset=0.01j)
    return replace(field, node_b={"image_db": -33, "noise_db": -60})


def predicted(path):
    """The self-interference that a saved model expects of own.npy."""
    own = np.load(STORED / "own.npy")
    canceller = fdgfdm.canceller(path, track=False, realtime=False)
    return (-through(canceller, np.zeros_like(own), own)).astype(np.complex64)


def samples_in(path):
    recording = fdgfdm.files.Recording(path)
    return recording.read(0, len(recording))
