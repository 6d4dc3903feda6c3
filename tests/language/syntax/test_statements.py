import pytest

from reldsl.language.syntax.grammar import tokens_of
from reldsl.language.syntax.statements import demote_keywords, split


@pytest.mark.parametrize(
    ("text", "statements"),
    [
        ("up A\ndown B", ["up A", "down B"]),
        ("let x = 1 +\n2", ["let x = 1 + 2"]),
        ("let x = (1\nup A", ["let x = ( 1", "up A"]),
        ("for i in 1..2 { up S[i] }", ["for i in 1 .. 2 {", "up S [ i ]", "}"]),
    ],
)
def test_a_statement_ends_with_its_line_unless_that_is_unfinished(text, statements):
    assert [" ".join(tokens) for tokens in split(tokens_of(text))] == statements


def test_a_keyword_is_a_name_where_it_could_not_be_one():
    tokens = list(tokens_of("after -> B after after"))
    demote_keywords(tokens)
    assert [token.type for token in tokens] == ["NAME", "ARROW", "NAME", "AFTER", "NAME"]
