"""A short stay after a long fixed delay, which the inversion's kernel is too wide to show."""

import pytest

import reldsl
from tests.support import near

CYCLE = "up run\ndown stop\nrun -> stop after fixed(720)\nstop -> run after lognormal(median=2, sigma=0.1)"


@pytest.mark.parametrize("measure", ["at(down, 721)", "total(down, 721)"])
def test_a_value_inside_the_stay_is_not_taken_for_one_after_it(measure):
    with pytest.raises(reldsl.RelError, match="may be off"):  # both are 1; the look from the side gave 0 and 2.01
        reldsl.loads(CYCLE).evaluate(measure, method="exact")


def test_a_total_after_the_stay():
    assert reldsl.loads(CYCLE).evaluate("total(down, 1000)") == near(2 * 2.718281828459045**0.005, 1e-6)
