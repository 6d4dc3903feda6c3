"""Turns questions into meters, and into arithmetic over gauges: the numbers that each history gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from reldsl.analysis.questions import Question
from reldsl.analysis.simulation.engine.tables import NONE
from reldsl.analysis.simulation.inquiry import Inquiry
from reldsl.analysis.simulation.intervals import Bounds
from reldsl.analysis.simulation.planning.distance import remoteness_from
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Meter, Metering
from reldsl.analysis.simulation.planning.reading import Reader, flattened
from reldsl.compiler.flat.naming import in_state
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.errors import Span
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.calculus import derivative
from reldsl.language.expressions.expr import ONE, TIME, ZERO, Expr, exact_const, free, make, minus, replaced, walk
from reldsl.language.expressions.rewards import split_flows

_PROBABILITY = Bounds(0, 1, 1)
_ANY = Bounds(-math.inf, math.inf, math.inf)


class Stretch(NamedTuple):
    """What a meter earns in it; without a begin, the meter's rate at its end."""

    meter: Meter
    begin: float | None
    end: float


class Gauge(NamedTuple):
    stretches: tuple[Stretch, ...]  # which add up
    scale: float
    bounds: Bounds
    outcome: Expr | None = None  # in place of stretches: arithmetic over earlier gauges
    level: float | None = None  # of the quantile that is wanted in place of the mean


@dataclass
class Approach:
    """How each kind of question is simulated. A kind is a question without its time."""

    horizon: float = 0.0  # of a run, for the long run
    tail_begins: float = 0.0  # for the kinds in `by_tail`
    by_tail: set[Question] = field(default_factory=set)  # for ever: up to that time, and then at the hazard that it has
    guided: set[Question] = field(default_factory=set)  # with forced failures
    goals: set[Question] = field(default_factory=set)  # those of them that say which failures to force
    traps: dict[Question, Mapping[int, float]] = field(default_factory=dict)


class Gauges:
    """In an expression, a gauge is the free name of its position."""

    def __init__(self, dynamics: Dynamics, inquiry: Inquiry, approach: Approach) -> None:
        self._dynamics, self._binding, self._approach = dynamics, dynamics.binding, approach
        self.metering = Metering()
        self.positions: dict[Gauge, int] = {}
        self.drifts: dict[Question, Expr] = {}  # each is 0 once the long run has come
        self.waits: dict[Question, Expr] = {}  # the time until the stop, of a history that is followed all the way
        means = dict.fromkeys(question for own in inquiry.means for question in own.values())
        self.estimands = {question: self._estimand(question, inquiry.spans[question]) for question in means}
        outcomes = {call: self._outcome(call, own, inquiry.spans) for call, own in inquiry.outcomes.items()}
        self.of_measures = [
            replaced(expression, outcomes | {call: self.estimands[question] for call, question in own.items()})
            for expression, own in zip(inquiry.expressions, inquiry.means)
        ]
        kinds = dict.fromkeys(question.at(None) for question in means)
        if goals := [goal for kind in kinds if kind in approach.goals and (goal := self.goal_of(kind))]:
            self.metering.remoteness = remoteness_from(dynamics, make("or", *dict.fromkeys(goals)))

    def _outcome(self, call: Expr, questions: Mapping[Expr, Question], spans: Mapping[Question, Span]) -> Expr:
        values = {inner: self._in_a_history(question, spans[question], False) for inner, question in questions.items()}
        formula = self._binding.bind(replaced(call.args[0], values))
        level = as_float(self._binding.number(call.args[1])) if call.op == "quantile" else None
        bounds = _PROBABILITY if call.op == "chance" else self._range_of(formula)
        return free(str(self.positions.setdefault(Gauge((), 1.0, bounds, formula, level), len(self.positions))))

    def _range_of(self, formula: Expr) -> Bounds:
        """Known if it is one gauge, perhaps scaled and moved."""
        leaves = [part for part in walk(formula) if part.op == "free"]
        if len(leaves) != 1 or not derivative(formula, leaves[0]).is_const:
            return _ANY
        ends = list(self.positions)[int(leaves[0].name)].bounds[:2]
        low, high = sorted(as_float(self._binding.number(replaced(formula, {leaves[0]: exact_const(e)}))) for e in ends)
        return Bounds(low, high, high - low)

    def goal_of(self, question: Question) -> Expr | None:
        """The condition that is rare, if the answer is hard to come by."""
        if question.stop is not ZERO:
            return question.stop if question.head_start is ZERO else question.head_start
        goals = []
        for flow, factor in (split_flows(question.reward) or {}).items():
            if factor.uses & TIME or (flow and flow.op == "event"):
                return None
            if flow:
                goals.append(flow.args[1])
            else:
                goals += [make(side, factor, self._at_the_start(factor)) for side in "<>"]
        return make("or", *goals)

    def _at_the_start(self, factor: Expr) -> Expr:
        value = in_state(factor, self._binding.origin)
        return value if math.isfinite(as_float(self._binding.number(value))) else ZERO

    def _estimand(self, question: Question, span: Span) -> Expr:
        is_guided = question.at(None) in self._approach.guided
        if question.at(None) in self._approach.by_tail:
            return self._with_tail(question, span, is_guided)
        if question.horizon == "steady":
            return self._long_run(question, span, is_guided)
        if question.time is None and question not in self._approach.traps:
            waiting = [Meter(ONE, stop=question.stop)]
            self.waits[question] = self._gauge(waiting, 0.0, math.inf, self._bounds(waiting, math.inf))
        return self._in_a_history(question, span, is_guided)

    def _in_a_history(self, question: Question, span: Span, is_guided: bool) -> Expr:
        end = math.inf if question.time is None else float(question.time)
        meters, usual = self._meters(question, span, is_guided and end < math.inf, 0.0)
        traps = self._approach.traps.get(question, {})
        for meter in meters if traps else ():
            self.metering.traps[meter] = traps if meter is meters[0] else dict.fromkeys(traps, 0.0)
        if question.is_probability:
            reached = self._gauge(meters, 0.0, end, _PROBABILITY)
            return minus(ONE, reached) if question.horizon == "at" else reached
        if question.horizon == "at":
            return make("add", usual, self._gauge(meters, None, end, self._bounds(meters, 1.0)))
        usual = usual if question.time is None else make("mul", usual, question.length)
        return make("add", usual, self._gauge(meters, 0.0, end, self._bounds(meters, end)))

    def _long_run(self, question: Question, span: Span, is_guided: bool) -> Expr:
        """The average over the last three quarters of a run."""
        meters, usual = self._meters(question, span, is_guided, self._approach.horizon / 8)
        early, late = (
            self._gauge(meters, begin, end, self._bounds(meters, end - begin), 1 / (end - begin))
            for begin, end in _windows(self._approach.horizon)
        )
        self.drifts[question] = minus(late, early)
        return make("add", usual, late)

    def _with_tail(self, question: Question, span: Span, is_guided: bool) -> Expr:
        """A history that goes on earns, for each one that stops, as much as it did in the late window."""
        end = self._approach.tail_begins
        meters, _ = self._meters(question, span, is_guided, end / 8)
        stopping = [Meter(stop=question.stop, payoff=ONE, is_guided=is_guided, longest_shift=end / 8)]
        going = [Meter(ONE, stop=question.stop, longest_shift=end / 8)]

        def earned(own: list[Meter], begin: float, end: float) -> Expr:
            return self._gauge(own, begin, end, _PROBABILITY if own[0].rate is ZERO else self._bounds(own, 2 * end))

        early, late = _windows(end)
        hazards = [make("div", earned(stopping, *window), earned(going, *window)) for window in (late, early)]
        self.drifts[question] = minus(*hazards)
        later = make("div", earned(meters, *late), earned(stopping, *late))
        later = make("if", make("!=", earned(meters, *late), ZERO), later, ZERO)
        return make("add", earned(meters, 0.0, end), make("mul", self._gauge(going, None, end, _PROBABILITY), later))

    def _meters(self, question: Question, span: Span, is_guided: bool, shift: float) -> tuple[list[Meter], Expr]:
        """And the rate that they leave out: forced histories must earn only what differs from the usual."""
        plain = Meter(stop=question.stop, opens=question.begin, longest_shift=shift)
        if question.is_probability:
            payoff = ONE if question.head_start in (ZERO, question.stop) else question.head_start
            return [plain._replace(payoff=payoff, is_guided=is_guided)], ZERO
        meters, usual, is_guided = [], ZERO, is_guided and question.stop is ZERO
        for flow, factor in (split_flows(question.reward) or {}).items():
            if is_guided and flow is None:
                usual = self._at_the_start(factor)
                factor = minus(factor, usual)
            for course, rate in self._dynamics.terms_of(factor, span):
                meters.append(plain._replace(rate=rate, flow=flow, course=course, is_guided=is_guided))
        return meters or [plain], usual

    def _gauge(self, meters: list[Meter], begin: float | None, end: float, bounds: Bounds, scale: float = 1.0) -> Expr:
        for meter in meters:
            self.metering.marks.setdefault(meter, set()).update([end, begin] if begin else [end])
        is_sure = self._dynamics.is_clockwork and not any(meter.longest_shift for meter in meters)
        scaled = Bounds(bounds.low * scale, bounds.high * scale, 0.0 if is_sure else bounds.jump * scale)
        gauge = Gauge(tuple(Stretch(meter, begin, end) for meter in meters), scale, scaled)
        return free(str(self.positions.setdefault(gauge, len(self.positions))))

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals(self._binding, declared_ranges(self._binding))

    def _bounds(self, meters: list[Meter], length: float) -> Bounds:
        """Of what they earn together in that time."""
        low = high = jump = 0.0
        for meter in meters:
            if meter.course != NONE:
                return _ANY
            least, most, _ = self._intervals.of(self._binding.bind(meter.rate))
            if meter.flow or meter.stop is not ZERO:
                least, most = min(least, 0), max(most, 0)
            factor = math.inf if meter.flow else length
            ends = [end * factor if end and factor else 0.0 for end in (least, most)]
            low, high, jump = low + ends[0], high + ends[1], jump + (most - least if meter.flow else ends[1] - ends[0])
        return Bounds(low, high, jump)

    def stretches_of(self, gauge: Gauge) -> list[Stretch]:
        inner = gauges_in(gauge.outcome) if gauge.outcome else []
        return [*gauge.stretches, *(each for position in inner for each in list(self.positions)[position].stretches)]

    def reader(self) -> Reader:
        starts, marks, count = {}, {}, 0
        for meter in self.metering.marks:
            times = self.metering.times(meter)
            starts[meter], marks[meter] = count, {time: count + k for k, time in enumerate(times)}
            count += len(times)
        terms = [
            (gauge, scale, marks[meter][end], None if begin is None else marks[meter][begin] if begin else -1)
            for (stretches, scale, *_), gauge in self.positions.items()
            for meter, begin, end in stretches
        ]
        outcomes = {position: flattened(gauge.outcome) for gauge, position in self.positions.items() if gauge.outcome}
        return Reader(len(self.positions), [*starts.values(), count], terms, outcomes)


def gauges_in(*estimands: Expr) -> list[int]:
    return [int(part.name) for part in walk(*estimands) if part.op == "free"]


def _windows(horizon: float) -> tuple[tuple[float, float], tuple[float, float]]:
    return (horizon / 8, horizon / 4), (horizon / 4, horizon)
