"""What lark makes of `rel.lark`: the tokens of a text, and the shape of a statement's tree."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import lark

from reldsl import limits
from reldsl.files import cache_file
from reldsl.language.syntax.tokens import Token, token_at


class Skeleton(NamedTuple):
    """A tree without its texts. `first` and `last` count tokens, and a token itself has no `parts`."""

    kind: str
    first: int
    last: int
    parts: tuple[Skeleton | None, ...] | None


class Misfit(NamedTuple):
    position: int  # of the first token that does not fit; past the last if the statement ends early
    expected: Collection[str]


@cache
def _lark() -> lark.Lark:
    grammar = files("reldsl.grammars").joinpath("rel.lark").read_text("utf-8")
    starts = ["statement", "expression", "stray"]
    tables = cache_file("parser") or False  # building them takes longer than solving a small model
    return lark.Lark(grammar, parser="lalr", lexer="basic", start=starts, propagate_positions=True, cache=tables)


@cache
def _scanner() -> tuple[re.Pattern[str], dict[str, str]]:
    """One pattern for the terminals, in lark's order and after any blanks; and the keywords, which scan as names."""
    lexer: Any = _lark().parser.lexer
    patterns = {terminal.name: terminal.pattern for terminal in lexer.terminals}
    keywords = {pattern.value: name for name, pattern in patterns.items() if pattern.value.isalpha()}
    ignored = "|".join(patterns[name].to_regexp() for name in lexer.ignore_types)
    kinds = [name for name in patterns if name not in lexer.ignore_types and name not in keywords.values()]
    kinds.sort(key=lambda name: name != "NAME")  # the commonest, and it starts as no other does
    choices = "|".join(f"(?P<{name}>{patterns[name].to_regexp()})" for name in kinds)
    return re.compile(f"(?:{ignored})*+(?:{choices}|\\Z)"), keywords


def tokens_of(text: str) -> Iterator[Token]:
    pattern, keywords = _scanner()
    own_names = set(re.findall(r"_(?<![\w.]_)[0-9]{3}(?:_[0-9]{3})*\b", text))
    for found in pattern.finditer(text):
        kind = found.lastgroup
        if kind is None:
            break
        written, start = found[kind], found.start(kind)
        if own_names and kind == "NUMBER" and written[(cut := written.find("_")) :] in own_names:
            yield token_at(kind, written[:cut], start)  # `2_000` is 2 times `_000` in a file that has that name
            kind, written, start = "NAME", written[cut:], start + cut
        yield token_at(keywords.get(written, kind), written, start)


@lru_cache(maxsize=4_096)
def shape_of(kinds: tuple[str, ...], start: str) -> Skeleton | Misfit:
    """The tree depends on the kinds of the tokens alone, and most lines of a long file are of a few shapes."""
    parser = _lark().parse_interactive("", start=start)
    tokens = [lark.Token(kind, kind, k, 1, k, 1, k + 1, k + 1) for k, kind in enumerate(kinds)]
    position = 0
    try:
        for token in tokens:
            parser.feed_token(token)
            position += 1
        return _shape(parser.feed_eof(tokens[-1]), 0)
    except lark.UnexpectedToken as problem:
        return Misfit(position, problem.expected)


def _shape(tree: Any, depth: int) -> Skeleton:
    if not isinstance(tree, lark.Tree):
        return Skeleton(tree.type, tree.start_pos, tree.start_pos, None)
    children = tree.children if depth <= 3 * limits.NESTING else []  # the parser refuses what lies deeper
    parts = tuple(None if child is None else _shape(child, depth + 1) for child in children)
    return Skeleton(str(tree.data), tree.meta.start_pos, tree.meta.end_pos - 1, parts)
