"""A nudge to a period makes its modules drift against the others. In the long run, the two sides are then independent.

So where one side shows only through one condition, two averages over a cycle replace one over all pairs of phases.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import product

from reldsl.analysis.measures import Solver
from reldsl.analysis.questions import innermost_calls
from reldsl.compiler.structure.circuit import TRUTHS
from reldsl.compiler.structure.dependencies import Module
from reldsl.language.expressions.arithmetic import as_decimal
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, make, node, parameters_in, replaced, walk
from reldsl.language.graph import Calendar, Measure
from reldsl.solvers.calendar.schedule import phases_between

_DRIFTING = 10**14  # phases at which two periods meet, from which their being in step is below rounding


def with_drift_apart(solver: Solver, measure: Measure, name: str) -> Measure:
    """An equal measure, for a model in which the parameter has been nudged."""
    expression = solver.binding.exact(measure.expression)
    calls = [call for call in innermost_calls(expression) if call.op == "steady" and call.args[0].op in TRUTHS]
    return replace(
        measure, expression=replaced(expression, {call: _Sides(solver, call, name).apart() for call in calls})
    )


class _Sides:
    def __init__(self, solver: Solver, call: Expr, name: str) -> None:
        dependencies = solver.by_modules().modules.dependencies
        self._call, self._binding = call, solver.binding
        self._condition = dependencies.specialised(call.args[0])
        self._partition = dependencies.partition([self._condition])
        self._moved = {
            module
            for module in self._partition.modules
            if name in solver.graph.with_sources(parameters_in(*_periods(module)))
        }

    def _modules(self, *expressions: Expr) -> set[Module]:
        return {self._partition.owner(part) for part in walk(*expressions) if not part.args and part.uses & STATE}

    def _lengths(self, modules: set[Module]) -> set[Fraction]:
        return {as_decimal(self._binding.number(period)) for module in modules for period in _periods(module)}

    def apart(self) -> Expr:
        """The call itself, if no condition holds just the modules that drift."""
        holder = self._condition
        while holder.op in ("and", "or", "not"):
            moved = [part for part in holder.args if self._moved & self._modules(part)]
            if len(moved) != 1:
                break
            holder = moved[0]
        if holder.op in ("and", "or"):
            others = [part for part in holder.args if part not in moved]
            gate, settled = make(holder.op, *moved), [make(holder.op, *others, value) for value in (ONE, ZERO)]
        else:
            gate, settled = holder, [ONE, ZERO]
        given = [replaced(self._condition, {holder: value}) for value in settled]
        inside, outside = self._modules(gate), self._modules(*given)
        pairs = list(product(self._lengths(inside), self._lengths(outside)))
        if inside & outside or not pairs or any(phases_between(*pair) < _DRIFTING for pair in pairs):
            return self._call
        terms = zip((gate, make("not", gate)), given)
        return make("add", *(make("mul", _steady(side), _steady(rest)) for side, rest in terms))


def _periods(module: Module) -> list[Expr]:
    return [line.timing.period for line in module.lines if isinstance(line.timing, Calendar) and line.timing.period]


def _steady(condition: Expr) -> Expr:
    return node("steady", (condition,)) if condition.uses & STATE else condition
