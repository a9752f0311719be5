from gnuradio.fdgfdm.files.recordings import write_recording
from scenes import floor, self_interference, transmitted


def prepare():
    own = transmitted(400_000)
    for side, samples in (("tx", own), ("rx", self_interference(own) + floor(len(own)))):
        with write_recording(f"measurement_{side}.sigmf-meta") as write:
            write(samples)
    return []


def steps(tb):
    yield lambda: tb.panel.status().get("cancellation_db", 0) > 49
