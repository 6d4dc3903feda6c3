"""Expressions over arrays of floats, with a running bound on the error of each value."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from reldsl.compiler.floats.vectorized import apply
from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import Expr, fold

Bounded = tuple[Any, Any]  # values, and their absolute errors

_ULP = 2.3e-16
_SHARP = 1e-9  # the relative error of inputs that can be trusted to give an infinite or undefined result
_NEVER_ROUND = frozenset({*arithmetic.COMPARISONS, *"neg abs min max floor ceil if select and or not".split()})
_EXACT_ON_WHOLE_NUMBERS = frozenset({"add", "mul", "div", "pow", "binomial"})


def of_constant(number: Number) -> Bounded:
    value = arithmetic.as_float(number)
    is_exact = not np.isfinite(value) or (value == number and not isinstance(number, float))
    return np.float64(value), 0.0 if is_exact else _ULP * abs(value)


def with_error(expression: Expr, leaf: Callable[[Expr], Bounded | None]) -> tuple[np.ndarray, np.ndarray]:
    """`leaf` gives the values and errors of a node, or None to have it worked out.

    The error is infinite where rounding may have decided a comparison, or reached a pole.
    """
    with np.errstate(all="ignore"):
        values, errors = np.broadcast_arrays(*fold(expression, _visit, leaf))
    return values.astype(float), errors.astype(float)


def _visit(part: Expr, args: list[Bounded]) -> Bounded:
    if part.is_const:
        return of_constant(part.number)
    if part.op in ("add", "mul"):
        return reduce(lambda left, right: _step(part, [left, right]), args)
    return _step(part, args)


def _step(part: Expr, args: list[Bounded]) -> Bounded:
    values, errors = zip(*args)
    result = apply(part, list(values))
    error = _inherited(part.op, result, values, errors)
    if part.op not in _NEVER_ROUND:
        rounding = _ULP * np.abs(result)
        if part.op in _EXACT_ON_WHOLE_NUMBERS:
            is_whole = reduce(np.logical_and, [value == np.floor(value) for value in (*values, result)])
            rounding = np.where(is_whole & (np.abs(result) < 2**53), 0.0, rounding)
        error = error + rounding
    if np.isfinite(result).all() and not np.isnan(error).any():
        return result, error
    is_blurred = reduce(np.logical_or, [off > _SHARP * np.abs(np.nan_to_num(value)) for value, off in args])
    return result, np.where(np.isfinite(result) & ~np.isnan(error), error, np.where(is_blurred, np.inf, 0.0))


def _inherited(op: str, result: Any, values: tuple[Any, ...], errors: tuple[Any, ...]) -> Any:
    """What the errors of the arguments can do to the result."""
    x, y, dx, dy = values[0], values[-1], errors[0], errors[-1]
    match op:
        case "add" | "neg" | "abs" | "and" | "or" | "not":
            return sum(errors)
        case "mul":
            return np.abs(x) * dy + np.abs(y) * dx + dx * dy
        case "div":
            return _over(dx + np.abs(result) * dy, np.abs(y) - dy)
        case "pow":
            by_exponent = np.where(dy > 0, dy * np.abs(np.log(np.abs(x))), 0.0)
            return np.abs(result) * np.expm1(_over(np.abs(y) * dx, np.abs(x) - dx) + by_exponent)
        case "exp" | "expm1":
            return np.exp(x) * np.expm1(dx)
        case "log" | "log1p":
            return _over(dx, np.abs(x + (op == "log1p")) - dx)
        case "sqrt":
            return np.minimum(np.sqrt(dx), _over(dx, result))
        case "min" | "max":
            return reduce(np.maximum, [np.where(np.abs(v - result) <= e, e, 0.0) for v, e in zip(values, errors)])
        case "if":
            return dx + np.where(x == 0, errors[2], errors[1])
        case "select":
            return dx + sum(np.where(x == k, error, 0.0) for k, error in enumerate(errors[1:]))
        case "floor" | "ceil":
            return np.where((dx > 0) & ~(np.abs(x - np.round(x)) > dx), np.inf, 0.0)
        case _ if op in arithmetic.COMPARISONS:
            return np.where((dx + dy > 0) & (np.abs(x - y) <= dx + dy), np.inf, 0.0)
    return np.where(sum(errors) > 0, np.inf, 0.0)


def _over(error: Any, room: Any) -> Any:
    return np.where(error == 0, 0.0, np.where(room > 0, np.divide(error, room), np.inf))
