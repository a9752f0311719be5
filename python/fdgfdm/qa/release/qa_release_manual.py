"""What the manual of release 0.2.0 shows keeps working."""

import functools
import re
import tarfile

import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import cli
from manual_pages import FENCE, run_page
from release.cases import SECOND

from support import ROOT, command

with tarfile.open(SECOND / "manual.tar.xz") as archive:
    MANUAL = {entry.name: archive.extractfile(entry).read().decode() for entry in archive}
# Its commands are run by scripts/try-installs, and the other page is about the source.
del MANUAL["docs/install.md"], MANUAL["docs/architecture.md"]
TEXT = "\n".join(MANUAL.values())


def blocks_of(text):
    return [
        fence["code"] for fence in FENCE.finditer(text) if fence["language"] in ("sh", "python")
    ]


@pytest.mark.parametrize("name", [name for name, text in MANUAL.items() if blocks_of(text)])
def test_every_command_on_the_page_works(request, tmp_path, name):
    today = iter(blocks_of((ROOT / name).read_text()) if (ROOT / name).exists() else ())
    if all(block in today for block in blocks_of(MANUAL[name])):
        pytest.skip("today's page has the same commands, and qa_docs runs them")
    (tmp_path / "page.md").write_text(MANUAL[name])
    run_page(tmp_path / "page.md", request.getfixturevalue("install"), tmp_path)


def test_every_name_that_it_shows_exists():
    names = set(re.findall(r"`(?:fdgfdm\.|(?=(?:dsp|analysis|files)\.))([\w.]+)[`(]", TEXT))
    assert len(names) > 20
    for name in names - {"NAME"}:
        functools.reduce(getattr, name.split("."), fdgfdm)


def test_every_flag_that_it_shows_with_a_command_exists():
    shown = re.findall(r"\bfdgfdm ([a-z]+) ([^`\n|#]*)", TEXT)
    for name in {name for name, _ in shown} & set(cli.COMMANDS):
        flags = re.findall(r"--[a-z][\w-]*", " ".join(rest for each, rest in shown if each == name))
        assert set(flags) <= set(re.findall(r"--[a-z][\w-]*", command(name, "--help").stdout))
