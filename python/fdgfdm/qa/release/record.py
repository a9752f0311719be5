"""Made the files in 0.2.0, with that release (commit 9c395d4) built in RELEASE:

    cd python/fdgfdm/qa && PYTHONPATH=RELEASE/build/stage python3 -m release.record

The two archives there hold its manual and its examples. When a test of these files fails, the code
has broken a promise, and it is the code that must change.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import fdgfdm
from gnuradio.fdgfdm import cli, dsp
from release import cases
from release.cases import SECOND


def record():
    fdgfdm.save_scenario(SECOND / "scenario.toml", fdgfdm.Waveform(), cases.second_scenario())
    Path("payload.bin").write_bytes(cases.PAYLOAD)
    for file, node, both, sender in cases.SECOND_FRAMES:
        flags = f"--node {node} {both} {sender}".split()
        cli.main(["transmit", "payload.bin", *flags, "-o", str(SECOND / file)])
    own = dsp.Transmitter(fdgfdm.Waveform()).process([np.random.default_rng(0).bytes(8000)])
    channel = dsp.LinkChannel(fdgfdm.Waveform(), fdgfdm.Scenario(linewidth_hz=0, distortion_db=-30))
    np.save("tx.npy", own)
    np.save("rx.npy", channel.process(own, 0 * own))
    cli.main(["cancel", "--tx=tx.npy", "--rx=rx.npy", f"--save-model={SECOND / 'model.json'}"])
    np.save(SECOND / "model_prediction.npy", cases.predicted(SECOND / "model.json"))


if __name__ == "__main__":
    assert fdgfdm.__version__ == "0.2.0"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
