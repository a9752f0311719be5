"""Every command in the README and the docs works."""

import re
import shlex

import pytest
from gnuradio import fdgfdm
from manual_pages import FENCE, PAGES, marked_blocks, run_page

from support import ROOT


def with_marks(page):
    fences = FENCE.finditer(page.read_text())
    rehearses = any(fence["language"] and "type=fdgfdm" in fence["code"] for fence in fences)
    return pytest.param(page, id=page.name, marks=[pytest.mark.opens_a_device] * rehearses)


@pytest.mark.parametrize("page", map(with_marks, PAGES))
def test_every_command_on_the_page_works(install, tmp_path, page, request):
    if request.node.get_closest_marker("opens_a_device"):
        request.getfixturevalue("start_air")  # for its namespace, and its skip without the module
    run_page(page, install, tmp_path)


@pytest.mark.parametrize(
    "block",
    [
        "```sh\nfdgfdm design --no-such-flag | cat\ntrue\n```",
        "1. Step\n\n   ```python\n   1 / 0\n   ```",
        "```sh\nscripts/no-such-script\n```",
        "```sh\npip --version\n```",
    ],
)
def test_a_wrong_command_fails_its_page(install, tmp_path, block):
    (tmp_path / "page.md").write_text(f"Text.\n\n{block}\n")
    with pytest.raises(AssertionError, match=r"page\.md:"):
        run_page(tmp_path / "page.md", install, tmp_path)


def test_every_file_gives_the_same_version():
    version = re.escape(fdgfdm.__version__)
    assert re.search(rf"^version: {version}$", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)
    assert re.search(rf"project\(\S+ VERSION {version} ", (ROOT / "CMakeLists.txt").read_text())


def test_the_script_tries_every_marked_install():
    script = (ROOT / "scripts/try-installs").read_text()
    ways = shlex.split(re.search(r"^all_ways=\((.*)\)", script, re.MULTILINE)[1])
    assert {way.removesuffix(" undo") for way in marked_blocks()} == {*ways, "packages"}
