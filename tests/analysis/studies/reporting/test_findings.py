"""The numbers of a report, against closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import MethodChoice, Policy
from reldsl.analysis.studies.reporting.findings import Findings
from reldsl.compiler.binding import Binding
from reldsl.errors import LimitError, Source
from reldsl.language.builder import build

FAIL, REPAIR, YEAR = 1e-3, 0.1, 8760
UNIT = f"""units hours
part a : basic({FAIL}, {REPAIR})
up when a
measure prod(t) = total(1 if a else 0.5, t)/t
measure scaled(k) = k*availability
"""
SETTLED = FAIL / (FAIL + REPAIR)


def findings(text, method=MethodChoice.auto):
    graph = build(Source("m.rel", text), {})
    return Findings(Solver(Binding(graph), Policy(method=method, most_work=2_000_000)), None)


def downtime(t):
    return SETTLED * (t + np.expm1(-(FAIL + REPAIR) * t) / (FAIL + REPAIR))


def bad_downtime():
    """Takács: the downtime is at most x if the repairs of the failures in the time up, a year less x, end within x."""
    counts = np.arange(1, 80)

    def chance(x):
        failures = stats.poisson(FAIL * (YEAR - x))
        return failures.pmf(0) + failures.pmf(counts) @ stats.gamma.cdf(x, counts, scale=1 / REPAIR)

    return optimize.brentq(lambda x: chance(x) - 0.9, 1, 1000)


def test_the_production_and_the_years():
    found = findings(UNIT)
    assert found.result("long-run prod").value == pytest.approx(1 - SETTLED / 2)
    lost, down = found.years
    for year, factor in [(lost, 0.5 / YEAR), (down, 1)]:
        assert not year.mean.interval and year.mean.value == pytest.approx(factor * downtime(YEAR))
        assert abs(year.bad.value - factor * bad_downtime()) < 2 * year.bad.error < 0.05 * year.bad.value


@pytest.mark.parametrize("method", [MethodChoice.auto, MethodChoice.simulate])
def test_the_curves_include_the_own_measures_in_time(method):
    truths = {
        "unavailability(t)": lambda t: -SETTLED * math.expm1(-(FAIL + REPAIR) * t),
        "reliability(t)": lambda t: math.exp(-FAIL * t),
        "prod(t)": lambda t: 1 - downtime(t) / t / 2,
    }
    curves = findings(UNIT, method).curves
    assert [plan.measure.text for plan, _ in curves] == list(truths)
    for plan, results in curves:
        assert bool(results[-1].interval) == (method is MethodChoice.simulate)
        for time, result in zip(plan.grid.axes[0].values, results, strict=True):
            assert abs(result.value - truths[plan.measure.text](time)) <= 2.5 * result.error + 1e-9


def test_a_worn_plant_has_its_tenth_year():
    found = findings("units years\nup A\ndown B\nA -> B after fixed(9.5)\nB -> A after fixed(0.25)")
    assert [(year.number, year.bad.value) for year in found.years] == [(1, 0), (10, pytest.approx(0.25))]


def test_a_year_of_too_many_events_is_refused_and_the_curves_stay():
    found = findings("units seconds\nup A\ndown B\nA <-> B : 1, 2")
    assert [type(year) for year in found.years] == [LimitError]
    assert all(isinstance(results, list) for _, results in found.curves)
