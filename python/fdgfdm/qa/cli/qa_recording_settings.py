"""A setting of cancel or characterize takes effect or is refused."""

import itertools

import numpy as np
import pytest
from gnuradio.fdgfdm import InputError, dsp
from settings_support import DRAWS, cases, check, flag, on_preset, sample

from support import command, noise


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder, own = tmp_path_factory.mktemp("recorded"), 0.2 * noise(12_000)
    scenario = dsp.preset("b210", 1e6, desired_level_db=-np.inf, pll_rms_deg=2)
    rx, reference = dsp.LinkChannel(dsp.Waveform(), scenario).process_with_reference(own, 0 * own)
    np.savez(folder / "x.npz", tx=own, rx=rx, reference=reference, noise=1e-4 * noise(4096))
    return folder


def outcome(*arguments, cwd):
    """What a command prints and writes."""
    done = command(*arguments, "--tx=x.npz:tx", "--rx=x.npz:rx", "--json", cwd=cwd)
    if done.returncode == 2:
        raise InputError(done.stderr)
    assert done.returncode == 0, done.stderr
    return [done.stdout, *(path.read_text() for path in cwd.glob("*.toml"))]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("--max-delay=0", ""),
        ("--train=0.5", ""),
        ("--model=linear", "--model=cascade"),
        ("--track", ""),
        ("--lookahead-samples=256", ""),
        ("--track --lookahead-samples=256", "--track"),
        ("--reference=x.npz:reference", ""),
        ("--noise=x.npz:noise", ""),
        ("--samp-rate=0", ""),
        ("--samp-rate=1e6", ""),
    ],
)
def test_in_cancel(recorded, one, other):
    def result_of(flags):
        return outcome("cancel", "--model=linear", *flags.split(), cwd=recorded)

    check(result_of, [(one, other)])


def test_in_the_file_that_characterize_writes(recorded):
    def result_of(key, value):
        flags = itertools.starmap(flag, on_preset("paper", key, value).items())
        return outcome("characterize", "-o=s.toml", *flags, cwd=recorded)

    # These two radios differ only in what it measures.
    every = [case for case in cases() if case != ("preset", "limesdr", "x410")]
    check(result_of, sample(every)[: DRAWS // 20 or None])
