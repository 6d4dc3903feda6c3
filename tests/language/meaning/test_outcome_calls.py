"""How windows of time and outcomes are read."""

import pytest

from reldsl.errors import RelError, Source
from reldsl.language.builder import build
from reldsl.language.expressions.printing import Printer

UNIT = "units hours\nup ok\ndown out\nok <-> out : 0.1/h, 2/h\n"


def measure(text, more=""):
    return build(Source("model.rel", UNIT + more)).measure(text)


@pytest.mark.parametrize(
    ("text", "printed", "power"),
    [
        ("chance(downtime(1 day) > 30 min)", "chance(total(out, 24) > 0.5)", 0),
        ("expected(max(0, downtime(24) - 1 h))", "expected(max(0, total(out, 24) - 1))", 1),
        ("life(0.1)", "quantile(until(1, out), 0.1)", 1),
        ("quantile(downtime(24), 0.9) > 1", "quantile(total(out, 24), 0.9) > 1", 0),
        ("total(out, 1, 3)", "total(out, 3) - total(out, 1)", 1),
        ("stay(ok, 0, 3)", "stay(ok, 3)", 0),
        ("reach(out, 1 day, 2 days)", "reach(out, 24, 48)", 0),
    ],
)
def test_forms_and_units(text, printed, power):
    found = measure(text)
    assert Printer(["ok", "out"])(found.expression).replace("not ok", "out") == printed
    assert (found.time_power, found.warnings) == (power, ())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("chance(availability < 0.9995)", "uptime(t)/t"),
        ("expected(3)", "holds no outcome"),
        ("chance(up)", "depends on the state"),
        ("chance(downtime(5))", "is not a condition"),
        ("chance(mttf > life(0.1))", "`quantile` cannot stand inside `chance`"),
        ("expected(at(flow(up, down), 1))", "no rate at an instant"),
        ("quantile(mttf)", "write `quantile(x, p)`"),
        ("quantile(mttf, 90)", "above 0 and below 1"),
        ("quantile(mttf, 0.5 h)", "is a duration"),
        ("quantile(mttf, availability)", "cannot depend on a measure"),
        ("life(10)", "the argument of `life` must be a probability"),
        ("life", "life(0.1)"),
        ("total(up, 5, 3)", "ends at 3, before it begins at 5"),
        ("stay(up, -1, 3)", "cannot begin before 0"),
    ],
)
def test_errors(text, said):
    with pytest.raises(RelError) as raised:
        measure(text)
    assert said in str(raised.value)


def test_a_models_own_names_hide_them():
    more = "param chance = 2\nmeasure quantile(x, p) = x*p\nmeasure expected(x) = x + 1\n"
    assert measure("quantile(2, 3) + expected(1)", more).expression.number == 8
    assert measure("life(0.1)", more).expression.op == "quantile"


def test_the_warning_of_a_mean_offers_an_outcome():
    more = "measure over(x) = x > 1\n"
    graph = build(Source("model.rel", UNIT + more))
    assert not graph.measure("chance(over(downtime(9)))").warnings
    assert graph.measure("over(downtime(9))").warnings
    assert "`chance(downtime(9) > 1)`" in graph.measure("downtime(9) > 1").warnings[0].hint
    assert "`expected(max(1, downtime(9)))`" in graph.measure("max(1, downtime(9))").warnings[0].hint
