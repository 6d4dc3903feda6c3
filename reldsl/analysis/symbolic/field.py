"""Reduced ratios of polynomials, with a limit on their size and on the time spent."""

from __future__ import annotations

import time
from collections.abc import Iterable
from functools import reduce
from typing import Any

import flint

from reldsl import limits
from reldsl.errors import LimitError, RelError
from reldsl.language.expressions.arithmetic import as_decimal
from reldsl.language.expressions.expr import PRIMITIVES, Expr, fold

_MOST_PRODUCTS = 20_000_000  # of terms, in one multiplication
_MOST_EXPONENT = 1_000
_KEEP = "keep fewer parameters as symbols, as in `--keep lambda,mu`"


def is_rational_step(part: Expr) -> bool:
    """Whether this node is a ratio of polynomials in its arguments."""
    if part.op == "pow":
        exponent = part.args[1].number
        return part.args[1].is_const and isinstance(exponent, int) and abs(exponent) <= _MOST_EXPONENT
    return part.op in ("const", "add", "mul", "neg", "div")


class Field:
    """The ratios of polynomials in which these expressions can be written.

    Its symbols are the `atoms`: parameters, and parts such as `exp(x)` that are not rational. `deadline` is a time of
    `time.monotonic`.
    """

    def __init__(self, expressions: Iterable[Expr], deadline: float, most_terms: int = limits.FORMULA_TERMS) -> None:
        found: dict[Expr, None] = {}
        visited: dict[Expr, bool] = {}

        def stop_at_atom(part: Expr) -> bool | None:
            if is_rational_step(part):
                return None
            found[part] = None
            return True

        for expression in expressions:
            fold(expression, lambda *_: True, stop_at_atom, visited)
        self.atoms = [atom for atom in found if atom.op not in PRIMITIVES]
        self.context = flint.fmpz_mpoly_ctx.get(("x", max(1, len(self.atoms))), "deglex")
        self._deadline, self._most_terms = deadline, most_terms
        self.unit = self.context.constant(1)
        self.zero = Ratio(self, self.context.constant(0), self.unit)
        self.one = Ratio(self, self.unit, self.unit)
        self.known = {atom: Ratio(self, symbol, self.unit) for atom, symbol in zip(self.atoms, self.context.gens())}

    def of(self, expression: Expr) -> Ratio:
        """The expression as a ratio. It may hold only this field's atoms."""
        return fold(expression, self._visit, done=self.known)

    def _visit(self, part: Expr, args: list[Ratio]) -> Ratio:
        match part.op:
            case "const":
                try:
                    value = as_decimal(part.number)
                except (ValueError, OverflowError):
                    raise RelError("the formula holds an infinite or undefined number") from None
                return Ratio(self, self.context.constant(value.numerator), self.context.constant(value.denominator))
            case "add":
                return self.total(args)
            case "neg":
                return -args[0]
            case "div":
                return args[0] / args[1]
            case "pow":
                power = reduce(Ratio.__mul__, [args[0]] * abs(int(part.args[1].number)), self.one)
                return power if part.args[1].number > 0 else self.one / power
        return reduce(Ratio.__mul__, args)

    def total(self, terms: Iterable[Ratio]) -> Ratio:
        return sum(terms, self.zero)

    def times(self, left: Any, right: Any) -> Any:
        """The product of two polynomials. Raises `LimitError` past the deadline or the limit on terms."""
        if time.monotonic() > self._deadline:
            raise LimitError(
                f"the formula was not done within the limit of {limits.FORMULA_SECONDS} seconds", hint=_KEEP
            )
        if len(left) * len(right) <= _MOST_PRODUCTS:
            product = left * right
            if len(product) <= self._most_terms:
                return product
        raise LimitError(f"the formula grows past the limit of {self._most_terms:,} terms", hint=_KEEP)


class Ratio:
    """top/bottom, two FLINT polynomials with integer coefficients. It is false if it is 0."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Any, bottom: Any) -> None:
        """`top` and `bottom` have no common factor."""
        self.field, self.top, self.bottom = field, top, bottom

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.top, self.bottom)

    def __add__(self, other: Ratio) -> Ratio:
        if not self or not other:
            return self or other
        times = self.field.times
        shared = self.bottom.gcd(other.bottom)
        own, theirs = self.bottom / shared, other.bottom / shared
        top = times(self.top, theirs) + times(other.top, own)
        if top.is_zero():
            return self.field.zero
        common = top.gcd(shared)
        return Ratio(self.field, top / common, times(own, other.bottom / common))

    def __mul__(self, other: Ratio) -> Ratio:
        if not self or not other:
            return self.field.zero
        first = self.top.gcd(other.bottom)
        second = other.top.gcd(self.bottom)
        top = self.field.times(self.top / first, other.top / second)
        bottom = self.field.times(self.bottom / second, other.bottom / first)
        return Ratio(self.field, top, bottom)

    def __truediv__(self, other: Ratio) -> Ratio:
        if not other:
            raise ZeroDivisionError
        return self * Ratio(self.field, other.bottom, other.top)

    def lowest_order(self, small: Iterable[Expr]) -> Ratio:
        """The leading term as these atoms go to 0 together."""
        positions = [self.field.atoms.index(atom) for atom in small if atom in self.field.atoms]

        def lowest(polynomial: Any) -> Ratio:
            terms = polynomial.to_dict()
            orders = {powers: sum(powers[k] for k in positions) for powers in terms}
            least = min(orders.values(), default=0)
            kept = self.field.context.from_dict({powers: terms[powers] for powers in terms if orders[powers] == least})
            return Ratio(self.field, kept, self.field.unit)

        return lowest(self.top) / lowest(self.bottom)
