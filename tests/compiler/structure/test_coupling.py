"""Where many parts cannot be solved apart, the cause is named and pointed at."""

from reldsl.compiler.structure.coupling import what_couples
from reldsl.compiler.structure.dependencies import Dependencies
from tests.compiler.support import binding_of, expression_of

APART = "part u[i in 1..9] : basic(i, 20)\n"


def coupling_of(text, has_goal=False):
    binding = binding_of(text)
    dependencies = Dependencies(binding)
    return what_couples(dependencies, [dependencies.specialised(expression_of(binding, "any(u)"))], has_goal)


def test_a_shared_crew():
    found = coupling_of("crew team = 1\npart u[i in 1..9] : basic(i, 20, team)")
    assert "the crew `team`" in found.cause
    assert found.span.line == 1


def test_a_line_that_reads_many_parts():
    found = coupling_of(APART + "sum(u) == 4 and u[1] -> u[1].failed : 1")
    assert "read or move several parts" in found.cause
    assert found.span.line == 2


def test_independent_parts_are_tied_only_by_the_question():
    assert "the time to the goal" in coupling_of(APART, has_goal=True).cause
    assert "its flow" in coupling_of(APART).cause


def test_a_few_parts_are_not_to_blame():
    assert coupling_of("crew team = 1\npart u[i in 1..3] : basic(i, 20, team)") is None
