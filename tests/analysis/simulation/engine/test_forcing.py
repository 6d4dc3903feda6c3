"""Rare failures of each kind, against closed forms and the exact solvers."""

import math

import numpy as np
import pytest
from scipy import stats

import reldsl
from reldsl.analysis.simulation.engine import draws, tables

WEARING = (
    "part u[i in 1..3] : basic(weibull(2, mean = 3000*(2 + i)), lognormal(mean = 10, sigma = 0.7))\nup when any(u)"
)
CREWED = "crew c = 1\npart u[1..3] : basic(0.001, fixed(1), c)\nup when any(u)"
COUNTED = "var n : 0..3 = 0\nn < 3 -> n += 1 : (3 - n)*0.001\nn > 0 -> n -= 1 after fixed(1)\nup when n < 3"
SPARE = "part a : basic(1e-3, 1)\npart b : spare(a.down, 1e-4, 1, start = 0.9999)\nup when a or b"
BESIDE = "part a : basic(1e-10, 0.1)\npart p[1..3] : basic(1e-4, 0.1)\nup when a and any(p)"
SHORTCUT = (
    "up a, b, c\ndown d\na -> b : 3e-4\na -> d : 3e-10\nb -> c : 2e-4\nc -> d : 1e-4\n"
    "b -> a : 0.2\nc -> b : 0.2\nd -> a : 0.05"
)
STANDBY = "part s : standby(3, fail = 1e-4, repair = 0.1)\nup when s"
CASES = {
    "ordinary": (SPARE, "total(a.down, 5000)", SPARE),
    "long run": (SPARE, "steady(a.down)", SPARE),
    "rare in the long run": (WEARING, "unavailability", WEARING),
    "rare in time": (CREWED, "unreliability(2000)", COUNTED),
    "rare for ever": (CREWED, "mttf", COUNTED),
    "rare branch": (SPARE, "failures(3000)", SPARE),
    "three failures beside one": (BESIDE, "unreliability(50000)", BESIDE),
    "a detour in the long run": (SHORTCUT, "unavailability", SHORTCUT),
    "idle units in the long run": (STANDBY, "unavailability", STANDBY),
}


def exact_and_simulated(name, seeds):
    text, measure, twin = CASES[name]
    model, runs = reldsl.loads(text), 32 if "long run" in name or "for ever" in name else 300
    trials = [model.simulate(measure, seed=seed, runs=runs)[measure] for seed in range(seeds)]
    return reldsl.loads(twin).evaluate(measure, tolerance=1e-5, method="exact"), trials


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_the_exact_value(name):
    """`benchmarks/coverage.py` does the same over 200 seeds."""
    exact, trials = exact_and_simulated(name, 12)
    assert sum(found["low"] <= exact <= found["high"] for found in trials) >= 9
    assert all(found["high"] - found["low"] < 0.8 * exact for found in trials)


def test_where_forcing_cannot_help_it_says_so():
    model = reldsl.loads("part u[1..2] : basic(uniform(0, 1e7), 1)\nup when any(u)")
    with pytest.warns(reldsl.RelWarning, match="forcing failures did not help"):
        found = model.simulate("unreliability(10)", precision=0.1, runs=5_000)["unreliability(10)"]
    assert found["low"] <= 2e-13 <= found["high"]


def test_a_model_without_chance_has_no_spread():
    model = reldsl.loads("up a\ndown b\na -> b after fixed(10)\nb -> a after fixed(2)")
    assert model.simulate("availability(11)")["availability(11)"] == {"estimate": 0, "low": 0, "high": 0}


def test_a_horizon_shorter_than_a_slow_step_is_warned_of():
    model = reldsl.loads("up a, b\ndown c\na <-> b : 1, 1\na <-> c : 1e-6, 1e-6")
    with pytest.warns(reldsl.RelWarning, match="too slow for these runs"):
        model.simulate("availability", horizon=1000, runs=20)


@pytest.mark.parametrize(
    ("kind", "a", "b", "law"),
    [
        (tables.WEIBULL, 1.7, 3, stats.weibull_min(1.7, scale=3)),
        (tables.GAMMA, 0.4, 2, stats.gamma(0.4, scale=0.5)),
        (tables.GAMMA, 30, 8, stats.gamma(30, scale=1 / 8)),
        (tables.LOGNORMAL, 1, 0.5, stats.lognorm(0.5, scale=math.e)),
        (tables.NORMAL, 2, 1.5, stats.norm(2, 1.5)),
    ],
)
def test_a_hazard(kind, a, b, law):
    ages = np.array([0.01, 1, 3.8, 4, 9])
    assert [draws.hazard(kind, a, b, age) for age in ages] == pytest.approx(law.pdf(ages) / law.sf(ages), rel=1e-7)
