"""Errors and warnings, and the places in a text that they point to."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

_EXCERPT_WIDTH = 160


@dataclass(frozen=True, eq=False)
class Source:
    """A text and its name: a file, or an argument such as a measure."""

    name: str
    text: str
    is_argument: bool = False
    is_built_in: bool = False
    used: dict[str, Source] = field(default_factory=dict)  # by the path in each `use`; so a model travels as one bundle

    def bundle(self) -> list[Source]:
        """This source, and each that it uses, however indirectly."""
        found = [self]
        for source in found:
            found += [other for other in dict.fromkeys(source.used.values()) if other not in found]
        return found

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.text.split("\n"))]


@dataclass(frozen=True, slots=True)
class Placement:
    """A part, and the line that declares it."""

    path: str
    span: Span


@dataclass(slots=True, unsafe_hash=True)
class Span:
    source: Source
    start: int
    end: int
    part: Placement | None = field(default=None, compare=False)  # where the text is that of a component

    def placed(self, part: Placement | None) -> Span:
        return Span(self.source, self.start, self.end, part)

    def holds(self, other: Span) -> bool:
        return other.source is self.source and self.start <= other.start and other.end <= self.end

    @property
    def line(self) -> int:
        return bisect_right(self.source.line_starts, self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.line_starts[self.line - 1] + 1

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())

    def excerpt(self) -> list[str]:
        """The line of the source, and the span underlined below it."""
        begin, stop = self.source.line_starts[self.line - 1 : self.line + 1]
        begin = max(begin, self.start - _EXCERPT_WIDTH // 2)
        line = self.source.text[begin : min(stop - 1, begin + _EXCERPT_WIDTH)]
        line = "".join(char if char.isprintable() else " " for char in line)
        before, marked = line[: self.start - begin], line[self.start - begin : self.end - begin]
        gutter = str(self.line)
        underline = " " * display_width(before) + "^" * max(1, display_width(marked))
        return [f"  {gutter} | {line}", f"  {' ' * len(gutter)} | {underline}"]


def display_width(text: str) -> int:
    """The columns that a text takes in a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


@dataclass(frozen=True, slots=True)
class Edit:
    """What a hint proposes, for an editor to carry out: `text` in place of the span."""

    title: str
    span: Span
    text: str


def rewrites(span: Span, *texts: str | None) -> tuple[Edit, ...]:
    """An edit for each text that could stand in the span's place."""
    return tuple(Edit(f"Write `{text}`", span, _set_apart(span, text)) for text in dict.fromkeys(texts) if text)


def _set_apart(span: Span, text: str) -> str:
    """A word in place of a sign must not run into its neighbours."""
    before, after = span.source.text[span.start - 1 : span.start], span.source.text[span.end : span.end + 1]
    left, right = (" " if re.fullmatch(r"\w\w", pair) else "" for pair in (before + text[0], text[-1] + after))
    return left + text + right


@dataclass(frozen=True)
class Diagnostic:
    """A fault inside a component points at the line that declares the part; `within` then leads to the fault."""

    message: str
    span: Span | None = None
    hint: str | None = None
    severity: str = "error"
    within: tuple[Span, ...] = ()
    is_mild: bool = False  # worth a line from a command, but not a Python warning
    edits: tuple[Edit, ...] = field(default=(), compare=False, kw_only=True)  # each would mend it alone

    def __post_init__(self) -> None:
        span, within = self.span, self.within
        if span and span.part and not within:
            object.__setattr__(self, "message", f"in `{span.part.path}`: {self.message}")
        while span and span.part:
            span, within = span.part.span, (span.placed(None), *within)
        object.__setattr__(self, "span", span)
        object.__setattr__(self, "within", within)

    @property
    def origin(self) -> Span | None:
        """The innermost place that the user wrote."""
        return next((span for span in reversed(self.within) if not span.source.is_built_in), self.span)

    @property
    def file(self) -> str | None:
        return self.span.source.name if self.span else None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.span else ""
        lines = [f"{place}{self.severity}: {self.message}", *(self.span.excerpt() if self.span else [])]
        for span in self.within:
            lines += [f"  in the component, at {span.source.name}:{span.line}:", *span.excerpt()]
        return "\n".join([*lines, f"  help: {self.hint}"] if self.hint else lines)


def warning(message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic(message, span, hint, "warning")


class RelError(Exception):
    """A fault in a model, or a computation on it that cannot be done.

    `diagnostics` holds every fault found; `file`, `line`, `column`, `message` and `hint` are those of the first.
    """

    def __init__(
        self, message: str, span: Span | None = None, hint: str | None = None, *, edits: tuple[Edit, ...] = ()
    ) -> None:
        first = Diagnostic(message, span, hint, edits=edits)
        super().__init__(first.message)
        self.diagnostics: tuple[Diagnostic, ...] = (first,)
        self.message, self.hint = first.message, hint
        self.file, self.line, self.column = first.file, first.line, first.column

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message,), self.__dict__


class UsageError(RelError):
    """The request is at fault, not the model."""


class LimitError(RelError):
    """The input is past one of the `limits`, and work on it stops at once."""


class Declined(RelError):
    """No exact method of this kind answers the question."""


class Inapplicable(Declined):
    """A reduction does not fit the model's structure, so solving more of it together may still answer."""


class AccuracyError(Declined):
    """A method could not reach its accuracy."""


class RareTrap(AccuracyError):
    """A state that is left never or slowly may decide the value, and a simulation is likely to miss it too."""


class RelWarning(UserWarning):
    """A result that is less accurate than was asked for, or a part of a study that failed."""


def combined(diagnostics: Iterable[Diagnostic], kind: type[RelError] = RelError) -> RelError:
    """One error for all these diagnostics, in the order of the source."""
    ordered = sorted(dict.fromkeys(diagnostics), key=lambda found: found.span.start if found.span else 0)
    error = kind(ordered[0].message, ordered[0].span, ordered[0].hint)
    error.diagnostics = tuple(ordered)
    return error


def outermost(span: Span) -> Span:
    """The span itself; or, for the text of a component, the declaration of the part in the model."""
    while span.part:
        span = span.part.span
    return span
