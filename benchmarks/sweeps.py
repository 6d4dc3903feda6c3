"""Sweeps of the 11-state model beside a hand-written numpy loop: python benchmarks/sweeps.py"""

import re
from pathlib import Path

import numpy as np
from common import best_of, example, example_path, header, machine, peak_megabytes, row, timed

import reldsl

FAILURES, REPAIRS = np.linspace(0.01, 1, 100), np.linspace(0.1, 2, 100)


def generator(**values):
    return example("consecutive", **values).generator().toarray()


def by_hand():
    """As quick as such a loop gets: the matrix is a sum of three that are made beforehand."""
    matrices = [generator(beta1=b, alpha1=a).T for b, a in ((0, 0), (1, 0), (0, 1))]
    base, by_failure, by_repair = matrices[0], matrices[1] - matrices[0], matrices[2] - matrices[0]
    last = np.eye(11)[-1]

    def loop():
        values = []
        for failure in FAILURES:
            for repair in REPAIRS:
                matrix = base + failure * by_failure + repair * by_repair
                matrix[-1] = 1
                values.append(np.linalg.solve(matrix, last)[:5].sum())
        return np.array(values)

    return best_of(5, loop)


model = example("consecutive")
ours, found = best_of(5, lambda: model.sweep({"beta1": FAILURES, "alpha1": REPAIRS}, ["availability"]))
theirs, expected = by_hand()
print(machine())
header("Points", "reldsl", "numpy loop", "Ratio", "Largest difference")
row(
    "10,000",
    f"{ours:.3f} s",
    f"{theirs:.3f} s",
    f"{theirs / ours:.1f}",
    f"{abs(found['availability'] - expected).max():.0e}",
)
seconds, _ = timed(lambda: model.sweep({"beta1": "0.01..1:1000", "alpha1": "0.1..2:1000"}, ["availability"]))
print(f"\nA million points: {seconds:.1f} s, with a peak of {peak_megabytes():.0f} MB for the whole process")

text = re.sub(
    r"param (beta\d|alpha\d) += (\S+)",
    r"param \1 ~ lognormal(median = \2, error_factor = 3)",
    Path(example_path("consecutive")).read_text("utf-8"),
)
seconds, _ = best_of(3, lambda: reldsl.loads(text).uncertainty(["availability", "mttf"], samples=10_000))
print(f"10,000 samples of six uncertain rates, for two measures: {seconds:.2f} s")
