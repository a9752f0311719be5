"""Single blocks in running flowgraphs, against GNU Radio's stock blocks for the same jobs.

`realtime` is off, because with no radio to pace it the own stream would run away.
"""

import numpy as np
from gnuradio import channels, digital
from scipy import fft

from .. import blocks
from ..dsp import Amplifier, IqImbalance, Noise, Scenario, Waveform
from ..dsp.core.arrays import Samples, complex_normal, random_stream
from .running import Case, Graph, Load, chain, looped

SAMP_RATE = Scenario().samp_rate
_PERIOD = 1 << 16


def _noise() -> Samples:
    return complex_normal(random_stream(0, "bench"), _PERIOD)


def impairments_case(scale: float) -> Case:
    def ours() -> Graph:
        mixer, oscillator = blocks.iq_imbalance(-37.5), blocks.phase_noise(10, SAMP_RATE)
        return chain(looped(_noise()), mixer, oscillator, blocks.cfo(Waveform(), 0.2))

    def theirs() -> Graph:
        return chain(looped(_noise()), channels.impairments(-40, 0.1, 0.01, freq_offset=0.006))

    return Case(
        Load("IQ, phase noise and CFO", ours, int(16e6 * scale)),
        Load("channels.impairments", theirs, int(3e6 * scale)),
    )


def canceller_case(scale: float) -> Case:
    # An analog amplifier, so that the cascade runs at twice the rate; and a channel of 17 taps.
    band = np.abs(fft.fftfreq(_PERIOD)) < 0.3
    fine = (
        fft.ifft(np.insert(spectrum := fft.fft(_noise()) * band, _PERIOD // 2, np.zeros(_PERIOD)))
        * 2
    )
    amplifier = Amplifier()
    amplifier.set_distortion(-30, band.mean())
    radiated = fft.fft(amplifier.process(IqImbalance(-30).process(fine))) / 2
    taps = np.roll(np.pad(_noise()[:17] * 0.75 ** np.arange(17), (0, _PERIOD - 17)), 45)
    heard = fft.ifft(np.delete(radiated, slice(_PERIOD // 2, -_PERIOD // 2)) * fft.fft(taps))
    own, received = fft.ifft(spectrum).astype(np.complex64), Noise(-50).process(heard)

    def ours() -> Graph:
        canceller = blocks.canceller("cascade", realtime=False)
        graph = chain(looped(received), canceller)
        graph.flowgraph.connect(looped(own), (canceller, 1))
        return graph._replace(is_ready=lambda: canceller.status()["cancellation_db"] > 38)

    def theirs() -> Graph:
        lms = digital.adaptive_algorithm_lms(digital.constellation_qpsk().base(), 1e-4).base()
        return chain(looped(own), digital.linear_equalizer(16, 1, lms, True, [], ""))

    return Case(
        Load("cascade canceller, tracking", ours, int(30e6 * scale)),
        Load("LMS equalizer", theirs, int(1.5e6 * scale)),
    )
