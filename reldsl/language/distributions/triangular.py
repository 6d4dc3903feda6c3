"""The triangular distribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, pairwise

from reldsl.language.distributions.base import TWO
from reldsl.language.distributions.bounded import Bounded, Fixed, Uniform
from reldsl.language.distributions.lazy import np
from reldsl.language.distributions.notation import Notation, call, number
from reldsl.language.expressions.arithmetic import Number, show
from reldsl.language.expressions.expr import ZERO, Expr, const, make, minus
from reldsl.language.units import DURATION


class Triangular(Bounded):
    """The density rises from `low` to `mode`, and falls to `high`. Either side may have no width."""

    family = "triangular"
    dimensions = {"low": DURATION, "mode": DURATION, "high": DURATION}
    may_be_zero = ("low", "mode")

    @classmethod
    def joint_fault(cls, values: Sequence[Number]) -> tuple[str, str | None] | None:
        low, mode, high = values
        if low < high and not low <= mode <= high:
            message = f"the mode of `triangular`, {show(mode)}, must lie between its ends, {show(low)} and {show(high)}"
            return message, "write `triangular(low, mode, high)`"
        return super().joint_fault(values)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        products = [make("mul", *factors) for factors in combinations_with_replacement(arguments, order)]
        return make("div", make("add", *products), const(math.comb(order + 2, 2)))

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr:
        """By parts: the density gains its height evenly over one side, and loses it evenly over the other."""
        low, mode, high = arguments

        def over(begin: Expr, end: Expr) -> Expr:
            return Fixed.transform([end], k, x) if _is_same(begin, end) else Uniform.transform([begin, end], k, x)

        height = make("div", TWO, minus(high, low))
        changes = make("mul", height, minus(over(low, mode), over(mode, high)))
        lower = make("mul", const(k), cls.transform(arguments, k - 1, x)) if k else ZERO
        return make("div", make("add", changes, lower), x)

    @classmethod
    def assumed_apart(cls, arguments: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        return [(begin, end) for begin, end in pairwise(arguments) if not _is_same(begin, end)]

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        low, mode, high = arguments
        # A side of no width is never reached, and only must not divide by 0.
        rise, fall = (number(1) if _is_same(a.expr, b.expr) else b - a for a, b in pairwise(arguments))
        is_rising = call("<", t, mode)
        since, left = call("max", 0, call("min", t, mode) - low), call("max", 0, high - t)
        density = 2 * call("if", is_rising, since / rise, left / fall) / (high - low)
        return density, call("if", is_rising, high - low - since**2 / rise, left**2 / fall) / (high - low)

    def density(self, t: np.ndarray) -> np.ndarray:
        low, mode, high = self.values
        rising, falling = (t - low) / (mode - low or 1), (high - t) / (high - mode or 1)
        return 2 * np.maximum(np.where(t < mode, rising, falling), 0) / (high - low)

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, mode, high = self.values
        rise, fall = mode - low, high - mode
        early, late = np.clip(t, low, mode), np.clip(t, mode, high)
        risen, unfallen = (early - low) / (rise or 1), (high - late) / (fall or 1)  # as shares of the height
        below = (early - low) * risen + (late - mode) * (1 + unfallen)
        above = (mode - early) * (1 + risen) + (high - late) * unfallen
        return below / (high - low), above / (high - low)


def _is_same(one: Expr, other: Expr) -> bool:
    return one is other or (one.is_const and other.is_const and one.number == other.number)
