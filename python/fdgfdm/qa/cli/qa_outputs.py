"""What commands leave behind when their streams, their disk or their process fail them."""

import os
import resource
import signal
import subprocess
import time

import pytest

from support import BUILD_DIR, TIME_LIMIT_S, command_json, refusal

FDGFDM = BUILD_DIR / "bin/fdgfdm"
DESIGN = "design -o f.json"


def shell(line, cwd, **options):
    return subprocess.run(
        ["sh", "-c", f'exec "$0" {line}', FDGFDM],
        cwd=cwd,
        text=True,
        timeout=TIME_LIMIT_S,
        **{"stderr": subprocess.PIPE} | options,
    )


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_link_saves_its_file_though_nobody_reads_the_pipe(tmp_path, stream):
    (tmp_path / "f").write_bytes(b"payload")
    reader, writer = os.pipe()
    os.close(reader)
    # The short prefix draws a note on standard error.
    line = "link --file-a f --packets 1 --waveform ofdm --subcarriers 64 --cp-len 3 -o out"
    done = shell(f"{line} --model linear", tmp_path, **{stream: writer})
    os.close(writer)
    assert done.returncode == 0
    assert (tmp_path / "out/from-a").read_bytes() == b"payload"


@pytest.mark.parametrize("line", [DESIGN, f"{DESIGN} --json", "--help", "design --help"])
def test_a_full_standard_output_gets_one_line_and_costs_no_file(tmp_path, line):
    done = shell(f"{line} >/dev/full", tmp_path)
    assert done.returncode == 2
    assert done.stderr == "fdgfdm: standard output: No space left on device\n"
    assert (tmp_path / "f.json").exists() == ("-o" in line)


def test_a_closed_standard_output_gets_one_line_and_a_closed_standard_error_none(tmp_path):
    done = shell(f"{DESIGN} >&-", tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "standard output: is closed" in done.stderr
    assert shell(f"{DESIGN} 2>&-", tmp_path).returncode == 0
    assert (tmp_path / "f.json").exists()


def test_a_symlink_loop_as_output_gets_one_line(tmp_path):
    (tmp_path / "f.json").symlink_to("f.json")
    assert "f.json: Too many levels of symbolic links" in refusal(*DESIGN.split(), cwd=tmp_path)


@pytest.mark.parametrize("room_bytes", [10, 600])
def test_a_full_disk_under_the_journal_gets_one_line_and_the_sweep_resumes(tmp_path, room_bytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    line = "sweep analyze --subcarriers 8 --rx-filter zf --vary cfo=0:0.5:0.05 --workers 1"
    # Without the limit first, so that no cache of Python's or Matplotlib's is written under it.
    expected = command_json(*line.split(), "-o", "whole.csv", cwd=tmp_path)
    done = shell(line, tmp_path, preexec_fn=limit)
    assert done.returncode == 2
    assert done.stderr == "fdgfdm sweep: sweep.csv.journal: File too large\n"
    resumed = command_json(*line.split(), cwd=tmp_path)
    assert (resumed["points"], resumed["resumed"] > 0) == (expected["points"], room_bytes > 10)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_output_keeps_its_mode(tmp_path, mode):
    (tmp_path / "f.json").touch()
    (tmp_path / "f.json").chmod(mode)
    command_json(*DESIGN.split(), cwd=tmp_path)
    status = (tmp_path / "f.json").stat()
    assert (status.st_mode & 0o777, status.st_size > 0) == (mode, True)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_while_writing_leaves_only_the_earlier_output(tmp_path, number):
    (tmp_path / "f").write_bytes(bytes(100_000))
    (tmp_path / "x.cf32").write_bytes(b"earlier")
    arguments = [FDGFDM, "transmit", "f", "--node", "a", "--packet-bytes", "1", "-o", "x.cf32"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and not any(tmp_path.glob(".*")):
            time.sleep(0.002)
        process.send_signal(number)
    assert process.returncode == -number
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f", "x.cf32"]
    assert (tmp_path / "x.cf32").read_bytes() == b"earlier"
