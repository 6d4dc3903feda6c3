"""Time and memory of `reldsl check` on growing models, and on ones past a limit: python benchmarks/limits.py"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import header, machine, row


def written_out(states):
    """As if typed: a parameter, a state and two transitions for each."""
    lines = (
        f'param r{k} = {k + 1}e-3 "rate"\nup S{k} "state"\nS{k} -> S{k + 1} : 2*r{k}\nS{k + 1} -> S{k} : 1'
        for k in range(states)
    )
    return "\n".join([*lines, f"down S{states}"])


CASES = {
    **{f"{4 * states:,} lines": written_out(states) for states in (1, 250, 2_500, 25_000)},
    "20,000 transitions among 2,000 states": "\n".join(
        [
            *(f"{'up' if k < 1_990 else 'down'} S{k}" for k in range(2_000)),
            *(
                f"S{k} -> S{(k + j * j) % 2_000} : {(k * j % 997 + 1) / 1000}"
                for k in range(2_000)
                for j in range(1, 11)
            ),
        ]
    ),
    "50,001 named states from a loop": "up S[0..49999]\ndown S[50000]\nfor i in 0..49999 {\nS[i] <-> S[i+1] : 1, 1\n}",
    "a file of 6 MB": "#" * 6_000_000,
    "`9^9^9` as a rate": "up A\ndown B\nA -> B : 9^9^9",
    "5,000 nested brackets": "state A\nparam x = " + "(" * 5000 + "1" + ")" * 5000,
    "a family of 10^9 states": "up S[1..10^9]",
    "a loop of 10^12 passes": "state A\nfor i in 1..10^12 {\nA -> A : 1\n}",
    "three nested loops of 1,000": "state A\n" + "".join(f"for {i} in 1..1000 {{\n" for i in "ijk") + "A -> A : 1\n}}}",
    "three nested sums of 1,000": "state A\nparam x = sum(i*j + k for i in 1..1000 for j in 1..1000 for k in 1..1000)",
    "definitions that double 80 times": "state A\nlet a0 = A\n"
    + "".join(f"let a{k + 1} = a{k} + a{k}\n" for k in range(80)),
    "a variable with 10^12 values": "var n : 0..10^12 = 0\ntrue -> n += 1 : 1",
}

print(machine())
header("Input", "Outcome", "Seconds", "MB")
with tempfile.TemporaryDirectory() as folder:
    for title, text in CASES.items():
        Path(folder, "m.rel").write_text(text)
        started, quiet = time.perf_counter(), subprocess.DEVNULL
        child = subprocess.Popen(
            [sys.executable, "-m", "reldsl", "check", f"{folder}/m.rel"], stdout=quiet, stderr=quiet
        )
        _, status, usage = os.wait4(child.pid, 0)
        row(
            title,
            "refused" if status else "read",
            f"{time.perf_counter() - started:.1f}",
            f"{usage.ru_maxrss / 1000:.0f}",
        )
