"""Bounds of an expression over all the values of its variables, reachable or not, where some conditions hold.

The arithmetic is in floats, as in the model checkers, so a difference that rounds to just below 0 counts as negative.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

from reldsl.compiler.binding import Binding
from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.arithmetic import COMPARISONS, Number, as_float
from reldsl.language.expressions.expr import STATE, ZERO, Expr, fold


class Interval(NamedTuple):
    low: float
    high: float
    is_whole: bool = False

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high


Facts = dict[Expr, Interval]  # what conditions say of the expressions in them

_ANY = Interval(-math.inf, math.inf)  # the only one that may also be undefined
_TRUTH = Interval(0, 1, True)
_OPEN = Interval(1e-30, 1e30)  # a parameter without a value is taken to be positive
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_RISING = ("exp", "expm1", "log", "log1p", "sqrt", "floor", "ceil")
_MOST_CASES = 6  # nested `if`s whose conditions are used
_MOST_TERMS = 8  # of a sum that says something of each


class Intervals:
    """`ranges` has the lowest and the highest value of each variable."""

    def __init__(self, binding: Binding, ranges: Sequence[tuple[int, int]]) -> None:
        self._ranges = [Interval(float(low), float(high), True) for low, high in ranges]
        self._parameters: dict[str, Interval] = {}
        self._plain: Facts = {}
        self._facts: dict[tuple[Expr, ...], Facts] = {}
        for name, parameter in binding.graph.parameters.items():
            self._parameters[name] = self.of(parameter.definition) if parameter.definition else _OPEN

    def of(self, expression: Expr, *conditions: Expr) -> Interval:
        if not expression.uses & STATE:
            conditions = ()
        if conditions not in self._facts:
            facts = self._facts[conditions] = {}
            for condition in conditions:
                self._assume(facts, condition, True, _MOST_CASES)
        return self._under(self._facts[conditions], expression, _MOST_CASES)

    def _under(self, facts: Facts, expression: Expr, cases: int) -> Interval:
        def leaf(part: Expr) -> Interval | None:
            if facts and not part.uses & STATE:
                return self._under({}, part, cases)
            if part.op in COMPARISONS or part.op in ("and", "or", "not", "in"):
                return _TRUTH
            if part.op != "if" or not cases:
                return None
            sides = []
            for holds, side in zip((True, False), part.args[1:]):
                self._assume(known := dict(facts), part.args[0], holds, cases - 1)
                sides.append(self._under(known, side, cases - 1))
            return _meet(_hull(sides), facts.get(part, _ANY))

        def visit(part: Expr, args: list[Interval]) -> Interval:
            return _meet(self._apply(part, args), facts.get(part, _ANY))

        return fold(expression, visit, leaf, None if facts else self._plain)

    def _apply(self, part: Expr, args: list[Interval]) -> Interval:
        match part.op:
            case "const":
                return _point(part.number)
            case "label":
                return _point(part.code)
            case "param":
                return self._parameters[part.name]
            case "free":
                return _OPEN
            case "var":
                return self._ranges[part.slot]
            case "if" | "select":
                return _hull(args[1:])
        return _ANY if _ANY in args else _operated(part.op, args)

    def _assume(self, facts: Facts, condition: Expr, holds: bool, cases: int) -> None:
        if condition.op == "not":
            self._assume(facts, condition.args[0], not holds, cases)
        elif condition.op == ("and" if holds else "or"):
            for part in condition.args:
                self._assume(facts, part, holds, cases)
        elif condition.op in COMPARISONS or condition.op == "var":
            op, (left, right) = (condition.op, condition.args) if condition.args else ("!=", (condition, ZERO))
            x, y = self._under(facts, left, cases), self._under(facts, right, cases)
            if holds or _ANY not in (x, y):  # with an undefined side, a comparison and its opposite both fail
                op = op if holds else _OPPOSITE[op]
                self._restrict(facts, left, _allowed(op, x, y), cases)
                self._restrict(facts, right, _allowed(_MIRRORED.get(op, op), y, x), cases)

    def _restrict(self, facts: Facts, part: Expr, allowed: Interval, cases: int) -> None:
        if not part.uses & STATE:
            return
        low, high, is_whole = facts[part] = _meet(self._under(facts, part, cases), allowed)
        if part.op == "neg":
            self._restrict(facts, part.args[0], Interval(-high, -low), cases)
        elif part.op == "add" and is_whole and len(part.args) <= _MOST_TERMS:
            found = [self._under(facts, term, cases) for term in part.args]
            for k, term in enumerate(part.args):
                rest = _operated("add", found[:k] + found[k + 1 :])
                self._restrict(facts, term, _spanning([low - rest.high, high - rest.low]), cases)


def _point(number: Number) -> Interval:
    value = as_float(number)
    return _spanning([value], value.is_integer())


def _spanning(values: Sequence[float], is_whole: bool = False) -> Interval:
    low, high = min(values), max(values)
    return _ANY if any(map(math.isnan, values)) or (low, high) == _ANY[:2] else Interval(low, high, is_whole)


def _hull(parts: Sequence[Interval]) -> Interval:
    return _spanning([end for part in parts for end in part[:2]], all(part.is_whole for part in parts))


def _meet(found: Interval, allowed: Interval) -> Interval:
    """Conditions that cannot hold are not used."""
    low, high = max(found.low, allowed.low), min(found.high, allowed.high)
    if found.is_whole and math.isfinite(low) and math.isfinite(high):
        low, high = float(math.ceil(low)), float(math.floor(high))
    return Interval(low, high, found.is_whole) if low <= high else found


def _allowed(op: str, x: Interval, y: Interval) -> Interval:
    """For x, given that `x op y`."""
    above, below = math.nextafter(y.low, math.inf), math.nextafter(y.high, -math.inf)
    lows, highs = {"==": y.low, ">=": y.low, ">": above}, {"==": y.high, "<=": y.high, "<": below}
    if y.low == y.high:
        lows["!="], highs["!="] = above if x.low == y.low else x.low, below if x.high == y.high else x.high
    return Interval(lows.get(op, x.low), highs.get(op, x.high))


def _operated(op: str, args: Sequence[Interval]) -> Interval:
    """Each operator is monotone in each argument where it is followed, so the corners give the bounds."""
    x, y = args[0], args[-1]
    if op in ("add", "mul", "min", "max") and len(args) > 2:
        return reduce(lambda left, right: _operated(op, [left, right]), args)
    is_whole = op in ("floor", "ceil") or (
        op in ("add", "mul", "neg", "abs", "min", "max") and x.is_whole and y.is_whole
    )
    corners = product(*(arg[:2] for arg in args))
    values = [as_float(arithmetic.apply(op, [float(end) for end in corner])) for corner in corners]
    if all(arg.low == arg.high for arg in args) or op in ("add", "neg", "min", "max", *_RISING):
        return _spanning(values, is_whole)
    match op:
        case "mul" if not (x.has_zero and math.isinf(y.size)) and not (y.has_zero and math.isinf(x.size)):
            return _spanning(values, is_whole)
        case "div" if not y.has_zero or (y.low == 0 and not x.has_zero):
            return _spanning(values)
        case "abs":
            return _spanning([*values, 0.0] if x.has_zero else values, is_whole)
        case "pow" if x.low >= 0:
            return _spanning(values)
        case "pow" if y.low == y.high > 0 and y.is_whole:
            return _spanning([*values, 0.0] if x.has_zero else values)
        case "binomial" if x.low >= 0 and x.is_whole and y.low == y.high:
            return _spanning(values)
    return _ANY


def largest_size(binding: Binding, expression: Expr) -> float:
    """In any state. Infinite where no bound is found."""
    return Intervals(binding, declared_ranges(binding)).of(expression).size


def declared_ranges(binding: Binding) -> list[tuple[int, int]]:
    return [(int(binding.number(each.low)), int(binding.number(each.high))) for each in binding.graph.variables]
