"""Derivatives of models that are taken apart, against closed forms."""

import math

import mpmath
import pytest

import reldsl
from reldsl.analysis.studies.sensitivity import Differentiation, sensitivities
from tests.support import near


def slopes(text, measure, **options):
    solver = reldsl.loads(text, **options)._bench.solver()
    found = sensitivities(solver, solver.graph.measure(measure))
    assert not any("uncertain" in each.message for each in found.warnings)
    return {slope.parameter: slope for slope in found.slopes}


@mpmath.workdps(40)
def check(found, formula, by_differences=(), tolerance=1e-8):
    point = {name: mpmath.mpf(slope.value) for name, slope in found.items()}
    for name, slope in found.items():
        expected = float(mpmath.diff(lambda x, name=name: formula(point | {name: x}), point[name]))
        assert slope.derivative == near(expected, tolerance), name
        assert slope.method is (Differentiation.DIFFERENCES if name in by_differences else Differentiation.ADJOINT), (
            name
        )
        assert name in by_differences or abs(slope.derivative - expected) <= slope.error, name


def down(fail, repair):
    return fail / (fail + repair)


def on_one_crew(count, fail, repair):
    """The share of the time with each number of like parts down."""
    weights = [math.perm(count, k) * (fail / repair) ** k for k in range(count + 1)]
    return [weight / sum(weights) for weight in weights]


FILLER = "part f[1..14] : basic(0.001, 1)\n"  # so that the states are too many to list


def filler(p):
    return (1 - down(p["f.fail"], p["f.repair"])) ** 14


def test_independent_and_counted_modules():
    text = f"crew c = 1\npart a[1..6] : basic(0.01, 2, crew = c)\npart b[1..2] : basic(0.02, 3)\n{FILLER}"
    found = slopes(text + "up when atleast(4, a) and any(b) and all(f)", "availability")

    def formula(p):
        return (
            sum(on_one_crew(6, p["a.fail"], p["a.repair"])[:3])
            * (1 - down(p["b.fail"], p["b.repair"]) ** 2)
            * filler(p)
        )

    check(found, formula)


def test_parts_that_are_alike_only_by_their_values():
    parts = "".join(f"part {name} : basic({name}_rate, 1, crew = c)\n" for name in "abdeg")
    text = "".join(f"param {name}_rate = 0.01\n" for name in "abdeg") + f"crew c = 1\n{parts}{FILLER}"
    found = slopes(text + "up when atleast(4, a, b, d, e, g) and all(f)", "availability")
    each = mpmath.diff(lambda rate: sum(on_one_crew(5, rate, 1)[:2]), 0.01) / 5 * (1 / 1.001) ** 14
    assert [found[f"{name}_rate"].derivative for name in "abdeg"] == near([float(each)] * 5, 1e-6)


QUEUE = "param r = 0.2, s = 1\nvar n : 0..100000000 = 0\nn < 100000000 -> n += 1 : r\nn > 0 -> n -= 1 : s\n"


def test_on_the_likeliest_states():
    found = slopes(f"{QUEUE}{FILLER}up when n < 4 and all(f)", "unavailability")
    check(found, lambda p: 1 - (1 - (p["r"] / p["s"]) ** 4) * filler(p), tolerance=1e-7)


def test_a_mean_time_on_counted_parts():
    found = slopes("part a[1..20] : basic(0.001, 1)\nup when atleast(19, a)", "mttf")
    check(found, lambda p: (39 * p["a.fail"] + p["a.repair"]) / (380 * p["a.fail"] ** 2))


def test_a_start_and_a_branch():
    text = f"param p = 0.25, c = 0.9\nup A, B\ndown D\ninitial A @ 1 - p | D @ p\nA -> B @ c | D @ 1 - c : 1\n{FILLER}"
    found = slopes(text + "measure ok = steady(B and all(f))", "ok")
    check(found, lambda p: (1 - p["p"]) * p["c"] * filler(p))


@pytest.mark.parametrize("rate", ["0.01 + x*b.down", "0.01 + x*(1 if b.down else 0)"])
def test_a_factor_of_zero_that_would_tie_two_modules(rate):
    text = f"param x = 0\npart b : basic(1, 1)\nvar w : bool = false\nnot w -> w = true : {rate}\nw -> w = false : 1\n"
    found = slopes(f"{text}{FILLER}up when not w and all(f)", "availability")
    assert found["x"].derivative == near(-0.5 / 1.01**2 / 1.001**14, 1e-6)


TESTED = """component Tested(rate, T) {
  up ok
  down hidden
  ok -> hidden : rate
  hidden -> ok every T
}
part a[1..2] : Tested(0.01, 10)
part b[1..2] : Tested(0.02, 5)
"""


def pair_is_up(rate, period):
    return 2 * -mpmath.expm1(-rate * period) / (rate * period) + mpmath.expm1(-2 * rate * period) / (2 * rate * period)


def test_beside_a_calendar():
    solver = reldsl.loads(f"{TESTED}{FILLER}up when any(a) and any(b) and all(f)")._bench.solver()
    found = {s.parameter: s for s in sensitivities(solver, solver.graph.measure("availability")).slopes}

    def in_step(p):
        def up(t):
            return (1 - mpmath.expm1(-p["a.rate"] * t) ** 2) * (1 - mpmath.expm1(-p["b.rate"] * (t % 5)) ** 2)

        return mpmath.quad(up, [0, 5, 10]) / 10 * filler(p)

    periods = {name: found.pop(name) for name in ("a.T", "b.T")}
    check(found, in_step, ("a.rate", "b.rate"), 1e-7)
    drifting = pair_is_up(0.01, 10), pair_is_up(0.02, 5)
    by_period = mpmath.diff(lambda period: pair_is_up(0.01, period), 10) * drifting[1] / 1.001**14
    assert periods["a.T"].derivative == near(float(by_period), 1e-7)
