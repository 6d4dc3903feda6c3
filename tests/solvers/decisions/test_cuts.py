"""The minimal sets are those that enumeration finds, counted and ranked without listing them."""

import math

import numpy as np
import pytest

from reldsl.solvers.decisions.cuts import minimal_sets
from reldsl.solvers.decisions.folds import fold_diagram, table_diagram
from tests.solvers.decisions.enumeration import combinations_of

CHANCES = [0.02, 0.03, 0.05, 0.07, 0.11]
SYSTEMS = {
    "bridge": lambda a, b, c, d, e: (a and b) or (d and e) or (a and c and e) or (b and c and d),
    "absorbed": lambda a, b, c, d, e: e or (a and e) or (a and b and d),
    "not monotone": lambda a, b, c, d, e: (a and not b) or (b and c) or (a and b and d),
    "never": lambda *_: False,
    "always": lambda *_: True,
}


@pytest.mark.parametrize("off", [[0, 0, 0, 0, 0], [1, 0, 1, 1, 0]])
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_sets_their_count_and_their_order(name, off):
    failed = [tuple(k for k in range(5) if values[k] != off[k]) for values in combinations_of([2] * 5)]
    is_down = [bool(SYSTEMS[name](*(k in members for k in range(5)))) for members in failed]
    cuts = [members for members, down in zip(failed, is_down) if down]
    minimal = [members for members in cuts if not any(set(other) < set(members) for other in cuts)]
    ranked = sorted(((math.prod(CHANCES[k] for k in members), members) for members in minimal), reverse=True)

    diagram = table_diagram([2] * 5, np.array(is_down, dtype=int))
    family = minimal_sets(diagram, off, np.arange(diagram.outcomes) == 1)
    assert family.count([1] * 5) == len(minimal)
    assert family.likeliest([[(CHANCES[k], (k,))] for k in range(5)], 10) == ranked


def test_an_input_may_stand_for_several_sets():
    both = minimal_sets(table_diagram([2, 2], np.array([0, 0, 0, 1])), [0, 0], np.array([False, True]))
    assert both.count([2, 3]) == 6
    inputs = [[(0.5, ("a",)), (0.25, ("b", "c"))], [(0.5, ("x",)), (0.125, ("y",))]]
    assert both.likeliest(inputs, 2) == [(0.25, ("a", "x")), (0.125, ("b", "c", "x"))]


def test_k_out_of_n_has_n_choose_k_sets():
    diagram, totals = fold_diagram("add", [np.array([0, 1])] * 20, cuts=(6, 6))
    assert minimal_sets(diagram, [0] * 20, totals >= 6).count([1] * 20) == math.comb(20, 6)
