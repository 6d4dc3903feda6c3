"""The user's own arithmetic keeps its digits. Expected values come from mpmath."""

import json

import mpmath
import pytest
from mpmath import mpf

import reldsl
from tests.support import near

HEAD = "up ok\ndown bad\n"


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(400):
        yield


def lost(chance, count):
    return float(1 - (1 - mpf(chance)) ** mpf(count))


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("1 - (1 - 1e-17)^5.76e14", lambda: lost("1e-17", "5.76e14")),
        ("1 - exp(-1e-12)", lambda: -mpmath.expm1(mpf("-1e-12"))),
        ("1 - exp(-1e-250)", lambda: mpf("1e-250")),
        ("sqrt(1 + 1e-30) - 1", lambda: mpf("5e-31")),
        ("-log(1 - 1e-20)", lambda: mpf("1e-20")),
        ("exp(1e-9) - 1 - 1e-9", lambda: mpmath.exp(mpf("1e-9")) - 1 - mpf("1e-9")),
        ("1 - q", lambda: mpf("1e-40")),
        ("floor(log10(1000)) + floor(log(8)/log(2))", lambda: 6),
        ("1 + (sqrt(2)^2 == 2) + (exp(log(3)) - 3)*1e300", lambda: 2),
        ("log2(1024) + mod(-7, 3) + mod(0.3, 0.1)", lambda: 12),
        ("-expm1(1e9*log1p(-1e-20))", lambda: lost("1e-20", "1e9")),
    ],
)
def test_a_parameter(formula, exact):
    model = reldsl.loads(f"param q = exp(-1e-40), p = {formula}\n{HEAD}ok -> bad : p")
    assert model.parameters["p"] == near(float(exact()), 1e-15)
    assert model.evaluate("mttf") == near(1 / float(exact()), 1e-13)


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("1 - (1 - 1e-17)^(n*1e6)", lambda n: lost("1e-17", n * 10**6)),
        ("1 - q^n", lambda n: -mpmath.expm1(n * mpf("-1e-18"))),
        ("-log(1 - n*1e-19)", lambda n: n * mpf("1e-19")),
        ("(1 + n*1e-16)^1e16", lambda n: mpmath.exp(n)),
        ("0.4 + 1e-15 - 0.1*n", lambda n: mpf("0.4") + mpf("1e-15") - mpf("0.1") * n),
        ("1 + floor(log10(10^n))", lambda n: n + 1),
    ],
)
def test_a_rate_that_depends_on_the_state(rate, exact):
    model = reldsl.loads(f"param q = exp(-1e-18)\nvar n : 0..4 = 4\nn > 0 -> n -= 1 : {rate}\nup when n > 0")
    mttf = float(sum(1 / mpf(exact(n)) for n in range(1, 5)))
    assert model.evaluate("mttf") == near(mttf)
    assert model.evaluate(f"until({rate}, down)") == near(4)
    found = model.simulate(["mttf"], runs=4000, confidence=0.9999)["mttf"]
    assert found["low"] < mttf < found["high"]


def test_a_rate_with_too_many_cases_to_check_is_refused_where_it_cancels():
    text = "var n : 0..10^12 = 1\nn == 1 -> n = 0 : {}\nup when n > 0"
    with pytest.raises(reldsl.RelError, match="expm1"):
        reldsl.loads(text.format("1 - exp(-n*1e-20)")).evaluate("mttf")
    assert reldsl.loads(text.format("-expm1(-n*1e-20)")).evaluate("mttf") == near(1e20)


@pytest.mark.parametrize(
    ("measure", "exact"),
    [
        ("1 - (1 - unreliability(5))^3e7", lambda: -mpmath.expm1(mpf("-1.5e-10"))),
        ("1 - reliability(5)^3e7", lambda: -mpmath.expm1(mpf("-1.5e-10"))),
        ("1 - reliability(5)", lambda: mpf("5e-18")),
        ("-log10(1 - availability)", lambda: 18),
        ("1 - uptime(1)", lambda: mpf("1e-18") * mpmath.exp(-1)),
        ("1 - availability(1)", lambda: -mpf("1e-18") * mpmath.expm1(-1)),
    ],
)
def test_a_measure_alone_and_in_a_sweep(measure, exact):
    model = reldsl.loads(f"param l = 1e-18\n{HEAD}ok <-> bad : l, 1")
    assert model.evaluate(measure) == near(float(exact()))
    assert model.sweep({"l": [1e-18, 1e-3]}, [measure])[measure][0] == near(float(exact()))


def test_the_chance_of_never_reaching_a_goal():
    assert reldsl.loads(f"{HEAD}up safe\nok -> bad : 1\nok -> safe : 1e-30").evaluate("1 - reach(bad)") == near(1e-30)


def test_a_sweep_of_a_chance_inside_a_power():
    model = reldsl.loads(f"param u = 1e-15, p = 1 - (1 - u)^5.76e14\n{HEAD}ok -> bad : p")
    found = model.sweep({"u": [1e-15, 1e-17, 1e-20]}, ["mttf"])["mttf"]
    assert found == near([1 / lost(chance, "5.76e14") for chance in ("1e-15", "1e-17", "1e-20")])


def test_what_cannot_be_had_is_a_warning_and_then_an_error(cli, folder):
    (folder / "m.rel").write_text(f"{HEAD}ok <-> bad : 1, 1")
    rough, useless = (cli("solve", "m.rel", "--format=json", "-m", f"availability - 0.5 + {x}") for x in (1e-9, 1e-15))
    assert (rough.status, "digits hold in `availability - 0.5 + 1e-09`" in rough.err) == (0, True)
    assert list(json.loads(rough.out)["measures"].values()) == near([1e-9], 1e-4)
    assert (useless.status, useless.out) == (1, "")


def test_a_target_may_lie_where_its_measure_cancels(cli, folder):
    (folder / "m.rel").write_text(f"param mu = 1\n{HEAD}ok <-> bad : 1, mu")
    done = cli("sweep", "m.rel", "--vary", "mu=1..5", "--target", "4*availability - 3 >= 0", "--format=json")
    assert (json.loads(done.out)[0]["mu"], done.err) == (near(3, 1e-8), "")


def test_a_measure_of_the_model_hides_a_later_function():
    assert reldsl.loads(f"{HEAD}ok -> bad : 1\nmeasure mod(a, b) = a + b").evaluate("mod(7, 3)") == 10


def test_a_value_that_has_underflowed_is_not_taken_for_0():
    with pytest.raises(reldsl.RelError, match="1e-308"):
        reldsl.loads(f"{HEAD}ok -> bad : 0.001").evaluate("log(reliability(1e6))")
