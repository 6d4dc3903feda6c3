"""Rates that change with time, against closed forms, SciPy's integrators and the simulator."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import reldsl
from tests.support import error_of, near

UNIT = "up A\ndown B\nA -> B : "
WEIBULL_PARTS = "part p[i in 1..50] : basic(fail = hazard(weibull(2, 1000)))\nup when atleast(45, p)"
SAW = UNIT + "1e-3\nB -> A every 1000 as fix"


@pytest.mark.parametrize(
    ("text", "measure", "expected"),
    [
        (UNIT + "hazard(weibull(0.5, 100))", "mttf", 200),
        (UNIT + "hazard(weibull(0.5, 100))", "1 - reliability(1e-9)", -math.expm1(-(1e-11**0.5))),
        (UNIT + "hazard(weibull(0.2, 100))", "mttf", 100 * math.factorial(5)),
        (UNIT + "hazard(6 + weibull(0.5, 100))", "unreliability(7)", -math.expm1(-0.1)),
        (UNIT + "hazard(lognormal(3, 0.5))", "unreliability(1)", stats.norm.cdf(-6)),
        (UNIT + "hazard(lognormal(3, 0.5))", "mttf", math.exp(3.125)),
        (UNIT + "hazard(gamma(2.5, 0.1))", "reliability(5000)", special.gammaincc(2.5, 500)),
        (UNIT + "hazard(uniform(2, 10))", "reliability(5)", 5 / 8),
        (UNIT + "0.01 if time < 100 else 0", "reach(down)", -math.expm1(-1)),
        (UNIT + "0.01 if time < 100 else 0", "mttf", math.inf),
        (UNIT + "2.5/(1 + time)", "mttf", 1 / 1.5),
        (UNIT + "100*exp(-((time - 500.3)/0.001)^2)", "reliability(1000)", math.exp(-0.1 * math.sqrt(math.pi))),
        (UNIT + "50 if time > 700 and time < 700.01 else 0", "reliability(1e4)", math.exp(-0.5)),
        (UNIT + "0.01 if mod(time, 24) < 8 else 0.001", "reliability(240)", math.exp(-0.96)),
        (UNIT + "0.1", "total(exp(-0.04*time)*up, 30)", -math.expm1(-4.2) / 0.14),
        (UNIT + "2e-6*time\nB -> A every 1000", "unavailability(1500)", -math.expm1(-1.25)),
        (SAW, "total((time >= 2000)*flow(fix), 8000)", -7 * math.expm1(-1)),
        (SAW, "total((time > 2000)*flow(fix), 8000)", -6 * math.expm1(-1)),
        ("up A, S\ndown B\nA -> S @ exp(-time) | B @ 1 - exp(-time) : 1", "reach(down)", 0.5),
        (WEIBULL_PARTS, "reliability(300)", stats.binom.cdf(5, 50, -math.expm1(-0.09))),
        ("param time = 0.5\n" + UNIT + "time", "mttf", 2),
    ],
)
def test_closed_forms(text, measure, expected):
    assert reldsl.loads(text).evaluate(measure) == near(expected, 1e-7)


def test_a_stiff_chain_against_scipy():
    model = reldsl.loads(
        "var n : 0..2 = 0\nn < 2 -> n += 1 : (2 - n)*1e-7*time\nn > 0 -> n -= 1 : 50\ndown when n == 2"
    )

    def slope(t, p):
        rate = 1e-7 * t
        return np.array([[-2 * rate, 50, 0], [2 * rate, -50 - rate, 50], [0, rate, -50]]) @ p

    found = integrate.solve_ivp(slope, (0, 1e4), [1, 0, 0], "Radau", rtol=1e-10, atol=1e-22)
    assert model.evaluate("unavailability(1e4)") == near(found.y[2, -1], 1e-7)


@pytest.mark.parametrize(
    ("text", "measure"),
    [
        (UNIT + "hazard(weibull(0.5, 100))\nB -> A : 0.1", "downtime(100)"),
        (UNIT + "0.01 if mod(time, 24) < 8 else 0.001\nB -> A : 1", "mttf"),
        (UNIT + "1e-4*(1 + time/1e3)\nB -> A every 1000", "failures(5500)"),
        (UNIT + "0.01\nB -> A after lognormal(1, 1)", "total(exp(-0.01*time)*down, 300)"),
        (WEIBULL_PARTS, "mttf"),
    ],
)
def test_the_simulator_agrees(text, measure):
    model = reldsl.loads(text)
    found = model.simulate([measure], runs=4000, confidence=0.999)[measure]
    assert found["low"] <= model.evaluate(measure) <= found["high"]


def test_sweeps_and_sensitivities():
    model = reldsl.loads("param scale = 100\n" + UNIT + "hazard(weibull(2, scale))")
    assert model.sweep({"scale": [1, 5]}, ["mttf"])["mttf"] == near(math.gamma(1.5) * np.array([1, 5]), 1e-7)
    assert model.sensitivity("mttf")["scale"] == near(math.gamma(1.5), 1e-5)


def test_what_is_refused():
    model = reldsl.loads(UNIT + "0.01 - time/1000\nB -> A : 1")
    for work in (lambda: model.evaluate("availability"), lambda: model.formula("mttf"), model.generator):
        with pytest.raises(reldsl.RelError, match="time"):
            work()
    with pytest.raises(reldsl.RelError, match=r"negative|below 0"):
        model.evaluate("reliability(50)")
    assert "`time`" in error_of(UNIT + "0.1*t").hint


def test_a_horizon_inside_its_own_total(cli):
    done = cli("solve", "pumps.rel", "-m", "total(exp(-0.04*t)*down, t)", "--at", "30")
    assert done.status == 0
    assert "`time`" in done.err
