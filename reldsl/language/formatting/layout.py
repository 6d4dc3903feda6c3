"""Lays a text out: a statement to a line, indented, with its comments. A statement keeps its own line breaks."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from reldsl.errors import Source, Span, combined, display_width
from reldsl.language.formatting.columns import COMMENT, START, Row, aligned, cells_of, group_of
from reldsl.language.formatting.spacing import CLOSING, OPENING, gaps
from reldsl.language.syntax import statements
from reldsl.language.syntax.grammar import tokens_of
from reldsl.language.syntax.parser import parse_file
from reldsl.language.syntax.tokens import Token

_INDENT, _HANGING = "  ", "    "
_FARTHEST_BRACKET = 40  # the column up to which a line goes on under its open bracket


def formatted(source: Source) -> str:
    """Raises for a syntax error."""
    if errors := parse_file(source).errors:
        raise combined(errors)
    return laid_out(source)


def laid_out(source: Source) -> str:
    """For a text that is known to parse."""
    page = _Page(source)
    for tokens in statements.split(tokens_of(source.text)):
        statements.demote_keywords(tokens)
        page.add(tokens)
    return page.text()


class _Page:
    def __init__(self, source: Source) -> None:
        self._source, self._rows = source, list[Row]()
        self._depth = 0
        self._done = 0  # the end of the last token
        self._is_opening = True  # no blank line comes here

    def text(self) -> str:
        self._pass_to(len(self._source.text), is_closing=True)
        return "".join(f"{line}\n" for line in aligned(self._rows))

    def add(self, tokens: list[Token]) -> None:
        if tokens[0].type == "LAYOUT":
            self._add_placement([token for token in tokens if token.type != "NEWLINE"])
        elif tokens[0].type == "RBRACE":
            self._close(tokens[0])
        else:
            self._add_statement(tokens)

    def _pass_to(self, position: int, is_closing: bool = False, indent: str = "") -> None:
        """Takes over the comments and blank lines up to there."""
        lines = self._source.text[self._done : position].split("\n")
        if self._done and (beside := _comment(lines.pop(0))):
            self._rows[-1].cells[COMMENT] = beside
        is_blank_due = False
        for number, line in enumerate(lines, 1):
            comment, is_last = _comment(line), number == len(lines)
            if is_blank_due and not self._is_opening and (comment or (is_last and not is_closing)):
                self._rows.append(Row({START: ""}))
            if comment:
                self._rows.append(Row({START: _INDENT * self._depth + indent + comment}, "#"))
                self._is_opening = False
            is_blank_due = not comment

    def _put(self, tokens: list[Token], cells: dict[int, str], group: str = "", indent: str = "") -> None:
        self._pass_to(tokens[0].start_pos, indent=indent)
        cells[START] = _INDENT * self._depth + indent + cells[START]
        self._rows.append(Row(cells, group))
        self._done, self._is_opening = tokens[-1].end_pos, False

    def _open(self) -> None:
        self._depth, self._is_opening = self._depth + 1, True

    def _close(self, brace: Token) -> None:
        self._pass_to(brace.start_pos, is_closing=True)
        self._depth, self._done = self._depth - 1, brace.start_pos
        self._put([brace], {START: "}"})

    def _lines(self, tokens: list[Token]) -> Iterator[list[Token]]:
        """A brace goes back to the end of the line before, unless a comment is in its way."""
        line = [tokens[0]]
        for token in tokens[1:]:
            between = self._source.text[line[-1].end_pos : token.start_pos]
            if "\n" in between and ("#" in between or token.type != "LBRACE"):
                yield line
                line = []
            line.append(token)
        yield line

    def _add_statement(self, tokens: list[Token]) -> None:
        lines, spaces = list(self._lines(tokens)), gaps(tokens)
        if len(lines) == 1:
            group = group_of(tokens)
            self._put(tokens, cells_of(tokens, spaces, group), group * (tokens[-1].type != "LBRACE"))
        else:
            self._add_broken(lines, iter(spaces))
        if tokens[-1].type == "LBRACE":
            self._open()

    def _add_broken(self, lines: list[list[Token]], spaces: Iterator[str]) -> None:
        indents = [_HANGING]  # for each open bracket
        for line in lines:
            is_hanging_end = line[0].type in CLOSING and len(indents) == 2 and indents[-1] == _HANGING
            indent = "" if line is lines[0] or is_hanging_end or line[0].type == "LBRACE" else indents[-1]
            text = ""
            for token, gap in zip(line, spaces):
                text += gap * bool(text) + token
                if token.type in OPENING:
                    column = len(indent) + display_width(text[: _FARTHEST_BRACKET + 1])
                    is_under = token is not line[-1] and column <= _FARTHEST_BRACKET
                    indents.append(" " * column if is_under else indents[-1])
                elif token.type in CLOSING:
                    indents.pop()
            self._put(line, {START: text}, indent=indent)

    def _add_placement(self, tokens: list[Token]) -> None:
        for head in self._lines(tokens[:2]):
            self._put(head, {START: " ".join(head)})
        self._open()
        spaces = dict(zip((token.start_pos for token in tokens), gaps(tokens)))
        lines = [list(line) for _, line in groupby(tokens[2:-1], self._line_number)]
        rows = [_placed(line, spaces) for line in lines]
        widths: dict[int, int] = {}
        for column, cell in (each for row in rows for each in enumerate(row)):
            widths[column] = max(widths.get(column, 0), display_width(cell))
        for line, row in zip(lines, rows):
            padded = (cell + " " * (widths[column] - display_width(cell)) for column, cell in enumerate(row))
            self._put(line, {START: "  ".join(padded).rstrip()}, "layout")
        self._close(tokens[-1])

    def _line_number(self, token: Token) -> int:
        return Span(self._source, token.start_pos, token.end_pos).line


def _comment(blanks: str) -> str:
    _, sign, words = blanks.partition("#")
    return (sign + words).rstrip(" \t")


def _placed(row: list[Token], spaces: dict[int, str]) -> list[str]:
    """The cells of a row of `layout`."""
    cells, depth = list[str](), 0
    for token in row:
        if depth or token.type == "LSQB":
            cells[-1] += spaces[token.start_pos] + token
        else:
            cells.append(token)
        depth += (token.type == "LSQB") - (token.type == "RSQB")
    return cells
