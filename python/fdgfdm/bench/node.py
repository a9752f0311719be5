"""A transmitter and a receiver in the published scenario, against GNU Radio's OFDM modem."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from gnuradio import blocks as stock
from gnuradio import digital

from .. import blocks
from ..dsp import Scenario, Waveform
from ..dsp.core.arrays import Samples
from ..dsp.phy import Receiver, Transmitter
from ..dsp.phy.packets import PacketCodec
from ..dsp.phy.receiver import DEFAULT_LATENCY_SAMPLES
from ..dsp.sim.link_channel import LinkChannel
from ..measure.stations import packets_of
from .flowgraphs import SAMP_RATE
from .running import ITEM_SIZE, WARM_UP, Case, Graph, Load, chain

_PACKET_BYTES, _OFDM_PACKET_BYTES = 1500, 384


def _traffic(code_rate: str | None) -> Iterator[tuple[Samples, Samples]]:
    """What node "a" receives and sends in the published scenario, with noise 35 dB below "b"."""
    waveform = Waveform()
    channel = LinkChannel(waveform, Scenario(noise_db=-85, loop_delay=80, far_delay=1000))
    senders = [
        (Transmitter(waveform, node, code_rate=code_rate), packets_of(node)) for node in "ab"
    ]
    count = 16 * senders[0][0].packets_per_frame(_PACKET_BYTES)  # whole frames, as the block sends
    while True:
        own, far = (sender.process(itertools.islice(packets, count)) for sender, packets in senders)
        yield channel.process(own, far), own


def node_case(scale: float, folder: Path, longest: float = 1, code_rate: str | None = None) -> Case:
    """The received stream is simulated beforehand, into `folder`, for `longest` times a run."""
    samples, path = int(6e6 * scale), folder / "received.cf32"
    with path.open("wb") as stream:
        for received, _ in _traffic(code_rate):
            stream.write(received.tobytes())
            if stream.tell() > ITEM_SIZE * (longest * samples + 4 * WARM_UP):
                break

    def ours() -> Graph:
        sender = blocks.transmitter(Waveform(), "a", payloads=packets_of("a"), code_rate=code_rate)
        listener = blocks.receiver(Waveform(), "a", realtime=False)
        graph = chain(stock.file_source(ITEM_SIZE, str(path)), listener)
        graph.flowgraph.connect(sender, (listener, 1))
        graph.flowgraph.connect(sender, stock.null_sink(ITEM_SIZE))
        return graph._replace(is_ready=lambda: listener.status()["packets_ok"] > 10)

    return Case(Load("whole node", ours, samples), ofdm_baseline(scale))


def ofdm_baseline(scale: float) -> Load:
    def modem() -> Graph:
        source = stock.vector_source_b(list(range(256)), True)
        tagger = stock.stream_to_tagged_stream(1, 1, _OFDM_PACKET_BYTES, "packet_len")
        graph = chain(
            source,
            tagger,
            sender := digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2),
        )
        listener = digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=2)
        # The transmitter's length tags would reach the receiver, which then decodes nothing.
        graph.flowgraph.connect(
            sender, stock.tag_gate(ITEM_SIZE), listener, out := stock.null_sink(1)
        )
        return graph._replace(is_ready=lambda: out.nitems_read(0) > 0)

    return Load("ofdm_tx to ofdm_rx", modem, int(2e6 * scale))


def worst_latency_ms(
    latency_samples: int = DEFAULT_LATENCY_SAMPLES, code_rate: str | None = None
) -> float:
    """The most signal, at 15.36 MS/s, that comes between a frame's last sample and its delivery."""
    receiver, piece = Receiver(Waveform(), "a", latency_samples=latency_samples), 256
    frame_len, fed, latencies = PacketCodec(receiver.format).frame_len, 0, []
    for received, own in itertools.islice(_traffic(code_rate), 12):
        for start in range(0, len(own), piece):
            receiver.process(received[start : start + piece], own[start : start + piece])
            fed += len(own[start : start + piece])
            latencies += [
                fed - frame.position - frame_len(frame.header) for frame in receiver.take_frames()
            ]
    return 1e3 * max(latencies) / SAMP_RATE
