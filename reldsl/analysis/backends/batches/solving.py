"""Which points of a study can be solved together, and by which kind of batch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from reldsl.analysis.backends.batches.batch import MOST_STATES, Batch
from reldsl.analysis.backends.batches.points import have_fixed_conditions
from reldsl.analysis.backends.choice import Choice
from reldsl.analysis.policy import Policy
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import LimitError, RelError
from reldsl.language.expressions.arithmetic import as_decimal, tidy
from reldsl.language.graph import Measure, ModelGraph
from reldsl.solvers.accuracy import Curve

Values = Mapping[str, np.ndarray]  # of each varied name, at each point

_BATCH_NUMBERS = 600_000  # in the array of a batch's rates, which then stays in the cache
_MODULAR_NUMBERS = 500_000  # points times variables


def points_at_once(graph: ModelGraph, measures: Sequence[Measure], policy: Policy) -> int | None:
    """How many suit one batch; None if they go one by one."""
    if graph.is_markov and have_fixed_conditions([measure.expression for measure in measures]):
        with suppress(RelError):  # at fault at the file's own values
            if space := _small_space(Binding.lenient(graph)):
                return max(16, _BATCH_NUMBERS // (space.size + 1) ** 2)
            if Choice(Binding.lenient(graph), policy).is_taken_apart:
                return max(16, min(2_000, _MODULAR_NUMBERS // len(graph.variables)))
    return None


def binding_at(graph: ModelGraph, values: Values, point: int) -> Binding:
    varied = (name for name in values if name in graph.parameters)
    return Binding(graph, changes={name: tidy(as_decimal(values[name][point])) for name in varied})


def solve_points(graph: ModelGraph, values: Values, measures: Sequence[Measure], policy: Policy) -> Curve:
    """A row for each measure and a column for each point, with NaN at those that must be solved one by one."""
    left, expressions = np.arange(len(next(iter(values.values())))), [measure.expression for measure in measures]
    whole = Curve(*np.full((2, len(measures), len(left)), np.nan))

    def keep(points: np.ndarray, found: Curve) -> None:
        whole.values[:, points], whole.errors[:, points] = found.values, found.errors

    while len(left) > 1 and have_fixed_conditions(expressions):
        own = {name: column[left] for name, column in values.items()}
        is_left = np.arange(len(left)) > 0  # the first point gives the structure
        with suppress(RelError):
            if (space := _small_space(binding_at(graph, own, 0))) is None:
                if found := _by_modules(binding_at(graph, own, len(left) // 2), own, measures, policy):
                    keep(left, found)
                break
            batch = Batch(space, own)
            if batch.has_structure.any():
                keep(left[batch.has_structure], batch.solve(expressions, policy.tolerance))
            is_left &= batch.is_sound & ~batch.has_structure
        left = left[is_left]
    return whole


def _small_space(binding: Binding) -> StateSpace | None:
    with suppress(LimitError):
        return compile_space(binding, MOST_STATES) if binding.graph.is_markov else None
    return None


def _by_modules(binding: Binding, values: Values, measures: Sequence[Measure], policy: Policy) -> Curve | None:
    with suppress(RelError):
        if Choice(binding, policy).is_taken_apart:
            from reldsl.analysis.backends.batches.modular_batch import solve_by_modules

            return solve_by_modules(binding, values, measures, policy)
    return None
