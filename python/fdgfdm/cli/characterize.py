"""fdgfdm characterize"""

import argparse
import math
from typing import Any

import numpy as np

from ..analysis.characterize import Characterization, characterize
from ..analysis.floor import Floor
from ..dsp import InputError
from ..dsp.core.arrays import ratio_db, to_db
from ..dsp.si.delay_search import NoLock
from ..dsp.sim.idle import refuse_idle
from ..dsp.sim.oscillator import Oscillator
from ..files.access import check_output
from ..files.idle import idle_in
from ..files.recordings import Recording
from ..files.scenario_file import from_settings, save_scenario
from ..measure.scoring import Sent, as_sent
from . import options
from .cancel import add_recordings
from .report import Report

MIN_SAMPLES, MAX_SAMPLES = 4096, 1 << 18
_FAR_END_BELOW_SI_DB = 20.0
# A linewidth stands for a mask that lies this near its line, at half of the offsets.
_FREE_RUNNING_DB = 2.0
_OSCILLATOR_KEYS = {"linewidth_hz", "phase_noise_mask", "pll_rms_deg"}

_CAVEATS = {
    "linewidth_hz": "Only the sum of the two oscillators' phase noise shows, so each is given "
    "half. The phase noise of a shared oscillator cancels, and reads as none.",
    "image_db": "The two mixers' images look alike here (no CFO, a steady phase and a flat "
    "channel), so each is given half of their total power.",
    "noise_db": "A far end that talks during the recording, and distortion that the model misses, "
    "count as noise.",
    "si_profile_db": "The taps include the gains and the filters of both converters.",
    "desired_profile_db": "Nothing of the far end can be measured: its profile is assumed.",
}
_REAL_SIGNAL = "The own signal is real, and so shows no image: the default is assumed."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write a .toml scenario file")
    options.add_scenario(parser)
    parser.epilog = (
        "Give the flags of the waveform that you will use, and --samp-rate unless the recording is "
        "SigMF. A scenario flag that you give replaces the measured value in the file."
    )


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    tx, rx = Recording(args.tx), Recording(args.rx)
    given = options.settings_from(args)
    if args.output:
        check_output(args.output, [".toml"], [*tx.files, *rx.files, *options.input_files(args)])
    with report.progress("Measuring"):
        found = _measure(rx, *as_sent(tx, rx, args.max_delay))
    if rx.samp_rate is None and "samp_rate" not in given:
        report.warn("the recording has no sample rate; figures in Hz assume 15.36e6 (--samp-rate)")
    measured = _settings(found, {"samp_rate": rx.samp_rate} | given if rx.samp_rate else given)
    waveform, scenario = from_settings(_with_one_oscillator(measured, given) | given)
    refuse_idle(idle_in(args.command, given, waveform, scenario), options.checked_flags(args))
    caveats = _CAVEATS | ({"image_db": _REAL_SIGNAL} if found.total_image_db is None else {})
    caveats = {key: text for key, text in caveats.items() if key not in given}
    if found.images_db:
        caveats.pop("image_db", None)
    if args.output:
        comment = f"From fdgfdm characterize, at a loop delay of {found.profile.delay:.2f} samples."
        save_scenario(args.output, waveform, scenario, comment, caveats)

    result = {key: value for key, value in measured.items() if key != "desired_profile_db"} | {
        "delay": round(found.profile.delay, 2),
        "distortion_db": round(found.distortion_db, 2),
        "dc_db": round(ratio_db(abs(found.dc) ** 2, 1), 2),
        "clipping": found.clipping,
        "si_phase_rms_deg": float(f"{math.degrees(found.phase_rms):.3g}"),
        "floor": _as_json(found.floor),
        "tracked_floor": _as_json(found.tracked_floor),
        "caveats": list(caveats.values()),
    }
    _show(result, report)
    if found.warning:
        report.warn(found.warning)
    if args.output:
        report.say(f"Wrote {args.output}")
    return result


def _measure(rx: Recording, tx: Sent, max_delay: int) -> Characterization:
    if min(len(tx), len(rx)) < MIN_SAMPLES:
        raise InputError(
            f"{(tx if len(tx) < len(rx) else rx).name}: needs at least {MIN_SAMPLES} samples"
        )
    causes = []
    for start in range(0, min(len(tx), len(rx)) - MIN_SAMPLES + 1, MAX_SAMPLES):
        try:
            stop = start + MAX_SAMPLES
            return characterize(rx.read(start, stop), tx.read(start, stop), max_delay)
        except NoLock as cause:
            causes.append(cause)
    raise InputError(f"not locked: {causes[0]}")


def _settings(found: Characterization, given: dict[str, Any]) -> dict[str, Any]:
    """The measurement in the terms of a scenario, for the waveform and the rate in `given`."""
    waveform, assumed = from_settings(given)
    si_profile_db = to_db(found.profile.powers).round(2)
    far_profile_db = np.array(assumed.desired_profile_db)
    far_profile_db += si_profile_db.max() - _FAR_END_BELOW_SI_DB - far_profile_db.max()
    images_db = found.images_db or assumed.images_db
    if not found.images_db and found.total_image_db is not None:
        images_db = (found.total_image_db - 10 * math.log10(2),) * 2
    rate = assumed.samp_rate
    return {
        "samp_rate": rate,
        "si_profile_db": si_profile_db.tolist(),
        "desired_profile_db": far_profile_db.round(2).tolist(),
        "symbol_energy": float(
            f"{found.own_power * waveform.block_len / waveform.symbols_per_block:.4g}"
        ),
        "cfo": round(found.frequency * waveform.subcarriers, 5) + 0.0,
        "linewidth_hz": float(f"{found.phase_variance * rate / (8 * math.pi):.3g}"),
        "phase_noise_mask": [
            (float(f"{offset * rate:.3g}"), round(ratio_db(density / 2, rate), 1))
            for offset, density in found.phase_spectrum
        ],
        "image_db": round(images_db[0], 2),
        "rx_image_db": round(images_db[1], 2),
        "noise_db": round(ratio_db(found.noise_power, 1), 2),
    }


def _with_one_oscillator(measured: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The linewidth and the mask measure the same thing, and in a scenario they would add up."""
    mask = measured["phase_noise_mask"]
    if _OSCILLATOR_KEYS & given.keys():
        return {key: value for key, value in measured.items() if key not in _OSCILLATOR_KEYS}
    if mask:
        offsets_hz, levels_db = np.transpose(mask)
        line = Oscillator(measured["linewidth_hz"]).spectrum(offsets_hz, measured["samp_rate"])
        if np.median(np.abs(to_db(line) - levels_db)) > _FREE_RUNNING_DB:
            return measured | {"linewidth_hz": 0.0}
    return {key: value for key, value in measured.items() if key != "phase_noise_mask"}


def _as_json(floor: Floor) -> dict[str, Any]:
    levels_db = {cause: round(level, 2) for cause, level in floor.levels_db.items()}
    return {"cause": floor.cause, "total_db": round(floor.total_db, 2), "levels_db": levels_db}


def _show(result: dict[str, Any], report: Report) -> None:
    report.table(
        ("Measured", "Value"),
        [
            ("Delay of the first tap, samples", result["delay"]),
            ("SI tap powers, dB", " ".join(f"{level:.1f}" for level in result["si_profile_db"])),
            ("TX image, dB", result["image_db"]),
            ("RX image, dB", result["rx_image_db"]),
            ("CFO, subcarriers", f"{result['cfo']:.4f}"),
            ("Linewidth of each oscillator, Hz", f"{result['linewidth_hz']:g}"),
            ("Phase of the SI, degrees rms", f"{result['si_phase_rms_deg']:g}"),
            ("Distortion, dB below the SI", -result["distortion_db"]),
            ("Noise, dB", result["noise_db"]),
            ("DC, dB", result["dc_db"]),
        ],
    )
    mask = ",".join(f"{offset:.10g}:{level:g}" for offset, level in result["phase_noise_mask"])
    report.say(
        f"Each oscillator: --phase-noise-mask={mask}"
        if mask
        else "The noise hides any phase noise."
    )
    fixed, tracked = result["floor"], result["tracked_floor"]
    report.table(
        ("Left of the SI, dB", "Fixed, linear", "Nonlinear, tracking"),
        [
            *(
                (cause.capitalize(), _cell(level), _cell(tracked["levels_db"][cause]))
                for cause, level in fixed["levels_db"].items()
            ),
            ("In all", _cell(fixed["total_db"]), _cell(tracked["total_db"])),
        ],
    )
    report.say(
        f"The floor is {fixed['cause']}. Once distortion is modelled and the slow phase is "
        f"followed, it is {tracked['cause']}."
    )
    report.say("What one recording cannot separate:")
    for caveat in result["caveats"]:
        report.say(f"- {caveat}")


def _cell(level_db: float) -> str:
    return f"{level_db:.1f}" if level_db > -math.inf else "none"
