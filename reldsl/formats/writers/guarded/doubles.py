"""Finds the comparisons and roundings that come out otherwise in a model checker's doubles than in exact arithmetic."""

from __future__ import annotations

import math

import numpy as np

from reldsl.compiler.binding import Binding
from reldsl.compiler.floats import vectorized
from reldsl.compiler.floats.intervals import Interval, Intervals
from reldsl.compiler.floats.rounding import Bounded, of_constant, with_error
from reldsl.language.expressions.arithmetic import COMPARISONS, as_float
from reldsl.language.expressions.expr import (
    FREE,
    INEXACT,
    PARAMETER,
    STATE,
    UNDEFINED,
    Expr,
    const,
    fold,
    free,
    node,
    param,
    parameters_in,
    replaced,
    walk,
)

DECISIONS = frozenset({*COMPARISONS, "floor", "ceil"})
_MOST_CELLS = 2**18
_MOST_TIES = 2_000  # each is worked out in fractions


class Doubles:
    """`intervals` are those of the declared ranges."""

    def __init__(self, binding: Binding, intervals: Intervals) -> None:
        self._binding, self._intervals = binding, intervals
        self._parameters: dict[Expr, np.ndarray] = {}
        for name, parameter in binding.graph.parameters.items():
            if parameter.definition and self._is_known(parameter.definition):
                self._parameters[param(name)] = self._value(self._shape(parameter.definition, {}), {})

    def may_differ(self, decision: Expr) -> bool:
        """Given that the decisions inside it are right. True also where there are too many cases to try."""
        if not self._is_known(decision):
            return False
        inputs: dict[Expr, Interval] = {}
        sides = tuple(self._shape(side, inputs) for side in decision.args)
        if inputs and all(side in inputs or self._is_nearest(side) for side in sides):
            return False
        counts = [found.high - found.low + 1 for found in inputs.values()]
        if math.prod(counts) > _MOST_CELLS:
            return True
        grid = np.meshgrid(*(np.arange(found.low, found.high + 1) for found in inputs.values()))
        columns = {name: column.ravel() for name, column in zip(inputs, grid)}
        return self._differs_on(node(decision.op, sides), columns)

    def exact_form(self, decision: Expr) -> Expr | None:
        """Its value, or the same over whole numbers; without parameters. None if there is no such form."""
        form = self._binding.for_floats(decision)
        return None if any(part.op == "table" or part is UNDEFINED for part in walk(form)) else form

    def _is_known(self, part: Expr) -> bool:
        has_values = all(name in self._binding.values for name in parameters_in(part))
        return has_values and not part.uses & ~(STATE | PARAMETER | INEXACT) and not self._binding.is_symbolic(part)

    def _shape(self, expression: Expr, inputs: dict[Expr, Interval]) -> Expr:
        """With a name for each whole number that depends on the state. Their ranges are added to `inputs`."""

        def leaf(part: Expr) -> Expr | None:
            if part.op == "label" or (part.op in DECISIONS and not part.uses & STATE):
                return self._binding.bind(part)
            if part.uses & STATE and (found := self._intervals.of(part)).is_whole:
                name = free(str(id(part)))  # equal terms are one object, so they share a name
                inputs[name] = found
                return name
            return None

        return fold(expression, Expr.with_args, leaf)

    def _value(self, shape: Expr, columns: dict[Expr, np.ndarray]) -> np.ndarray:
        return vectorized.evaluate(shape, lambda part: columns.get(part, self._parameters.get(part)))

    def _is_nearest(self, side: Expr) -> bool:
        """Whether it is a constant that doubles get as right as they can."""
        return not side.uses & FREE and bool(self._value(side, {}) == as_float(self._binding.number(side)))

    def _differs_on(self, shape: Expr, columns: dict[Expr, np.ndarray]) -> bool:
        # PRISM works out all in doubles; Storm first folds the constants exactly.
        results = [np.atleast_1d(self._value(form, columns)) for form in (shape, self._binding.bind(shape))]
        _, errors = with_error(shape, lambda part: self._with_error(part, columns))
        ties = np.flatnonzero(errors > 0)
        if len(ties) > _MOST_TIES:
            return True
        for cell in ties.tolist():
            case = replaced(shape, {name: const(int(column[cell])) for name, column in columns.items()})
            exact = as_float(self._binding.number(case))
            if math.isfinite(exact) and any(result[cell % len(result)] != exact for result in results):
                return True
        return False

    def _with_error(self, part: Expr, columns: dict[Expr, np.ndarray]) -> Bounded | None:
        if part in columns:
            return columns[part], 0.0
        if part not in self._parameters:
            return None
        value = self._parameters[part]
        nearest, rounding = of_constant(self._binding.number(part))
        return value, rounding + abs(value - nearest)
