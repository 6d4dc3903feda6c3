from reldsl.language.syntax.grammar import Misfit, shape_of, tokens_of


def kinds(text):
    return tuple(token.type for token in tokens_of(text))


def test_tokens_know_their_places_and_skip_comments():
    found = [(token, token.type, token.start_pos) for token in tokens_of("A → B  # fails")]
    assert found == [("A", "NAME", 0), ("→", "ARROW", 2), ("B", "NAME", 4)]


def test_like_statements_are_parsed_once():
    assert shape_of(kinds("A -> B : 1"), "statement") is shape_of(kinds("C -> D : 2.5"), "statement")


def test_a_misfit_says_where_and_what_would_fit():
    misfit = shape_of(kinds("A -> B : *"), "statement")
    assert isinstance(misfit, Misfit)
    assert misfit.position == 4
    assert "NUMBER" in misfit.expected
