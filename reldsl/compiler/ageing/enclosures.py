"""Bounds of functions of the time over many stretches at once, by interval arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from reldsl.compiler.floats import vectorized
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import ELAPSED, Expr, fold

Bounds = tuple[Any, Any]  # the lowest and the highest value on each stretch; NaN where it is undefined
Enclosure = Callable[[Expr], Bounds]


def enclosures(begins: np.ndarray, ends: np.ndarray, others: Mapping[Expr, Bounds] | None = None) -> Enclosure:
    """`others` has the bounds of the leaves besides the time."""
    known: dict[Expr, Bounds] = {ELAPSED: (begins, ends), **(others or {})}
    return np.errstate(all="ignore")(lambda expression: fold(expression, _enclosed, done=known))


def _enclosed(part: Expr, args: list[Bounds]) -> Bounds:
    if part.is_const:
        return (np.float64(as_float(part.number)),) * 2
    (low, high), (other_low, other_high) = args[0], args[-1]
    match part.op:
        case "add" | "mul" | "min" | "max" | "and" | "or":
            return reduce(lambda left, right: _at_corners(part, [left, right]), args)
        case "==" | "!=":
            may_meet, must_meet = (low <= other_high) & (other_low <= high), (low >= other_high) & (other_low >= high)
            return (1.0 * must_meet, 1.0 * may_meet) if part.op == "==" else (1.0 - may_meet, 1.0 - must_meet)
        case "if":
            lows = np.where(high != 0, args[1][0], np.inf), np.where(low != 1, other_low, np.inf)
            highs = np.where(high != 0, args[1][1], -np.inf), np.where(low != 1, other_high, -np.inf)
            return np.fmin(*lows), np.fmax(*highs)
        case "lookup":
            array = part.payload(vectorized.NumberArray)
            is_one, value = reduce(np.logical_and, (a == b for a, b in args)), array.at([a for a, _ in args])
            return np.where(is_one, value, np.nanmin(array.values)), np.where(is_one, value, np.nanmax(array.values))
        case "select":
            may_be = [(low <= k) & (k <= high) for k in range(len(args) - 1)]
            sides = ([np.where(may, own[side], np.nan) for may, own in zip(may_be, args[1:])] for side in (0, 1))
            return reduce(np.fmin, next(sides)), reduce(np.fmax, next(sides))
    least, most = _at_corners(part, args)
    if part.op in ("abs", "pow"):  # these turn at 0
        at_zero = _at_corners(part, [(np.clip(0, low, high),) * 2, *args[1:]])
        return np.fmin(least, at_zero[0]), np.fmax(most, at_zero[1])
    if part.op == "div":
        has_pole = (other_low < 0) & (other_high > 0)
        return np.where(has_pole, -np.inf, least), np.where(has_pole, np.inf, most)
    return least, most


def _at_corners(part: Expr, args: list[Bounds]) -> Bounds:
    corners = product(*(bounds[:1] if bounds[0] is bounds[1] else bounds for bounds in args))
    values = [vectorized.apply(part, list(corner)) for corner in corners]
    return reduce(np.fmin, values), reduce(np.fmax, values)
