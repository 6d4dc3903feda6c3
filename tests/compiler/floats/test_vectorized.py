"""Expressions over arrays give what they give for each value alone."""

import math

import numpy as np
import pytest

from reldsl.compiler.floats.vectorized import evaluate
from tests.compiler.support import column, counter, expression_of

CASES = {
    "2*n - n^2/4": lambda n: 2 * n - n**2 / 4,
    "min(n, 3) + max(n, 1, 2)": lambda n: min(n, 3) + max(n, 2),
    "floor(n/2) + ceil(n/3) + abs(n - 2)": lambda n: n // 2 + math.ceil(n / 3) + abs(n - 2),
    "exp(-n) + sqrt(n) + log(n + 1)": lambda n: math.exp(-n) + math.sqrt(n) + math.log(n + 1),
    "n > 1 and n != 3 or n == 0": lambda n: (n > 1 and n != 3) or n == 0,
    "1/n if n > 0 else 7": lambda n: 1 / n if n else 7,
    "binomial(n, 2)": lambda n: math.comb(n, 2),
}


def values_of(text, states):
    return evaluate(expression_of(counter(0, 5), text), column(np.array(states, dtype=float)))


@pytest.mark.parametrize("text", CASES)
def test_each_value_is_that_of_plain_python(text):
    assert values_of(text, range(6)) == pytest.approx([float(CASES[text](n)) for n in range(6)], rel=1e-14)


def test_a_condition_is_undefined_only_where_the_undefined_side_matters():
    undefined = "sqrt(n - 3) > 1"
    np.testing.assert_equal(values_of(f"n == 1 and {undefined}", [0, 1]), [0, math.nan])
    np.testing.assert_equal(values_of(f"n == 1 or {undefined}", [0, 1]), [math.nan, 1])
    np.testing.assert_equal(values_of(f"2 if {undefined} else 3", [0, 3]), [math.nan, 3])
