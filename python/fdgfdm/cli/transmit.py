"""fdgfdm transmit"""

import argparse
from pathlib import Path
from typing import Any

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.phy import Transmitter
from ..dsp.phy.packets import MAX_PACKET_BYTES
from ..dsp.phy.transmitter import DEFAULT_RMS
from ..files.access import check_output, naming
from ..files.recordings import OUTPUT_SUFFIXES, write_recording
from ..measure.recorded_link import sample_count, transmit
from . import link_options, options
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the bytes to send")
    link_options.add_node(parser)
    link_options.add_packets(parser)
    parser.add_argument(
        "--rms",
        type=float,
        default=DEFAULT_RMS,
        metavar="X",
        help="the level, where full scale is 1 (default: %(default)g)",
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the recording")
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report)
    rms = checks.positive("rms", args.rms)
    transmitter = Transmitter(waveform, args.node, args.modulation, args.fec, rms, args.code_rate)
    packet_bytes = checks.integer("packet_bytes", args.packet_bytes, 1, MAX_PACKET_BYTES)
    check_output(args.output, OUTPUT_SUFFIXES, [args.file, *options.input_files(args)])
    path = Path(args.file)
    with naming(path):
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("is not a regular file")
        if size == 0:
            raise InputError("is empty, so there is nothing to send")
        source = path.open("rb")
    samples = sample_count(transmitter, size, packet_bytes)
    with source, write_recording(args.output, samples, scenario.samp_rate) as write:
        transmit(source, transmitter, packet_bytes, write)

    if transmitter.clipped:
        report.warn(f"{transmitter.clipped} samples were clipped at full scale; lower --rms")
    report.say(f"{transmitter.format.waveform}; {transmitter.mode}")
    report.say(f"Wrote {transmitter.packets} packets in {samples} samples to {args.output}")
    return {
        "packets": transmitter.packets,
        "bytes": size,
        "samples": samples,
        "bits_per_sample": 8 * size / samples,
        "clipped_samples": transmitter.clipped,
    }
