"""Gives a symbol a new name, unless that would change what any name refers to."""

from __future__ import annotations

from collections.abc import Sequence

from reldsl.editor.lsp.sources import edited
from reldsl.editor.lsp.symbols import Symbol, SymbolIndex, is_built_in
from reldsl.errors import RelError, Span
from reldsl.language import names
from reldsl.language.meaning.outline import outline_of
from reldsl.language.syntax.grammar import tokens_of


def address(span: Span) -> tuple[str, int]:
    """The same for one place in the trees of several open files."""
    return span.source.name, span.start


def references(symbol: Symbol, models: Sequence[SymbolIndex]) -> list[Span]:
    wanted = address(symbol.name.span)
    spans = (name.span for model in models for name, found in model.uses if address(found.name.span) == wanted)
    return list({address(span): span for span in spans}.values())


def renamed(symbol: Symbol, new: str, models: Sequence[SymbolIndex]) -> list[Span]:
    """The places to change."""
    if is_built_in(symbol):
        raise RelError(f"`{symbol.name.text}` is built in")
    if list(tokens_of(new)) != [new] or not new.isidentifier() or new in names.RESERVED:
        raise RelError(f"`{new}` cannot be a name")
    spans = references(symbol, models)
    edits: dict[str, list[tuple[int, int, str]]] = {}
    for span in spans:
        follows_number = span.source.text[span.start - 1 : span.start].isdigit()
        if follows_number and new[0] in "eE_":
            raise RelError(f"on line {span.line}, `{new}` would run into the number before it")
        edits.setdefault(span.source.name, []).append((span.start, span.end, new))
    for model in models:
        source = model.outline.source
        if any(each.name in edits for each in source.bundle()):
            _require_same_meaning(model, SymbolIndex(outline_of(edited(source, edits))), symbol, new)
    return spans


def _require_same_meaning(before: SymbolIndex, after: SymbolIndex, symbol: Symbol, new: str) -> None:
    if symbol.name.text in before.outline.model.broken:
        raise RelError(f"`{symbol.name.text}` stands in a line with an error; mend that first")
    if len(after.outline.errors) > len(before.outline.errors) or _pattern(before) != _pattern(after):
        raise RelError(f"`{new}` would clash with another name")


def _pattern(model: SymbolIndex) -> list[int]:
    """Which uses are of one symbol."""
    numbers: dict[Symbol, int] = {}
    return [numbers.setdefault(symbol, len(numbers)) for _, symbol in model.uses]
