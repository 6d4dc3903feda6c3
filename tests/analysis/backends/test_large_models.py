"""Models with too many states to list, against closed forms."""

import json
import math

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy

import reldsl
from tests.random_plants import random_plant
from tests.support import near

VOTING = "param lambda = 0.01, mu = 1\npart u[1..100] : basic(lambda, mu)\nup when sum(u) >= 90"
PAIRS = """param lambda = 0.01, mu = 0.5
part a[i in 1..30] : basic(i*lambda/30, mu)
part b[1..30] : basic(mttf = 200, mttr = 4)
up when all(a[i] or b[i] for i in 1..30)"""


def test_k_out_of_n_is_binomial():
    model, q = reldsl.loads(VOTING), 1 / 101
    assert model.evaluate("unavailability") == near(scipy.stats.binom.sf(10, 100, q))
    assert model.evaluate("failure_frequency") == near(scipy.stats.binom.pmf(10, 100, q) * 90 * 0.01)
    assert model.evaluate("steady(100 - sum(u))") == near(100 * q)


def test_wearing_parts_in_parallel():
    model = reldsl.loads("part u[1..2] : basic(weibull(2, 10))\nup when any(u)")
    assert model.evaluate("mttf") == near(10 * math.gamma(1.5) * (2 - 2**-0.5))


def test_fixed_lives_jump():
    model = reldsl.loads("part u[i in 1..9] : basic(fixed(1.37*i))\npart v : basic(0.1)\nup when atleast(4, u) and v")
    assert model.evaluate("mttf") == near(10 * -math.expm1(-0.137 * 6))
    assert model.evaluate("uptime(100)") == near(10 * -math.expm1(-0.137 * 6))


def test_tested_pairs_in_series_over_many_cycles():
    model = reldsl.loads(
        "component T() {\nup ok\ndown bad\nok -> bad : 1e-6\nbad -> ok every 720\n}\n"
        "part a[1..20] : T()\npart b[1..20] : T()\nup when all(a[i] or b[i] for i in 1..20)"
    )
    with mpmath.workdps(30):

        def survival(t):
            return (1 - (1 - mpmath.exp(-t / 10**6)) ** 2) ** 20

        expected = float(mpmath.quad(survival, [0, 720]) / (1 - survival(mpmath.mpf(720))))
    assert model.evaluate("mttf") == near(expected)


def test_cycles_of_fixed_delays_are_not_taken_as_independent():
    text = "component T() {\nup on\ndown off\non -> off after fixed(3)\noff -> on after fixed(1)\n}\n"
    with pytest.raises(reldsl.RelError, match=r"(?s)in step.*every"):
        reldsl.loads(text + "part u[1..30] : T()\nup when any(u)").evaluate("unavailability", method="exact")


def test_a_bad_order_as_written_is_not_kept():
    text = "part a[1..40] : basic(1, 9)\npart b[1..40] : basic(1, 9)\n"
    model = reldsl.loads(text + "up when any(a) and any(b) and all(a[i] or b[i] for i in 1..40)")
    assert model.evaluate("availability") == near(0.99**40)


def test_json_counts_the_states(cli, folder):
    (folder / "m.rel").write_text(VOTING)
    found = json.loads(cli("solve", "m.rel", "--format", "json").out)
    assert (found["states"], found["transitions"]) == (2**100, 100 * 2**100)
    assert "1.3e30 states" in cli("check", "m.rel").out


def test_the_usual_table_leaves_out_what_needs_all_states():
    model = reldsl.loads("part u[i in 1..40] : basic(i/50, 1)\nup when sum(u) >= 5", max_states=3_000)
    with pytest.warns(reldsl.RelWarning, match="left out `mttf`"):
        assert "unavailability" in model.solve(method="exact")


@pytest.mark.parametrize("text", [VOTING, PAIRS])
def test_a_sweep_agrees_with_single_solves(text):
    model = reldsl.loads(text)
    measures = [
        "unavailability",
        "mttf",
        "unreliability(100)",
        "downtime(10)",
        "failure_frequency",
        "mu*at(sum(up), 3)",
    ]
    rates = [0.02, 0.0, 0.01, 0.05]
    swept = model.sweep({"lambda": rates}, measures)
    for measure in measures:
        singles = [model.with_params({"lambda": rate}).evaluate(measure) for rate in rates]
        assert swept[measure] == pytest.approx(np.array(singles), rel=1e-9, abs=0), measure


def test_sensitivities_of_a_large_model():
    q = 1 / 101
    by_q = 100 * scipy.stats.binom.pmf(10, 99, q)
    found = reldsl.loads(VOTING).sensitivity("unavailability")
    assert found == pytest.approx({"lambda": by_q / 1.01**2, "mu": -by_q * 0.01 / 1.01**2}, rel=1e-6)


@pytest.mark.parametrize("measure", ["availability", "reliability(t)"])
def test_a_formula_by_modules(measure):
    model = reldsl.loads("param lambda = 0.1, mu = 1\npart u[1..40] : basic(lambda, mu)\nup when all(u)")
    formula = model.formula(measure)
    values = {symbol: {"lambda": 0.1, "mu": 1, "t": 2}[symbol.name] for symbol in formula.free_symbols}
    assert float(formula.subs(values)) == near(1.1**-40 if measure == "availability" else math.exp(-8))
    assert sympy.count_ops(formula) < 10


def test_a_report_of_a_large_model(cli, folder):
    (folder / "m.rel").write_text(PAIRS)
    assert cli("report", "m.rel", "-o", "r.html").status == 0
    page = (folder / "r.html").read_text()
    assert "30 minimal cut sets" in page
    assert "elasticity" in page


def test_a_formula_counts_like_parts():
    model = reldsl.loads("param l = 0.1, m = 1\ncrew c = 1\npart u[1..20] : basic(l, m, c)\nup when sum(u) >= 19")
    rate, repair = sorted(model.formula("mttf").free_symbols, key=str)
    assert sympy.simplify(model.formula("mttf") - (39 * rate + repair) / (380 * rate**2)) == 0


@pytest.mark.parametrize("seed", range(10))
def test_formulas_of_random_plants_agree_with_their_numbers(seed):
    model = reldsl.loads(random_plant(seed)[0])
    formula = model.formula("unavailability", keep=[])
    assert float(formula) == pytest.approx(model.evaluate("unavailability"), rel=1e-9)


def test_a_formula_for_k_out_of_n_is_a_binomial_sum():
    formula = reldsl.loads("param l = 1\npart u[1..20] : basic(l, 9)\nup when atleast(15, u)").formula(
        "unavailability", keep=["l"]
    )
    assert float(formula.subs(formula.free_symbols.pop(), 1)) == near(scipy.stats.binom.sf(5, 20, 0.1))


def test_the_slope_of_an_availability_near_1():
    model = reldsl.loads("param l = 1e-5\npart u[1..20] : basic(l, 1)\nup when atleast(16, u)")
    q = 1e-5 / (1 + 1e-5)
    assert model.sensitivity("availability")["l"] == pytest.approx(
        -20 * scipy.stats.binom.pmf(4, 19, q) / (1 + 1e-5) ** 2, rel=1e-6, abs=0
    )
