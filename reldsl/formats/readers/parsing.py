"""Parses another tool's text with one of the grammars, into the classes of that tool's reader."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from reldsl.errors import LimitError, RelError, Source, Span
from reldsl.files import cache_file
from reldsl.language import names

_DEEPEST = 150
_COMMENT = re.compile(r'"[^"\n]*"|(//[^\n]*|/\*.*?\*/)', re.DOTALL)


# For each rule of a grammar: what makes its node, from its span and its parts. A part that is left out is None.
# A terminal that is listed is made from its span and its text; any other is a `Lexeme`.
Builders = Mapping[str, Callable[..., Any]]


@dataclass(slots=True)
class Lexeme:
    span: Span
    text: str

    @property
    def unquoted(self) -> str:
        return self.text.strip('"')


@cache
def _lark(grammar: str, starts: tuple[str, ...]) -> Lark:
    text = files("reldsl.grammars").joinpath(f"{grammar}.lark").read_text("utf-8")
    return Lark(text, parser="lalr", start=list(starts), propagate_positions=True, cache=cache_file(grammar) or False)


def parse(
    source: Source, grammar: str, builders: Builders, starts: tuple[str, ...], start: str, text: str | None = None
) -> Any:
    """`text` is that of the source with blanks for what is to be skipped."""
    parser = _lark(grammar, starts)
    try:
        return _built(source, builders, parser.parse(source.text if text is None else text, start), 0)
    except UnexpectedInput as problem:
        raise _syntax_error(source, parser, problem) from None


def _syntax_error(source: Source, parser: Lark, problem: UnexpectedInput) -> RelError:
    position = problem.pos_in_stream or 0
    if not isinstance(problem, UnexpectedToken):
        return RelError(
            f"`{source.text[position : position + 1]}` does not fit here", Span(source, position, position + 1)
        )
    patterns = (parser.get_terminal(name).pattern for name in problem.accepts or problem.expected if name != "$END")
    signs = sorted(f"`{pattern.value}`" for pattern in patterns if pattern.type == "str")
    hint = f"expected {names.listing(signs, 6).replace(' and ', ' or ')}" if 0 < len(signs) <= 6 else None
    hint = "a `;` may be missing before it" if "`;`" in signs else hint
    if problem.token.type == "$END":
        end = len(source.text.rstrip())
        return RelError("the file ends too early", Span(source, max(end - 1, 0), end), hint)
    return RelError(
        f"`{problem.token[:40]}` does not fit here", Span(source, position, position + len(problem.token)), hint
    )


def _built(source: Source, builders: Builders, tree: Any, depth: int) -> Any:
    """Unlike lark's `Transformer` it limits the depth, so that the readers may recurse."""
    if isinstance(tree, Token):
        return builders.get(tree.type, Lexeme)(Span(source, tree.start_pos or 0, tree.end_pos or 0), str(tree))
    if not isinstance(tree, Tree):
        return None
    span = Span(source, 0, 0) if tree.meta.empty else Span(source, tree.meta.start_pos, tree.meta.end_pos)
    if depth > _DEEPEST:
        raise LimitError(f"this nests deeper than the limit of {_DEEPEST}", span)
    parts = [_built(source, builders, child, depth + 1) for child in tree.children]
    return builders[tree.data](span, *parts)


class Comments:
    """The `//` and `/* */` comments of a file. Each is given out once."""

    def __init__(self, source: Source) -> None:
        self._text = source.text
        found = [match for match in _COMMENT.finditer(source.text) if match[1]]
        self._starts, self._ends = [match.start() for match in found], [match.end() for match in found]
        self._taken: set[int] = set()

    def _take(self, number: int) -> list[str]:
        if number in self._taken:
            return []
        self._taken.add(number)
        lines = self._text[self._starts[number] : self._ends[number]].splitlines()
        return [line for line in (" ".join(line.strip("/* \t").split()) for line in lines) if line.strip("-=")]

    def above(self, span: Span) -> list[str]:
        """Those on lines of their own, with nothing else between them and this."""
        lines: list[str] = []
        number, position = bisect_left(self._starts, span.start) - 1, span.start
        while number >= 0 and not self._text[self._ends[number] : position].strip():
            position = self._starts[number]
            if self._text[self._text.rfind("\n", 0, position) + 1 : position].strip():
                break
            lines, number = self._take(number) + lines, number - 1
        return lines

    def beside(self, span: Span) -> str:
        """Those inside it, and the one that ends its last line."""
        lines, number = list[str](), bisect_left(self._starts, span.start)
        while number < len(self._starts) and not self._text[span.end : self._starts[number]].strip(" \t;"):
            lines, number = lines + self._take(number), number + 1
        return "; ".join(lines)
