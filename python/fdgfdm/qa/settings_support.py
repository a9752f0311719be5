"""A setting takes effect or is refused: two values of it never give the same result.

Every case is listed, and a seeded sample of them runs. FDGFDM_DRAWS=0 runs them all.
"""

import itertools
import os
import random

import numpy as np
from gnuradio.fdgfdm import InputError
from gnuradio.fdgfdm.dsp.sim.presets import NAMES as PRESETS

DRAWS = int(os.environ.get("FDGFDM_DRAWS", 60))
# Each value, as it is typed, is held against the next. The first is zero, or stands for none.
VALUES = {
    "waveform": "gfdm ofdm",
    "subcarriers": "0 16 64",
    "subsymbols": "0 3 7",
    "pulse": "rc xia",
    "rolloff": "0 0.1 0.5",
    "cp_len": "0 8 9",
    "window_len": "0 2",
    "peak": "middle start",
    "active_subcarriers": "1,2,3,4 1,2,3,5",
    "node_b_subcarriers": "1,2,3,4 1,2,3,5",
    "active_subsymbols": "0,1 1,2",
    "preset": " ".join(PRESETS),
    "r_db": "0 20 30",
    "samp_rate": "0 2e6 15.36e6",
    "center_freq": "0 2.4e9 5e9",
    "phase_noise_mask": "1e3:-90 1e3:-80",
    "spurs": "1e5:-40 1e5:-30",
    "pll_rms_deg": "0 0.37 1",
    "pll_bandwidth_hz": "0 1e4 1e5",
    "symbol_energy": "0 1 2",
    "delay_spread_ns": "0 30 100",
    "dc_offset": "0 0.003 0.01",
    "clock_ppm": "0 2 25",
    "rx_iip3_db": "0 10",
    "desired_cfo_hz": "0 1e3",
    "node_b": "image_db=-inf image_db=-20 si_profile_db=-30 si_profile_db=-90",
    **dict.fromkeys(("linewidth_hz", "rx_linewidth_hz"), "0 4 10"),
    "image_ripple_db": "0 4",
    **dict.fromkeys(("doppler_hz", "si_doppler_hz", "k_factor_db"), "0 10 70"),
    **dict.fromkeys(("cfo", "desired_cfo"), "0 0.2"),
    **dict.fromkeys(("snr_db", "ebn0_db"), "0 20"),
    **dict.fromkeys(("loop_delay", "far_delay"), "0 48.4 80.5"),
    **dict.fromkeys(("si_profile_db", "desired_profile_db"), "0 -30 -90"),
    **dict.fromkeys(("si_paths", "desired_paths"), "0:0 0:-30 EPA TDL-A"),
    **dict.fromkeys(("image_db", "rx_image_db", "noise_db", "lo_leakage_db"), "-inf -45 0"),
    **dict.fromkeys(("si_level_db", "desired_level_db", "converter_noise_db"), "-inf -30 0"),
    "distortion_db": "0 -inf -35 -20",
    **dict.fromkeys(("shared_oscillator", "far_faults", "converter_filters"), "false true"),
}
# The link scales its frames to this level, so it shows only against the noise.
WITH = {"symbol_energy": {"noise_db": "-70"}}


def pairs(key):
    return list(itertools.pairwise(VALUES[key].split()))


def sample(cases):
    cases = list(cases)
    return random.Random(0).sample(cases, min(DRAWS or len(cases), len(cases)))


def check(result_of, cases):
    """A case ends in the two values."""

    def has_effect(*case):
        try:
            one, other = (result_of(*case[:-2], value) for value in case[-2:])
        except InputError:
            return True
        return not all(map(np.array_equal, one, other))

    idle = [case for case in sample(cases) if not has_effect(*case)]
    assert not idle, "\n".join(map(str, idle))


def flag(key, value):
    name = key.replace("_", "-")
    return {"true": f"--{name}", "false": f"--no-{name}"}.get(value, f"--{name}={value}")


def on_preset(preset, key, value):
    """The published scenario is also what a command has with no preset."""
    return ({"preset": preset} if preset != "paper" else {}) | WITH.get(key, {}) | {key: value}


def cases(*leading, keys=VALUES):
    every = itertools.product(*leading, keys)
    return [(*case, *pair) for case in every for pair in pairs(case[-1])]
