"""A program written against release 0.1.0 keeps working: its names, arguments, ports and keys."""

import re

import pytest
from gnuradio import fdgfdm
from release import surface
from release.surface import NOW_NONE, broken_calls, missing, stored

NAMES = stored("names")


@pytest.fixture
def made():
    return surface.instances(NAMES)


def test_every_name_is_still_exported():
    assert not [name for name in NAMES if "(" not in name and name not in surface.exported()]


def test_every_object_keeps_its_methods_and_attributes(made):
    assert not [
        f"{name}.{member}"
        for name, members in NAMES.items()
        for member in members
        if not hasattr(made[name], member)
    ]


def test_every_call_still_fits_and_means_the_same(made):
    released, today = stored("parameters"), surface.signatures(made)
    assert not released.keys() - today.keys()
    for block, keys in NOW_NONE.items():
        name = f"fdgfdm.{block}"
        released[name] = [re.sub(rf"^({'|'.join(keys)})=.*", r"\1=None", x) for x in released[name]]
    faults = {name: broken_calls(words, today[name]) for name, words in released.items()}
    assert not {name: each for name, each in faults.items() if each}


def test_bad_input_is_caught_as_it_was():
    assert fdgfdm.InputError is fdgfdm.dsp.InputError
    assert issubclass(fdgfdm.InputError, ValueError)


def test_every_block_keeps_its_message_ports(made):
    assert not missing(stored("message_ports"), surface.message_ports(made))


def test_every_status_keeps_its_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not missing(stored("status_keys"), surface.status_keys())


@pytest.mark.parametrize(
    ("today", "fits"),
    [
        (["a", "b=1"], True),
        (["a=0", "b=1", "c=2", "keyword d=3", "**more"], True),
        (["a"], False),
        (["a", "b"], False),
        (["a", "b=2"], False),
        (["x", "b=1"], False),
        (["a", "c=2", "b=1"], False),
        (["a", "keyword b=1"], False),
        (["a", "b=1", "keyword c"], False),
    ],
)
def test_parameters_may_only_be_added_at_the_end_with_defaults(today, fits):
    assert (not broken_calls(["a", "b=1"], today)) == fits
