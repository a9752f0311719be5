"""The LDPC decoder beside gr-fec's Viterbi decoder, in data bits a second of CPU time."""

import os
import time

import numpy as np
from gnuradio import blocks, fec, gr

from .. import _kernels
from ..dsp import Ldpc
from ..dsp.core.arrays import Floats, from_db, random_stream
from .speed import Speed, best_msps, memory_mb

_BITS, _MESSAGES = 12_000, 500
# QPSK's symbol SNR, 1 dB above that at which rate 3/4 loses 1% of such messages.
_SNR_DB = 5.1


def bench_ldpc(rounds: int) -> Speed:
    code, random, snr = Ldpc("3/4"), random_stream(0, "bench"), float(from_db(_SNR_DB))

    def received() -> Floats:
        signs = 2.0 * code.encode(random.integers(2, size=_BITS, dtype=np.uint8)) - 1
        return random.normal(2 * snr * signs, 2 * snr**0.5).astype(np.float32)

    messages = [received() for _ in range(20)]
    soft_bytes = random.integers(256, size=2 * _BITS).tolist()

    def ours() -> float:
        began = time.process_time()
        for index in range(_MESSAGES):
            code.decode(messages[index % len(messages)], _BITS)
        return _MESSAGES * _BITS / (time.process_time() - began)

    def viterbi() -> float:
        # Its time does not depend on the data.
        flowgraph, decoder = gr.top_block(), fec.cc_decoder.make(_BITS, 7, 2, [109, 79])
        flowgraph.connect(
            blocks.vector_source_b(soft_bytes, True),
            blocks.head(1, _MESSAGES * len(soft_bytes)),
            fec.decoder(decoder, 1, 1),
            blocks.null_sink(1),
        )
        began = time.process_time()
        flowgraph.run()
        return _MESSAGES * _BITS / (time.process_time() - began)

    _kernels.use_helper_thread(False)
    try:
        mbps = best_msps({"ours": ours, "viterbi": viterbi}, rounds)
    finally:
        _kernels.use_helper_thread(os.environ.get("FDGFDM_HELPER_THREAD") != "0")
    return Speed(
        "LDPC decoder, data bits", mbps["ours"], "fec.cc_decoder", mbps["viterbi"], memory_mb()
    )
