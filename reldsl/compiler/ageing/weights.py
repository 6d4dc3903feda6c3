"""The weights of listed steps, where they change with time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from reldsl.compiler.ageing.courses import Courses
from reldsl.compiler.ageing.separation import Separator
from reldsl.compiler.flat.faults import fault_in_time
from reldsl.compiler.flat.paths import Step
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import RelError, Span, combined
from reldsl.language.expressions.expr import ONE, TIME, ZERO, Expr, minus
from reldsl.solvers.ageing.changes import WeightsInTime
from reldsl.solvers.steps import Steps


def changes_of(space: StateSpace, steps: Steps) -> WeightsInTime:
    """The first function of the course is 1."""
    separated, courses = Separator(space.binding), dict[Expr, Span | None]({ONE: None})
    rules, sources = space.rule[steps.kept], space.source[steps.kept]
    copies = space.multiplicities[steps.kept]

    def entries(part: Callable[[Step], Expr]) -> list[tuple[np.ndarray, np.ndarray, Expr]]:
        found = []
        for expression, chosen in space.by_expression(part, rules):
            span = space.rules[rules[chosen[0]]].line.timing_span
            for course, factor in separated(expression, span).items():
                courses.setdefault(course, span)
                found.append((space.evaluate(factor, sources[chosen]), chosen, course))
        return found

    def matrix(parts: list[tuple[np.ndarray, np.ndarray, Expr]]) -> sparse.csr_array:
        column = {course: k for k, course in enumerate(courses)}
        filled = [(values, chosen, np.full(len(chosen), column[course])) for values, chosen, course in parts]
        values, *where = map(np.concatenate, zip((np.zeros(0), *np.zeros((2, 0), dtype=int)), *filled))
        found = sparse.csr_array((values, tuple(where)), (len(rules), len(courses)))
        found.eliminate_zeros()
        return found

    def fault(step: int, time: float, weight: float, excess: float) -> RelError:
        rule, state = space.rules[rules[step]], space.name(sources[step])
        return combined([fault_in_time(rule, state, time, weight, excess)])

    weights = [(values * copies[chosen], chosen, course) for values, chosen, course in entries(lambda r: r.weight)]
    excess = entries(lambda r: minus(r.total_probability, ONE) if r.total_probability.uses & TIME else ZERO)
    return WeightsInTime(Courses(space.binding, courses), matrix(weights), matrix(excess), fault)
