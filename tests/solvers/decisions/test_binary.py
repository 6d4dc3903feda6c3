"""A binary diagram becomes one over the inputs' own values, with the same outcomes."""

import numpy as np
import pytest

from reldsl.solvers.decisions.binary import Builder
from tests.solvers.decisions.enumeration import combinations_of, outcome_at

SIZES = [3, 2, 5]  # two of them leave codes unused


def holding_at(builder, chosen):
    function = builder.false
    for values in chosen:
        term = builder.true
        for position, value in enumerate(values):
            term &= builder.among(position, np.arange(SIZES[position]) == value)
        function |= term
    return function


@pytest.mark.parametrize(
    ("count", "outcome"),
    [
        pytest.param(2, lambda a, b, c: int(a + b > c), id="a condition"),
        pytest.param(4, lambda a, b, c: (a * c + b) % 4, id="several outcomes"),
        pytest.param(2, lambda a, b, c: b, id="inputs that are not read"),
        pytest.param(2, lambda a, b, c: 0, id="never"),
        pytest.param(2, lambda a, b, c: 1, id="always"),
    ],
)
def test_each_combination_leads_to_its_outcome(count, outcome):
    builder = Builder(SIZES, 10_000, 1_000)
    expected = {values: outcome(*values) for values in combinations_of(SIZES)}
    cases = [holding_at(builder, [values for values in expected if expected[values] == k]) for k in range(count)]
    diagram = builder.diagram(cases)
    assert {values: outcome_at(diagram, values) for values in expected} == expected
