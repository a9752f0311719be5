"""A script that reads a command's JSON keeps working."""

import pytest
from release.cases import stored
from release.json_keys import json_keys, lost_keys

# These two are slow, so qa_commands checks their keys on its own runs.
RUNS = [run for run in stored("json_keys") if not run.startswith(("demo", "figures"))]


@pytest.mark.parametrize("run", RUNS)
def test_the_command_keeps_its_json_keys(run, tmp_path):
    assert not lost_keys(run, json_keys(run, tmp_path))
