"""Bounds hold for all values of the variables at which the conditions hold."""

import math
from itertools import product

import pytest

from reldsl.compiler.floats.intervals import Intervals, declared_ranges, largest_size
from tests.compiler.support import binding_of, expression_of

MODEL = "var a : -2..3 = 0\nvar b : 1..4 = 1\na < 3 -> a += 1 : 1\nb < 4 -> b += 1 : 1"
STATES = list(product(range(-2, 4), range(1, 5)))
EACH_READ_ONCE = {
    "2*a - b": lambda a, b: 2 * a - b,
    "a*b": lambda a, b: a * b,
    "a/b": lambda a, b: a / b,
    "a^2 + b": lambda a, b: a**2 + b,
    "abs(a) - min(b, 2)": lambda a, b: abs(a) - min(b, 2),
    "exp(a) + floor(b/2)": lambda a, b: math.exp(a) + b // 2,
}
CONDITIONS = {
    "a > 0": lambda a, b: a > 0,
    "a != 3 and a != -2": lambda a, b: a not in (3, -2),
    "not (a < 0 or a > 2)": lambda a, b: 0 <= a <= 2,
    "a >= b": lambda a, b: a >= b,
    "a + b <= 1": lambda a, b: a + b <= 1,
}


def bounds_of(*texts):
    binding = binding_of(MODEL)
    found = Intervals(binding, declared_ranges(binding)).of(*(expression_of(binding, text) for text in texts))
    return found.low, found.high


@pytest.mark.parametrize("text", EACH_READ_ONCE)
def test_bounds_are_sharp_where_each_variable_is_read_once(text):
    values = [EACH_READ_ONCE[text](*state) for state in STATES]
    assert bounds_of(text) == pytest.approx((min(values), max(values)))


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_condition_narrows_a_variable(condition):
    values = [a for a, b in STATES if CONDITIONS[condition](a, b)]
    assert bounds_of("a", condition) == (min(values), max(values))


def test_a_variable_that_is_read_twice_stays_within_the_bounds():
    low, high = bounds_of("a*(b - a)")
    assert all(low <= a * (b - a) <= high for a, b in STATES)


def test_a_pole_has_no_bound_unless_an_if_guards_it():
    binding = binding_of(MODEL)
    assert largest_size(binding, expression_of(binding, "b/a")) == math.inf
    assert largest_size(binding, expression_of(binding, "b/a if a > 0 else 0")) == 4
