"""Which parameters move together, in which directions, and how far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import count

import numpy as np

from reldsl.analysis.simulation.inquiry import Inquiry
from reldsl.analysis.studies.smoothness import may_bend
from reldsl.compiler.binding import PROBABILITY_SLACK, Binding
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.errors import RelError
from reldsl.language.expressions.arithmetic import Number, as_decimal
from reldsl.language.expressions.expr import ONE, TIME, Expr, const, param, parameters_in, replaced
from reldsl.language.graph import Measure, ModelGraph

_MOST_ALONE = 6
_ROOM = 3  # steps that must fit between a value and the end of its range
_HALVINGS = 24


def signs(columns: int) -> np.ndarray:
    """Orthogonal columns of 1 and -1, with few more rows than that: Paley's Hadamard matrix."""
    if columns <= 2:
        return np.array([[1, 1], [1, -1]])[:columns, :columns]
    prime = next(n for n in count(columns - 1) if n % 4 == 3 and all(n % k for k in range(2, math.isqrt(n) + 1)))
    numbers = np.arange(prime)
    matrix = np.ones((prime + 1, prime + 1), int)
    matrix[1:, 1:] = np.where(np.isin((numbers[:, None] - numbers) % prime, numbers**2 % prime), -1, 1)
    return matrix[:, -columns:]


def groups(graph: ModelGraph, measure: Measure, names: Sequence[str]) -> list[tuple[list[str], bool]]:
    """Each with whether the measure is smooth in it. A corner or a jump must not spoil the slopes of the others."""
    times = [part for line in graph.calendar_lines for part in vars(line.timing).values() if part]
    times += [part for clock in graph.clocks if clock.is_fixed for part in clock.inputs]
    abrupt = may_bend(graph, measure) | graph.with_sources(parameters_in(*times))
    if any(clock.is_fixed for clock in graph.clocks) or graph.calendar_lines:
        abrupt |= graph.with_sources(parameters_in(measure.expression))
    smooth, others = [n for n in names if n not in abrupt], [n for n in names if n in abrupt]
    apart = [[name] for name in others] if len(others) <= _MOST_ALONE else [others]
    return [(smooth, True)] * bool(smooth) + [(group, False) for group in apart]


def moved(binding: Binding, steps: Mapping[str, float]) -> Binding:
    """By these steps in their logarithms. A derived parameter follows its inputs, and then takes its own step."""
    changes: dict[str, Number] = {}
    for name, parameter in binding.graph.parameters.items():
        value, inputs = binding.values.get(name), parameters_in(parameter.definition or ONE)
        known = {param(each): const(changes[each]) for each in inputs if each in changes}
        if value is not None and parameter.definition and known:
            value = changes[name] = binding.number(replaced(parameter.definition, known))
        if value is not None and name in steps:
            changes[name] = as_decimal(value) * Fraction(round(math.exp(steps[name]) * 10**14), 10**14)
    return Binding(binding.graph, changes=changes)


class Ranges:
    """Where the model stays valid, and keeps its lines."""

    def __init__(self, binding: Binding, measure: Measure) -> None:
        self._binding, self._measure, rules = binding, measure, binding.graph.flat.rules
        bounds = {rule.rate: (0.0, math.inf) for rule in rules if rule.rate}
        bounds |= {rule.probability: (0.0, 1.0) for rule in rules}
        bounds |= {rule.total_probability: (1 - PROBABILITY_SLACK, 1 + PROBABILITY_SLACK) for rule in rules}
        self._bounds = {part: ends for part, ends in bounds.items() if not part.uses & TIME}
        holding = self._within(binding, list(self._bounds))
        self._sources = {part: binding.graph.with_sources(parameters_in(part)) for part in holding}

    def step(self, name: str, widest: float) -> float:
        """0 if it cannot move both ways."""
        steps = (widest / 2**k for k in range(_HALVINGS if self._binding.values[name] else 0))
        return next((step for step in steps if all(self._allows(name, s * _ROOM * step) for s in (1, -1))), 0.0)

    def _allows(self, name: str, step: float) -> bool:
        parts = [part for part, sources in self._sources.items() if name in sources]
        try:
            other = moved(self._binding, {name: step})
            other.check()
            Inquiry(other, [self._measure])
            is_alike = all(other.number(test) == self._binding.number(test) for test in other.graph.decisions)
            return is_alike and self._within(other, parts) == parts
        except RelError:
            return False

    def _within(self, binding: Binding, parts: list[Expr]) -> list[Expr]:
        intervals = Intervals(binding, declared_ranges(binding))
        found = {part: intervals.of(binding.bind(part)) for part in parts}
        return [p for p in parts if self._bounds[p][0] <= found[p][0] and found[p][1] <= self._bounds[p][1]]
