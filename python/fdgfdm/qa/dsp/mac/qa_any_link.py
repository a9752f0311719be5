"""Every link that is accepted works, on an easy channel."""

import numpy as np
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.fec.ldpc import CODE_RATES
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from link_support import payloads

from support import noise

MODULATIONS = st.sampled_from(["qpsk", "16qam", "64qam"])
CODES = st.sampled_from([{}, {"fec": True}, *({"code_rate": rate} for rate in CODE_RATES)])


@st.composite
def waveforms(draw):
    subcarriers, subsymbols = draw(st.integers(5, 256)), draw(st.integers(1, 15))
    cp_len = draw(st.integers(0, min(subcarriers * subsymbols, 256)))
    options = {
        "pulse": draw(st.sampled_from(["rrc", "rc", "dirichlet", "xia", "rectangular"])),
        "rolloff": draw(st.sampled_from([0, 0.1, 0.3, 0.5, 1])),
        "cp_len": cp_len,
        "window_len": draw(st.sampled_from([0, cp_len // 2, cp_len])),
        "peak": draw(st.sampled_from(["middle", "start"])),
    }
    try:
        waveform = dsp.Waveform(subcarriers, subsymbols, **options)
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


@given(
    waveforms(),
    st.sampled_from([(None, None), ("qpsk", "1/2"), ("16qam", "3/4"), ("64qam", "5/6")]),
    st.sampled_from([0, 1, 200, 1500, 8192]),
    st.integers(1, 5),
    st.floats(3, 7.3).map(lambda exponent: 10**exponent),
    st.integers(0, 50_000),
)
@settings(max_examples=settings().max_examples // 4)
def test_two_stations_deliver_every_packet(waveform, mode, size, count, samp_rate, start):
    """Node b starts so many samples after node a, on the same channel as above."""
    a, b = (dsp.Station(node, samp_rate, waveform, *mode, queue_s=10) for node in "ab")
    sent, arrived, lead = payloads(count, size, seed=start), [], a.lead_samples
    unsent, from_a, from_b = sent.copy(), *np.zeros((2, lead), np.complex64)
    for time in range(0, 60 * lead + 1_500_000, lead):
        while unsent and a.send(unsent[0]):
            del unsent[0]
        from_a, from_b = (
            station.process(
                0.3j * own + 0.1 * far + 2e-5 * noise(lead, seed=2 * time + (station is b))
            )
            if station is a or time >= start
            else own
            for station, own, far in ((a, from_a, from_b), (b, from_b, from_a))
        )
        if len(arrived := arrived + b.take()) == count:
            break
    assert arrived == sent
