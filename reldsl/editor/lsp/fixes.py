"""Hints as edits. One is offered only if the fault is gone once it is made."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from reldsl.editor.lsp.checks import check_text
from reldsl.editor.lsp.sources import edited
from reldsl.errors import Diagnostic, RelError, Source, Span
from reldsl.language.syntax.parser import parse_file

_OFFER = re.compile(
    r"(?:did you mean|write(?: it as)?|, or|` or|when:|start is)(?= `([^`]+)`(?:$|[?,;]| (?:for|or|here|in) ?))"
)
_EXAMPLE = re.compile(r"(?:as in|such as) `([^`]+)`")
_NEW_LINE = re.compile(r"(?:declare it, as in|add a line such as|starts, as in) `([^`]+)`")


@dataclass(frozen=True)
class Fix:
    title: str
    span: Span
    text: str


def fixes_for(source: Source, fault: Diagnostic) -> list[Fix]:
    span = fault.origin
    if span is None or span.source is not source or not fault.hint:
        return []
    found = _candidates(span, fault.hint) if fault.severity == "error" else _with_units(span, fault.message, fault.hint)
    return [fix for fix in found if "..." not in fix.text and _mends(source, fault, fix)]


def _candidates(span: Span, hint: str) -> Iterator[Fix]:
    if line := _NEW_LINE.search(hint):
        source = span.source
        head = re.match(r"(?:(?:model|units|use|#).*\n)*", source.text)
        start = head.end() if head else 0
        yield Fix(f"Add `{line[1]}`", Span(source, start, start), line[1] + "\n")
    elif not hint.startswith("swap"):  # the new arrow alone would turn the step round
        for text in dict.fromkeys(_OFFER.findall(hint) or _EXAMPLE.findall(hint)):
            yield Fix(f"Write `{text}`", span, _set_apart(span, text))


def _with_units(span: Span, message: str, hint: str) -> Iterator[Fix]:
    """Such a warning marks the whole expression. No other warning has a fix, since it marks more than it names."""
    plain = re.match(r"the plain `([^`]+)`", message)
    pattern = rf"(?<![\w.]){re.escape(plain[1])}(?![\w.]| +[^\W\d]|/)" if plain else "(?!)"
    places = list(re.compile(pattern).finditer(span.source.text, span.start, span.end))
    for text in _OFFER.findall(hint) if len(places) == 1 else []:
        yield Fix(f"Write `{text}`", Span(span.source, *places[0].span()), text)


def _set_apart(span: Span, text: str) -> str:
    """A word in place of a sign must not run into its neighbours."""
    before, after = span.source.text[span.start - 1 : span.start], span.source.text[span.end : span.end + 1]
    left, right = (" " if re.fullmatch(r"\w\w", pair) else "" for pair in (before + text[0], text[-1] + after))
    return left + text + right


def _mends(source: Source, fault: Diagnostic, fix: Fix) -> bool:
    changed = edited(source, {source.name: [(fix.span.start, fix.span.end, fix.text)]})
    start, end = fix.span.start, fix.span.start + len(fix.text)
    try:
        if len(parse_file(changed).errors) > len(parse_file(source).errors):
            return False
    except RelError:
        return False
    for found in check_text(changed)[0]:
        span = found.origin
        is_here = span is not None and span.source is changed and span.start <= end and start <= span.end
        if is_here and (found.severity == "error" or found.message == fault.message):
            return False
    return True
