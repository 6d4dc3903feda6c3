import math

import mpmath
import pytest
import sympy

import reldsl
from tests.support import UNIT, Chain, example, near


def derivatives(model, measure):
    formula = model.formula(measure)
    point = {x: sympy.Rational(repr(model.parameters[x.name])) for x in formula.free_symbols}
    return {x.name: float(formula.diff(x).xreplace(point)) for x in point}


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("copula_repair", "mttf"),
        ("disk_array", "mttf"),
        ("standby_exponential", "profit"),
        ("consecutive", "mut"),
        ("standby_lindley", "mttf"),
    ],
)
def test_against_the_derivative_of_the_closed_form(name, measure):
    expected, found = derivatives(example(name), measure), example(name).sensitivity(measure)
    assert {name: found[name] for name in expected} == near(expected, 1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_stiff_random_chains(seed):
    chain = Chain.random(seed, most=4)
    chain.rates = {pair: rate for pair, rate in chain.rates.items() if float(rate)}
    model = reldsl.loads(chain.text())
    expected, found = derivatives(model, "unavailability"), model.sensitivity("unavailability")
    assert found == near(dict.fromkeys(found, 0) | expected, 1e-8)


@pytest.mark.parametrize(("lam", "time"), [(0.5, 1), (1e-9, 1e6)])
@mpmath.workdps(50)
def test_in_time(lam, time):
    def downtime(a, b):
        return a / (a + b) * (time + mpmath.expm1(-(a + b) * time) / (a + b))

    expected = {"lambda": mpmath.diff(downtime, (lam, 2), (1, 0)), "mu": mpmath.diff(downtime, (lam, 2), (0, 1))}
    found = reldsl.loads(UNIT).with_params({"lambda": lam}).sensitivity(f"downtime({time})")
    assert found == near({name: float(value) for name, value in expected.items()}, 1e-8)


def test_derived_parameters_and_branches_are_followed():
    model = reldsl.loads("param life = 4, c = 0.75, rate = 1/life\nup A\ndown B\nA -> A @ c | B @ 1-c : rate")
    assert model.sensitivity("mttf") == near({"c": 64, "life": 4, "rate": -64})
    assert next(iter(model.sensitivity("mttf"))) == "c"
    assert model.sensitivity("reliability(life)")["c"] == near(math.exp(-0.25))


def test_a_rate_of_zero_has_a_derivative():
    model = reldsl.loads("param x = 0\nup A, S\ndown B\nA -> B : 1\nA <-> S : x, 2")
    assert model.sensitivity("mttf")["x"] == near(0.5, 1e-8)


def test_a_period():
    model = reldsl.loads("param T = 10\nup A\ndown B\nA -> B : 0.01\nB -> A every T")
    assert model.sensitivity("availability")["T"] == near((1.1 * math.exp(-0.1) - 1) / 1, 1e-7)


def test_a_model_too_large_for_ball_arithmetic():
    model = reldsl.loads("param r = 2\nvar n : 0..900 = 0\nn < 900 -> n += 1 : r\nn > 0 -> n -= 1 : r\nup when n < 900")
    assert model.sensitivity("mttf")["r"] == near(-900 * 901 / 2 / 4, 1e-8)


TRIPLE = "var n : 0..3 = 0\nn < 3 -> n += 1 : (3 - n)*{rate}\nn > 0 -> n -= 1 : 1\nup when n < 3\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize(("value", "common", "sign"), [(0, "x", 1), (1, "1 - x", -1)])
@mpmath.workdps(150)
def test_a_common_cause_that_is_now_zero(rate, value, common, sign):
    a = mpmath.mpf(str(rate))
    inverse = mpmath.matrix([[3 * a, -3 * a, 0], [-1, 1 + 2 * a, -2 * a], [0, -1, 1 + a]]) ** -1
    model = reldsl.loads(f"param x = {value}\n{TRIPLE.format(rate=rate)}n < 3 -> n = 3 : {common}")
    assert model.sensitivity("mttf")["x"] == near(-sign * float(sum((inverse**2)[0, :])), 1e-7)


@pytest.mark.filterwarnings("error")
def test_a_slope_of_zero_at_a_rate_of_zero():
    model = reldsl.loads("param x = 0\npart a[1..2] : basic(x, 1)\nup when any(a)")
    assert model.sensitivity("unavailability")["x"] == 0


def test_an_initial_probability_beside_a_delay():
    model = reldsl.loads("param p = 0.25\nup A\ndown B\ninitial A @ 1 - p | B @ p\nA -> B after weibull(1, 8)")
    assert model.sensitivity("mttf")["p"] == near(-8, 1e-7)


STORE = """param size = 2, need = 1, demand = 15, level = 0.5, wear = 3, fast = true, loss = 0
var n : 0..size = size
var gone : bool = false
n < size -> n += 1 : 1 if fast else 2
n > 0 -> n -= 1 : 1 if wear > 2 else 5
not gone -> gone = true : loss
up when n >= need and not gone
measure sold = steady(min(10*n, demand) + (1 if n > level else 0) + gone)
"""  # each value of n has a third of the time


def test_a_parameter_in_a_min_or_an_if():
    assert reldsl.loads(STORE).sensitivity("sold") == near({"demand": 1 / 3, "level": 0, "wear": 0})


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("size=2", "`size`: it sets a whole number"),
        ("need=1", "`need`: it stands in a condition"),
        ("fast=true", "`fast`: it is true or false"),
        ("demand=10", "`demand`: `sold` has a corner at this value, with the slope 0.666667 below and 0.333333 above"),
        ("level=1", "`level`, `loss`: `sold` jumps"),
        ("wear=2", "`wear`: a condition on it changes"),
    ],
)
def test_it_says_why_a_parameter_is_left_out(cli, folder, setting, reason):
    (folder / "store.rel").write_text(STORE)
    found = cli("sensitivity", "store.rel", "-m", "sold", "--set", setting)
    assert reason in found.err
    assert setting.partition("=")[0] not in found.out
