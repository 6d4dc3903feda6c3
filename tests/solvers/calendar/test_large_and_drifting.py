import math

import pytest
from scipy.integrate import quad

import reldsl
from tests.support import near

TWO_PERIODS = """param T = 730
var a : bool = false, b : bool = false
not a -> a = true : 1e-4
not b -> b = true : 1e-5
a -> a = false every T
b -> b = false every 87600
down when a and b
"""
SHARED = """var h : 0..2 = 0, u : 0..2 = 0
h + u < 2 -> h += 1 @ 0.9 | u += 1 @ 0.1 : (2 - h - u)*1e-3
h > 0 -> h = 0 every 100
h + u > 0 -> h = 0, u = 0 every 1000
down when h + u == 2
"""


def mean_share_failed(exposure):
    return 1 + math.expm1(-exposure) / exposure


@pytest.mark.parametrize("period", [1000 * math.sqrt(2), 96489.4023696])
def test_periods_that_never_meet_are_independent(period):
    model = reldsl.loads(TWO_PERIODS).with_params({"T": period})
    assert model.evaluate("unavailability") == near(mean_share_failed(1e-4 * period) * mean_share_failed(0.876), 1e-5)


def test_every_point_of_a_sweep_over_a_period_has_a_value():
    found = reldsl.loads(TWO_PERIODS).sweep({"T": "730..17520:20"}, ["unavailability"])["unavailability"]
    assert (found[1:] > found[:-1]).all()


@pytest.mark.parametrize("measure", ["unavailability", "mttf", "unavailability(12345)", "failures(1e5)"])
def test_vectors_agree_with_matrices(monkeypatch, measure):
    expected = reldsl.loads(SHARED).evaluate(measure)
    monkeypatch.setattr("reldsl.solvers.calendar.process.DENSE_STATES", 0)
    assert reldsl.loads(SHARED).evaluate(measure) == near(expected, 1e-8)


def test_thousands_of_states_against_a_closed_form_and_the_simulator():
    model = reldsl.loads("var n : 0..3000 = 0\nn < 3000 -> n += 1 : (3000 - n)*1e-4\nn > 0 -> n = 0 every 100")
    assert model.evaluate("steady(n)") == near(3000 * mean_share_failed(0.01), 1e-8)
    found = model.simulate(["at(n, 250)"], runs=2000, confidence=0.999)["at(n, 250)"]
    assert found["low"] <= model.evaluate("at(n, 250)") <= found["high"]


def test_tests_in_step_stay_so_among_periods_that_drift():
    part = "component T(rate, T) {\nup ok\ndown hidden\nok -> hidden : rate\nhidden -> ok every T\n}\n"
    parts = [f"part c{k} : T(1e-18, {period})" for k, period in enumerate([2000, 2184, 4373.7], 1)]
    lines = ["part a : T(1e-5, 2190)", "part b : T(1e-5, 4380)", *parts, "up when (a or b) and c1 and c2 and c3"]
    both = quad(lambda t: math.expm1(-1e-5 * (t % 2190)) * math.expm1(-1e-5 * t), 0, 4380, points=[2190])[0] / 4380
    assert reldsl.loads(part + "\n".join(lines)).evaluate("unavailability") == near(both, 1e-8)
