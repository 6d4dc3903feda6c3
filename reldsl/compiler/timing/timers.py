"""The timers of a model, which are its general delays and its calendar lines, and what each step does to them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.paths import Step, Tie
from reldsl.compiler.flat.space import StateSpace
from reldsl.language.clocks import Clock
from reldsl.language.distributions.base import Distribution
from reldsl.language.expressions.arithmetic import as_float, as_meant
from reldsl.language.graph import Calendar
from reldsl.solvers.calendar.schedule import Appointment
from reldsl.solvers.steps import EXPONENTIAL, Steps


def timers(space: StateSpace, steps: Steps) -> np.ndarray:
    """For each step, the position of its clock in `clocks`, of its line in `calendar_lines`, or of its tie."""
    graph = space.graph
    position = {timing: k for timings in (graph.clocks, graph.calendar_lines) for k, timing in enumerate(timings)}

    def timer(rule: Step) -> int:
        return rule.number if isinstance(rule, Tie) else position.get(rule.clock or rule.line, EXPONENTIAL)

    return np.array(list(map(timer, space.rules)), dtype=int)[space.rule[steps.kept]]


def delay_timers(space: StateSpace, steps: Steps) -> np.ndarray:
    """As `timers`, but EXPONENTIAL for a calendar step too."""
    is_delay = space.steps_where(lambda rule: rule.clock)[steps.kept]
    return np.where(is_delay, timers(space, steps), EXPONENTIAL)


def restarts(space: StateSpace, steps: Steps) -> sparse.csr_array:
    """1 for each step and clock that it fires or resets."""
    position = {clock: k for k, clock in enumerate(space.graph.clocks)}
    pairs = {
        (k, position[c]) for k, rule in enumerate(space.rules) for c in (rule.clock, *rule.resets) if c in position
    }
    where = np.array(sorted(pairs), dtype=int).reshape(-1, 2).T
    of_rule = sparse.csr_array((np.ones(len(pairs)), tuple(where)), (len(space.rules), len(position)))
    return of_rule[space.rule[steps.kept]]


def appointments(binding: Binding) -> list[Appointment]:
    timings = [line.timing for line in binding.graph.calendar_lines if isinstance(line.timing, Calendar)]
    return [
        Appointment(
            as_meant(binding.number(timing.first)),
            as_meant(binding.number(timing.period)) if timing.period else None,
        )
        for timing in timings
    ]


def delays(binding: Binding) -> list[Distribution]:
    """One for each of the graph's `clocks`."""
    return [bound_delay(binding, clock) for clock in binding.graph.clocks]


def bound_delay(binding: Binding, clock: Clock) -> Distribution:
    values = tuple(as_float(binding.number(argument)) for argument in clock.arguments)
    return clock.distribution(values, as_float(binding.number(clock.shift)))
