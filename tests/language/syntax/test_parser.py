from reldsl.errors import Source
from reldsl.language.syntax.nodes import ForLoop, StateLine
from reldsl.language.syntax.parser import parse_expression, parse_file


def test_one_slip_hides_neither_the_next_nor_the_lines_between():
    parsed = parse_file(Source("m", "param a = *\nup A\nA -> : 1"))
    assert [error.line for error in parsed.errors] == [1, 3]
    assert [type(statement) for statement in parsed.statements] == [StateLine]
    assert "a" in parsed.broken_names


def test_a_loop_holds_the_statements_up_to_its_brace():
    loop, after = parse_file(Source("m", "for i in 1..2 {\nup S[i]\n}\ndown F")).statements
    assert isinstance(loop, ForLoop)
    assert [line.span.text for line in loop.body] == ["up S[i]"]
    assert after.keyword.text == "down"


def test_names_and_signs_have_one_spelling():
    product = parse_expression(Source("m", "λ₁ × 2 ÷ 1_000"))
    assert product.operands[0].name.text == "lambda1"
    assert product.operands[2].text == "1000"
    assert [sign.text for sign in product.signs] == ["*", "/"]
