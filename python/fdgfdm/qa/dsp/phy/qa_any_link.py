"""Every link that is accepted works, on an easy channel."""

import numpy as np
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.fec.ldpc import CODE_RATES
from hypothesis import assume, given
from hypothesis import strategies as st
from link_support import payloads

from support import noise

MODULATIONS = st.sampled_from(["qpsk", "16qam", "64qam"])
CODES = st.sampled_from([{}, {"fec": True}, *({"code_rate": rate} for rate in CODE_RATES)])


@st.composite
def waveforms(draw):
    subcarriers, subsymbols = draw(st.integers(5, 256)), draw(st.integers(1, 15))
    cp_len = draw(st.integers(0, min(subcarriers * subsymbols, 256)))
    settings = {
        "pulse": draw(st.sampled_from(["rrc", "rc", "dirichlet", "xia", "rectangular"])),
        "rolloff": draw(st.sampled_from([0, 0.1, 0.3, 0.5, 1])),
        "cp_len": cp_len,
        "window_len": draw(st.sampled_from([0, cp_len // 2, cp_len])),
        "peak": draw(st.sampled_from(["middle", "start"])),
    }
    try:
        waveform = dsp.Waveform(subcarriers, subsymbols, **settings)
        dsp.Transmitter(waveform)
    except dsp.InputError:
        assume(False)
    return waveform


@given(
    waveforms(),
    MODULATIONS,
    CODES,
    st.sampled_from([0, 1, 16, 200, 1500, 8192]) | st.integers(0, 3000),
    st.integers(1, 12),
    st.integers(0, 100_000),
)
def test_every_packet_arrives(waveform, modulation, code, size, count, start):
    """The SI is 10 dB above the far end, and the noise 60 dB below that."""
    sent = payloads(min(count, 1 + 12_000 // (size + 1)), size, seed=start)
    far = np.pad(dsp.Transmitter(waveform, "b", modulation, **code).process(sent), (start, 700))
    near_end, own = dsp.Transmitter(waveform, "a", modulation, **code), np.zeros(0, np.complex64)
    while len(own) < len(far):
        frames = payloads(1 + len(far) // near_end.frame_len(size), size, seed=len(own) + 1)
        own = np.append(own, near_end.process(frames))
    own = own[: len(far)]
    turning = np.exp(0.3j * np.arange(len(far)) / waveform.subcarriers)
    received = 0.3j * np.pad(own, (40, 0))[: len(far)] + 0.1 * far * turning
    receiver = dsp.Receiver(waveform, "a")
    receiver.process(received + 2e-5 * noise(len(far)), own)
    receiver.finish()
    assert [packet.payload for frame in receiver.take_frames() for packet in frame.packets] == sent
