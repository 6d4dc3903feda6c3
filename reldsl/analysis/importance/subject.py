"""What is ranked: the parts of a model, against its being down in the long run or at one time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from reldsl.analysis.importance.together import on_known_states
from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.questions import timed_question
from reldsl.analysis.summary import built_in
from reldsl.errors import Declined, LimitError, RelError
from reldsl.language.expressions.expr import Expr, make, node, walk
from reldsl.language.graph import Role
from reldsl.solvers.moments import Moments


@dataclass(frozen=True)
class Conditional:
    own: float  # the probability that the part is down
    if_down: float
    if_up: float
    birnbaum: float
    error: float  # of that


class Subject:
    def __init__(self, solver: Solver, time: str | None) -> None:
        graph = solver.graph
        if graph.up is None:
            raise RelError("this model has no down states to rank its parts by", hint="add `up when` or `down when`")
        self.solver, self.modular = solver, solver.by_modules()
        self.dependencies = self.modular.modules.dependencies
        self.down = make("not", graph.up)
        self.parts = graph.part_classes() | self._switches()  # the condition that each is down
        if not self.parts:
            hint = "write it with `part` lines, or rank its parameters with `reldsl sensitivity`"
            raise RelError("this model has no parts to rank", hint=hint)
        [self.result] = solver.solve([built_in(graph, "unavailability" if time is None else f"unavailability({time})")])
        self.span = self.result.measure.span
        moment = timed_question(solver.binding.exact(self.result.measure.expression), self.span).time
        self.moments = None if moment is None else Moments.exactly([moment])

    def _switches(self) -> dict[str, Expr]:
        """A `bool` variable outside the parts that `down` reads counts as a part, which is down when it has flipped."""
        found = {}
        for part in (part for part in walk(self.down) if part.op == "var"):
            variable = self.solver.graph.variables[part.slot]
            if variable.is_condition and variable.role is Role.DECLARED and not variable.part:
                found[variable.name] = make("not", part) if self.solver.binding.number(variable.first) else part
        return found

    def probability(self, condition: Expr) -> Result:
        call = self.result.measure.expression
        asked = replace(self.result.measure, expression=node(call.op, (condition, *call.args[1:])))
        return self.solver.solve([asked])[0]

    def probabilities(self, conditions: Sequence[Expr]) -> list[float]:
        """Of each condition, asked together so that one distribution can serve them all."""
        return [self._on_known_states(condition) or self.probability(condition).value for condition in conditions]

    def _on_known_states(self, condition: Expr) -> float | None:
        if self.solver.is_small:
            return None
        with suppress(Declined, LimitError):
            return on_known_states(self.modular.modules, self.dependencies.specialised(condition), self.moments)
        return None
