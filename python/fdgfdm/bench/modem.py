"""The modem on one core, against the same transform in SciPy and against its FFTs alone."""

import time
from collections.abc import Callable

import numpy as np
from scipy import fft

from .. import _kernels
from ..dsp import Demodulator, Modulator, Waveform
from ..dsp.core.arrays import Samples, complex_normal, random_stream, reuse_freed_memory
from .speed import Speed, Trial, best_msps, memory_mb

SIZES = (32, 5), (64, 9), (128, 15), (1024, 15)
_CALL_SAMPLES = 32_768
_CALLS = 10


def scipy_modulator(waveform: Waveform) -> Callable[[Samples], Samples]:
    """The baseline: a circular convolution over the subsymbols, by FFT. It adds no prefix."""
    shape = (waveform.subsymbols, waveform.subcarriers)
    spectrum = fft.fft(waveform.pulse_taps.reshape(shape), axis=0).astype(np.complex64)

    def modulate(symbols: Samples) -> Samples:
        spread = fft.ifft(symbols.reshape(-1, *shape), axis=2, norm="forward")
        return fft.ifft(fft.fft(spread, axis=1) * spectrum, axis=1)

    return modulate


def bench_modem(size: tuple[int, int], rounds: int) -> list[Speed]:
    # Or the baseline would be timed on its page faults.
    reuse_freed_memory()
    waveform, random = Waveform(*size), random_stream(0, "bench")
    blocks = max(round(_CALL_SAMPLES / waveform.block_len), 1)
    symbols = complex_normal(random, blocks, waveform.block_len)
    modulator, baseline = Modulator(waveform), scipy_modulator(waveform)
    samples, out = modulator.process(symbols), np.empty_like(symbols)
    zero_forcing = Demodulator(waveform, "zf")
    # A designed filter's speed depends only on its being complex.
    designed = Demodulator(waveform, complex_normal(random, waveform.block_len))
    ffts = _kernels.BatchedFft(waveform.subcarriers, blocks * waveform.subsymbols)

    def timed(call: Callable[[], object]) -> Trial:
        def trial() -> float:
            start = time.perf_counter()
            for _ in range(_CALLS):
                call()
            return _CALLS * symbols.size / (time.perf_counter() - start)

        return trial

    trials = {
        "modulator": timed(lambda: modulator.process(symbols, samples)),
        "ZF demodulator": timed(lambda: zero_forcing.process(samples, out)),
        "designed demod.": timed(lambda: designed.process(samples, out)),
        "baseline": timed(lambda: baseline(symbols)),
        "limit": timed(ffts.transform),
    }
    msps = best_msps(trials, rounds)
    baseline_msps, limit_msps = msps.pop("baseline"), msps.pop("limit")
    return [
        Speed(
            f"{name} {size[0]}x{size[1]}",
            speed,
            "SciPy",
            baseline_msps,
            memory_mb(),
            speed / limit_msps,
        )
        for name, speed in msps.items()
    ]
