"""A condition splits into as many alternatives as share no module."""

from itertools import product

import numpy as np
import pytest

from reldsl.compiler.floats.vectorized import evaluate
from reldsl.compiler.structure.dependencies import register_of
from reldsl.compiler.structure.series import in_series
from tests.compiler.support import binding_of, expression_of, switches

COLUMNS = np.array(list(product([0.0, 1.0], repeat=4))).T


def truth_table(condition):
    return evaluate(condition, lambda part: COLUMNS[register_of(part) - 1] if part.op == "var" else None) == 1


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("a == 1 or b == 1 or c + d == 2", ["a", "b", "cd"]),
        ("not (a == 0 and (b == 0 or c == 0))", ["a", "bc"]),
        ("a + b == 2 or d == 1 or b + c == 2", ["abc", "d"]),
        ("a == 1 and b == 1", ["ab"]),
    ],
)
def test_the_alternatives_share_nothing_and_make_up_the_condition(text, groups):
    condition = expression_of(binding_of(switches("abcd")), text)
    alternatives = in_series(condition, lambda leaf: "abcd"[register_of(leaf) - 1])
    assert sorted("".join(sorted(modules)) for _, modules in alternatives) == groups
    assert (np.any([truth_table(term) for term, _ in alternatives], axis=0) == truth_table(condition)).all()


def test_variables_of_one_module_stay_together():
    condition = expression_of(binding_of(switches("ab")), "a == 1 or b == 1")
    assert [modules for _, modules in in_series(condition, lambda _: "shared")] == [["shared"]]
