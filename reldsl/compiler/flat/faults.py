"""Says what is wrong with a rule in a state."""

from __future__ import annotations

import math
from collections.abc import Sequence

from reldsl import limits
from reldsl.compiler.binding import PROBABILITY_SLACK, Binding
from reldsl.compiler.flat import expansion
from reldsl.compiler.flat.naming import in_state, state_name
from reldsl.compiler.flat.paths import Step
from reldsl.compiler.rules.weighing import nominal_weight
from reldsl.errors import Diagnostic, LimitError, RelError, combined
from reldsl.language.expressions.arithmetic import as_float, show
from reldsl.language.expressions.expr import TIME, Expr
from reldsl.language.graph import Instant, ModelGraph, Rule

AVOID_CANCELLATION = "avoid a difference of nearly equal numbers: `-expm1(n*log1p(-p))` is `1 - (1 - p)^n`"
_END_THE_LINES = "each `now` line must make its own condition false, or lead on to where it is"


class StateLimitError(LimitError):
    """There are more states than were allowed."""


class OutcomeLimitError(LimitError):
    """One state has too many outcomes, which no other limit on the states would change."""


def explain_fault(binding: Binding, rule: Rule, values: Sequence[int]) -> Diagnostic:
    def number(expression: Expr) -> float:
        return as_float(binding.number(in_state(expression, values)))

    line, where = rule.line, f"in the state {state_name(binding.graph, values, binding.origin)}"
    undefined = "look for a division by 0, or an index out of range"
    where = "at the start" if line.timing is Instant.START else where
    if math.isnan(number(rule.condition)):
        return Diagnostic(f"the condition is undefined {where}", line.span, undefined)
    if rule.ages and not math.isfinite(number(nominal_weight(binding, rule))):
        return Diagnostic(f"this line is undefined {where}, or its probabilities do not sum to 1", line.span, undefined)
    if not rule.ages and not binding.is_symbolic(rule.weight, rule.total_probability):
        if rule.rate is not None and not 0 <= (rate := number(rule.rate)) < math.inf:
            kind = "negative" if rate < 0 else "not finite"
            return Diagnostic(
                f"the rate is {kind} ({show(rate)}) {where}", line.timing_span, None if rate < 0 else undefined
            )
        if not (probability := number(rule.probability)) >= 0:
            message = f"a branch has a negative or undefined probability ({show(probability)}) {where}"
            return Diagnostic(message, line.span)
        if not abs((total := number(rule.total_probability)) - 1) <= PROBABILITY_SLACK:
            hint = "for the rest, add a branch such as `| same @ 1-p`" if total else "look for an index out of range"
            return Diagnostic(
                f"the probabilities of the branches sum to {show(total)}, not to 1, {where}", line.span, hint
            )
    for slot, new in rule.assignments:
        variable = binding.graph.variables[slot]
        value, low, high = number(new), number(variable.low), number(variable.high)
        if math.isnan(value):
            return Diagnostic(f"the new value of `{variable.name}` is undefined {where}", line.span, undefined)
        if not (low <= value <= high and value.is_integer()):
            message = (
                f"this sets `{variable.name}` to {show(value)}, outside its range {show(low)}..{show(high)}, {where}"
            )
            hint = f"add a condition on `{variable.name}`, or widen its range"
            return Diagnostic(message, line.span, hint if value.is_integer() else "round it with `floor` or `ceil`")
    return Diagnostic(f"rounding takes the digits of this line's arithmetic {where}", line.span, AVOID_CANCELLATION)


def fault_in_time(step: Step, state: str, time: float, weight: float, excess: float) -> Diagnostic:
    """For a step that changes with time. `excess` is that of the sum of its line's probabilities over 1."""
    where = f"in the state {state}, " + (f"at the time {time:.6g}" if time > 1e-100 else "at the start")
    if abs(excess) > PROBABILITY_SLACK:
        return Diagnostic(f"the probabilities of the branches do not sum to 1 {where}", step.line.span)
    is_rate = not step.probability.uses & TIME
    subject = "the rate" if is_rate else "a branch's rate or probability" if step.rate else "a branch's probability"
    span = step.line.timing_span if is_rate else step.line.span
    if weight <= 0:
        return Diagnostic(f"{subject} turns negative {where}", span, "bound it, as in `max(0, ...)` or `min(1, ...)`")
    return Diagnostic(f"{subject} is not finite {where}", span, "look for a division by 0, or bound it with `min`")


def explain_stuck(binding: Binding, status: int, number: int, values: Sequence[int]) -> RelError:
    """For a step that could not be completed. `number` is that of the rule in the tables."""
    graph = binding.graph
    rules = [*graph.rules, *graph.now_rules, *graph.start_rules]
    name = state_name(graph, values, binding.origin)
    if number == len(rules):
        return too_many_lines(graph, None, name)
    span = rules[number].line.span
    if status == expansion.PASSING_FAULT:
        return combined([explain_fault(binding, rules[number], values)])
    if status == expansion.TOO_MANY_OUTCOMES:
        message = f"one step, or the start, has more than the limit of {limits.STEP_OUTCOMES:,} outcomes"
        return OutcomeLimitError(message, span)
    if status == expansion.CYCLE:
        return RelError(f"these `now` lines never end: they come back to the state {name}", span, _END_THE_LINES)
    return too_many_lines(graph, rules[number], name)


def too_many_lines(graph: ModelGraph, last: Rule | None, state: str) -> RelError:
    """In one step. Without a last rule, it was the crews that went on."""
    if last is None:
        message = f"the crews never settle in the state {state}: giving out a member changes who asks for one"
        return RelError(message, graph.crews[0].span, "let no `by` line or `now` line undo what the counts caused")
    message = f"one step takes more than the limit of {limits.NOW_STEPS:,} `now` lines in a row"
    return RelError(message, last.line.span, _END_THE_LINES)


def clock_clash(first: Step, second: Step, state: str) -> Diagnostic:
    message = f"this line and line {first.line.span.line} both wait for the same clock in the state {state}"
    return Diagnostic(message, second.line.span, "make their conditions exclude each other, or use branches")
