"""From the readings of the engine's meters to the gauges of each history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reldsl.analysis.simulation.engine.meters import EARNED, RATE
from reldsl.compiler.floats import vectorized
from reldsl.language.expressions.expr import Expr, fold, node

Rows = list[tuple[str, list[int], Any]]  # the nodes of an expression, each with the rows of its arguments


_BITS = 40


@dataclass(frozen=True)
class Reader:
    """Gives the gauges from the readings of histories. It holds no expression, so it can go to any worker."""

    count: int
    starts: list[int]  # of each meter's marks, and their end
    terms: Sequence[tuple[int, float, int, int | None]]  # gauge, scale, and the marks of the end and the begin
    outcomes: Mapping[int, Rows]

    @np.errstate(invalid="ignore")
    def __call__(self, readings: np.ndarray) -> np.ndarray:
        """A row for each gauge, and a column for each history."""
        totals, values = readings[:, :, EARNED].T.copy(), np.zeros((self.count, len(readings)))
        for first, end in zip(self.starts, self.starts[1:]):
            np.cumsum(totals[first:end], axis=0, out=totals[first:end])
        for gauge, scale, end, begin in self.terms:
            found = readings[:, end, RATE] if begin is None else totals[end] - (totals[begin] if begin >= 0 else 0)
            values[gauge] += scale * found
        mantissa, exponent = np.frexp(values)  # runs that differ by rounding alone count as equal
        values = np.ldexp(np.rint(mantissa * 2**_BITS), exponent - _BITS)

        def column(part: Expr) -> np.ndarray | None:
            return values[int(part.name)] if part.op == "free" else None

        for gauge, rows in self.outcomes.items():
            values[gauge] = vectorized.evaluate(_rebuilt(rows), column)
        return values


def flattened(expression: Expr) -> Rows:
    rows: Rows = []

    def visit(part: Expr, args: list[int]) -> int:
        rows.append((part.op, args, part.value))
        return len(rows) - 1

    fold(expression, visit)
    return rows


def _rebuilt(rows: Rows) -> Expr:
    nodes: list[Expr] = []
    for op, args, value in rows:
        nodes.append(node(op, tuple(nodes[k] for k in args), value))
    return nodes[-1]
