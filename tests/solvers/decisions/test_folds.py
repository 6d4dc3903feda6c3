"""A diagram of an operator or a table leads each combination of values to its result."""

import math

import numpy as np
import pytest

from reldsl.solvers.decisions.folds import fold_diagram, table_diagram
from tests.solvers.decisions.enumeration import combinations_of, outcome_at

NUMBERS, TRUTHS = [[0, 2, 5], [1, 3], [-1, 2, 4]], [[0, 1], [1, 0], [0, 1]]
CASES = {
    "add": (sum, NUMBERS),
    "mul": (math.prod, NUMBERS),
    "min": (min, NUMBERS),
    "max": (max, NUMBERS),
    "and": (all, TRUTHS),
    "or": (any, TRUTHS),
}


@pytest.mark.parametrize("op", CASES)
def test_an_operator(op):
    function, inputs = CASES[op]
    diagram, results = fold_diagram(op, list(map(np.array, inputs)))
    for values in combinations_of(map(len, inputs)):
        assert results[outcome_at(diagram, values)] == function(own[k] for own, k in zip(inputs, values))


def test_a_sum_with_cuts_compares_as_the_whole_sum_does():
    diagram, results = fold_diagram("add", [np.array([0, 1])] * 7, cuts=(2, 4))
    for values in combinations_of([2] * 7):
        total = sum(values)
        assert results[outcome_at(diagram, values)] == (-math.inf if total < 2 else math.inf if total > 4 else total)


def test_k_out_of_n_takes_about_n_times_k_nodes():
    diagram, _ = fold_diagram("add", [np.array([0, 1])] * 200, cuts=(3, 3))
    assert diagram.starts[-1] <= 200 * 6


def test_a_table():
    sizes, outcomes = [2, 3, 4], np.random.default_rng(0).integers(3, size=24)
    diagram = table_diagram(sizes, outcomes)
    assert [outcome_at(diagram, values) for values in combinations_of(sizes)] == outcomes.tolist()
