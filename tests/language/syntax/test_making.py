from reldsl.errors import Source
from reldsl.language.syntax.grammar import _lark
from reldsl.language.syntax.making import MAKERS
from reldsl.language.syntax.parser import parse_expression, parse_file


def test_each_rule_that_makes_a_tree_has_a_maker():
    rules = {str(rule.alias or rule.origin.name) for rule in _lark().rules}
    only_choices = {"statement", "expression", "negation", "unary", "named_power", "atom", "named", "stray"}
    assert {rule for rule in rules if not rule.startswith("_")} - only_choices == set(MAKERS)


def test_a_transition_has_its_words_by_name():
    [line] = parse_file(Source("m", 'A -> B @ p | C @ q every 8 from 2 by team as test "proof"')).statements
    assert line.condition.name.text == "A"
    assert [branch.probability.span.text for branch in line.branches] == ["p", "q"]
    assert (line.timing.period.text, line.timing.first.text) == ("8", "2")
    assert line.served.crew.name.text == "team"
    assert [name.text for name in line.events.names] == ["test"]
    assert line.description.text == "proof"


def test_what_is_left_out_is_none():
    [line] = parse_file(Source("m", "A -> B")).statements
    assert (line.timing, line.served, line.events, line.description) == (None,) * 4


def test_a_superscript_is_an_exponent():
    assert parse_expression(Source("m", "10⁻³")).exponent.text == "-3"
