"""A station's setting takes effect or is refused."""

import inspect

import numpy as np
import pytest
from gnuradio.fdgfdm import dsp
from settings_support import check

STATION_VALUES = {
    "node": ("a", "b"),
    "samp_rate": (1e6, 2e6),
    "modulation": ("qpsk", "16qam"),
    "code_rate": ("1/2", "3/4"),
    "retransmit": (False, True),
    "lead_samples": (0, 4096),
    "queue_s": (0, 0.03),
    "rms": (0.1, 0.2),
    "passes": (1, 8),
    "max_delay": (0, 4096),
    "model": ("linear", "widely-linear"),
    "duplex": ("full", "half"),
    "link_id": (0, 1),
}


@pytest.mark.parametrize("key", STATION_VALUES)
def test_in_a_station(key):
    def result_of(value):
        settings = {"samp_rate": 2e6, "modulation": "16qam", "code_rate": "3/4", "duplex": "full"}
        settings |= {"node": "a", "lead_samples": 4096, key: value}
        near = dsp.Station(**settings)
        far = dsp.Station(**settings | {"node": "ab"[settings["node"] == "a"]})
        scenario = dsp.preset("field", 2e6, 30, image_db=-30)
        channels = [dsp.LinkChannel(dsp.Waveform(), scenario, node=each) for each in "ab"]
        sent, accepted = np.zeros((2, 4096), np.complex64), 0
        for _ in range(25):
            accepted += sum(each.send(bytes(1000)) for each in (near, far) for _ in range(9))
            heard = channels[0].process(*sent), channels[1].process(*sent[::-1])
            sent = near.process(heard[0]), far.process(heard[1])
        return [sent[0], accepted, str(near.status())]

    check(result_of, [STATION_VALUES[key]])


def test_every_setting_of_a_station_has_values_here():
    others = {"waveform", "executors"}
    assert STATION_VALUES.keys() | others == inspect.signature(dsp.Station).parameters.keys()
