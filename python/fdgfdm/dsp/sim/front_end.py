"""The paper's front end in one piece: both mixers, both channels and the noise."""

import copy
import warnings
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Samples
from ..modem.waveform import Waveform, checked_waveform
from .channel import FADINGS, Channel
from .fading import Fading, TappedFading
from .impairments import Stage
from .paths import RAYLEIGH
from .scenario import Scenario
from .signal_path import LINKS, SignalPath, checked_streams

# They would move the blocks off their grid, and so only the link applies them.
ONLY_IN_THE_LINK = ("converter_filters", "loop_delay", "clock_ppm", "far_delay")
ONLY_SIMULATED = (
    *("image_ripple_db", "lo_leakage_db", "distortion_db"),
    *("rx_iip3_db", "dc_offset", "converter_noise_db"),
)


class Reception(NamedTuple):
    """What the receiver sees, and two things that only a simulation can know."""

    received: Samples
    si: Samples
    """The self-interference's share of `received`."""
    responses: Samples | None
    """(samples, 3, taps): the responses of `received` to x, to x* and to the far end's signal."""


class FrontEnd(SignalPath[Channel]):
    """own -> TX mixer -> SI channel -> (+ the far end's channel + noise) -> RX mixer.

    It keeps to the waveform's blocks: paths fall on their nearest samples, and a scenario's delays,
    clock offset and converter filters are left out. Rayleigh fading draws both channels anew every
    `coherence_blocks` blocks; paths keep their K-factors, and their Doppler within each draw. An
    `amplifier` takes the place of the scenario's. The responses are the linear part alone.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        fading: str = "fixed",
        coherence_blocks: int = 1,
        seed: int = 0,
        amplifier: Stage | None = None,
    ) -> None:
        self._fading = checks.choice("fading", fading, FADINGS)
        blocks = checks.integer("coherence_blocks", coherence_blocks, 1)
        self._coherence = blocks * checked_waveform(waveform).samples_per_block
        super().__init__(waveform, scenario, seed, amplifier=amplifier)
        self.reset()

    def reset(self) -> None:
        super().reset()
        length = self._scenario.channel_len
        self._past_phasors = {link: np.ones(length, np.complex64) for link in LINKS}
        self._past_responses = np.zeros((2, 1, length), np.complex64)
        self._past_si = np.zeros(1, np.complex64)

    def process(self, own: ArrayLike, desired: ArrayLike, responses: bool = False) -> Reception:
        """`own` is what this node sends, and `desired` what the far end sends meanwhile.

        Both have shape (n,), as have the result's streams. `responses` adds those that `IdealCsi`
        takes.
        """
        sent, far = checked_streams(own, desired)
        count = len(sent)
        rx_phasors = self._rx_oscillator.phasors(count) * self._rx_cfo.phasors(count)
        far_phasors = self._desired_cfo.phasors(count)
        si_taps, far_taps = (self._channels[link].draw(count) for link in LINKS)

        radiated, tx_phasors = self._tx.process(sent)
        leak = self._channels["si"].apply(radiated, si_taps)
        tx_turns = self._delayed("si", tx_phasors)
        if self._far_tx is not None:
            far, far_tx_phasors = self._far_tx.process(far)
            far_turns = self._delayed("desired", far_tx_phasors)
        rest = self._rx.noise.process(self._channels["desired"].apply(far, far_taps) * far_phasors)
        rest *= rx_phasors
        incident = self._rx.compress(leak * rx_phasors + rest)
        received = self._rx.convert(incident)
        # What compression adds counts as the SI's, which causes it.
        is_linear = self._scenario.rx_iip3_db is None
        si = np.append(self._past_si, leak * rx_phasors if is_linear else incident - rest)
        self._past_si, si = si[-1:], copy.copy(self._rx.mixer).process(si)[1:]
        if not responses:
            return Reception(received, si, None)

        to_own, to_conjugate = self._with_images(si_taps.per_sample() * tx_turns, rx_phasors)
        to_far = far_taps.per_sample() * (far_phasors * rx_phasors)[:, None]
        if self._far_tx is not None:
            to_far *= far_turns
        return Reception(received, si, np.stack([to_own, to_conjugate, to_far], axis=1))

    def _new_channel(self, scenario: Scenario, link: str) -> Channel:
        _, paths, doppler_hz = scenario.propagation(link)
        by_block = self._fading == "rayleigh"
        is_rayleigh = all(path.k_factor_db == RAYLEIGH for path in paths)
        if not paths or (by_block and is_rayleigh and not doppler_hz):
            taps = self._mean_taps(scenario, link)
            return Channel(taps, self._fading, self._coherence, self._seed, link)
        doppler, coherence = doppler_hz / scenario.samp_rate, self._coherence if by_block else None
        fading = Fading(paths, doppler, self._seed, link, coherence)
        return TappedFading(paths, scenario.samp_rate, fading, scenario.channel_len)

    def _delayed(self, link: str, phasors: Samples) -> Samples:
        """Shape (samples, taps): a TX oscillator's phasor when each tap's signal left it."""
        history = np.concatenate([self._past_phasors[link], phasors])
        self._past_phasors[link] = history[len(phasors) :].copy()
        return sliding_window_view(history, len(self._past_phasors[link]))[1:, ::-1]

    def _with_images(self, channel: Samples, rx_phasors: Samples) -> tuple[Samples, Samples]:
        """The responses to x and to x*, each of shape (samples, taps)."""
        path = channel * rx_phasors[:, None]
        (tx_image, tx_late), (rx_image, rx_late) = (
            np.array(chain.mixer.image_taps, np.complex64) for chain in (self._tx, self._rx)
        )
        image = tx_image * path
        if tx_late:
            image[:, 1:] += tx_late * path[:, :-1]
        to_own, to_conjugate = path + rx_image * image.conj(), image + rx_image * path.conj()
        if rx_late:
            # The RX mixer also mirrors the sample before, whose paths are all one sample older.
            before = np.concatenate([self._past_responses, [image, path]], axis=1)
            self._past_responses = before[:, -1:].copy()
            to_own[:, 1:] += rx_late * before[0, :-1, :-1].conj()
            to_conjugate[:, 1:] += rx_late * before[1, :-1, :-1].conj()
        return to_own, to_conjugate


def warn_of_what_is_left_out(scenario: Scenario) -> None:
    """For a user of the paper's model, which has less than a scenario may describe."""
    given = scenario.settings()
    for names, text in (
        (ONLY_SIMULATED, "the closed forms and the filter design leave out"),
        (ONLY_IN_THE_LINK, "only the link and the virtual radio apply"),
    ):
        if left_out := [name for name in names if name in given]:
            warnings.warn(f"{text} {', '.join(left_out)}", stacklevel=2)
