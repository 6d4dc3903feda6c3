"""What is ranked: the parts of a model, against a loss in the long run, at one time or over a stretch of time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from reldsl.analysis.importance.together import on_known_states
from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.questions import innermost_calls, timed_question
from reldsl.analysis.summary import built_in
from reldsl.errors import Declined, Diagnostic, LimitError, RelError, warning
from reldsl.language.expressions.calculus import derivative
from reldsl.language.expressions.expr import FLOW, ONE, ZERO, Expr, make, node, replaced, walk
from reldsl.language.graph import Measure, Role
from reldsl.solvers.moments import Moments

if TYPE_CHECKING:
    from reldsl.analysis.simulation.intervals import ConfidenceInterval


@dataclass(frozen=True)
class Conditional:
    own: float  # the probability that the part is down
    if_down: float
    if_up: float
    birnbaum: float
    error: float  # of that


class Subject:
    """Without a `measure`, the loss is being down."""

    def __init__(self, solver: Solver, time: str | None, measure: Measure | None = None) -> None:
        graph = solver.graph
        if graph.up is None and measure is None:
            raise RelError("this model has no down states to rank its parts by", hint="add `up when` or `down when`")
        self.solver, self.modular = solver, solver.by_modules()
        self.dependencies = self.modular.modules.dependencies
        self.measure = measure or built_in(graph, "unavailability" if time is None else f"unavailability({time})")
        self.span, self._calls = self.measure.span, _loss_calls(self.measure, solver)
        call = self._calls[0]
        self.down = call.args[0]
        self.parts = graph.part_classes() | self._switches()  # the condition that each is down
        if not self.parts:
            hint = "write it with `part` lines, or rank its parameters with `reldsl sensitivity`"
            raise RelError("this model has no parts to rank", hint=hint)
        question = timed_question(solver.binding.exact(call), self.span)
        lengths = {each: each.args[1] if each.op == "total" else ONE for each in self._calls}
        self._length = solver.binding.exact(replaced(self.measure.expression, lengths))
        self.moments = None if question.time is None else Moments.exactly([question.time])
        self.is_unavailability = bool(graph.up and self.measure.expression is call and call.op != "total")
        self.is_unavailability &= self.down is make("not", graph.up or ZERO)

        [found] = solver.solve_exactly([self.measure])
        if isinstance(found, Result) and solver.policy.may_simulate and _is_cut_short(found, solver):
            found = warning("the model has too many states to rank its parts exactly")
        self.exact: Result | None = found if isinstance(found, Result) else None
        self.reason: Diagnostic | None = None if isinstance(found, Result) else found

    @property
    def result(self) -> Result:
        assert self.exact
        return self.exact

    def _switches(self) -> dict[str, Expr]:
        """A `bool` variable outside the parts that `down` reads counts as a part, which is down when it has flipped."""
        found = {}
        for part in (part for part in walk(self.down) if part.op == "var"):
            variable = self.solver.graph.variables[part.slot]
            if variable.is_condition and variable.role is Role.DECLARED and not variable.part:
                found[variable.name] = make("not", part) if self.solver.binding.number(variable.first) else part
        return found

    def mean(self, value: Expr) -> Expr:
        """Over the time of the measure."""
        calls = {call: ZERO if value is ZERO else node(call.op, (value, *call.args[1:])) for call in self._calls}
        return make("div", replaced(self.measure.expression, calls), self._length)

    def solve(self, expressions: Sequence[Expr], simulates: bool = False) -> list[Result]:
        """The measure, and then these. Simulated ones all ride on the histories that the measure needs."""
        asked = [self.measure, *(replace(self.measure, expression=each, warnings=()) for each in expressions)]
        if self.exact and not simulates:
            return self.solver.solve(asked)
        found = self.solver.simulate(asked, passengers=len(expressions))
        return [self.exact or replace(found[0], reason=self.reason), *found[1:]]

    def probability(self, condition: Expr) -> Result:
        return self.solver.solve([replace(self.measure, expression=self.mean(condition))])[0]

    def probabilities(self, conditions: Sequence[Expr]) -> list[tuple[float, ConfidenceInterval | None]]:
        """Of each condition, asked together so that one distribution or one set of histories can serve them all."""
        if not self.exact and conditions:
            return [(each.value, each.interval) for each in self.solve(list(map(self.mean, conditions)))[1:]]
        return [self._on_known_states(condition) or self._alone(condition) for condition in conditions]

    def _alone(self, condition: Expr) -> tuple[float, ConfidenceInterval | None]:
        found = self.probability(condition)
        return found.value, found.interval

    def _on_known_states(self, condition: Expr) -> tuple[float, None] | None:
        if self.solver.is_small:
            return None
        with suppress(Declined, LimitError):
            if found := on_known_states(self.modular.modules, self.dependencies.specialised(condition), self.moments):
                return found, None
        return None


def _loss_calls(measure: Measure, solver: Solver) -> list[Expr]:
    """The primitives of one loss that the measure adds up; a window of time has two."""
    expression, exact = measure.expression, solver.binding.exact
    calls = innermost_calls(expression)
    is_one_loss = len({(call.op, call.args[0]) for call in calls}) == 1 and not calls[0].args[0].uses & FLOW
    if is_one_loss and calls[0].op in ("steady", "at", "total"):
        is_linear = all(exact(derivative(expression, call)).is_const for call in calls)
        if is_linear and exact(replaced(expression, dict.fromkeys(calls, ZERO))) is ZERO:
            return calls
    hint = "name `steady(x)`, `at(x, t)` or `total(x, t)` of a loss x of the state, as in `-m 'steady(1 - output)'`"
    raise RelError(f"`{measure.text}` is no loss that parts can share", measure.span, hint)


def _is_cut_short(result: Result, solver: Solver) -> bool:
    """Whether the method missed the tolerance on a large model, as it would again for each part."""
    return len(result.warnings) > len(result.measure.warnings) and not solver.is_small
