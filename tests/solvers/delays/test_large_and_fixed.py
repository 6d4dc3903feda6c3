import math

import pytest

import reldsl
from tests.support import near

OUTAGE = "up A\ndown planned, failed\nA -> planned after fixed(720)\nplanned -> A after fixed(8)\n"
SHOP = "var n : 0..200 = 0\nn < 200 -> n += 1 : (200 - n)*0.0005\nn > 0 -> n -= 1 after {}\ndown when n > 3"


def test_outages_alone_are_counted():
    assert reldsl.loads(OUTAGE).evaluate("downtime(87600)") == near(8 * (87600 // 728), 1e-7)


def test_a_large_block_with_a_gamma_of_shape_one_is_markov():
    general, plain = (reldsl.loads(SHOP.format(law)) for law in ("weibull(1, 5)", "exponential(0.2)"))
    assert general.evaluate("steady(n)") == near(plain.evaluate("steady(n)"), 1e-8)


@pytest.mark.parametrize(
    ("text", "measure"),
    [(OUTAGE + "A <-> failed : 1e-3, 0.05", "downtime(87600)"), (SHOP.format("lognormal(1.5, 0.6)"), "steady(n)")],
)
def test_the_simulator_agrees(text, measure):
    model = reldsl.loads(text)
    found = model.simulate([measure], runs=400, confidence=0.999)[measure]
    assert found["low"] <= model.evaluate(measure) <= found["high"]


def test_the_long_life_of_mirrors_in_series_needs_no_digits_in_its_far_tail(monkeypatch):
    monkeypatch.delattr("reldsl.solvers.delays.renewal._refine")
    lines = "up both, one\ndown lost\nboth -> one : 2e-6\none -> lost : 1e-6\none -> both after fixed(24)"
    model = reldsl.loads(f"component M {{\n{lines}\n}}\npart m[1..2] : M\nup when all(m)")
    of_one = 1 / 2e-6 / -math.expm1(-24e-6) + 1e6  # and each life is exponential, but for its first day
    assert model.evaluate("mttf") == near(of_one / 2, 1e-7)
