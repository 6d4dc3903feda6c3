"""The joint distribution in time of a few terms of the state, such as the capacity of the generators that work."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reldsl.analysis.backends.modular.module_solver import Modules
from reldsl.analysis.backends.modular.network import Network
from reldsl.analysis.backends.modular.timeline import Timeline
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.compiler.structure.circuit import circuit_of
from reldsl.errors import Inapplicable, Span
from reldsl.language.expressions.expr import STATE, Expr, const, node
from reldsl.solvers.moments import Moments

MOST_OUTCOMES = 50_000


class TermDistribution:
    """The `table` has a row for each outcome, and a column for each term."""

    def __init__(self, modules: Modules, terms: Sequence[Expr], span: Span) -> None:
        dependencies = modules.dependencies
        self._binding, self._terms = dependencies.binding, [dependencies.specialised(term) for term in terms]
        if not all(term.uses & STATE for term in self._terms):
            raise Inapplicable("a term of the measure never changes")
        owner = dependencies.partition(self._terms).owner
        floats = [self._binding.for_floats(term) for term in self._terms]
        alone = [Network(circuit_of(term, owner), modules, span) for term in floats]
        if len(alone) == 1:
            self.network, self.table = alone[0], alone[0].values[:, None]
        else:
            digits = _Digits([np.unique(network.values) for network in alone])
            self.network = Network(circuit_of(digits.number(floats), owner), modules, span)
            self.table = digits.table(self.network.values)
        self.is_whole = not any(each.chain.space.lost.any() for own in (*alone, self.network) for each in own.readings)
        if len(self.table) > MOST_OUTCOMES or not (self.is_whole or len(alone) == 1):
            raise Inapplicable("the terms of the measure take too many values")
        self.timeline = Timeline(((each.chain, n) for each, n in self.network.readings.items()), modules.tolerance)

    def shares(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """And their errors; both (outcomes, moments)."""
        return self.network.distribution(moments)

    def ranges(self) -> list[tuple[float, float]]:
        """Of each term, also in the states that are not listed."""
        intervals = Intervals(self._binding, declared_ranges(self._binding))
        return [(intervals.of(term).low, intervals.of(term).high) for term in self._terms]


class _Digits:
    """Several terms as the digits of one number, since a network has one output. Each has these sorted values."""

    def __init__(self, values: list[np.ndarray]) -> None:
        self._values = values
        self._units = [float(np.diff(own).min(initial=1)) / 4 for own in values]  # so that rounding joins no two
        self._bases = [int(np.ptp(own) / unit) + 3 for own, unit in zip(values, self._units)]
        self._places = np.cumprod([1.0, *self._bases])
        if self._places[-1] > 2**52:
            raise Inapplicable("the terms of the measure take too many values")

    def number(self, terms: list[Expr]) -> Expr:
        digits = (
            node("floor", (node("div", (node("add", (term, const(-float(own[0])))), const(unit))),))
            for term, own, unit in zip(terms, self._values, self._units)
        )
        return node("add", tuple(node("mul", (const(int(p)), digit)) for p, digit in zip(self._places, digits)))

    def table(self, numbers: np.ndarray) -> np.ndarray:
        columns = []
        for own, unit, base, place in zip(self._values, self._units, self._bases, self._places):
            columns.append(own[np.searchsorted((own - own[0]) / unit, numbers // place % base - 1)])
        return np.column_stack(columns)
