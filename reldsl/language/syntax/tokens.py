"""A word or a sign of the text."""

from __future__ import annotations


class Token(str):
    """`type` is the name of its terminal in the grammar. It is far quicker to make than lark's own token."""

    __slots__ = ("end_pos", "start_pos", "type")
    type: str
    start_pos: int
    end_pos: int

    @property
    def value(self) -> str:
        return str(self)


def token_at(kind: str, text: str, start: int) -> Token:
    token = Token(text)
    token.type, token.start_pos, token.end_pos = kind, start, start + len(text)
    return token
