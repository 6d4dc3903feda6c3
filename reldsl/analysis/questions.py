"""Every measure primitive as one question: a reward, earned until the process stops, over some horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.paths import Step
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import RelError, Span, UsageError
from reldsl.language.expressions.arithmetic import as_decimal, as_float, show
from reldsl.language.expressions.constants import number_of
from reldsl.language.expressions.expr import (
    MEASURE,
    ONE,
    OUTCOMES,
    PRIMITIVES,
    ZERO,
    Expr,
    const,
    make,
    minus,
    node,
    walk,
)
from reldsl.language.expressions.rewards import begin_of, outermost, split_flows, time_of
from reldsl.solvers.steps import Reward, Steps


@dataclass(frozen=True)
class Question:
    horizon: str  # steady, for ever, at or total
    reward: Expr
    stop: Expr = ZERO
    head_start: Expr = ZERO  # the initial probability of this condition is added
    is_probability: bool = False
    time: Fraction | None = None  # for `at` and `total`
    begin: Fraction | None = None  # of a `reach` or a `stay` that looks only from then on; None for 0

    @property
    def expressions(self) -> tuple[Expr, Expr, Expr]:
        return self.reward, self.stop, self.head_start

    @property
    def length(self) -> Expr:
        """Of the time that a `total` runs over."""
        return const(self.time or 0)

    def mapped(self, change: Callable[[Expr], Expr]) -> Question:
        return replace(self, reward=change(self.reward), stop=change(self.stop), head_start=change(self.head_start))

    def at(self, time: Fraction | None) -> Question:
        return Question(self.horizon, self.reward, self.stop, self.head_start, self.is_probability, time, self.begin)


def question_of(call: Expr) -> Question:
    """Without its times. A caller that reads the time itself must also heed `begin_of`."""
    first = call.args[0]
    match call.op:
        case "until":
            return Question("for ever", first, call.args[1])
        case "stay":
            return Question("at", ONE, make("not", first), is_probability=True)
        case "reach" | "before":
            stop = make("or", *call.args[: PRIMITIVES[call.op]])
            return Question("total" if time_of(call) else "for ever", node("flow", (ONE, first)), stop, first, True)
    return Question(call.op, first)


def checked_time(call: Expr, span: Span) -> Fraction:
    return _checked(call.args[-1], span)


def _error_at(span: Span) -> type[RelError]:
    return UsageError if span.source.is_argument else RelError


def _checked(time: Expr, span: Span) -> Fraction:
    moment = number_of(time)
    if not 0 <= as_float(moment) < 1e300:
        kind = _error_at(span)
        if math.isnan(as_float(moment)):
            raise kind("a time has no value here: it is 0/0 or the like, or a window ends before it begins", span)
        if 1e300 <= as_float(moment) < math.inf:
            raise kind("a time must stay below the limit of 1e300", span)
        raise kind(f"a time must be finite and not negative, but this one is {show(moment)}", span)
    return as_decimal(moment)


def timed_question(call: Expr, span: Span) -> Question:
    """For a call without parameters."""
    time = checked_time(call, span) if time_of(call) else None
    begin = _checked(start, span) if (start := begin_of(call)) else None
    if begin and time is not None and begin > time:
        raise _error_at(span)(f"this window ends at {show(time)}, before it begins at {show(begin)}", span)
    return replace(question_of(call), time=time, begin=begin or None)


def complement(question: Question, binding: Binding) -> Question | None:
    """The question whose answer is the rest: of 1, or for a `total` of its time. None if this one asks no share."""
    stop, time = question.stop, question.time
    if not question.is_probability:
        is_share = stop is ZERO and question.horizon != "for ever" and binding.is_share(question.reward)
        return replace(question, reward=minus(ONE, question.reward)) if is_share else None
    if question.horizon == "at":
        return Question("total", node("flow", (ONE, stop)), stop, stop, True, time, question.begin)
    if question.head_start is stop:
        return Question("steady" if time is None else "at", ONE, stop, ZERO, True, time, question.begin)
    return None


def innermost_calls(*expressions: Expr) -> list[Expr]:
    """The primitives that hold no other."""
    calls = (part for part in walk(*expressions) if part.op in PRIMITIVES)
    return [call for call in calls if not any(argument.uses & MEASURE for argument in call.args)]


def outcome_calls(expression: Expr) -> list[Expr]:
    """The calls of `chance`, `expected` and `quantile` that stand in no other."""
    return outermost(expression, OUTCOMES)


def is_nested(expression: Expr) -> bool:
    """Whether one primitive stands inside another, as in `reliability(mttf)`."""
    return any(argument.uses & MEASURE for part in walk(expression) if part.op in PRIMITIVES for argument in part.args)


def event_counts(flow: Expr, rules: Sequence[Step]) -> np.ndarray:
    names = set(flow.event_names)
    counts = [sum(event in names for event in rule.events) for rule in rules]
    return np.array(counts, dtype=np.min_scalar_type(max(counts, default=0)))


def flow_steps(space: StateSpace, steps: Steps, flow: Expr, span: Span | None = None) -> np.ndarray:
    """How often the flow counts each step."""
    if flow.op == "event":
        return event_counts(flow, space.rules)[space.rule[steps.kept]]
    start, end = (space.holds(condition, span) for condition in flow.args)
    return start[space.source[steps.kept]] & end[space.target[steps.kept]]


def reward_of(space: StateSpace, steps: Steps, expression: Expr, span: Span | None = None) -> Reward:
    states = None if isinstance(steps.states, slice) else steps.states
    per_time, per_step = np.zeros(steps.size), None
    for flow, factor in (split_flows(expression) or {}).items():
        if flow is None:
            per_time = space.evaluate(factor, states)
            space.require_defined(per_time, span, states)
            continue
        counts = flow_steps(space, steps, flow, span)
        counted = np.flatnonzero(counts)
        sources = space.source[steps.kept][counted]
        amounts = space.evaluate(factor, sources)
        space.require_defined(amounts, span, sources)
        per_step = np.zeros(len(steps.source)) if per_step is None else per_step
        per_step[counted] += amounts * counts[counted]
    return Reward(per_time, per_step)
