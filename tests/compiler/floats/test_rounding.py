"""The running bound covers the true error of each value."""

import math
from fractions import Fraction

import numpy as np
import pytest

from reldsl.compiler.floats.rounding import of_constant, with_error
from tests.compiler.support import column, counter, expression_of

STATES = range(1, 31)
CASES = {
    "1 - n*0.1": lambda n: 1 - Fraction(n, 10),
    "(n + 0.1)/(n + 0.7)": lambda n: (n + Fraction(1, 10)) / (n + Fraction(7, 10)),
    "1 - 0.999999^n": lambda n: 1 - Fraction(999999, 10**6) ** n,
    "max(n*0.3, 2) - n/7": lambda n: max(Fraction(3 * n, 10), 2) - Fraction(n, 7),
}


def bounded(text):
    return with_error(expression_of(counter(1, 30), text), column((np.array(STATES, dtype=float), 0.0)))


@pytest.mark.parametrize("text", CASES)
def test_the_bound_holds_and_is_small(text):
    for n, value, error in zip(STATES, *bounded(text)):
        assert abs(Fraction(value) - CASES[text](n)) <= error < 1e-13


def test_whole_numbers_have_no_error():
    assert not bounded("3*n*n - n")[1].any()


def test_only_a_constant_that_is_no_float_has_an_error():
    assert of_constant(Fraction(1, 4)) == (0.25, 0)
    value, error = of_constant(Fraction(1, 10))
    assert 0 < abs(Fraction(value) - Fraction(1, 10)) <= error


@pytest.mark.parametrize("text", ["n*0.1 > 0.3", "1/(n*0.1 - 0.3)"])
def test_the_error_is_infinite_where_rounding_decides(text):
    assert [n for n, error in zip(STATES, bounded(text)[1]) if math.isinf(error)] == [3]
