"""One direction of a simulated link."""

import numpy as np
from gnuradio import gr

from ..dsp import Scenario, Waveform
from ..dsp.core import checks
from ..dsp.phy.transmitter import DEFAULT_RMS
from ..dsp.sim.link_channel import LinkChannel
from ..dsp.sim.scenario import checked_scenario
from .base import Block, Buffers
from .internals import enlarge_input_buffers

_CALL_SAMPLES = 1 << 15


class link_channel(Block, gr.sync_block):
    """What one node of a link receives: the simulated front end, with a real radio's other faults.

    In, own: the samples that this node sends.
    In, desired: the samples that the far end sends.
    Out: what this node's receiver gets.
    Out, reference (if asked for): a second receive channel, fed from a coupler on the amplifier.

    The five faults are the scenario's settings of the same names; None leaves that.

    Args:
        distortion_db: The amplifier's distortion relative to the own signal; -inf for none.
        dc_offset: The receiver's, on the scale of the profiles: 0.01 is -40 dB.
        loop_delay: Samples from the own stream to the TX mixer; it may have a fraction.
        clock_ppm: By how much the far end's sample clock is slower than this node's.
        far_delay: Samples by which the far end's stream is late.
        rms: The transmitters' level, which the scenario's noise and the distortion refer to.
        node: The one that receives, "a" or "b".
        reference: Whether it has the second output; see docs/reference.md.
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Scenario,
        distortion_db: float | None = None,
        dc_offset: complex | None = None,
        loop_delay: float | None = None,
        clock_ppm: float | None = None,
        far_delay: float | None = None,
        rms: float = DEFAULT_RMS,
        seed: int = 0,
        node: str = "a",
        reference: bool = False,
    ) -> None:
        self._own = {"distortion_db": distortion_db, "dc_offset": dc_offset, "clock_ppm": clock_ppm}
        self._own |= {"loop_delay": loop_delay, "far_delay": far_delay}
        scenario = checked_scenario(scenario).for_both_nodes(**self._own)
        self._channel = LinkChannel(waveform, scenario, seed, rms, node)
        super().__init__(
            [np.complex64] * 2, [np.complex64] * (1 + checks.flag("reference", reference))
        )
        enlarge_input_buffers(self, _CALL_SAMPLES)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def set_scenario(self, scenario: Scenario) -> None:
        """Changes the impairments while it runs. The delays and the clock offset stay."""
        with self._lock:
            self._channel.set_scenario(checked_scenario(scenario).for_both_nodes(**self._own))

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if len(output_items) == 1:
            output_items[0][:] = self._channel.process(*input_items)
        else:
            channels = self._channel.process_with_reference(*input_items)
            output_items[0][:], output_items[1][:] = channels
        return len(output_items[0])
