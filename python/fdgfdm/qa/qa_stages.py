"""Users' own stages: in dsp, in the block, and by flag."""

import zlib

import my_stages
import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.fec import convolutional
from link_support import WAVEFORM, on_air, payloads
from my_stages import CancellingMatchedFilter, Correlator, HardDecisions, MatchedFilter, OnePath

from support import command_json, noise, refusal, through

# A roll-off at which the matched filter's own interference loses every packet of 16-QAM.
WIDE = dsp.Waveform(rolloff=0.3)
LINK = ("--rolloff", 0.3, "--noise-db", -85, "--packets", 4, "--code-rate", "none")
PLAIN, CANCELLING = "mine:MatchedFilter", "mine:CancellingMatchedFilter"


def lone_frame(payload=b"one packet" * 50, modulation="16qam", fec=False, noise_rms=0.01):
    sender = dsp.Transmitter(WAVEFORM, "b", modulation, fec, code_rate=None)
    samples = np.pad(sender.process([payload]), 500)
    return samples + noise(len(samples)) * np.float32(noise_rms)


def frames_in(samples, **stages):
    receiver = dsp.Receiver(WAVEFORM, "a", **stages)
    receiver.process(samples, ())
    receiver.finish()
    return receiver.take_frames()


@pytest.mark.parametrize("seed", range(3))
def test_cancelling_its_interference_lets_a_matched_filter_deliver(seed):
    air = on_air(waveform=WIDE, count=10, seed=seed)
    plain, cancelling = (air.receive(detector=d) for d in (MatchedFilter, CancellingMatchedFilter))
    assert air.sinr_db(cancelling) > air.sinr_db(plain) + 6
    assert len(air.delivered(cancelling)) >= 9 > 2 * len(air.delivered(plain))


def test_the_block_takes_a_detector():
    air, delivered = on_air(waveform=WIDE, count=5), {}
    for detector in (MatchedFilter, CancellingMatchedFilter):
        messages = {"pdus": []}
        receiver = fdgfdm.receiver(WIDE, "a", realtime=False, detector=detector)
        through(receiver, air.received, air.own, messages=messages)
        delivered[detector] = [bytes(data) for _, data in messages["pdus"]]
    assert delivered == {MatchedFilter: [], CancellingMatchedFilter: air.sent}


def test_a_receiver_of_none_but_a_users_stages_delivers():
    [frame] = frames_in(
        lone_frame(),
        synchronizer=Correlator,
        channel_estimator=OnePath,
        detector=CancellingMatchedFilter,
        decoder=HardDecisions,
    )
    assert (frame.payload, frame.crc_ok, frame.position) == (b"one packet" * 50, True, 498)


def test_a_decoders_llrs_say_how_often_their_signs_are_wrong():
    payload, seen = payloads(1, 8192)[0], []

    class Spy(HardDecisions):
        def decode(self, headers, llrs):
            seen.extend(llrs)
            return super().decode(headers, llrs)

    frames_in(lone_frame(payload, "qpsk", noise_rms=0.09), decoder=Spy)
    sent = np.unpackbits(np.frombuffer(payload, np.uint8))
    llrs = seen[-1][: len(sent)]
    assert np.mean((llrs > 0) != sent) == pytest.approx(
        np.mean(1 / (1 + np.exp(abs(llrs)))), rel=0.25
    )


@pytest.mark.parametrize("modulation", ["qpsk", "64qam"])
def test_a_decoders_posterior_is_the_next_passes_prior(modulation):
    payload, priors = bytes(range(200)), []
    [clean] = frames_in(lone_frame(payload, modulation, fec=True, noise_rms=0))
    bits = np.unpackbits(np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), "u1"))

    class Genie(HardDecisions):
        """Sure of the codeword, but with bits that fail the CRC."""

        def decode(self, headers, llrs):
            return [(1 - bits, 2e3 * convolutional.encode(bits) - 1e3) for _ in headers]

    class Spy(MatchedFilter):
        def detect(self, blocks, prior):
            priors.append(prior)
            return super().detect(blocks, prior)

    frames_in(lone_frame(payload, modulation, True, noise_rms=0.1), detector=Spy, decoder=Genie)
    in_use = dsp.FrameFormat(WAVEFORM, "b").in_use
    from_slicer, from_decoder = next(filter(None, priors)), priors[-1]
    # The last block's filling is no part of the codeword.
    assert from_slicer.means[1:-1, in_use] != pytest.approx(clean.symbols[:-1], abs=0.1)
    assert from_decoder.means[1:-1, in_use] == pytest.approx(clean.symbols[:-1], abs=0.02)
    assert np.median(from_decoder.variances[1:-1]) < 1e-6


def stage(**methods):
    return type("Mine", (), {"__init__": lambda self, frame_format: None} | methods)


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ({"detector": "mine:Detector"}, "detector must be a class"),
        ({"detector": object}, "detector object: .*arguments"),
        ({"channel_estimator": stage(estimate=None)}, r"Mine has no method refine\(\)"),
        ({"detector": my_stages.Raising}, r"Raising raised ZeroDivisionError.*my_stages.py:\d+"),
        ({"detector": my_stages.Flat}, r"means have the shape \(1, 160\), and need \(1, 5, 32\)"),
        ({"detector": stage(detect=lambda *_: None)}, "detector Mine: "),
        ({"detector": stage(detect=lambda *_: (np.ones((1, 5, 32)), [1, 1]))}, "variances"),
        ({"synchronizer": stage(find=lambda *_: ([1, 2], [0]))}, "frequencies have the shape"),
        ({"channel_estimator": stage(estimate=lambda *_: 1, refine=0)}, "responses have the"),
        ({"decoder": stage(decode=lambda *_: [])}, "0 results for 1 frames"),
        ({"decoder": stage(decode=lambda *_: [([1], None)])}, "bits have the shape"),
    ],
)
def test_a_faulty_stage_is_named_with_its_fault(stages, words):
    with pytest.raises(dsp.InputError, match=words):
        frames_in(lone_frame(), **stages)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 0, -1e30])
def test_wild_values_from_a_stage_deliver_nothing(wild):
    class Wild(MatchedFilter):
        def detect(self, blocks, prior):
            means, variances = super().detect(blocks, prior)
            means[1:], variances[1:] = wild, wild
            return means, variances

    anywhere = stage(find=lambda *_: ([2**62, 900, 900, -(2**62), 3], [wild] * 5))
    assert [frame.crc_ok for frame in frames_in(lone_frame(), detector=Wild)] == [False]
    assert frames_in(lone_frame(), synchronizer=anywhere) == []


def test_link_and_receive_load_a_detector_from_the_current_folder(with_my_stages):
    air = on_air(waveform=WIDE, count=4)
    np.savez(with_my_stages / "air.npz", rx=air.received, own=air.own)
    receive = ("receive", "--rx", "air.npz:rx", "--own", "air.npz:own", "--node", "a", "-o", "got")
    # No packet says that it ends a file, so receive exits 1.
    for arguments, sent, status in (
        ((*receive, "--rolloff", 0.3), 4, 1),
        (("link", *LINK, "--si-profile-db=-inf"), 8, 0),
    ):
        plain, cancelling = (
            command_json(*arguments, "--detector", name, cwd=with_my_stages, status=status)
            for name in (PLAIN, CANCELLING)
        )
        assert (plain["packets_ok"], cancelling["packets_ok"]) == (0, sent)


def test_a_sweeps_workers_load_the_detectors_that_it_varies(with_my_stages):
    sweep = ("sweep", "link", "--vary", f"detector={PLAIN},{CANCELLING},none", "--workers", 1)
    points = command_json(*sweep, *LINK, "--max-packets=1", "--half-duplex", cwd=with_my_stages)[
        "points"
    ]
    assert [round(point["packet_loss"]) for point in points] == [1, 0, 0]


@pytest.mark.parametrize(
    ("command", "name", "words"),
    [
        ("link", "mine:", "must be given as module:Class"),
        ("link", "absent:Detector", "No module named 'absent'"),
        ("link", "mine:Absent", "has no attribute 'Absent'"),
        ("link", "mine:Raising", "Raising raised ZeroDivisionError"),
        ("sweep", "mine:Correlator", "has no method detect()"),
        ("sweep", "mine:Flat", "means have the shape"),
    ],
)
def test_a_stage_that_cannot_be_used_gets_one_line(with_my_stages, command, name, words):
    start = (
        ("sweep", "link", "--vary", "seed=1", "--workers", 1) if command == "sweep" else ["link"]
    )
    assert words in refusal(*start, "--detector", name, cwd=with_my_stages)


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("sweep", '[options]\ndetector = "trap:X"'),
        ("sweep", '[vary]\ndetector = ["trap:X"]'),
        ("sweep", '[vary]\ndetector = "none,trap:X"'),
        ("sweep", '[scenario]\ndetector = "trap:X"'),
        ("scenario", '[scenario]\ndetector = "trap:X"'),
    ],
)
def test_a_file_that_names_a_stage_is_refused_and_nothing_is_imported(tmp_path, kind, table):
    (tmp_path / "trap.py").write_text("open('imported', 'w')")
    command, source = (
        'command = "link"' * (kind == "sweep"),
        ["link", "--scenario"] * (kind != "sweep"),
    )
    (tmp_path / "it.toml").write_text(
        f'format = "fdgfdm-{kind}"\nversion = 1\n{command}\n{table}\n'
    )
    assert "detector" in refusal("sweep", *source, "it.toml", "--vary", "seed=1", cwd=tmp_path)
    assert not (tmp_path / "imported").exists()
