"""Parses PRISM's files. A property that does not parse becomes a node of its own, so that the others are still read."""

from __future__ import annotations

import re
from collections.abc import Iterator

from reldsl.errors import LimitError, RelError, Source, Span
from reldsl.formats.readers.parsing import parse
from reldsl.formats.readers.prism.syntax import BUILDERS, PrismNode, PrismProperty, PrismUnread

_STARTS = ("model", "properties")
_TOKEN = re.compile(r'//[^\n]*|"[^"\n]*"|\w+|\S')
_DECLARATIONS = ("const", "formula", "label", "int", "double", "bool", "rate", "prob")
_JOINING = frozenset("+-*/^&|=<>?:,[{")  # a line end beside one of these does not end a property
_DEPTH = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)


def parse_model(source: Source) -> list[PrismNode]:
    return _parsed(source, "model")


def _parsed(source: Source, start: str, text: str | None = None) -> list[PrismNode]:
    return parse(source, "prism", BUILDERS, _STARTS, start, text)


def parse_properties(source: Source) -> list[PrismNode]:
    try:
        return _parsed(source, "properties")
    except LimitError:
        raise
    except RelError:
        unread = [found for span in _properties(source) if (found := _unread(span))]
    characters = list(source.text)
    for item in unread:
        characters[item.span.start : item.span.end] = " " * (item.span.end - item.span.start)
    read = _parsed(source, "properties", "".join(characters))
    return sorted([*read, *unread], key=lambda item: item.span.start)


def _unread(span: Span) -> PrismProperty | None:
    """None if the property parses."""
    alone = Source(span.source.name, span.source.text[span.start : span.end])
    try:
        _parsed(alone, "properties")
    except RelError as error:
        stop = error.diagnostics[0].span or Span(alone, 0, 0)
        place = Span(span.source, span.start + stop.start, span.start + stop.end)
        return PrismProperty(span, None, PrismUnread(place))
    return None


def _properties(source: Source) -> Iterator[Span]:
    """Only those whose brackets close: of any other, the end is not known."""
    for tokens in _statements(source.text):
        is_closed = sum(_DEPTH.get(token[0], 0) for token in tokens) == 0
        if is_closed and tokens[0][0] not in _DECLARATIONS:
            yield Span(source, tokens[0].start(), tokens[-1].end())


def _statements(text: str) -> Iterator[list[re.Match[str]]]:
    """The tokens of each. A property needs no `;` at the end of a line."""
    tokens: list[re.Match[str]] = []
    depth = 0
    for token in _TOKEN.finditer(text):
        if token[0].startswith("//"):
            continue
        if tokens and _has_ended(tokens, token, depth):
            yield tokens
            tokens, depth = [], 0
        tokens.append(token)
        depth += _DEPTH.get(token[0], 0)
    if tokens:
        yield tokens


def _has_ended(tokens: list[re.Match[str]], following: re.Match[str], depth: int) -> bool:
    last = tokens[-1]
    if last[0] == ";":
        return True
    if depth > 0 or following[0] == ";" or tokens[0][0] in _DECLARATIONS:
        return False
    is_new_line = "\n" in last.string[last.end() : following.start()]
    return is_new_line and _JOINING.isdisjoint([last[0], following[0]])
