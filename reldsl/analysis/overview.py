"""What can be said of a model as a whole: its size, its start, and the warnings that its states give rise to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from reldsl.analysis.measures import Solver
from reldsl.analysis.questions import innermost_calls, is_nested, question_of
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.lint import lint, lint_lines
from reldsl.compiler.flat.space import LARGE, StateSpace
from reldsl.errors import Diagnostic, LimitError
from reldsl.language.expressions.expr import ZERO
from reldsl.language.graph import Measure


@dataclass(frozen=True)
class Overview:
    binding: Binding
    states: int | None  # None if they have not been counted
    transitions: int | None
    warnings: list[Diagnostic]
    space: StateSpace | None  # the states that were looked at, which may end at a goal
    modules: int = 1


def overview(
    solver: Solver, measures: Sequence[Measure] = (), counts: bool = True, most_listed: float = LARGE
) -> Overview:
    """Without `counts`, a large model is looked at only as far as the measures need.

    One that can be taken apart has its states listed only up to `most_listed`.
    """
    if most_listed < math.inf and solver.is_taken_apart:
        from reldsl.analysis.backends.modular.census import census

        found = census(solver.by_modules(), counts)
        if found.states is None or found.states > min(most_listed, solver.policy.max_states):
            return Overview(solver.binding, found.states, found.transitions, found.warnings, None, found.modules)
    try:
        space = solver.space if counts else _space_for(solver, measures)
    except LimitError:
        has_likeliest = measures and solver.graph.variables and solver.graph.is_markov
        if most_listed == math.inf or not (has_likeliest or solver.policy.may_simulate):
            raise
        return Overview(solver.binding, None, None, lint_lines(solver.graph, None), None)
    if not space.is_whole:
        return Overview(solver.binding, None, None, lint(space), space)
    return Overview(solver.binding, space.size, space.transition_count, lint(space), space)


def _space_for(solver: Solver, measures: Sequence[Measure]) -> StateSpace:
    expressions = [solver.binding.exact(measure.expression) for measure in measures]
    stops = [question_of(call).stop for call in innermost_calls(*expressions)]
    if not stops or ZERO in stops or any(map(is_nested, expressions)):
        return solver.space
    return solver.space_until(stops[0], measures[0].span)
