"""A question depends on what can change its variables, and that falls into modules that do not touch."""

from reldsl.compiler.structure.dependencies import Dependencies
from tests.compiler.support import binding_of, expression_of, names_of, switches

B_READS_A = switches("abc") + "param link = {}\na == 1 and b == 0 -> b = 1 : link\n"


def modules_of(text, question, open_names=()):
    binding = binding_of(text)
    dependencies = Dependencies(binding, open_names)
    partition = dependencies.partition([dependencies.specialised(expression_of(binding, question))])
    return sorted("".join(sorted(names_of(binding, module))) for module in partition.modules)


def test_independent_variables_lie_apart_and_unread_ones_are_left_out():
    assert modules_of(switches("abc"), "a + c") == ["a", "c"]


def test_a_variable_needs_what_it_reads_but_not_what_reads_it():
    assert modules_of(B_READS_A.format(2), "b + c") == ["ab", "c"]
    assert modules_of(B_READS_A.format(2), "a") == ["a"]


def test_a_rate_of_0_ties_nothing_unless_it_is_open():
    assert modules_of(B_READS_A.format(0), "a + b") == ["a", "b"]
    assert modules_of(B_READS_A.format(0), "a + b", ["link"]) == ["ab"]


def test_a_line_ties_all_that_it_moves():
    assert modules_of(switches("abc") + "true -> a = 1, c = 1 : 1", "a + b + c") == ["ac", "b"]


def test_a_variable_that_never_changes_is_a_number():
    assert modules_of(switches("a") + "var k : 0..3 = 2\nk == 3 -> a = 0 : 1", "a + k") == ["a"]


def test_a_crew_ties_the_parts_that_share_it():
    parts = "part a : basic(1, 2, c)\npart b : basic(1, 2, c)\npart d : basic(1, 2)\n"
    assert len(modules_of("crew c = 1\n" + parts, "a and b and d")) == 2
