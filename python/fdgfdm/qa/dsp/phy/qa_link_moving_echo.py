"""An echo that moves beside the strongest path, under a PLL's phase noise."""

import numpy as np
import pytest
from executor_support import stalling
from gnuradio.fdgfdm import dsp
from link_support import WAVEFORM, payloads
from scipy import signal

from support import noise

COUNT, CALL = 3_000_000, 20_000


@pytest.fixture(scope="module")
def streams():
    """The far end is 30 dB below the SI, the moving echo 36 dB, and the noise 52 dB."""
    own, far = (
        dsp.Transmitter(WAVEFORM, node, "16qam", code_rate="3/4").process(
            payloads(640, seed=node == "a")
        )[:COUNT]
        for node in "ab"
    )
    phase = signal.lfilter([0.004], [1, -0.88], np.random.default_rng(0).normal(size=COUNT))
    gain = (1 + 0.015 * np.exp(1e-5j * np.arange(COUNT))) * np.exp(1j * phase)
    received = gain * np.roll(own, 40) + 0.03 * np.roll(far, 5000) + 5e-4 * noise(COUNT)
    return received.astype(np.complex64), own


def test_the_cancellation_is_steady(streams):
    receiver, depths_db = dsp.Receiver(WAVEFORM), []
    for first in range(0, COUNT, CALL):
        receiver.process(*(stream[first : first + CALL] for stream in streams))
        depths_db.append(receiver.status().get("cancellation_db", np.nan))
    assert np.nanmin(depths_db[20:]) > np.nanmax(depths_db) - 0.5 > 49


def test_it_is_still_followed_after_a_long_skip(streams):
    paths = stalling()
    receiver = dsp.Receiver(WAVEFORM, passes=1, executors=paths, max_lag_samples=400_000)
    edges = [*range(0, 500_000, CALL), *range(2_600_000, COUNT, CALL)]
    for first, stop in zip(edges, [*edges[1:], COUNT], strict=True):
        paths.learn.is_stalled = first > 400_000
        receiver.process(*(stream[first:stop] for stream in streams))
    late = [frame for frame in receiver.take_frames() if frame.position > 2_000_000]
    assert receiver.status()["skipped_samples"] > 2_000_000
    assert len(late) > 10
    assert min(frame.sinr_db for frame in late) > 12
