"""Whole commands beside their baselines, taking turns: python benchmarks/startup.py"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from common import example_path, header, machine, row, timed

import reldsl

SOLVE = [str(Path(sys.executable).with_name("reldsl")), "solve"]
PAIRS = {
    "`solve consecutive.rel`, and importing scipy, networkx and lark": (
        [*SOLVE, example_path("consecutive")],
        [sys.executable, "-c", "import scipy.sparse.linalg, networkx, lark"],
    ),
    "`solve --at 1..100` with Lindley times, and with exponential ones": tuple(
        [*SOLVE, example_path(f"standby_{kind}"), "--at", "1..100"] for kind in ("lindley", "exponential")
    ),
}


def seconds(command, **environment):
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment))[0]


compileall.compile_dir(Path(reldsl.__file__).parent, quiet=1)  # as pip does on install
print(machine())
header("Median of 31", "Seconds", "Baseline", "Ratio")
for title, commands in PAIRS.items():
    ours, baseline = map(statistics.median, zip(*([seconds(command) for command in commands] for _ in range(31))))
    row(title, f"{ours:.2f}", f"{baseline:.2f}", f"{ours / baseline:.2f}")
with tempfile.TemporaryDirectory() as cache:
    large = [*SOLVE, example_path("cluster"), "--set", "N=16", "--at", "2000"]
    first, second = (seconds(large, XDG_CACHE_HOME=cache) for _ in range(2))
    larger = [*SOLVE, example_path("cluster"), "--set", "N=64", "--at", "2000"]
    compiling, compiled = (seconds(larger, XDG_CACHE_HOME=cache) for _ in range(2))
    later = seconds(large, XDG_CACHE_HOME=cache)
print(f"\nThe cluster with N=16: {first:.1f} s at first, then {second:.1f} s; {later:.1f} s once compiled")
print(f"With N=64: {compiling:.1f} s at first, which compiles; then {compiled:.1f} s")
