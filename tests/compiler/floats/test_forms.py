"""A rewritten expression is right in floating point in every state, or else undefined."""

import math
from fractions import Fraction

import numpy as np
import pytest

from reldsl.compiler.floats.forms import FloatForms
from reldsl.compiler.floats.vectorized import evaluate
from tests.compiler.support import column, counter, expression_of

RATIONAL = {
    "1 - n*0.1": lambda n: 1 - Fraction(n, 10),
    "n*0.1 > 0.3": lambda n: n > 3,
    "floor(n*0.7/0.1)": lambda n: 7 * n,
    "abs(n/3 - 0.7) + min(n*0.1, 0.5)": lambda n: abs(Fraction(n, 3) - Fraction(7, 10)) + Fraction(min(n, 5), 10),
}


def forms_of(binding):
    return FloatForms(binding.constants, binding.graph.variables)


def values_of(text, states, highest=20):
    binding = counter(0, highest)
    rewritten = forms_of(binding)(expression_of(binding, text))
    return evaluate(rewritten, column(np.array(states, dtype=float))).tolist()


@pytest.mark.parametrize("text", RATIONAL)
def test_rational_arithmetic_rounds_once(text):
    assert values_of(text, range(21)) == [float(RATIONAL[text](n)) for n in range(21)]


def test_a_difference_that_cancels_keeps_its_digits():
    exact = [float(1 - (1 - Fraction(1, 10**15)) ** n) for n in range(21)]
    assert values_of("1 - (1 - 1e-15)^n", range(21)) == pytest.approx(exact, rel=1e-12, abs=0)


def test_with_too_many_states_to_try_lost_digits_are_undefined():
    lost, kept = values_of("sqrt(n + 1) - sqrt(n)", [10**8, 1], highest=10**8)
    assert math.isnan(lost)
    assert kept == pytest.approx(math.sqrt(2) - 1)


@pytest.mark.parametrize(
    ("text", "is_share"), [("n/20", True), ("n > 3", True), ("n/19", False), ("0.5 - n/20", False)]
)
def test_a_share_lies_between_0_and_1_in_every_state(text, is_share):
    binding = counter(0, 20)
    assert forms_of(binding).is_share(expression_of(binding, text)) == is_share
