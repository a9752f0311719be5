import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm.dsp import Transmitter
from gnuradio.fdgfdm.dsp.sim.link_channel import LinkChannel
from gnuradio.fdgfdm.dsp.sim.presets import preset
from gnuradio.fdgfdm.files.recordings import PIECE_SAMPLES
from link_support import FAULTS, FAULTY, WAVEFORM, on_air, payloads
from scipy import io

from support import command, command_json, noise, refusal

DATA = payloads(1, 40_001)[0]
RECEIVE = ("receive", "--rx", "rx.npy", "--own", "a.npy", "--node", "a", "-o", "got.bin")


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """A folder with what both nodes sent, and what node a received. They send the same bytes."""
    folder = tmp_path_factory.mktemp("station")
    (folder / "data.bin").write_bytes(DATA)
    (folder / "start.bin").write_bytes(DATA[:20_000])
    for node, name, packets in (("a", "start.bin", 14), ("b", "data.bin", 27)):
        flags = ("--node", node, "--code-rate", "none", "-o", f"{node}.npy")
        sent = command_json("transmit", name, *flags, cwd=folder)
        assert (sent["packets"], sent["bits_per_sample"] > 2.6) == (packets, True)
    own, far = np.load(folder / "a.npy"), np.load(folder / "b.npy")
    own = np.pad(own, (0, len(far) - len(own)))
    return folder, LinkChannel(WAVEFORM, FAULTY.for_both_nodes(**FAULTS)).process(own, far)


def test_a_file_crosses_whole(station):
    folder, received = station
    np.save(folder / "rx.npy", received)
    result = command_json(*RECEIVE, "--modulation", "16qam", cwd=folder)
    assert (result["packets_ok"], result["complete"], result["lost_sequences"]) == (27, True, [])
    assert result["sinr_db"] > 27
    assert (folder / "got.bin").read_bytes() == DATA


def test_ldpc_at_three_quarters_is_the_default_and_fec_takes_its_place(tmp_path):
    (tmp_path / "data.bin").write_bytes(DATA[:500])
    for flags, code in (((), ("3/4", False)), (("--fec",), (None, True))):
        command_json("transmit", "data.bin", "--node", "b", *flags, "-o", "rx.npy", cwd=tmp_path)
        (mode,) = command_json(*RECEIVE[:3], *RECEIVE[5:], cwd=tmp_path)["modes"]
        assert (mode["code_rate"], mode["fec"]) == code


def test_64qam_arrives_where_a_cold_clock_estimate_looks_like_fading():
    scenario = fdgfdm.Scenario(si_profile_db=(-np.inf,), noise_db=-70)
    assert fdgfdm.link(WAVEFORM, scenario, modulation="64qam", packets=16, seed=4).packets_ok == 32


def test_a_coded_file_crosses_the_field_with_the_si_40_db_above_it(tmp_path):
    rate = ("--samp-rate", 15.36e6)
    for node, data in (("a", DATA[::-1] + DATA[:9000]), ("b", DATA)):
        (tmp_path / node).write_bytes(data)
        flags = ("--node", node, "--modulation", "16qam", "--code-rate", "2/3", "-o", f"{node}.npy")
        command_json("transmit", node, *flags, *rate, cwd=tmp_path)
    own, far = np.load(tmp_path / "a.npy"), np.load(tmp_path / "b.npy")
    far = np.pad(far, (3000, len(own) - len(far) - 3000))
    np.save(tmp_path / "rx.npy", LinkChannel(WAVEFORM, preset("field", r_db=40)).process(own, far))
    result = command_json(*RECEIVE, *rate, cwd=tmp_path)
    assert (result["complete"], (tmp_path / "got.bin").read_bytes()) == (True, DATA)
    assert result["modes"] == [
        {"modulation": "16qam", "code_rate": "2/3", "fec": False, "frames": 14}
    ]


def test_a_coded_recording_does_not_depend_on_the_pieces_that_it_is_written_in(tmp_path):
    (tmp_path / "data.bin").write_bytes(data := 8 * DATA)
    flags = "data.bin --node b --modulation qpsk --code-rate 1/2 --packet-bytes 250 -o b.npy"
    assert command_json("transmit", *flags.split(), cwd=tmp_path)["samples"] > PIECE_SAMPLES
    packets = [data[at : at + 250] for at in range(0, len(data), 250)]
    whole = Transmitter(WAVEFORM, "b", "qpsk", code_rate="1/2").process(packets, last=True)
    assert np.allclose(np.load(tmp_path / "b.npy")[: len(whole)], whole, atol=1e-5)


def test_link_scores_each_packet_of_a_coded_frame(tmp_path):
    (tmp_path / "data.bin").write_bytes(DATA[:20_001])
    flags = ("--code-rate", "1/2", "--file-a", "data.bin", "--packets", 7, "-o", "out")
    # Uncoded 16-QAM would lose every packet at this SNR.
    result = command_json("link", *flags, "--snr-db", 12, cwd=tmp_path)
    assert (result["packets_ok"], result["bit_errors"]) == (14 + 7, 0)
    assert result["bits"] == 8 * (20_001 + 7 * 1500)
    assert result["half_duplex"]["sinr_db"] == pytest.approx(12 + 10 * np.log10(32 / 26), abs=1.5)
    assert (tmp_path / "out/from-a.bin").read_bytes() == DATA[:20_001]


def test_link_does_not_blame_the_lock_where_there_is_no_si():
    done = command("link", "--preset", "awgn", "--snr-db", 3, "--packets", 3)
    assert "no SI" in done.stdout
    assert "not locked" not in done.stdout + done.stderr


def test_a_run_of_under_two_frames_arrives_in_a_mode_that_needs_the_full_model():
    flags = "--preset field --r-db 30 --modulation 64qam --code-rate 3/4 --packets 8"
    assert command_json("link", *flags.split())["packets_ok"] == 16


def test_links_sinr_does_not_depend_on_the_mode():
    scenario, sinrs_db = preset("field", r_db=40), []
    for modulation, code_rate in (("qpsk", "1/2"), ("16qam", "2/3")):
        result = fdgfdm.link(
            WAVEFORM, scenario, modulation=modulation, code_rate=code_rate, packets=30
        )
        sinrs_db.append(result.sinr_db)
    assert sinrs_db[0] == pytest.approx(sinrs_db[1], abs=1)


def test_receive_names_a_mirrored_spectrum_where_there_is_no_si(station):
    folder, _ = station
    far = np.load(folder / "b.npy")
    np.save(folder / "rx.npy", far.imag + 1j * far.real + 1e-3 * noise(len(far)))
    result = command(*RECEIVE, cwd=folder)
    assert (result.returncode, "spectrum is mirrored" in result.stderr) == (1, True)
    assert "--node" not in result.stderr


def test_a_designed_filter_can_be_the_detector(station):
    folder, received = station
    np.save(folder / "rx.npy", received)
    command_json("design", "--cfo", 0, "-o", "filter.json", cwd=folder)
    assert command_json(*RECEIVE, "--detector", "filter.json", cwd=folder)["complete"]
    flags = ("--detector", "filter.json", "--packets", 3, "--noise-db", -85)
    result = command_json("link", *flags, cwd=folder)
    assert result["packets_ok"] == result["ofdm"]["packets_ok"] == 6
    assert "another waveform" in refusal("link", *flags, "--subsymbols", 7, cwd=folder)
    assert "also an input" in refusal(*RECEIVE[:-1], "filter.json", *flags[:2], cwd=folder)


@pytest.mark.parametrize("slip", [-131_072, 131_072])
def test_receive_finds_its_place_after_a_slip_beyond_max_delay(tmp_path, slip):
    air = on_air(FAULTY, FAULTS, 100)
    before, after = air.received[:90_000], air.received[90_000 - min(slip, 0) :]
    np.save(tmp_path / "rx.npy", np.concatenate([before, np.zeros(max(slip, 0)), after]))
    np.save(tmp_path / "a.npy", air.own)
    result = command_json(*RECEIVE, cwd=tmp_path, status=1)
    assert result["delay"] == pytest.approx(80.5 + slip, abs=0.1)
    assert (tmp_path / "got.bin").read_bytes().endswith(b"".join(air.sent[-20:]))


def test_receive_cancels_a_measured_echo_as_deeply_as_cancel_does(testbed, tmp_path):
    data = io.loadmat(testbed)
    own, echo = data["txSamples"].ravel(), data["analogResidual"].ravel()
    far = Transmitter(WAVEFORM, "b", "qpsk").process(payloads(8, 300))
    far = np.pad(far * 0.1 * np.std(echo) / np.std(far), (500, len(echo) - len(far) - 500))
    np.savez(tmp_path / "air.npz", tx=own, echo=echo, rx=echo + far)
    alone = command_json(
        "cancel", "--tx", "air.npz:tx", "--rx", "air.npz:echo", "--track", cwd=tmp_path
    )
    streams = ("--rx", "air.npz:rx", "--own", "air.npz:tx", "--node", "a", "-o", "got.bin")
    result = command_json("receive", *streams, "--save-model", "m.json", cwd=tmp_path, status=1)
    assert (tmp_path / "got.bin").read_bytes() == b"".join(payloads(8, 300))
    assert result["cancellation_db"] > alone["cancellation_db"] - 1.5
    # By the far end's symbols too, whose 130 bins of 160 hold that share of the residual.
    assert result["sinr_db"] + 20 - 10 * np.log10(160 / 130) > alone["cancellation_db"] - 1.5
    assert fdgfdm.load_model(tmp_path / "m.json").name in ("cascade", "polynomial")


@pytest.mark.parametrize(
    ("flags", "row", "least_db"),
    [
        ("--si-profile-db=-70 --noise-db -90 --modulation 64qam --packets 20", None, 35),
        (
            "--si-profile-db=-inf --desired-profile-db=0 --linewidth-hz 0 --image-db=-inf --cfo 0 "
            "--modulation qpsk --noise-db -39.1 --packets 2 --packet-bytes 200 --seed 3",
            None,
            39.2,
        ),
        (
            "--linewidth-hz 0 --image-db=-inf --rx-image-db=-25 --noise-db -90 --modulation 64qam "
            "--packets 20 --seed 2",
            "half_duplex",
            39.5,
        ),
    ],
    ids=["weak SI", "no SI", "RX image"],
)
def test_link_is_as_good_with_little_self_interference_as_with_much(flags, row, least_db):
    result = command_json("link", *flags.split())
    assert (result[row] if row else result)["sinr_db"] > least_db


def test_lost_packets_are_zeros_and_named(station):
    folder, received = station
    damaged = received.copy()
    damaged[3 * 4455 + 2000 : 4 * 4455 + 2000] = 0
    np.save(folder / "rx.npy", damaged[:-1500])
    result = command_json(*RECEIVE, cwd=folder, status=1)
    assert (result["lost_sequences"], result["complete"]) == ([3, 4, 26], False)
    expected = DATA[:4500] + bytes(3000) + DATA[7500:39_000] + bytes(len(DATA) - 39_000)
    assert (folder / "got.bin").read_bytes() == expected
    assert result["missing_ranges"] == [[4500, 7500], [39_000, len(DATA)]]


@pytest.mark.parametrize("lost", [0, 2])
def test_a_frame_that_was_never_seen_leaves_zeros_for_all_its_packets(tmp_path, lost):
    sender = Transmitter(WAVEFORM, "b", "qpsk", code_rate="1/2")
    packets = [DATA[at : at + 250] for at in range(0, len(DATA), 250)]
    count = sender.packets_per_frame(250)
    heard, length = sender.process(packets, last=True), sender.frame_len(250, count)
    heard[lost * length : (lost + 1) * length] = 0
    np.save(tmp_path / "rx.npy", np.pad(heard, 500) + 1e-3 * noise(len(heard) + 1000))
    command_json(*RECEIVE[:3], *RECEIVE[5:], cwd=tmp_path, status=1)
    packets[lost * count : (lost + 1) * count] = [bytes(250)] * count
    assert (tmp_path / "got.bin").read_bytes() == b"".join(packets)


@pytest.mark.parametrize("samples", [noise(100_000), np.zeros(3000), noise(1)], ids="nzs")
def test_nothing_to_receive_exits_1_and_leaves_an_earlier_output(station, samples):
    folder, _ = station
    np.save(folder / "rx.npy", samples)
    (folder / "got.bin").unlink(missing_ok=True)
    result = command_json(*RECEIVE, cwd=folder, status=1)
    assert (result["packets_ok"], result["sinr_db"]) == (0, None)
    assert (folder / "got.bin").read_bytes() == b""
    (folder / "got.bin").write_bytes(b"earlier")
    assert "got.bin is left as it was" in command(*RECEIVE, cwd=folder).stderr
    assert (folder / "got.bin").read_bytes() == b"earlier"


def test_a_file_played_twice_arrives_once_and_another_is_kept_apart(station, tmp_path):
    folder, _ = station
    (tmp_path / "other.bin").write_bytes(DATA[:5000:-1])
    command_json(
        "transmit", "other.bin", "--node=b", "--code-rate=none", "-o", "other.npy", cwd=tmp_path
    )
    played = np.load(folder / "b.npy")
    heard = np.concatenate([played[:30_000], played, played, np.load(tmp_path / "other.npy")])
    np.save(tmp_path / "rx.npy", heard + 1e-3 * noise(len(heard)))
    flags = ("receive", "--rx", "rx.npy", "--node", "a", "-o", "got.bin")
    result = command_json(*flags, cwd=tmp_path)
    assert (result["complete"], result["packets_ok"], result["bytes"]) == (True, 27, len(DATA))
    assert (result["plays"], result["transmissions"]) == (3, 2)
    assert (tmp_path / "got.bin").read_bytes() == DATA
    assert "holds 2 transmissions" in command(*flags, "--transmission", 2, cwd=tmp_path).stderr
    assert (tmp_path / "got.bin").read_bytes() == DATA[:5000:-1]


def test_full_duplex_carries_nearly_twice_as_much_under_every_fault():
    result = command_json(
        *("link", "--packets", 50, "--shared-oscillator", "--linewidth-hz", 5, "--noise-db", -87),
        *("--desired-profile-db=-55,-65,-71,-77,-82", "--cfo", 0, "--desired-cfo", -0.37),
        *("--distortion-db", -35, "--dc-offset", 0.003, "--loop-delay", 80.5, "--clock-ppm", 20),
    )
    assert result["packet_loss"] <= 0.01
    assert result["throughput_gain"] >= 1.9
    assert result["half_duplex"]["bits_per_sample"] == pytest.approx(36000 / 17160, rel=0.02)
    assert result["ofdm"]["packet_loss"] <= 0.01


@pytest.mark.parametrize("flags", ["", "--subsymbols 3 --cp-len 40 --cfo -0.3 --code-rate 3/4"])
def test_ofdm_on_the_same_block_ties(flags):
    result = command_json("link", "--noise-db", -85, "--packets", 40, *flags.split())
    assert result["ofdm"]["throughput_bps"] == result["throughput_bps"] > 0
    assert result["ofdm"]["sinr_db"] == pytest.approx(result["sinr_db"], abs=1)


def test_link_names_the_bytes_that_a_file_lacks(tmp_path):
    (tmp_path / "data.bin").write_bytes(DATA)
    flags = (
        "--file-a",
        "data.bin",
        "--packets",
        2,
        "--noise-db",
        -68.5,
        "--code-rate",
        "none",
        "-o",
        "out",
    )
    report = command_json("link", *flags, cwd=tmp_path)["files"]["from_a"]
    expected = bytearray(DATA)
    for start, stop in report["missing_ranges"]:
        expected[start:stop] = bytes(stop - start)
    assert (report["complete"], any(expected)) == (False, True)
    assert (tmp_path / "out/from-a.bin").read_bytes() == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("transmit data.bin --node a --packet-bytes 8193 -o x.npy", "from 1 to 8192"),
        ("transmit empty.bin --node a -o x.npy", "is empty"),
        ("transmit absent.bin --node a -o x.npy", "No such file"),
        ("receive --rx a.npy --node a -o a.npy", "is also an input"),
        ("receive --rx b.npy --own a.npy --node b -o x.bin", "holds node a's frames"),
        ("link --clock-ppm 1000", "clock_ppm"),
        ("transmit data.bin --node a --fec --code-rate 1/2 -o x.npy", "give only one"),
        ("link --fec --code-rate 1/2", "give only one"),
        ("link --detector best", "mmse, zf or a filter's file"),
        ("link --detector absent.json", "No such file"),
        ("link -o out", "--file-a"),
    ],
)
def test_bad_input_is_refused(station, arguments, words):
    folder, _ = station
    (folder / "empty.bin").touch()
    assert words in refusal(*arguments.split(), cwd=folder)
    assert not (folder / "x.npy").exists()
