"""A user's own model of the self-interference: in dsp, in the blocks, and by flag."""

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import dsp
from link_support import WAVEFORM, on_air
from my_stages import LeastSquares, Rls, Silent
from scenes import CHANNEL, floor, transmitted

from support import command_json, power_db, refusal, through

OWN = transmitted(30_000)
# With distortion at -31 dB, a delay, DC and a carrier offset. Only the first is the model's task.
ECHO = np.convolve(np.pad(OWN * (1 - 0.02 * abs(OWN) ** 2), (45, 0)), CHANNEL)[: len(OWN)]
RECEIVED = (ECHO * np.exp(0.003j * np.arange(len(OWN))) + 0.1 + floor(len(OWN))).astype("F")
LATE = slice(10_000, -100)


def test_an_rls_canceller_reaches_the_noise_where_a_linear_one_cannot():
    levels = [
        power_db(dsp.Canceller(model, 8192).process(RECEIVED, OWN)[LATE])
        for model in (Rls, "linear")
    ]
    assert levels == pytest.approx([-50, -31], abs=1)


def test_the_block_gives_what_the_class_gives():
    out = through(fdgfdm.canceller(Rls, 8192, realtime=False), RECEIVED, OWN)
    assert np.array_equal(out[LATE], dsp.Canceller(Rls, 8192).process(RECEIVED, OWN)[LATE])


def test_the_links_receiver_cancels_with_it():
    air = on_air(count=5)
    receiver = dsp.Receiver(WAVEFORM, "a", model=Rls)
    receiver.process(air.received, air.own)
    receiver.finish()
    assert (len(air.delivered(receiver.take_frames())), receiver.status()["model"][:3]) == (
        5,
        "Rls",
    )
    assert air.delivered(air.receive(model=Silent)) == []


def test_cancel_loads_it_by_name(with_my_stages):
    np.savez(with_my_stages / "air.npz", tx=OWN, rx=RECEIVED)
    flags = ("cancel", "--tx", "air.npz:tx", "--rx", "air.npz:rx", "--train", 0.3, "--model")
    result = command_json(*flags, "mine:Rls", "--track", cwd=with_my_stages)
    assert (result["model"], result["cancellation_db"] > 49) == ("Rls", True)
    assert "no method update()" in refusal(*flags, "builtins:object", cwd=with_my_stages)


@pytest.mark.parametrize("count", [None, 500])
def test_cancel_gives_its_own_count_of_weights_or_none(count):
    mine = type("Mine", (LeastSquares,), {"weight_count": count} if count else {})
    assert fdgfdm.cancel(OWN, RECEIVED, model=mine).models[-1].weights == count


def test_a_sweep_of_link_loads_it_by_name(with_my_stages):
    sweep = ("sweep", "link", "--vary", "model=mine:LeastSquares,mine:Silent", "--workers", 1)
    flags = ("--noise-db", -85, "--packets", 1, "--packet-bytes", 500, "--max-packets", 1)
    trained, silent = command_json(*sweep, *flags, cwd=with_my_stages)["points"]
    assert [trained["packet_loss"], silent["packet_loss"]] == [0, 0]
    # Beside a model that predicts nothing, only the receiver's own echo tracker cancels.
    assert trained["sinr_db"] > 28 > silent["sinr_db"] + 10


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lags": range(500)}, "Mine.lags must be a range within"),
        ({"predict": lambda self, own: own}, "predictions have the shape"),
        ({"update": lambda *_: 1 / 0}, "Mine raised ZeroDivisionError"),
    ],
)
def test_a_faulty_model_is_named_with_its_fault(changes, words):
    with pytest.raises(dsp.InputError, match=words):
        dsp.Canceller(type("Mine", (Silent,), changes), 8192).process(RECEIVED, OWN)


def test_a_model_that_predicts_nan_leaves_the_samples_as_they_are():
    wild = type("Mine", (Silent,), {"predict": lambda self, own: own[9:] * np.nan})
    out = dsp.Canceller(wild, 8192).process(RECEIVED, OWN)
    assert power_db((out - RECEIVED[: len(out)])[LATE]) < -15
