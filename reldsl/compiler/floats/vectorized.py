"""Expressions over numpy arrays: of states, of parameter values, or of both."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from reldsl.compiler.rules.machine import binomial
from reldsl.language.distributions import DISTRIBUTIONS
from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.expr import Expr, fold


@dataclass(frozen=True, eq=False)
class ExactValues:
    """The value of a `table` node, whose one argument is a position in it."""

    values: np.ndarray


@dataclass(frozen=True, eq=False)
class NumberArray:
    """The value of a `lookup` node, whose arguments are its indices."""

    values: np.ndarray  # NaN where it has no element
    first: tuple[int, ...]  # the indices of values[0, ...]

    def at(self, indices: list[Any]) -> np.ndarray:
        places = np.broadcast_arrays(*(index - first for index, first in zip(indices, self.first)))
        is_in = np.all([(k >= 0) & (k < size) & (k == np.floor(k)) for k, size in zip(places, self.values.shape)], 0)
        return np.where(is_in, self.values[tuple(np.where(is_in, k, 0).astype(int) for k in places)], np.nan)


def evaluate(expression: Expr, leaf: Callable[[Expr], Any]) -> np.ndarray:
    """Floats, with 1, 0 and NaN for a condition. `leaf` gives the array for a node, or None to have it worked out."""
    with np.errstate(all="ignore"):
        return np.asarray(fold(expression, visit, leaf), dtype=float)


def visit(part: Expr, args: list[Any]) -> Any:
    return np.float64(arithmetic.as_float(part.number)) if part.is_const else apply(part, args)


def _one_by_one(op: str) -> Callable[..., Any]:
    return np.vectorize(lambda *values: arithmetic.as_float(arithmetic.apply(op, values)), otypes=[float])


_CHAINED: dict[str, Callable[[Any, Any], Any]] = {
    "add": np.add,
    "mul": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "and": lambda x, y: np.where((x == 0) | (y == 0), 0.0, x * y),
    "or": lambda x, y: np.where((x == 1) | (y == 1), 1.0, x + y),
}
_DIRECT: dict[str, Callable[..., Any]] = {
    **{"neg": np.negative, "div": np.divide, "pow": np.power, "exp": np.exp, "log": np.log, "sqrt": np.sqrt},
    **{"expm1": np.expm1, "log1p": np.log1p, "abs": np.abs, "floor": np.floor, "ceil": np.ceil, "not": lambda x: 1 - x},
    "if": lambda test, then, otherwise: np.where(test == 0, otherwise, np.where(test == 1, then, np.nan)),
    "binomial": np.vectorize(binomial, otypes=[float]),
}


def apply(part: Expr, args: list[Any]) -> Any:
    """The operator of this node, on arrays."""
    op = part.op
    if op == "table":
        return np.where(np.isnan(args[0]), np.nan, part.payload(ExactValues).values[np.nan_to_num(args[0]).astype(int)])
    if op == "lookup":
        return part.payload(NumberArray).at(args)
    if op == "hazard":
        time, shift, *arguments = args
        return DISTRIBUTIONS[part.family](tuple(arguments)).hazard(np.asarray(time - shift))
    if op in _CHAINED:
        return reduce(_CHAINED[op], args)
    if op in arithmetic.COMPARISONS:
        return np.where(np.isnan(args[0]) | np.isnan(args[1]), np.nan, arithmetic.COMPARISONS[op](*args))
    if op == "select":
        position, *choices = np.broadcast_arrays(*args)
        return np.select([position == k for k in range(len(choices))], choices, np.nan)
    return (_DIRECT.get(op) or _one_by_one(op))(*args)
