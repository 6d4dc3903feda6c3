import pytest

from reldsl.errors import Source
from reldsl.language.syntax.nodes import Reference, bare_name, find_all
from reldsl.language.syntax.parser import parse_expression, parse_file


def names_in(node):
    return [reference.name.text for reference in find_all(node, Reference)]


def test_nodes_are_found_in_the_order_of_the_text():
    assert names_in(parse_expression(Source("m", "sum(a[i].b for i in 1..n if c)"))) == ["a", "i", "n", "c"]


def test_a_search_stays_out_of_the_body_of_a_loop():
    [loop] = parse_file(Source("m", "for i in 1..n {\nA -> B : r\n}")).statements
    assert names_in(loop) == ["n"]


@pytest.mark.parametrize(("text", "name"), [("a", "a"), ("a[1]", ""), ("(a)", ""), ("a.b", "")])
def test_a_bare_name_has_nothing_around_it(text, name):
    assert bare_name(parse_expression(Source("m", text))) == name
