import hashlib
import zlib

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.fec import convolutional
from gnuradio.fdgfdm.dsp.fec.ldpc import CODE_RATES
from gnuradio.fdgfdm.dsp.modem.symbols import BITS_PER_SYMBOL
from gnuradio.fdgfdm.dsp.phy import Transmitter
from gnuradio.fdgfdm.dsp.phy.frame_format import FrameFormat
from gnuradio.fdgfdm.dsp.phy.header import Header, decode_headers, encode_header
from gnuradio.fdgfdm.dsp.phy.packets import PacketCodec, Stretch, check_crc, packets_in
from hypothesis import given
from hypothesis import strategies as st
from link_support import WAVEFORM, payloads
from scipy import linalg

from support import error_db, noise, power_db

FORMAT = FrameFormat(WAVEFORM, "a")
CODEC = PacketCodec(FORMAT)
HEADER_ROW = FORMAT.preamble_blocks


def stream(label, count):
    digest = hashlib.shake_128(f"fdgfdm b {label}".encode()).digest(count // 8 + 1)
    return bits_of(digest)[:count].astype(int)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def qpsk(bits):
    return ((2 * bits - 1) / np.sqrt(2)).view(complex)


def frame_of(data):
    """Node b's, with these symbols as the data of its blocks."""
    grid, pilots = np.zeros((len(data) // 126, 130), complex), [3, 35, 68, 100]
    grid[:, pilots] = qpsk(stream("pilots", 8 * len(grid))).reshape(-1, 4)
    grid[:, np.setdiff1d(range(130), pilots)] = data.reshape(-1, 126)
    used = np.r_[3:68, 93:158]
    spectrum = np.zeros(160, complex)
    spectrum[used] = qpsk(stream("preamble", 320))[used]
    preamble = np.fft.ifft(spectrum * np.sqrt(160))[(np.arange(330) - 5) % 160]
    blocks = dsp.Modulator(dsp.Waveform(active_subcarriers=[*range(-13, 0), *range(1, 14)]))
    return np.concatenate([preamble, blocks.process(grid)]) * 0.2 / np.sqrt(130 / 160)


def test_a_frame_of_version_1_is_what_the_manual_says(vector_path):
    payload, sequence = b"full duplex", 5
    fields = bytes([0b0001_01_0_1]) + (11).to_bytes(2, "big") + sequence.to_bytes(4, "big")
    text = f"{int.from_bytes(fields, 'big'):056b}{zlib.crc32(fields) % 2**19:019b}"
    codewords = (1 - np.vstack([linalg.hadamard(16), -linalg.hadamard(16)])) // 2
    chips = codewords[[int(text[at : at + 5], 2) for at in range(0, 75, 5)]].T.ravel()
    header = qpsk(np.pad(chips, (0, 12)) ^ stream("header", 252))
    checked = np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), np.uint8)
    shift = 8 * (sequence * 1237 % 4099)
    bits = np.pad(np.unpackbits(checked), (0, 384)) ^ stream("payload", shift + 504)[shift:]
    data = (np.array([-3, -1, 3, 1])[2 * bits[::2] + bits[1::2]] / np.sqrt(10)).view(complex)
    frames = Transmitter(WAVEFORM, "b", code_rate=None).process(
        [payload] * (sequence + 1), last=True
    )
    assert error_db(frames[-660:], frame_of(np.concatenate([header, data]))) < -100


def test_a_frame_of_version_2_is_what_the_manual_says(vector_path):
    payload = b"\0\4full\0\6duplex"
    fields = bytes([0b0010_00_0_1, 2, 0, 14, 0, 0, 0, 3, 0, 2]) + bytes(16)
    coded = convolutional.encode(bits_of(fields + zlib.crc32(fields).to_bytes(4, "big")))
    chips = np.tile(coded, 3)[np.arange(1476) * 913 % 1476]
    header = qpsk(np.pad(chips, (0, 36)) ^ stream("header", 1512))
    bits = dsp.Ldpc("3/4").encode(bits_of(payload + zlib.crc32(payload).to_bytes(4, "little")))
    shift = 8 * 3 * 1237
    data = qpsk(np.pad(bits, (0, 60)) ^ stream("payload", shift + 252)[shift:])
    transmitter = Transmitter(WAVEFORM, "b", "qpsk", code_rate="3/4")
    transmitter.process([b""] * 3)
    frame = transmitter.process([b"full", b"duplex"], last=True)
    assert error_db(frame, frame_of(np.concatenate([header, data]))) < -100


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
@pytest.mark.parametrize("code_rate", CODE_RATES)
def test_full_frames_carry_0_66_bits_a_sample_for_each_data_bit_a_symbol(modulation, code_rate):
    transmitter = Transmitter(WAVEFORM, "a", modulation, code_rate=code_rate)
    count = 2 * transmitter.packets_per_frame(1500)
    data_bits = BITS_PER_SYMBOL[modulation] * int(code_rate[0]) / int(code_rate[2])
    assert 12000 * count / len(transmitter.process(payloads(count))) > 0.66 * data_bits


@given(st.integers(1, 30_000), st.integers(40, 8192), st.sampled_from([None, *CODE_RATES]))
def test_a_streams_length_is_known_beforehand(size, packet_bytes, code_rate):
    transmitter = Transmitter(WAVEFORM, code_rate=code_rate)
    packets = [bytes(min(packet_bytes, size - at)) for at in range(0, size, packet_bytes)]
    assert len(transmitter.process(packets)) == transmitter.stream_len(size, packet_bytes)


@given(st.lists(st.binary(max_size=3000), max_size=30))
def test_packets_of_any_sizes_come_out_of_their_frames_in_order(sent):
    frames = Transmitter(WAVEFORM, code_rate="1/2").frames(sent)
    assert [each for frame in frames for each in packets_in(*frame)] == list(enumerate(sent))


@given(st.lists(st.sampled_from([0, 0, 1, 2, 255]), max_size=12), st.integers(0, 65_535))
def test_lengths_that_do_not_add_up_give_no_packets(payload, count):
    header = Header(len(payload), 0, "qpsk", code_rate="1/2", packets=count % 5 or count)
    packets = packets_in(header, bytes(payload))
    assert packets is None or sum(len(each.payload) + 2 for each in packets) == len(payload)


@given(st.binary(max_size=700), st.sampled_from(list(BITS_PER_SYMBOL)), st.integers(0, 2**32 - 1))
def test_any_payload_comes_back(payload, modulation, sequence):
    header = Header(len(payload), sequence, modulation)
    grids, _ = CODEC.grids([(header, payload)])
    assert CODEC.read_headers(grids[None, HEADER_ROW : HEADER_ROW + 1], 1) == [header]
    assert check_crc(header, *CODEC.sliced([header], [HEADER_ROW], grids)) == (payload, True)


def test_one_wrong_symbol_fails_the_crc():
    header = Header(100, 0, "16qam")
    grids, _ = CODEC.grids([(header, bytes(100))])
    grids[-1, 7] *= -1
    assert not check_crc(header, *CODEC.sliced([header], [HEADER_ROW], grids))[1]


def test_the_header_survives_noise_as_strong_as_itself_and_noise_makes_none():
    header = Header(1500, 123456, "64qam", fec=True, last=True)
    signs = 2.0 * np.unpackbits(np.frombuffer(encode_header(header), np.uint8)) - 1
    hiss = noise(2000, 120).view(np.float32) * np.sqrt(2)
    read = decode_headers((signs + hiss).astype(np.float32), 1)
    assert set(read) <= {header, None}
    assert read.count(header) > 0.4 * len(read)
    assert set(decode_headers(hiss, 1)) == {None}


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_neighbours_differ_in_one_bit_and_the_public_mapping_agrees(modulation, vector_path):
    bits, qam = BITS_PER_SYMBOL[modulation], FORMAT.qam
    data = np.frombuffer(payloads(1, qam.byte_count(bits, 8))[0], np.uint8)
    stretches, no_key = [Stretch(0, 8, 0, bits, 0)], np.zeros_like(data)
    grids = qam.map(stretches, [data.tobytes()], no_key, 8)
    assert qam.demap(grids, stretches, no_key) == [data.tobytes()]
    symbols = grids[:, FORMAT.data_cells].ravel()
    labels = np.unpackbits(data).reshape(-1, bits)
    assert np.allclose(dsp.Qam(modulation).map(labels), symbols)
    distances = np.abs(symbols[:, None] - symbols)
    neighbours = np.isclose(distances, distances[distances > 1e-3].min())
    assert set((labels[:, None] != labels).sum(axis=-1)[neighbours]) == {1}


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
@pytest.mark.parametrize("payload", [bytes(1500), b"\xff" * 1500, *payloads(1)], ids="01r")
def test_the_default_level_never_clips_and_four_times_it_is_counted(modulation, payload):
    quiet, loud = (Transmitter(WAVEFORM, "a", modulation, rms=rms) for rms in (0.2, 0.8))
    samples = quiet.process([payload] * 50)
    assert power_db(samples) == pytest.approx(20 * np.log10(0.2), abs=0.1)
    assert (np.abs(samples).max() < 1, quiet.clipped) == (True, 0)
    assert np.abs(loud.process([payload] * 50).view(np.float32)).max() == 1
    over = np.maximum(np.abs(samples.real), np.abs(samples.imag)) > 0.25
    assert loud.clipped == pytest.approx(over.sum(), abs=2)


def test_1500_bytes_of_16qam_carry_over_two_and_a_half_bits_a_sample():
    assert 12000 / len(Transmitter(WAVEFORM, code_rate=None).process([bytes(1500)])) > 2.69


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Transmitter(WAVEFORM).process([bytes(8193)]), "at most 8192"),
        (lambda: Transmitter(WAVEFORM, code_rate="7/8"), "code_rate must be one of 1/2"),
        (lambda: Transmitter(WAVEFORM, fec=True, code_rate="1/2"), "give only one"),
        (lambda: Transmitter(WAVEFORM, "c"), "node must be one of a, b"),
        (lambda: Transmitter(dsp.Waveform(4, 5)), "at least 5 subcarriers"),
        (lambda: Transmitter(dsp.Waveform.ofdm(8)), "too small"),
        (lambda: Transmitter(dsp.Waveform(2048, 15)), "16384"),
        (lambda: Transmitter(dsp.Waveform(16, 4)), "odd number of subsymbols"),
    ],
)
def test_what_cannot_be_sent_is_refused(make, words):
    with pytest.raises(dsp.InputError, match=words):
        make()
