"""The states from which a goal can no longer be reached. They are looked for only once a history has gone on and on."""

from __future__ import annotations

import math

import numpy as np

from reldsl.analysis.questions import Question, reward_of
from reldsl.analysis.simulation.engine import draws
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import LimitError, Span
from reldsl.language.expressions.expr import TIME
from reldsl.language.graph import Role
from reldsl.solvers.reachability import closed_classes
from reldsl.solvers.steps import STOPPED

_MOST_STATES = 100_000


def traps_of(binding: Binding, question: Question, span: Span) -> dict[int, float]:
    """By the key of each state, what is still to earn there. Empty if the states are too many to list."""
    if question.reward.uses & TIME or binding.possible_states > _MOST_STATES**2:
        return {}
    try:
        space = compile_space(binding, _MOST_STATES)
    except LimitError:
        return {}
    steps = space.steps.until(space.holds(question.stop, span))
    if not steps.size:
        return {}
    reward, keys = reward_of(space, steps, question.reward, span), _keys(space)[steps.states]
    per_step = np.zeros(len(steps.source)) if reward.per_step is None else reward.per_step
    earning = reward.per_time + steps.out_of_each(per_step != 0, per_step)
    traps, is_free = dict[int, float](), np.ones(steps.size, dtype=bool)
    for states in closed_classes(steps.rates(), steps.out_of_each(steps.target == STOPPED)):
        if space.graph.is_markov or not earning[states].any() or reward.per_time[states].all():  # or the timing decides
            signs = {math.inf * sign for sign in np.sign(earning[states]).tolist() if sign}
            traps |= dict.fromkeys(keys[states].tolist(), float(sum(signs)))
            is_free[states] = False
    return {key: traps[key] for key in traps.keys() - set(keys[is_free].tolist())}


def _keys(space: StateSpace) -> np.ndarray:
    """As the engine makes them, without the order of the queues."""
    bits = np.zeros(space.size, dtype=np.uint64)
    for register in range(1 + sum(variable.role is not Role.PLACE for variable in space.graph.variables)):
        bits = draws.scrambled(bits + draws.STRIDE + space.register(register).astype(np.int64).view(np.uint64))
    return bits.view(np.int64)
