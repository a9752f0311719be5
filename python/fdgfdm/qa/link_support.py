"""What the link's tests share: the two scenarios, and a received stream with what was sent."""

from dataclasses import dataclass, replace

import numpy as np
from gnuradio.fdgfdm import dsp
from gnuradio.fdgfdm.dsp.phy import Receiver, Transmitter
from gnuradio.fdgfdm.dsp.phy.packets import PacketCodec
from gnuradio.fdgfdm.dsp.sim.link_channel import LinkChannel

from support import error_db

WAVEFORM = dsp.Waveform()
PUBLISHED = dsp.Scenario(noise_db=-85)
FAULTY = dsp.Scenario(
    linewidth_hz=5,
    shared_oscillator=True,
    cfo=0,
    desired_cfo=-0.37,
    noise_db=-87,
    desired_profile_db=(-55, -65, -71, -77, -82),
)
FAULTS = {"distortion_db": -35, "dc_offset": 0.003, "loop_delay": 80.5, "clock_ppm": 20}
NO_FAULTS = {}


def white_noise(symbol_snr_db):
    """With 130 of 160 bins in use, a symbol has more SNR than a sample."""
    return dsp.Scenario(
        linewidth_hz=0,
        image_db=-np.inf,
        si_profile_db=(-np.inf,),
        desired_profile_db=(0,),
        noise_db=10 * np.log10(160 / 130) - symbol_snr_db,
    )


def payloads(count, size=1500, seed=0):
    random = np.random.default_rng(seed)
    return [random.bytes(size) for _ in range(count)]


@dataclass
class Air:
    """Node a's two streams, while node b sends `sent`."""

    received: np.ndarray
    own: np.ndarray
    sent: list
    codec: PacketCodec
    waveform: dsp.Waveform

    def receive(self, **options):
        receiver = Receiver(self.waveform, "a", **options)
        receiver.process(self.received, self.own)
        receiver.finish()
        return receiver.take_frames()

    def changed(self, **streams):
        return replace(self, **streams)

    def delivered(self, frames):
        """The sequence numbers of the good packets, each of which must be right."""
        good = [packet for frame in frames for packet in frame.packets]
        assert all(payload == self.sent[sequence] for sequence, payload in good)
        return [sequence for sequence, _ in good]

    def sinr_db(self, frames):
        """Against the symbols that were sent."""
        true = [self.codec.payload_symbols(f.header, self.sent[f.header.sequence]) for f in frames]
        return -error_db(np.concatenate([f.symbols for f in frames]), np.concatenate(true))


def on_air(
    scenario=PUBLISHED,
    faults=NO_FAULTS,
    count=20,
    size=1500,
    seed=0,
    modulation="16qam",
    fec=False,
    waveform=WAVEFORM,
    shape_own=lambda own: own,
    code_rate=None,
):
    """The far end starts at a random place in the own node's first frame."""
    sent = payloads(count, size, seed)
    far_end = Transmitter(waveform, "b", modulation, fec, code_rate=code_rate)
    lead = np.random.default_rng(seed).integers(far_end.frame_len(size))
    far = np.pad(far_end.process(sent), (lead, 700))
    near_end = Transmitter(waveform, "a", code_rate=code_rate and "3/4")
    full = near_end.packets_per_frame(1500)
    own_count = (len(far) // near_end.frame_len(1500, full) + 1) * full
    own = near_end.process(payloads(own_count, seed=seed + 1000))
    own = shape_own(own[: len(far)]).astype(np.complex64)
    received = LinkChannel(waveform, replace(scenario, **faults), seed).process(own, far)
    return Air(received, own, sent, PacketCodec(far_end.format), waveform)
