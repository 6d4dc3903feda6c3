"""What the benchmarks share."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from importlib.resources import files
from pathlib import Path
from unittest import mock

import reldsl
from reldsl.kernels.jit import Kernel


def example_path(name):
    return str(files("reldsl.examples") / f"{name}.rel")


def example(name, **values):
    model = reldsl.load(example_path(name))
    return model.with_params(values) if values else model


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best_of(count, work):
    return min((timed(work) for _ in range(count)), key=lambda pair: pair[0])


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines() if os.path.exists("/proc/cpuinfo") else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def _in_child(connection, work, warm_up, arguments):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm logs to the standard output, where the tables go
    work(*warm_up)
    connection.send("warm")
    seconds, result = timed(lambda: work(*arguments))
    connection.send((seconds, result))
    if seconds < 2:
        connection.send(best_of(2, lambda: work(*arguments)))


def within(limit, work, warm_up, arguments):
    """The seconds and result of work(*arguments) in a warmed-up process, or None if it takes longer than the limit."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_in_child, args=(theirs, work, warm_up, arguments))
    child.start()
    theirs.close()
    try:
        ours.recv()
        first = ours.recv() if ours.poll(limit) else None
        return min(first, ours.recv(), key=lambda pair: pair[0]) if first and first[0] < 2 else first
    finally:
        child.kill()


def load_kernels():
    """As in a process that has solved some large models."""
    with mock.patch.object(Kernel, "pays", lambda *_: True):
        example("cluster", N=16).solve(at=[0.5, 2000])
        example("crew", n=10).solve(at=[2000])
