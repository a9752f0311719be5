"""Runs the sh and python blocks of the README and the docs, a page at a time in an empty folder.

Two kinds of command would change the machine, or start these tests again, and so are run elsewhere.
scripts/try-installs runs the marked blocks of install.md, and .ci/run runs the project's scripts.
Such a command may stand on any page, if one of those two runs it.
"""

import json
import os
import re
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

from support import ROOT, TIME_LIMIT_S

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
FENCE = re.compile(
    r"^(?:<!-- try-installs: (?P<way>.+) -->\n)?(?P<indent> *)```(?P<language>.*)\n"
    r"(?P<code>(?:.*\n)*?)(?P=indent)```$",
    re.MULTILINE,
)
INSTALLS = re.compile(r"\b(sudo|apt|apt-get|pip3?|cmake|cpack|conda|micromamba|git|venv)(\s|$)")
OPENS_A_RADIO = re.compile(
    r"uhd_\w+|usrp_s(ource|ink)|SoapySDRUtil|import .*\b(uhd|soapy)\b|--usrp (?!type=fdgfdm)"
)
# Python blocks share their names, as they do for a reader who works down the page.
DRIVER = """
import json, subprocess, sys
names = {"__name__": "__main__"}
for place, language, code in json.loads(sys.argv.pop()):
    print("running", place, flush=True)
    if language == "sh":
        subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
    else:
        exec(compile(code, place, "exec"), names)
"""


def command_of(line):
    return re.sub(r"(^|\s)#.*", "", line).strip()


def marked_blocks():
    fences = FENCE.finditer((ROOT / "docs/install.md").read_text())
    return {fence["way"]: fence["code"] for fence in fences if fence["way"]}


def blocks_to_run(page):
    text = page.read_text()
    tried = {command_of(line) for code in marked_blocks().values() for line in code.splitlines()}
    in_ci = re.findall(r"scripts/[\w-]+", (ROOT / ".ci/run").read_text())
    for fence in FENCE.finditer(text):
        language, code = fence["language"], textwrap.dedent(fence["code"])
        place = f"{page.name}:{text.count(chr(10), 0, fence.start()) + 1}"
        assert language not in ("bash", "shell", "console", "py"), f"{place}: write sh or python"
        if language not in ("sh", "python"):
            continue
        assert not OPENS_A_RADIO.search(code), f"{place} needs a radio; give it a plain fence"
        if language == "sh":
            commands = list(filter(None, map(command_of, code.splitlines())))
            elsewhere = [one for one in commands if one.split()[0] in in_ci]
            if any(map(INSTALLS.search, commands)):
                untried = set(commands) - tried - set(elsewhere)
                assert not untried, f"{place}: scripts/try-installs does not run {untried}"
                continue
            if fence["way"]:
                continue
            lines = code.splitlines()
            code = "\n".join(line for line in lines if command_of(line) not in elsewhere)
        yield place, language, code


def run_page(page, install, folder):
    path = [install.prefix / "bin", Path(sys.executable).parent, os.environ["PATH"]]
    process = subprocess.Popen(
        [sys.executable, "-c", DRIVER, json.dumps(list(blocks_to_run(page)))],
        cwd=folder,
        env=install.environment | {"PATH": ":".join(map(str, path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    try:
        output, _ = process.communicate(timeout=2 * TIME_LIMIT_S - 10)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        output = process.communicate()[0] + "\nout of time"
    assert process.returncode == 0, output
