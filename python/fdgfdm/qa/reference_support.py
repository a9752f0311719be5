"""A node's three streams in the `field` scenario."""

from functools import cache

from gnuradio.fdgfdm import dsp
from link_support import WAVEFORM, payloads

from support import power_db


@cache
def field(samp_rate, r_db, count, mode=None, seed=0, cable=()):
    """Received, own and reference samples, and what the far end sent in that `mode`, if any."""
    near_end = dsp.Transmitter(WAVEFORM, "a", code_rate=None)
    own = near_end.process(payloads(count // near_end.frame_len(1500) + 1, seed=99))[:count]
    far, sent = 0 * own, []
    if mode:
        far_end = dsp.Transmitter(WAVEFORM, "b", mode[0], code_rate=mode[1])
        each = far_end.packets_per_frame(1500)
        sent = payloads(each * ((count - 2000) // far_end.frame_len(1500, each)))
        frames = far_end.process(sent)
        far[1000 : 1000 + len(frames)] = frames
    channel = dsp.LinkChannel(
        WAVEFORM, dsp.preset("field", samp_rate, r_db), seed=seed, reference_paths=cable
    )
    received, reference = channel.process_with_reference(own, far)
    return received, own, reference, sent


def depth_db(received, out, span=slice(-8000, -1000)):
    return power_db(received[span]) - power_db(out[span])
