import csv
import os
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.fdgfdm import InputError, Scenario, Waveform, save_filter
from gnuradio.fdgfdm.analysis import design_filter
from gnuradio.fdgfdm.cli.report import Report
from gnuradio.fdgfdm.cli.sweep import logged
from gnuradio.fdgfdm.files.journal import journal_for
from gnuradio.fdgfdm.files.sweep_file import Study, parse_values
from gnuradio.fdgfdm.measure.sweeps import grid
from matplotlib import image

from reference import SIR_TABLE_DB
from support import BUILD_DIR, TIME_LIMIT_S, command_json, refusal

POINTS = 12
GRID = ["sweep", "simulate", "--vary=cfo=0:0.5:0.1", "--vary=rx_filter=zf,optimal", "--draws=600"]
STUDY = """format = "fdgfdm-sweep"
version = 1
command = "analyze"
[scenario]
linewidth_hz = 50
[options]
per_subsymbol = true
[vary]
cfo = "0:0.5:0.1"
rx_filter = ["optimal", "=filter.json"]
"""


@pytest.fixture(scope="module")
def one_worker_csv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    command_json(*GRID, "--workers", 1, cwd=folder)
    return (folder / "sweep.csv").read_text()


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers, each a process that listens on 127.0.0.1 alone."""
    distributed = pytest.importorskip("distributed")
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(role, *flags):
        on_loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        program = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file=s.json"]
        processes.append(subprocess.Popen([*program, *on_loopback, *flags], cwd=folder))

    try:
        start("scheduler", "--port=0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads=1", f"--local-directory={folder}")
        with distributed.Client(scheduler_file=str(folder / "s.json"), timeout=30) as client:
            client.wait_for_workers(2, timeout=30)
            address = client.scheduler.address
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def midway(tmp_path):
    """Starts the sweep, and gives its process once some points are finished."""
    started = []

    def start(*flags):
        arguments = [BUILD_DIR / "bin/fdgfdm", *GRID, *map(str, flags)]
        started.append(subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        while len(journal_lines(tmp_path)) < 3:
            assert started[-1].poll() is None
            time.sleep(0.005)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def journal_lines(folder):
    path = folder / "sweep.csv.journal"
    return path.read_text().split("\n")[1:-1] if path.exists() else []


def children(process):
    listed = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True)
    pairs = [tuple(map(int, line.split())) for line in listed.stdout.splitlines()]
    return [pid for pid, parent in pairs if parent == process.pid]


def test_a_point_is_what_its_command_gives(one_worker_csv):
    row = list(csv.DictReader(one_worker_csv.splitlines()))[4]
    alone = command_json("simulate", "--cfo", 0.2, "--rx-filter", "zf", "--draws", 600)
    assert (row["cfo"], row["rx_filter"]) == ("0.2", "zf")
    assert float(row["sir_db"]) == round(alone["sir_db"], 4)
    assert float(row["sir_db_high"]) == round(alone["sir_db"] + alone["sir_ci95_db"], 4)
    assert float(row["ber_high"]) == pytest.approx(alone["ber_high"], rel=1e-4)


def test_a_point_of_analyze_has_the_commands_merits_and_its_receiver():
    flags = {"modulation": "qpsk", "equalizer": "mmse", "snr_db": 20, "half_duplex": True}
    (point,) = grid.plan(Study("analyze", flags | {"desired_profile_db": [-50, -52]}))
    row = grid.measure(point)
    typed = "--modulation qpsk --equalizer mmse --snr-db 20 --half-duplex"
    alone = command_json("analyze", "--desired-profile-db=-50,-52", *typed.split())
    for key in ("sir_db", "oob_emission_db", "papr_db", "symbol_error_rate", "ber"):
        assert row[key] == pytest.approx(alone[key], rel=1e-4)


def test_two_workers_give_the_same_file_though_one_is_killed(tmp_path, midway, one_worker_csv):
    process = midway("--workers", 2)
    os.kill(children(process)[0], signal.SIGKILL)
    assert "a worker died" in process.communicate(timeout=TIME_LIMIT_S)[1]
    assert (tmp_path / "sweep.csv").read_text() == one_worker_csv
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "sweep.csv",
        "sweep.csv.journal",
        "sweep.png",
    ]


def test_a_cluster_gives_the_same_file_though_a_worker_is_killed(
    tmp_path, cluster, midway, one_worker_csv
):
    process = midway("--scheduler", cluster.address)
    cluster.workers[0].kill()
    assert not (tmp_path / "sweep.csv").exists()
    errors = process.communicate(timeout=TIME_LIMIT_S)[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "sweep.csv").read_text() == one_worker_csv


def test_a_lost_scheduler_ends_the_sweep_and_keeps_its_points(tmp_path, cluster, midway):
    process = midway("--scheduler", cluster.address)
    cluster.scheduler.kill()
    errors = process.communicate(timeout=TIME_LIMIT_S)[1]
    (complaint,) = (line for line in errors.splitlines() if not line.startswith("note:"))
    assert process.returncode == 2
    assert "lost the scheduler" in complaint
    assert len(journal_lines(tmp_path)) >= 3


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes_with_no_point_lost(tmp_path, midway, one_worker_csv, stop):
    process = midway("--workers", 2)
    process.send_signal(stop)
    # The workers share this pipe, so it closes only when they too have ended.
    assert "Traceback" not in process.communicate(timeout=TIME_LIMIT_S)[1]
    finished = len(journal_lines(tmp_path))
    assert command_json(*GRID, cwd=tmp_path)["resumed"] == finished < POINTS
    assert (tmp_path / "sweep.csv").read_text() == one_worker_csv


def test_only_the_points_that_the_journal_lacks_are_measured(tmp_path):
    measured = []

    def run(cfos, interrupt=False, **settings):
        def workers(points):
            for point in points:
                measured.append(point.scenario.cfo)
                yield point, grid.measure(point)
            if interrupt:
                raise KeyboardInterrupt

        with journal_for(tmp_path / "s.csv") as journal:
            return grid.run(grid.plan(Study("analyze", settings, {"cfo": cfos})), workers, journal)

    with pytest.raises(KeyboardInterrupt):
        run([0.1, 0.2], interrupt=True)
    with (tmp_path / "s.csv.journal").open("a") as journal:
        journal.write('{"key": "cut sho')
    with pytest.raises(KeyboardInterrupt):
        run([0.2], interrupt=True, linewidth_hz=50)
    rows = run([0.3, 0.2, 0.1, 0.3])
    assert measured == [0.1, 0.2, 0.2, 0.3]
    assert [row["cfo"] for row in rows] == [0.3, 0.2, 0.1, 0.3]
    assert rows[1]["sir_db"] == pytest.approx(12.577, abs=0.001)


def test_a_filter_file_that_changed_makes_a_new_point(tmp_path):
    keys = set()
    for cfo in (0.2, 0.2, 0.4):
        save_filter(
            tmp_path / "f.npy", design_filter(Waveform(), Scenario(cfo=cfo)), Waveform(), Scenario()
        )
        keys.add(grid.plan(Study("analyze", {"rx_filter": str(tmp_path / "f.npy")}))[0].key)
    assert len(keys) == 2


def test_a_log_gets_the_progress_in_lines_but_not_in_floods(capsys):
    for every_s in (0, 3600):
        logged(Report(sys.stdout, quiet=True), every_s)(0.25)
    assert capsys.readouterr().err == "note: 25% of the points are finished\n"


def test_two_sweeps_cannot_share_an_output(tmp_path):
    with journal_for(tmp_path / "sweep.csv"):
        assert "another run is writing" in refusal(*GRID, cwd=tmp_path)


def test_another_build_or_an_edited_stage_gives_a_point_another_key(with_my_stages, monkeypatch):
    def key():
        study = Study("link", {"model": "edited:Network"}, {"cfo": [0]})
        return grid.plan(study)[0].key

    monkeypatch.syspath_prepend(with_my_stages)
    module = with_my_stages / "edited.py"
    module.write_text("class Network:\n    lags = range(3)\n")
    keys = [key(), key()]
    module.write_text("class Network:\n    lags = range(4)\n")
    keys.append(key())
    monkeypatch.setattr(grid.fingerprint, "of_build", lambda: "another")
    assert keys[0] == keys[1] != keys[2] != key()


def test_another_file_in_the_journals_place_is_left_alone(tmp_path):
    (tmp_path / "sweep.csv.journal").write_text("notes")
    assert "is not a journal" in refusal(*GRID, cwd=tmp_path)
    assert (tmp_path / "sweep.csv.journal").read_text() == "notes"


def test_a_sweep_file_runs_and_flags_override_it(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    command_json("design", "-o", tmp_path / "=filter.json")
    rows = command_json("sweep", "study.toml", "--plot", "p.png", cwd=tmp_path)["points"]
    expected = [SIR_TABLE_DB["per subsymbol", row["cfo"]] for row in rows[::2]]
    assert [row["sir_db"] for row in rows[::2]] == pytest.approx(expected, abs=0.001)
    assert image.imread(tmp_path / "p.png").std() > 0
    assert ",'=filter.json," in (tmp_path / "sweep.csv").read_text()

    flags = ("--cfo", 0.2, "--linewidth-hz", 10, "-o", tmp_path / "other.csv")
    rows = command_json("sweep", tmp_path / "study.toml", *flags)["points"]
    assert [row["sir_db"] for row in rows] == pytest.approx([12.620, 12.577], abs=0.001)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("-inf, -60:-70:-5", [-np.inf, -60, -65, -70]),
        ("1:1e3:x10,3:5", [1, 10, 100, 1000, 3, 4, 5]),
        ("[-30,-inf], [-40]", [[-30, -np.inf], [-40]]),
        ("zf,a.mat:taps,True,none", ["zf", "a.mat:taps", True, None]),
    ],
)
def test_values_are_read_as_written(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize("text", ["0:1:0", "1:0:0.1", "0:9:x2", "1:9:x1", "1:-9:x0.5", "0:1:1e-9"])
def test_a_range_that_would_not_end_is_refused(text):
    with pytest.raises(InputError, match="the range"):
        parse_values(text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze", "nothing varies"),
        ("paint --vary cfo=0", "sweep runs"),
        ("analyze --vary cfo", "KEY=VALUES"),
        ("analyze --vary cfo=", "no values"),
        ("analyze --vary linewidth=1,2", "did you mean linewidth_hz"),
        ("analyze --vary cfo=0,fast", "at cfo = fast: cfo must be"),
        ("analyze --vary cfo=0,1 --cfo 2", "given twice"),
        ("analyze --vary cfo=0,1 --draws 20", "unknown key 'draws'"),
        ("analyze --vary subsymbols=3:4 --rx-filter zf", "at subsymbols = 4: ZF does not exist"),
        ("analyze --vary cfo=0:999 --vary linewidth_hz=0:999", "the limit is 100000"),
        ("analyze --vary cfo=0 --plot-column ser", "must be one of sir_db"),
        ("link --vary cfo=0 --plot-column ser", "must be one of packet_loss"),
        ("analyze --vary cfo=0 --workers 0", "workers must be"),
        ("analyze --vary cfo=0 --subcarriers 512 --subsymbols 255", "design needs"),
        ("simulate --vary draws=1,100", "at draws = 1"),
    ],
)
def test_a_bad_sweep_is_refused_and_leaves_nothing(tmp_path, arguments, cause):
    assert cause in refusal("sweep", *arguments.split(), cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_address_with_no_scheduler_is_refused(tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in refusal(*GRID, "--scheduler", address, cwd=tmp_path)
