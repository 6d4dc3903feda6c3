"""The passes over a diagram give the sums over all combinations of values."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from reldsl.solvers.decisions.diagram import Changes, Diagram
from tests.solvers.decisions.enumeration import chance, combinations_of, outcome_at

# Three outcomes, and inputs of 2, 3 and 2 values. Some edges skip an input.
DIAGRAM = Diagram(3, [np.array([[4, 6]]), np.array([[0, 5, 6]]), np.array([[0, 1], [1, 2]])], root=3)
OUTCOMES = {values: outcome_at(DIAGRAM, values) for values in combinations_of([2, 3, 2])}
EXACT = [[Fraction(tenths, 10) for tenths in own] for own in ([9, 1], [5, 3, 2], [6, 4])]
SHARES = [np.array(own, dtype=float) for own in EXACT]


def enumerated(shares):
    return [sum(chance(shares, values) for values in OUTCOMES if OUTCOMES[values] == wanted) for wanted in range(3)]


def test_fractions_give_exact_probabilities():
    assert DIAGRAM.probabilities(list(map(np.array, EXACT))).tolist() == enumerated(EXACT)


def test_a_batch_keeps_the_digits_of_small_probabilities():
    small = np.array([0.1, 1e-20, 1e-100])
    batch = [np.array([1 - small, small]), np.array([1 - 2 * small, small, small]), np.array([1 - small, small])]
    np.testing.assert_allclose(DIAGRAM.probabilities(batch), enumerated(batch), rtol=1e-14)


def test_outcomes_can_be_merged():
    first, second, third = enumerated(SHARES)
    assert DIAGRAM.with_outcomes(np.array([1, 0, 1])).probabilities(SHARES) == pytest.approx([second, first + third])


def test_an_effect_is_the_conditional_mean_less_the_mean():
    worth = np.array([0.0, 1.0, 10.0])
    for position, effects in enumerate(DIAGRAM.effects(SHARES, worth)):
        for effect, certain in zip(effects, np.eye(len(effects))):
            given = [*SHARES[:position], certain, *SHARES[position + 1 :]]
            assert effect == pytest.approx(worth @ enumerated(given) - worth @ enumerated(SHARES))


def test_the_outcome_changes_as_often_as_single_steps_change_it():
    steps = [[(0, 1, 0.2), (1, 0, 0.3)], [(0, 2, 0.5), (2, 1, 0.7)], [(0, 1, 1.1)]]  # from, to and frequency
    expected = Counter()
    for values, before in OUTCOMES.items():
        for position, own in enumerate(steps):
            for start, end, frequency in own:
                after = OUTCOMES[(*values[:position], end, *values[position + 1 :])]
                if values[position] == start and after != before:
                    expected[before, after] += frequency * chance(SHARES, values) / SHARES[position][start]
    found = DIAGRAM.changes(SHARES, [Changes(*map(np.array, zip(*own))) for own in steps])
    assert dict(zip(zip(found.before, found.after), found.frequency)) == pytest.approx(dict(expected))
