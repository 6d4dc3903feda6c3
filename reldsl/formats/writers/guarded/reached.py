"""What only the reachable states can tell of a model, as far as they can be listed."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import reward_of
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.floats.intervals import Intervals
from reldsl.errors import LimitError, RelError, Span
from reldsl.language.expressions.expr import FLOW, STATE, Expr
from reldsl.language.expressions.rewards import split_flows
from reldsl.language.graph import Measure
from reldsl.solvers.steps import Steps

_CHECKED_STATES = 100_000  # a larger model is written without looking for faults in its states
_ASKED_STATES = 1_000_000  # listed only if a reward or a range depends on the answer
_SOLVED_STATES = 5_000  # for a reward's total from each of them


class Reached:
    def __init__(self, binding: Binding, max_states: int) -> None:
        self._binding, self._max_states = binding, max_states
        self._checked = self._listed(_CHECKED_STATES)

    def _listed(self, most: int) -> StateSpace | None:
        try:
            return compile_space(self._binding, min(most, self._max_states))
        except LimitError:
            return None

    @cached_property
    def _space(self) -> StateSpace | None:
        return self._checked or self._listed(_ASKED_STATES)

    def dormant_rules(self) -> set[int]:
        """Those whose rate is 0 in a state where their condition holds, or may be."""
        if self._checked:
            return set(self._checked.dormant[1].tolist())
        weights = (self._binding.bind(rule.weight) for rule in self._binding.graph.rules)
        return {number for number, weight in enumerate(weights) if weight.uses & STATE or not weight.number}

    def range_of(self, slot: int) -> tuple[int, int] | None:
        if not self._space:
            return None
        values = self._space.register(1 + slot)
        return int(values.min()), int(values.max())

    def is_negative(self, measure: Measure) -> bool:
        """False if that is not known."""
        try:
            solver = Solver(
                Binding(self._binding.graph), Policy(1e-3, min(_ASKED_STATES, self._max_states), is_strict=False)
            )
            return solver.solve([measure])[0].value < 0
        except RelError:
            return False

    def has_no_negative_total(self, reward: Expr, stop: Expr, span: Span) -> bool:
        """Until `stop` holds, from any state on the way. False if that is not known."""
        space = self._space
        if not space or self._binding.symbols:
            return False
        steps = space.steps.until(space.holds(stop, span))
        if not 0 < steps.size <= _SOLVED_STATES:
            return False
        leaving = sparse.diags_array(steps.out_of_each(steps.source != steps.target))
        try:
            totals = splu(sparse.csc_array(leaving - steps.rates())).solve(_earned(space, steps, reward, span))
        except RuntimeError:  # singular: the goal may be missed
            return False
        return bool(np.all(totals >= 0))

    def is_never_negative(self, reward: Expr, stop: Expr, intervals: Intervals, span: Span) -> bool:
        """In the states that are reached before `stop` holds; False if that is not known.

        Raises the error of a reward that has no finite value in one of them.
        """
        space, binding = self._space, self._binding
        if not space or binding.is_symbolic(stop):
            return False
        steps = space.steps.until(space.holds(stop, span))
        weights = [rule.weight for rule in binding.graph.rules] if reward.uses & FLOW else []
        if not binding.is_symbolic(reward, *weights):
            return bool(np.all(_earned(space, steps, reward, span) >= 0))

        def for_any_values(part: Expr) -> bool:
            if intervals.of(part).low >= 0:
                return True
            if binding.is_symbolic(part):
                return part.op in ("add", "mul", "div") and all(map(for_any_values, part.args))
            return bool(np.all(space.evaluate(part)[steps.states] >= 0))

        return all(map(for_any_values, (split_flows(reward) or {}).values()))


def _earned(space: StateSpace, steps: Steps, reward: Expr, span: Span) -> np.ndarray:
    """Per unit of time in each state, with the flows."""
    found = reward_of(space, steps, reward, span)
    return found.per_time + (0 if found.per_step is None else steps.out_of_each(found.per_step != 0, found.per_step))
