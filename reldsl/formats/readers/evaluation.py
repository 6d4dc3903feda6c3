"""Works out an imported expression, whose names and numbers are `free` leaves, in doubles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from reldsl.compiler.floats import vectorized
from reldsl.language.expressions.expr import Expr, fold


def plain_number(leaf: Expr) -> float:
    """NaN unless it is a number as it stands."""
    return float(leaf.name if leaf.op == "free" and leaf.name[0] in ".0123456789" else "nan")


def in_doubles(expression: Expr, known: Mapping[Expr, Any]) -> np.ndarray:
    """`known` has a number or an array for some names. The others are NaN."""

    def visit(part: Expr, args: list[Any]) -> Any:
        if part.op == "free":
            return known.get(part, np.float64(plain_number(part)))
        if part.op == "log10":
            return np.log10(args[0])
        return np.mod(*args) if part.op == "mod" else vectorized.visit(part, args)

    with np.errstate(all="ignore"):
        return np.asarray(fold(expression, visit), dtype=float)
