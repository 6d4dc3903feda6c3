"""`chance`, `expected` and `quantile`, where the means of plain primitives give them exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

from reldsl.analysis.combination import combine
from reldsl.analysis.questions import innermost_calls, is_nested
from reldsl.errors import AccuracyError, Declined, LimitError, RelError, Span
from reldsl.language.expressions.arithmetic import COMPARISONS, Number, as_decimal, as_float, show
from reldsl.language.expressions.calculus import derivative
from reldsl.language.expressions.constants import Constants, number_of
from reldsl.language.expressions.expr import (
    INEXACT,
    MEASURE,
    ONE,
    PRIMITIVES,
    ZERO,
    Expr,
    const,
    exact_const,
    fold,
    make,
    minus,
    node,
    param,
    replaced,
    walk,
)
from reldsl.language.expressions.rewards import outcomes_in, time_of
from reldsl.solvers.accuracy import Estimate, Method, join_methods

ValueOf = Callable[[list[Expr]], list[Estimate]]  # the exact values of plain primitives; it may raise `Declined`
Piece = tuple[Number, Number]  # the times between two ends, or one time if they are equal

_JUST_BEFORE = 1 - Fraction(1, 10**12)
_ROOT_FINDING = Method("root finding", 1e-9)
_TIE = 1e-11  # a probability that comes this near to p, relatively, counts as p: rounding must not pass a plateau
_EARLIEST, _LATEST = 1e-280, 1e40


def exact_outcome(call: Expr, value_of: ValueOf) -> Estimate | None:
    """For a call without parameters. None if it takes more than the means of primitives."""
    inner = call.args[0]
    if is_nested(inner):
        return None
    if call.op == "quantile":
        return _quantile(inner, checked_level(call), value_of)
    mean = _as_means(inner)
    return None if mean is None else _value(mean, value_of)


def checked_level(quantile: Expr, span: Span | None = None) -> Fraction:
    level = number_of(quantile.args[1])
    if not 0 < level < 1:
        raise RelError(f"the probability of a quantile must be above 0 and below 1, but it is {show(level)}", span)
    return as_decimal(level)


def _value(expression: Expr, value_of: ValueOf) -> Estimate:
    calls = innermost_calls(expression)
    parts = value_of(calls) if calls else []
    inputs = {call: (part.value, part.error) for call, part in zip(calls, parts)}
    value, error = combine(expression, inputs, Constants(param))
    note = next((part.note for part in parts if part.note), "")
    return Estimate(value, error, join_methods(*(part.method for part in parts)), note, sum(p.seconds for p in parts))


def _as_means(outcome: Expr) -> Expr | None:
    """Its mean, as arithmetic over the means of primitives."""
    if outcome.op == "not" and (call := outcome.args[0]).op in ("reach", "stay", "at") and time_of(call):
        opposite = {"reach": "stay", "stay": "reach", "at": "at"}[call.op]  # which keeps the digits of a small chance
        return node(opposite, (make("not", call.args[0]), *call.args[1:]))
    if _is_linear(outcome):
        return outcome
    goal = _goal_of(outcome)
    return None if goal is None else _chance_of_time(outcome, goal)


def _is_linear(expression: Expr) -> bool:
    def degree(part: Expr, degrees: list[int]) -> int:
        if part.op in ("add", "neg", "not") or (part.op == "if" and not degrees[0]):
            return max(degrees)
        if part.op == "mul" or (part.op == "div" and not degrees[1]):
            return sum(degrees)
        return 2 if any(degrees) else 0

    return fold(expression, degree, lambda part: int(part.op != "steady") if part.op in PRIMITIVES else None) <= 1


def _goal_of(expression: Expr) -> Expr | None:
    """If its one primitive is the time to a goal, or a multiple of that."""
    match innermost_calls(expression):
        case [call] if call.op == "until" and not call.args[0].uses & ~INEXACT:
            return call.args[1]
    return None


def _line_of(expression: Expr) -> tuple[Expr, Expr] | None:
    """Its slope and its value at 0, if it is a straight line in the time to the goal."""
    calls = outcomes_in(expression)
    if not calls or not _is_linear(expression):
        return None
    slope = make("mul", derivative(expression, calls[0]), calls[0].args[0])
    start = replaced(expression, {calls[0]: ZERO})
    is_line = 0 < abs(as_float(number_of(slope))) < math.inf and not math.isnan(as_float(number_of(start)))
    return (slope, start) if is_line else None


def _chance_of_time(condition: Expr, goal: Expr) -> Expr | None:
    """The comparisons cut the time into pieces, and the condition holds on all of a piece or on none of it."""
    turns: dict[Expr, tuple[Number, int]] = {}  # when the sides of each are equal, and whether the left then gains
    for test in (part for part in walk(condition) if part.op in COMPARISONS and outcomes_in(part)):
        if (line := _line_of(minus(*test.args))) is None:
            return None
        turns[test] = number_of(make("div", make("neg", line[1]), line[0])), 1 if number_of(line[0]) > 0 else -1
    cuts: list[Number] = [0, *sorted({time for time, _ in turns.values() if 0 < time < math.inf}), math.inf]
    pieces = [piece for low, high in pairwise(cuts) for piece in ((low, low), (low, high))] + [(math.inf, math.inf)]

    def value_on(piece: Piece) -> Expr:
        low, high = piece
        sides = {test: sign * ((high > time) - (low < time)) for test, (time, sign) in turns.items()}
        return replaced(condition, {test: make(test.op, const(side), ZERO) for test, side in sides.items()})

    runs = [(value, list(run)) for value, run in groupby(pieces, value_on)]
    # The chance of one instant cannot be told from rounding, unless it is large.
    has_instant = any(len(run) == 1 and 0 < run[0][0] == run[0][1] < math.inf for _, run in runs)
    if has_instant or any(value.uses & MEASURE for value, _ in runs):
        return None
    return make("add", *(make("mul", value, _chance_between(goal, run[0], run[-1])) for value, run in runs))


def _chance_between(goal: Expr, first: Piece, last: Piece) -> Expr:
    """That the goal is first reached in these pieces or between them."""

    def reached(time: Number, is_included: bool) -> Expr:
        if time == math.inf:
            return ONE if is_included else node("reach", (goal,))
        if time == 0 and not is_included:
            return ZERO
        return node("reach", (goal, const(as_decimal(time) * (1 if is_included else _JUST_BEFORE))))

    earlier, by_the_end = reached(first[0], first[0] != first[1]), reached(last[1], last[0] == last[1])
    if by_the_end is ONE and earlier.op == "reach" and (time := time_of(earlier)):
        return node("stay", (make("not", goal), time))
    return minus(by_the_end, earlier)


def _quantile(outcome: Expr, level: Fraction, value_of: ValueOf) -> Estimate | None:
    goal = _goal_of(outcome)
    line = _line_of(outcome) if goal else None
    if goal is None or line is None or number_of(line[0]) < 0:
        return None
    slope, start = (as_float(number_of(part)) for part in line)
    found = _TimeToGoal(goal, level, value_of).quantile()
    return replace(found, value=start + slope * found.value, error=slope * found.error)


class _TimeToGoal:
    """Finds the first time by which the goal is reached with the probability `level`."""

    def __init__(self, goal: Expr, level: Fraction, value_of: ValueOf) -> None:
        self._goal, self._level, self._value_of = goal, level, value_of
        self._tie = _TIE * float(min(level, 1 - level))
        self._found: dict[float, Estimate] = {}

    def quantile(self) -> Estimate:
        if self._excess(0.0) > 0:
            return self._estimate(0.0, 0.0)
        ever, doubt = self._excess_ever()
        never = self._estimate(math.inf, 0.0, "the goal may never be reached")
        if ever < -doubt:
            return never
        from scipy.optimize import brentq  # slow to import

        root = brentq(self._excess, *self._bracket(), xtol=1e-300, rtol=1e-12, maxiter=500)
        time = float(f"{root:.12g}")  # so that a jump at 10 gives 10
        if ever <= doubt and self._excess(later := 1.001 * time) + self._found[later].error < self._tie:
            return never  # the probability only tends to the level
        return self._estimate(time, self._error(time))

    def _excess(self, time: float) -> float:
        """How far the probability by then is above the level, from the side that has the digits. It is never 0."""
        is_late = self._level > 0.5
        if time not in self._found:
            op, condition = ("stay", make("not", self._goal)) if is_late else ("reach", self._goal)
            [self._found[time]] = self._value_of([node(op, (condition, exact_const(time)))])
        value = self._found[time].value
        return (float(1 - self._level) - value if is_late else value - float(self._level)) + self._tie or 1e-300

    def _excess_ever(self) -> tuple[float, float]:
        """With its error. Where only values in time are known, the search finds out."""
        with suppress(Declined, LimitError):
            [ever] = self._value_of([node("reach", (self._goal,))])
            return float(Fraction(ever.value) - self._level), ever.error + self._tie
        return math.inf, 0.0

    def _bracket(self) -> Sequence[float]:
        """It grows slowly, since a needlessly late time can cost a solver much."""
        time, is_reached = 1.0, self._excess(1.0) > 0
        while _EARLIEST < time < _LATEST:
            other = time / 16 if is_reached else time * 4
            if (self._excess(other) > 0) != is_reached:
                return sorted((time, other))
            time = other
        raise AccuracyError(f"this quantile does not lie between the limits of {_EARLIEST:g} and {_LATEST:g}")

    def _error(self, time: float) -> float:
        """A distance at which the probabilities on both sides differ from the level by more than their errors."""
        step = 1e-11 * time
        while step < time:
            low, high = time - step, time + step
            if self._excess(low) < -self._found[low].error and self._excess(high) > self._found[high].error:
                return step
            step *= 4
        return math.inf

    def _estimate(self, value: float, error: float, note: str = "") -> Estimate:
        parts = self._found.values()
        nearest = self._found[min(self._found, key=lambda time: abs(time - value))]
        return Estimate(value, error, join_methods(nearest.method, _ROOT_FINDING), note, sum(p.seconds for p in parts))
