"""The command as a process: watching, signals, progress on a terminal, and closed streams."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals, and opens a terminal")


def started(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | streams
    return subprocess.Popen(
        [sys.executable, "-m", "reldsl", *arguments],
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    )


def until(process, word):
    return "".join(iter(lambda: line if word not in (line := process.stdout.readline() or word) else "", ""))


def test_watch_runs_again_and_survives_an_error(folder):
    (folder / "m.rel").write_text("up A\ndown B\nA -> B : 1/7")
    with started("solve", "m.rel", "-m", "mttf", "--watch") as process:
        shown = [until(process, "watching")]
        for rate in ("oops", "1/42"):
            (folder / "m.rel").write_text(f"up A\ndown B\nA -> B : {rate}")
            shown.append(until(process, "watching"))
        process.send_signal(signal.SIGINT)
    assert ["mttf     7" in shown[0], "`oops` is not declared" in shown[1], "mttf     42" in shown[2]] == [True] * 3
    assert process.returncode == 130


def test_ctrl_c_keeps_the_rows_that_are_done(folder):
    with started(
        "sweep", "standby_lindley.rel", "--vary", "psi=1..2:100000", "-m", "mttf", "--format", "csv"
    ) as process:
        rows = [process.stdout.readline() for _ in range(3)]
        process.send_signal(signal.SIGINT)
        rows += process.stdout.readlines()
    assert process.returncode == 130
    assert all(float(row.split(",")[1]) > 12 for row in rows[1:] if row.strip())


def test_long_work_shows_a_bar_on_a_terminal(folder, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    with started("sweep", "standby_lindley.rel", "--vary", "psi=1..2:100000", stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"/100000" not in shown:
            shown += os.read(screen, 4096)
        process.kill()
    os.close(screen)
    assert b"Sweeping" in shown


def test_a_closed_pipe_is_no_traceback(folder):
    with started(
        "sweep", "pumps.rel", "--vary", "mu=1..2:200000", "--format", "csv", stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == ""


def test_sigterm_leaves_no_part_of_a_file(folder):
    with started("sweep", "standby_lindley.rel", "--vary", "psi=1..2:100000", "-m", "mttf", "-o", "out.csv") as process:
        while process.poll() is None and not list(folder.glob(".*.part")):
            time.sleep(0.01)
        process.terminate()
    assert (process.returncode, list(folder.glob(".*.part"))) == (143, [])


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("examples pumps >&-", 1, "error: the standard output is closed"),
        ("draw pumps.rel -o pumps.dot >&-", 0, "wrote pumps.dot"),
        ("fmt - <&-", 1, "error: the standard input is closed"),
        ("examples pumps 2>&-", 0, ""),
        ("examples pumps 1<pumps.rel", 1, "error: cannot write the standard output: Bad file descriptor"),
    ],
)
def test_a_closed_stream_is_an_error_only_where_it_is_needed(folder, monkeypatch, line, status, said):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    done = subprocess.run(["sh", "-c", f'"$0" -m reldsl {line}', sys.executable], capture_output=True, text=True)
    assert (done.returncode, done.stderr.partition("\n")[0]) == (status, said)
