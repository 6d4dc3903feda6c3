"""Everything that the event loop needs for a model and its primitives, as arrays that can go to any worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from reldsl import limits
from reldsl.analysis.backends.processes import no_long_run
from reldsl.analysis.questions import Question, checked_time, event_counts, question_of, reward_of
from reldsl.analysis.simulation import engine
from reldsl.analysis.simulation.engine import Probe, Timing
from reldsl.analysis.simulation.thinning import Panels, Thinning
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.rules.bytecode import Assembler, int_table
from reldsl.compiler.rules.tables import Compiled, compile_rules
from reldsl.compiler.timing.timers import appointments, delay_arguments
from reldsl.errors import LimitError, RelError, Span
from reldsl.language.expressions.expr import FLOW, ONE, TIME, ZERO, Expr
from reldsl.language.expressions.rewards import split_flows, time_of
from reldsl.solvers.reachability import closed_classes
from reldsl.solvers.steps import STOPPED

_LISTED_STATES = 100_000  # up to here the states are listed, to find traps and the range of each reward
_HORIZONS = {"at": engine.AT, "total": engine.TOTAL, "steady": engine.STEADY, "for ever": engine.FOR_EVER}
_TIMERS = {"gamma": engine.GAMMA, "weibull": engine.WEIBULL, "lognormal": engine.LOGNORMAL}
_TIMERS |= {"uniform": engine.UNIFORM, "lindley": engine.LINDLEY, "fixed": engine.FIXED}
_TIMERS |= {"truncated_normal": engine.NORMAL}


class Extent(NamedTuple):
    """The range of a reward per unit of time, and the most that one step earns."""

    low: float
    high: float
    per_step: float


@dataclass(frozen=True)
class Plan:
    model: Compiled
    timing: Timing
    probes: list[Probe]
    panels: Panels | None


def make_plan(binding: Binding, calls: dict[Expr, Span]) -> tuple[Plan, list[Extent]]:
    try:
        space = compile_space(binding, _LISTED_STATES)
    except LimitError:
        space = None
    assembler = Assembler(binding)
    thinning = Thinning(binding, assembler)
    probes, extents = [], []
    for call, span in calls.items():
        question = question_of(call)
        if question.horizon == "at" and question.reward.uses & FLOW:
            raise RelError(
                "a rate of events at one instant cannot be simulated", span, "count them with `total(flow(...), t)`"
            )
        if question.horizon == "steady" and binding.graph.ageing_lines:
            raise no_long_run(binding.graph.ageing_lines[0])
        end = float(checked_time(call, span)) if time_of(call) else math.inf
        extent, traps = (
            _survey(space, question, span) if space and not question.reward.uses & TIME else (_guess(question), {})
        )
        keys = np.array(sorted(traps), dtype=np.int64)
        watched = _programs(binding, assembler, question, partial(thinning.value, span=span))
        values = np.array([traps[key] for key in keys.tolist()], dtype=float)
        probes.append(Probe(_HORIZONS[question.horizon], end, *watched, keys, values, limits.EVENTS_IN_A_RUN))
        extents.append(extent)
    model = compile_rules(binding, assembler, thinning.weight)
    return Plan(model, timing_of(binding), probes, thinning.panels([probe.end for probe in probes])), extents


def _programs(
    binding: Binding, assembler: Assembler, question: Question, in_time: Callable[[Expr], Expr]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    parts = {flow: in_time(factor) for flow, factor in (split_flows(question.reward) or {}).items()}
    watch = [assembler.program(part) for part in (parts.pop(None, ZERO), question.stop, question.head_start)]
    graph, flows = binding.graph, [flow for flow in parts if flow]
    programs = [[assembler.program(part) for part in (parts[flow], *(flow.args or (ONE, ONE)))] for flow in flows]
    for own, flow in zip(programs, flows):
        own.append(2**62 if flow.op == "event" else 1)
    counted = np.zeros((len(flows), len(graph.flat.rules) + 1), dtype=np.int32)
    for row, flow in zip(counted, flows):
        counts = event_counts(flow, [*graph.rules, *graph.now_rules]) if flow.op == "event" else [1] * len(graph.rules)
        row[: len(counts)] = counts
    return np.array(watch), int_table(programs, 4), counted


def timing_of(binding: Binding) -> Timing:
    graph = binding.graph
    position = {timing: k for k, timing in enumerate([*graph.clocks, *graph.calendar_lines])}
    rules, resets = [], list[int]()
    for rule in [*graph.rules, *graph.now_rules, *graph.start_rules]:
        first = len(resets)
        resets += [position[clock] for clock in rule.resets if clock in position]
        rules.append((position.get(rule.clock or rule.line, -1), rule.line.number, first, len(resets)))
    delays = (delay_arguments(binding, clock) for clock in graph.clocks)
    timers = [(_TIMERS[family], *numbers) for family, *numbers in delays]
    timers += [(engine.CALENDAR, float(each.first), float(each.period or 0), 0.0) for each in appointments(binding)]
    timer_table = np.array(timers, dtype=float).reshape(-1, 4)
    return Timing(
        int_table([*rules, (-1, -1, 0, 0)], 4), np.array(resets, dtype=np.int64), timer_table, limits.NOW_STEPS
    )


def _guess(question: Question) -> Extent:
    """Without a list of states: exact for a condition and a bare flow, and unbounded otherwise."""
    reward = question.reward
    if reward.op in ("flow", "event"):
        return Extent(0, 0, 1)
    is_condition = reward is ONE or reward.op in ("in", "and", "or", "not", "==", "!=", "<", "<=", ">", ">=")
    return Extent(0, 1, 0) if is_condition else Extent(-math.inf, math.inf, 0)


def _survey(space: StateSpace, question: Question, span: Span) -> tuple[Extent, dict[int, float]]:
    steps = space.steps.until(space.holds(question.stop, span))
    if not steps.size:
        return Extent(0, 0, 0), {}
    reward = reward_of(space, steps, question.reward, span)
    per_step = np.zeros(len(steps.source)) if reward.per_step is None else reward.per_step
    low = -math.inf if (per_step < 0).any() else float(reward.per_time.min())
    traps: dict[int, float] = {}
    if question.horizon == "for ever":
        earning = reward.per_time + steps.out_of_each(per_step != 0, per_step)
        for states in closed_classes(steps.rates(), steps.out_of_each(steps.target == STOPPED)):
            if not space.graph.is_markov and earning[states].any() and not reward.per_time[states].all():
                continue  # the timing may keep the process from the states and steps that earn
            signs = {math.inf * sign for sign in np.sign(earning[states]).tolist() if sign}
            with np.errstate(over="ignore"):
                for state in np.arange(space.size)[steps.states][states]:
                    values = np.array(space.values(state))
                    traps[int(engine.state_key(values, len(values)))] = float(sum(signs))
    return Extent(low, float(reward.per_time.max()), float(np.abs(per_step).max(initial=0))), traps
