"""Puts the parameters' values into expressions. Nothing is rounded until a whole constant is worked out."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from reldsl.language.expressions.arithmetic import COMPARISONS, Number
from reldsl.language.expressions.expr import INEXACT, PARAMETER, Expr, const, fold, param, substitute

if TYPE_CHECKING:
    from reldsl.language.expressions.balls import Balls

_DECISIONS = frozenset({*COMPARISONS, "floor", "ceil"})


class Constants:
    """`exact_of` gives a parameter's value, as `exact` returned it."""

    def __init__(self, exact_of: Callable[[str], Expr]) -> None:
        self._exact_of = exact_of
        self._exact: dict[Expr, Expr] = {}
        self._rounded: dict[Expr, Expr] = {}

    @cached_property
    def balls(self) -> Balls:
        from reldsl.language.expressions.balls import Balls  # a model with rational numbers never loads it

        return Balls()

    def exact(self, expression: Expr) -> Expr:
        """Without parameters. An irrational constant stays a formula, such as `exp(-1/10)`."""
        if not expression.uses & (PARAMETER | INEXACT):
            return expression
        return fold(expression, self._rebuilt, self._leaf, self._exact)

    def _leaf(self, part: Expr) -> Expr | None:
        if part.op == "param":
            return self._exact_of(part.name)
        if part.op == "label":
            return const(part.code)
        return None if part.uses & (PARAMETER | INEXACT) else part

    def _rebuilt(self, part: Expr, args: list[Expr]) -> Expr:
        result = part.remade(args)
        is_decision = result.uses == INEXACT and result.op in _DECISIONS
        return const(self.balls.value(result)) if is_decision else result

    def rounded(self, expression: Expr) -> Expr:
        """As `exact`, with the nearest float for each irrational constant."""

        def nearest(part: Expr) -> Expr | None:
            return const(self.balls.value(part)) if part.uses == INEXACT else None

        return substitute(self.exact(expression), nearest, INEXACT, self._rounded)

    def number(self, expression: Expr) -> Number:
        """The value of an expression of the parameters alone."""
        return self.rounded(expression).number


def number_of(constant: Expr) -> Number:
    """The value of an expression that holds no names."""
    return constant.number if constant.is_const else Constants(param).number(constant)
