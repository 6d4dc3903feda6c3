"""Models with too many states to list: python benchmarks/structure.py

Each time runs from source text to answer, in a warm process. Storm reads the PRISM export, in its plain mode.
"""

import multiprocessing
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import best_of, example, header, load_kernels, machine, peak_megabytes, row, timed, within
from storm import QUESTIONS, ask_storm

import reldsl

DATA_CENTRE = """units hours
crew electrician = 1
crew mechanics = 2
component Row() {
  part pdu[1..2] : basic(mttf = 30 years, mttr = 6 h)
  up when any(pdu)
}
part feed[1..2]    : basic(mttf = 2 years, mttr = 4 h)
part ups[1..4]     : basic(mttf = 10 years, mttr = 12 h, crew = electrician)
part row[1..12]    : Row()
part chiller[1..8] : basic(mttf = 1 year, mttr = 2 days, crew = mechanics)
up when any(feed) and atleast(3, ups) and all(row) and atleast(6, chiller)"""
DISKS = """component Group() {
  part disk[1..20] : basic(fail = 2e-6, mttr = 72)
  up when atleast(17, disk)
}
part group[1..1000] : Group()
up when all(group)"""
MODELS = {
    "90 of 100 unlike parts": (
        "part u[i in 1..100] : basic(i*1e-6, 0.1 + i/1000)\nup when sum(u) >= 90",
        ["unavailability", "failure_frequency"],
    ),
    "A data centre of 38 parts and two crews": (DATA_CENTRE, ["unavailability", "mttf"]),
    "1,000 groups of 17 + 3 disks": (DISKS, ["unreliability(8760)"]),
    "500 like parts and three fitters": (
        "crew c = 3\npart u[1..500] : basic(4e-4, 0.1, c)\nup when sum(u) >= 480",
        ["unavailability", "mttf"],
    ),
    "30 unlike parts and one fitter": (
        "crew c = 1\npart u[i in 1..30] : basic(i*1e-6, 1/8, c)\nup when atleast(29, u)",
        ["unavailability"],
    ),
}


def solved(text, measures):
    return list(reldsl.loads(text).solve(measures).values())


def measured(text, measures):
    warnings.simplefilter("ignore")
    solved(DATA_CENTRE, ["mttf"])
    load_kernels()
    return timed(lambda: solved(text, measures))[0], peak_megabytes()


def pairs(parts):
    lines = [
        f"part {name}[i in 1..{parts // 2}] : basic({rate}*i, 0.1)" for name, rate in (("a", 1e-6), ("b", 1.37e-6))
    ]
    return "\n".join([*lines, f"up when all(a[i] or b[i] for i in 1..{parts // 2})"])


def beside_storm():
    text = "part u[i in 1..20] : basic(i*1e-3, 0.1)\nup when sum(u) >= 17"
    ours, [value] = best_of(3, lambda: solved(text, ["unavailability"]))
    with tempfile.TemporaryDirectory() as folder:
        small, path, question = (
            str(Path(folder, "small.prism")),
            str(Path(folder, "m.prism")),
            QUESTIONS["unavailability"],
        )
        example("pumps").export("prism", small)
        reldsl.loads(text).export("prism", path)
        theirs, other = within(600, ask_storm, (small, question, False), (path, question, False))
    assert abs(other / value - 1) < 1e-3
    row("20 unlike parts, and the same in Storm", f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.0f}")


def main():
    print(machine())
    header("Model", "Measures", "Seconds", "Peak MB")
    for title, (text, measures) in MODELS.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(measured, text, measures).result()
        row(title, ", ".join(measures), f"{seconds:.2g}", f"{megabytes:.0f}")

    header("Work", "Seconds", "Seconds", "Ratio")
    beside_storm()
    few, many = (best_of(3, lambda: solved(pairs(parts), ["unavailability"]))[0] for parts in (100, 1000))  # noqa: B023
    row("100 unlike parts in series of pairs, and 1,000", f"{few:.3g}", f"{many:.3g}", f"{many / few:.1f}")
    points = {"chiller.mttr": np.linspace(12, 96, 1000)}
    for measures in (["unavailability"], ["unavailability", "mttf"]):
        one = best_of(3, lambda: solved(DATA_CENTRE, measures))[0]  # noqa: B023
        swept = best_of(3, lambda: reldsl.loads(DATA_CENTRE).sweep(points, measures))[0]  # noqa: B023
        row(
            f"The data centre's {' and '.join(measures)}, and 1,000 points of it",
            f"{one:.3g}",
            f"{swept:.3g}",
            f"{swept / one:.1f}",
        )


if __name__ == "__main__":
    main()
