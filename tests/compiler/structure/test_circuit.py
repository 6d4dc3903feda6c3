"""An expression becomes a tree of gates, each with inputs that share no module."""

import pytest

from reldsl.compiler.structure.circuit import Leaf, circuit_of
from reldsl.compiler.structure.dependencies import register_of
from tests.compiler.support import binding_of, expression_of, switches


def root_of(text, modules="abcd", only_conditions=False):
    """`modules` has that of each of the variables a to d."""
    expression = expression_of(binding_of(switches("abcd")), text)
    return circuit_of(expression, lambda leaf: modules[register_of(leaf) - 1], only_conditions)[-1]


def nesting(signal):
    """The modules, in brackets for each gate that joins several inputs."""
    if isinstance(signal, Leaf):
        return signal.module
    inputs = sorted(map(nesting, signal.inputs))
    return f"({' '.join(inputs)})" if len(inputs) > 1 else inputs[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a == 1 and b == 1 or c == 1 and d == 1", "((a b) (c d))"),
        ("a == 1 and b == 1 or a == 0 and c == 1", "(a b c)"),
        ("a == 1 and b == 1 or d == 1 or a == 0 and c == 1", "((a b c) d)"),
        ("a*b + a*c*d", "((c d) a b)"),
    ],
)
def test_a_gate_is_a_part_whose_modules_are_read_nowhere_else(text, expected):
    assert nesting(root_of(text)) == expected


def test_the_terms_of_one_module_are_one_atom():
    root = root_of("a + c + b", modules="xxyy")
    assert {leaf.module: len(leaf.atoms) for leaf in root.inputs} == {"x": 1, "y": 1}


def test_a_sum_that_is_only_compared_knows_with_what():
    [total] = root_of("a + b + c == 1 or a + b + c >= 3").inputs
    assert total.cuts == (1, 3)
    [total] = root_of("a + b + c if a + b + c > 1 else 0").inputs
    assert total.cuts is None


def test_numbers_can_be_kept_from_being_gates():
    assert nesting(root_of("a*b + c > 0")) == "((a b) c)"
    assert nesting(root_of("a*b + c > 0", only_conditions=True)) == "(a b c)"
