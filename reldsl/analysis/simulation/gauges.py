"""Turns questions into meters, and into arithmetic over gauges: the numbers that each history gives."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reldsl.analysis.questions import Question
from reldsl.analysis.simulation.engine.meters import EARNED, RATE
from reldsl.analysis.simulation.engine.tables import NONE
from reldsl.analysis.simulation.intervals import Bounds
from reldsl.analysis.simulation.planning.distance import distance_to
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Meter, Metering
from reldsl.compiler.flat.naming import in_state
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.errors import Span
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import ONE, TIME, ZERO, Expr, free, make, minus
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


@dataclass
class Approach:
    """How each kind of question is simulated. A kind is a question without its time."""

    horizon: float = 0.0  # of a run, for the long run
    tail_begins: float = 0.0  # for the kinds in `by_tail`
    by_tail: set[Question] = field(default_factory=set)  # for ever: up to that time, and then at the hazard that it has
    guided: set[Question] = field(default_factory=set)  # with forced failures
    traps: dict[Question, Mapping[int, float]] = field(default_factory=dict)


class Gauges:
    """In an expression, a gauge is the free name of its position."""

    def __init__(self, dynamics: Dynamics, asked: Mapping[Question, Span], approach: Approach) -> None:
        self._dynamics, self._binding, self._approach = dynamics, dynamics.binding, approach
        self.metering = Metering()
        self.positions: dict[Gauge, int] = {}
        self.drifts: list[Expr] = []  # each is 0 once the long run has come
        self.waits: dict[Question, Expr] = {}  # the time until the stop, of a history that is followed all the way
        self.estimands = {question: self._estimand(question, span) for question, span in asked.items()}
        if goals := [goal for kind in asked if kind.at(None) in approach.guided and (goal := self.goal_of(kind))]:
            self.metering.distance = distance_to(self._binding, make("or", *dict.fromkeys(goals)))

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
        end = math.inf if question.time is None else float(question.time)
        meters, usual = self._meters(question, span, is_guided and end < math.inf, 0.0)
        if end == math.inf and question not in self._approach.traps:
            waiting = [Meter(ONE, stop=question.stop)]
            self.waits[question] = self._gauge(waiting, 0.0, end, self._bounds(waiting, end))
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
        self.drifts.append(minus(late, early))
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
        self.drifts.append(minus(*hazards))
        later = make("div", earned(meters, *late), earned(stopping, *late))
        return make("add", earned(meters, 0.0, end), make("mul", self._gauge(going, None, end, _PROBABILITY), later))

    def _meters(self, question: Question, span: Span, is_guided: bool, shift: float) -> tuple[list[Meter], Expr]:
        """And the rate that they leave out: forced histories must earn only what differs from the usual."""
        plain = Meter(stop=question.stop, longest_shift=shift)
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
        scaled = Bounds(bounds.low * scale, bounds.high * scale, bounds.jump * scale)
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

    def meters_of(self, gauges: Collection[int]) -> set[int]:
        listed, numbers = list(self.positions), {meter: k for k, meter in enumerate(self.metering.marks)}
        return {numbers[stretch.meter] for gauge in gauges for stretch in listed[gauge].stretches}

    def reader(self) -> Reader:
        starts, marks, count = {}, {}, 0
        for meter in self.metering.marks:
            times = self.metering.times(meter)
            starts[meter], marks[meter] = count, {time: count + k for k, time in enumerate(times)}
            count += len(times)
        terms = [
            (gauge, scale, marks[meter][end], None if begin is None else marks[meter][begin] if begin else -1)
            for (stretches, scale, _), gauge in self.positions.items()
            for meter, begin, end in stretches
        ]
        return Reader(len(self.positions), [*starts.values(), count], terms)


@dataclass(frozen=True)
class Reader:
    """Gives the gauges from the readings of histories. It holds no expression, so it can go to any worker."""

    count: int
    starts: list[int]  # of each meter's marks, and their end
    terms: Sequence[tuple[int, float, int, int | None]]  # gauge, scale, and the marks of the end and the begin

    @np.errstate(invalid="ignore")
    def __call__(self, readings: np.ndarray) -> np.ndarray:
        """A row for each gauge, and a column for each history."""
        totals, values = readings[:, :, EARNED].T.copy(), np.zeros((self.count, len(readings)))
        for first, end in zip(self.starts, self.starts[1:]):
            np.cumsum(totals[first:end], axis=0, out=totals[first:end])
        for gauge, scale, end, begin in self.terms:
            found = readings[:, end, RATE] if begin is None else totals[end] - (totals[begin] if begin >= 0 else 0)
            values[gauge] += scale * found
        return values


def _windows(horizon: float) -> tuple[tuple[float, float], tuple[float, float]]:
    return (horizon / 8, horizon / 4), (horizon / 4, horizon)
