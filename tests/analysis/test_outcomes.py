"""Chances and quantiles of the time to a goal, against closed forms."""

from math import exp, inf, log, sqrt

import pytest

from reldsl.analysis.measures import Solver
from reldsl.analysis.outcomes import exact_outcome
from reldsl.analysis.questions import outcome_calls
from reldsl.compiler.binding import Binding
from reldsl.errors import Source
from reldsl.language.builder import build
from reldsl.language.graph import Measure
from reldsl.solvers.accuracy import Estimate

STATES = "up ok, safe\ndown out\n"
UNIT = "up ok\ndown out\nok <-> out : 0.1, 2"
SHOCK = STATES + "ok -> out : 0.01\nok -> out at 10"
HALF = STATES + "ok -> out : 1\nok -> safe : 1"


def outcome(text, measure):
    graph = build(Source("model.rel", text))
    solver, asked = Solver(Binding(graph)), graph.measure(measure)

    def value_of(calls):
        return [Estimate(r.value, r.error) for r in solver.solve([Measure("", call, asked.span) for call in calls])]

    [call] = outcome_calls(solver.binding.exact(asked.expression))
    return exact_outcome(call, value_of)


@pytest.mark.parametrize(
    ("text", "measure", "expected"),
    [
        (UNIT, "chance(mttf <= 5)", 1 - exp(-0.5)),
        (UNIT, "chance(mttf > 500)", exp(-50)),
        (UNIT, "chance(10 < 2*mttf + 4)", exp(-0.3)),
        (UNIT, "chance(-until(3, down) > -6)", 1 - exp(-0.2)),
        (UNIT, "chance(2 < mttf < 7)", exp(-0.2) - exp(-0.7)),
        (UNIT, "chance(mttf > -1)", 1),
        (UNIT, "expected(100 if mttf < 2 else 1)", 100 - 99 * exp(-0.2)),
        (UNIT, "chance(reliability(5))", exp(-0.5)),
        (UNIT, "chance(not unreliability(500))", exp(-50)),
        (UNIT, "chance(at(down, 1))", (1 - exp(-2.1)) / 21),
        (UNIT, "expected(3*mttf/availability - uptime(7) - downtime(7))", 31.5 - 7),
        (SHOCK, "chance(mttf < 10)", 1 - exp(-0.1)),
        (SHOCK, "chance(mttf <= 10)", 1),
        (SHOCK, "chance(mttf >= 10)", exp(-0.1)),
        (HALF, "chance(mttf > 1)", 0.5 + 0.5 * exp(-2)),
        (UNIT, "life(0.1)", -10 * log(0.9)),
        (UNIT, "life(1e-12)", 1e-11),
        (UNIT, "life(1 - 1e-12)", 120 * log(10)),
        (UNIT, "quantile(mttf/2 + 1, 0.5)", 5 * log(2) + 1),
        (SHOCK, "life(0.5)", 10),
        (HALF, "life(0.25)", log(2) / 2),
        (HALF, "life(0.5)", inf),
        (HALF, "life(0.6)", inf),
        (UNIT, "quantile(until(1, up), 0.9)", 0),
        (STATES + "ok -> out @ 0.3 | safe @ 0.7 at 10\nsafe -> out at 20", "life(0.3)", 10),
        (STATES + "ok -> out after fixed(7)", "life(0.5)", 7),
        (STATES + "ok -> out after fixed(7)", "chance(mttf < 7)", 0),
        (STATES + "ok -> out after uniform(2, 4)", "life(0.25)", 2.5),
        (STATES + "ok -> out : 0.02*time", "life(0.5)", 10 * sqrt(log(2))),
        (
            "part u[1..2] : basic(fail = weibull(2.5, 1000))\nup when any(u)",
            "life(0.1)",
            1000 * (-log(1 - sqrt(0.1))) ** 0.4,
        ),
    ],
)
def test_exact_values(text, measure, expected):
    found = outcome(text, measure)
    assert found.value == pytest.approx(expected, rel=1e-9, abs=0)
    assert found.error <= 1e-7 * expected + 1e-300


@pytest.mark.parametrize(
    "measure",
    [
        "chance(downtime(10) > 1)",
        "expected(mttf^2)",
        "expected(uptime(1)*uptime(2))",
        "chance(at(up, 1) and at(up, 2))",
        "chance(mttf > uptime(3))",
        "chance(until(up, down) > 1)",
        "quantile(downtime(10), 0.5)",
        "quantile(-mttf, 0.5)",
    ],
)
def test_the_rest_takes_histories(measure):
    assert outcome(UNIT, measure) is None
