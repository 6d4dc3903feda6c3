import pytest

from reldsl.errors import Source
from reldsl.language.syntax.parser import parse_file


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("A --> B : 1", ["A -> B : 1"]),
        ("a&&b -> B : 1", ["a and b -> B : 1"]),
        ("A -> n++ : 1", ["A -> n += 1 : 1", "A -> n -= 1 : 1"]),
        ("A <-> B : 0,5", ["A <-> B : 0.5", "A <-> B : 0, 5"]),
        ("parm x = 1", ["param x = 1"]),
        ("B <- A : 1", []),  # the new arrow alone would turn the step round
    ],
)
def test_a_hint_comes_with_its_edits(wrong, right):
    [error] = parse_file(Source("m", wrong)).errors
    assert [wrong[: edit.span.start] + edit.text + wrong[edit.span.end :] for edit in error.edits] == right
