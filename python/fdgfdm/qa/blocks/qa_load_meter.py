"""What the station's block says of its host, for hosts whose speed the tests make up."""

import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm.blocks.load_meter import LoadMeter

from support import noise, through

RATE, WINDOW = 1e6, 100_000


def status_after(windows, load=0.5, skipped=lambda n: 0, dropped=lambda n: 0):
    meter = LoadMeter(RATE)
    for n in range(1, windows + 1):
        assert meter.is_due(n * WINDOW)
        meter.note_call(0.003)
        counts = {"skipped_samples": skipped(n), "dropped_retries": dropped(n)}
        meter.end_window(n * WINDOW, n * load * WINDOW / RATE, counts)
    return meter.status()


def test_a_host_that_keeps_up_gets_its_load_and_no_warning():
    assert status_after(5, 0.3) == pytest.approx({"load": 0.3, "longest_call_ms": 3})


def test_one_training_is_no_overload():
    assert "load_warning" not in status_after(20, skipped=lambda n: 400_000 * (n > 4))


def test_an_overload_says_what_is_short_for_as_long_as_it_lasts():
    assert "skipped 25% of" in status_after(40, skipped=lambda n: n * WINDOW // 4)["load_warning"]
    assert "fewer passes" in status_after(40, dropped=lambda n: n)["load_warning"]
    assert "load_warning" not in status_after(80, dropped=lambda n: min(n, 40))


@pytest.mark.parametrize("realtime", [True, False])
def test_the_block_measures_its_load(realtime):
    block = fdgfdm.station(samp_rate=1e5, max_delay=50_000, realtime=realtime)
    through(block, 1e-3 * noise(45_000))
    status = block.status()
    assert min(status["load"], status["longest_call_ms"]) > 0
    assert ("skipped_samples" in status) == realtime
