"""Text to syntax trees, with every syntax error of the text."""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import pairwise
from typing import Any

from reldsl import limits
from reldsl.errors import Diagnostic, LimitError, RelError, Source, Span, combined
from reldsl.language import names
from reldsl.language.syntax import hints, statements
from reldsl.language.syntax.grammar import Misfit, Skeleton, shape_of, tokens_of
from reldsl.language.syntax.making import MAKERS
from reldsl.language.syntax.nodes import ComponentBlock, Expression, ForLoop, ParsedFile, Statement, Word
from reldsl.language.syntax.tokens import Token


def parse_file(source: Source) -> ParsedFile:
    if foreign := hints.foreign_file(source):
        raise combined([foreign])
    parsed = ParsedFile([], [], set())
    bodies: list[tuple[list[Statement], Token | None, Statement | None]] = [(parsed.statements, None, None)]
    for tokens in statements.split(tokens_of(source.text)):
        if len(parsed.errors) >= limits.ERRORS:
            raise combined(parsed.errors)
        if tokens[0].type == "RBRACE":
            if len(bodies) > 1:
                _, _, opened = bodies.pop()
                if isinstance(opened, ComponentBlock):
                    opened.span = Span(source, opened.span.start, tokens[0].end_pos)
            elif not {"for", "component"} & parsed.broken_names:
                parsed.errors.append(Diagnostic("this `}` closes no loop and no component", _span(source, tokens[0])))
            continue
        body: list[Statement] = []
        statement = None
        try:
            statement = _parse(source, tokens, "statement")
            if isinstance(statement, ForLoop | ComponentBlock):
                body = statement.body
            bodies[-1][0].append(statement)
        except RelError as error:
            parsed.errors += error.diagnostics
            parsed.broken_names |= _declared_by(tokens)
            words = (token for token in tokens if token.isidentifier())
            parsed.unparsed += [Word(_span(source, word), names.canonical(word.value)) for word in words]
        if tokens[-1].type == "LBRACE" and tokens[0] != "layout":
            if len(bodies) > limits.NESTING:
                raise LimitError(f"loops nest deeper than the limit of {limits.NESTING}", _span(source, tokens[0]))
            bodies.append((body, tokens[-1], statement))
    for brace in (brace for _, brace, _ in bodies if brace):
        parsed.errors.append(Diagnostic("this `{` is never closed", _span(source, brace), "end its lines with `}`"))
    return parsed


def parse_expression(source: Source) -> Expression:
    tokens = [token for token in tokens_of(source.text) if token.type != "NEWLINE"]
    if not tokens:
        raise RelError("expected a value, found nothing", Span(source, 0, 0))
    return _parse(source, tokens, "expression")


def _declared_by(tokens: list[Token]) -> set[str]:
    arrows = [position for position, token in enumerate(tokens) if token.type in ("ARROW", "BOTH_WAYS")]
    if arrows:  # a transition declares only its events
        tokens = tokens[tokens.index("as") :] if "as" in tokens else []  # type: ignore[arg-type]
    return {names.canonical(token.value) for token in tokens} | {token.lower() for token in tokens[:1]}


def _parse(source: Source, tokens: list[Token], start: str) -> Any:
    """The node for the grammar's rule `start`."""
    statements.demote_keywords(tokens)
    if len(tokens) > limits.NESTING:
        _check_brackets(source, tokens)
    shape = shape_of(tuple([token.type for token in tokens]), start)
    if isinstance(shape, Misfit):
        raise combined([hints.explain(source, tokens, shape.position, shape.expected)])
    node = _filled(source, tokens, shape, 0)
    _check_commas(source, tokens)
    return node


def _check_brackets(source: Source, tokens: list[Token]) -> None:
    depth = 0
    for token in tokens:
        depth += (token.type in ("LPAR", "LSQB")) - (token.type in ("RPAR", "RSQB"))
        if depth > limits.NESTING:
            raise _too_deep(_span(source, token))


def _too_deep(span: Span) -> RelError:
    return LimitError(f"this nests deeper than the limit of {limits.NESTING}", span, "name its parts with `let`")


def _check_commas(source: Source, tokens: list[Token]) -> None:
    """Refuses a comma that parses, but may be a decimal comma: among rates, or in `[0,1, 0,2]`."""
    pairs = "," in tokens and hints.tight_commas(tokens)
    if not pairs:
        return
    is_transition = any(token.type in ("ARROW", "BOTH_WAYS") for token in tokens)
    tight = {left.end_pos: (left, right) for left, right in pairs}
    groups: list[tuple[bool, list[Token]]] = [(False, [])]  # for each open bracket: is it an array, and its commas
    for previous, token in pairwise(tokens):
        if token.type in ("LPAR", "LSQB"):
            groups.append((token.type == "LSQB" and previous.type != "NAME", []))
        elif token.type == "COMMA":
            groups[-1][1].append(token)
            if is_transition and len(groups) == 1 and token.start_pos in tight:
                raise combined([hints.decimal_comma(source, *tight[token.start_pos])])
        elif token.type in ("RPAR", "RSQB") and len(groups) > 1:
            is_array, commas = groups.pop()
            pattern = [comma.start_pos in tight for comma in commas]
            if is_array and any(pattern) and not all(pattern):
                left, right = tight[commas[pattern.index(True)].start_pos]
                if left.isdigit() and "." not in right:
                    raise combined([hints.decimal_comma(source, left, right)])


def _span(source: Source, token: Token) -> Span:
    return Span(source, token.start_pos, token.end_pos)


def _filled(source: Source, tokens: list[Token], shape: Skeleton, depth: int) -> Any:
    kind, first, last, inner = shape
    span = Span(source, tokens[first].start_pos, tokens[last].end_pos)
    if inner is None:
        return Word(span, _token_text(kind, tokens[first]))
    if depth > 3 * limits.NESTING:
        raise _too_deep(span)
    return MAKERS[kind](span, *[part and _filled(source, tokens, part, depth + 1) for part in inner])


_PLAIN_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "⁻": "-", "⁺": "+", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
)


@lru_cache(maxsize=16_384)
def _token_text(kind: str, written: str) -> str:
    if kind == "NAME":
        return names.canonical(str(written))
    if kind in ("TIMES", "SLASH"):
        return "*" if kind == "TIMES" else "/"
    if kind == "STRING":
        text = re.sub(r'\\(["\\])', r"\1", written[1:-1])
        return re.sub("[\0-\x1f\x7f-\x9f\ufffe\uffff\xa0]", " ", text)
    return written.translate(_PLAIN_SIGNS).replace("_", "")
