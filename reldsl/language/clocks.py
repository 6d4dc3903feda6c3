"""A general delay of a model."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl.errors import Span
from reldsl.language.expressions.expr import ZERO, Expr


@dataclass(frozen=True, eq=False)
class Clock:
    """A general delay: declared with `clock`, or the one of a single line, which has no name."""

    name: str
    family: str
    arguments: tuple[Expr, ...]  # in the order of distributions.ARGUMENTS
    written: tuple[tuple[str, Expr, Span], ...]  # each argument as given, `mean` and `median` too
    span: Span
    shift: Expr = ZERO  # a fixed time before the random one
    unit: str = ""  # that its times were written in

    @property
    def inputs(self) -> tuple[Expr, ...]:
        return (*self.arguments, self.shift)
