"""The equaliser block."""

from gnuradio import gr

from .. import dsp
from .base import Block, Buffers, vectors


class equalizer(Block, gr.sync_block):
    """One-tap equaliser with phase tracking, which holds the far end's constellation still.

    In: demodulated symbols, after cancelling.
    Out: the far end's symbols, pilots included, at unit energy.

    Args:
        pilot_spacing: As in the far end's symbol_source.
        memory_blocks: About how many past blocks the channel's shape is averaged over. Its gain
            and phase are measured in every block.
    """

    def __init__(
        self, waveform: dsp.Waveform, pilot_spacing: int = 4, memory_blocks: int = 64
    ) -> None:
        self._equalizer = dsp.Equalizer(waveform, pilot_spacing, memory_blocks)
        ports = [vectors(waveform.symbols_per_block)]
        super().__init__(ports, ports, waveform.samples_per_block)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        output_items[0][:] = self._equalizer.process(input_items[0])
        return len(output_items[0])
