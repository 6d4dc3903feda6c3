"""Which tokens of a statement have a space between them."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl.language.syntax.statements import OPERAND_ENDS
from reldsl.language.syntax.tokens import Token

OPENING, CLOSING = ("LPAR", "LSQB"), ("RPAR", "RSQB")
_SIGNS = ("PLUS", "MINUS")
_TIGHT = ("TIMES", "SLASH", "POWER")
_VALUE_ENDS = OPERAND_ENDS - {"SAME"}


@dataclass
class _Bracket:
    """In an index or a range, a sum is tight too."""

    is_index: bool
    in_range: bool = False


def gaps(tokens: list[Token]) -> list[str]:
    """What stands before each token."""
    found, brackets = [""], [_Bracket(False)]
    for position in range(1, len(tokens)):
        left = tokens[position - 1]
        if left.type in OPENING:
            brackets.append(_Bracket(left.type == "LSQB" and tokens[position - 2].type == "NAME"))
        elif left.type in CLOSING and len(brackets) > 1:
            brackets.pop()
        elif left.type == "IN" or left == "..":
            brackets[-1].in_range = True
        elif left.type in ("IF", "EQUALS", "COMMA"):
            brackets[-1].in_range = False
        found.append("" if _is_tight(tokens, position, brackets[-1].is_index or brackets[-1].in_range) else " ")
    return found


def _is_tight(tokens: list[Token], position: int, in_index: bool) -> bool:
    left, right = tokens[position - 1], tokens[position]
    if left.type in OPENING or right.type in (*CLOSING, "COMMA", "SUPERSCRIPT") or left == "{" or right == "}":
        return True
    if right.type in OPENING and left.type == "NAME":
        return True
    if left.type == "NUMBER" and right.type == "NAME":  # `2λ` and `8 hours` both stay
        return left.end_pos == right.start_pos
    if left.type in _SIGNS and (position < 2 or tokens[position - 2].type not in _VALUE_ENDS):
        return True
    if right == ".." or left == "..":
        return not (left.endswith(".") and right.startswith("."))
    if left.type == "DOT" or right.type == "DOT":
        return tokens[0].type != "LAYOUT"
    if any(token.type in _TIGHT and token != "per" for token in (left, right)):
        return True
    return in_index and (left.type in _SIGNS or (right.type in _SIGNS and left.type in _VALUE_ENDS))
