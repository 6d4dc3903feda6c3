"""`at` and `total` of a reward with `time` in it: functions of the time, each weighing the curve of a plain reward."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from reldsl.analysis.backends.loads import Loads
from reldsl.analysis.questions import Question
from reldsl.compiler.ageing.courses import Courses
from reldsl.compiler.ageing.mixed import MixedCourse
from reldsl.compiler.ageing.separation import Separator
from reldsl.compiler.binding import Binding
from reldsl.compiler.timing.timers import appointments
from reldsl.errors import AccuracyError, Declined, Span
from reldsl.language.expressions.calculus import derivative
from reldsl.language.expressions.expr import ELAPSED, FLOW, ONE, STATE, UNDEFINED, ZERO, Expr, make, walk
from reldsl.solvers.accuracy import (
    NO_METHOD,
    ROUNDING,
    Curve,
    Method,
    join_methods,
    weighted_sum,
)
from reldsl.solvers.calendar.schedule import instants
from reldsl.solvers.moments import Moments
from reldsl.solvers.quadrature import integrate

Ask = Callable[[Question, Moments], Curve]
SharpTimes = Callable[[Expr, Fraction], Iterable[Fraction]]  # of a reward's curve, up to an end

_AIM = 1e-7
_SHORTEST = 1e-9  # of the horizon


class Weighted:
    """`ask` answers for a reward without `time`."""

    def __init__(
        self, binding: Binding, ask: Ask, sharp_times: SharpTimes, loads: Loads, tolerance: float, span: Span
    ) -> None:
        self._sharp_times, self._loads = sharp_times, loads
        self._binding, self._ask, self._tolerance, self._span = binding, ask, tolerance, span
        self._method = NO_METHOD  # of the curves that were asked for

    def curve(self, question: Question, moments: Moments) -> Curve:
        parts = []
        for course, reward in Separator(self._binding, keeps_mixed=True)(question.reward, self._span).items():
            if course.uses & STATE:
                parts += self._mixed(course, replace(question, reward=reward), moments)
            else:
                parts.append(self._product(course, replace(question, reward=reward), moments))
        found = weighted_sum([(1.0, part) for part in parts])
        values, errors = (np.broadcast_to(part, (len(moments), 1)) for part in (found.values, found.errors))
        return Curve(values, errors, join_methods(self._method, found.method))

    def _product(self, course: Expr, question: Question, moments: Moments) -> Curve:
        if course is ONE:
            return self._ask(question, moments)
        if question.horizon == "at":
            return Curve(*self._weighed(self._courses(course), Question("at", question.reward), moments))
        return self._total(course, question.reward, list(moments.anchors))

    def _mixed(self, course: Expr, question: Question, moments: Moments) -> list[Curve]:
        """From the distribution of what the course reads of the state, or else case by case."""
        factor = question.reward
        whole = make("mul", course, factor)
        if not factor.uses & FLOW:
            whole = make("if", make("==", factor, ZERO), ZERO, whole)  # the course may be undefined there
            try:
                found = self._loads.curve(question.horizon, MixedCourse(self._binding, whole, self._span), moments)
                return [replace(found, method=join_methods(found.method, Method(aim=_AIM)))]
            except Declined as declined:
                if isinstance(declined, AccuracyError):
                    raise
        terms = Separator(self._binding)(whole, self._span)
        return [self._product(own, replace(question, reward=reward), moments) for own, reward in terms.items()]

    def _courses(self, course: Expr) -> Courses:
        return Courses(self._binding, {course: self._span})

    def _weighed(self, weight: Courses, question: Question, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        factors = weight.values(np.array(moments.anchors, dtype=float)[moments.anchor], moments.offsets).T
        if not np.isfinite(factors).all():
            time = moments.times[~np.isfinite(factors[:, 0])].min()
            raise weight.fault(float(time), self._span)
        if question.horizon == "total":  # not every backend has totals between its anchors
            moments = Moments.exactly(list(map(Fraction, moments.times.tolist()))) if moments.offsets.any() else moments
        found = self._ask(question, moments)
        self._method = join_methods(self._method, found.method)
        return factors * found.values, np.abs(factors) * (found.errors + ROUNDING * np.abs(found.values))

    def _total(self, course: Expr, reward: Expr, ends: list[Fraction]) -> Curve:
        weight, last = self._courses(course), max(ends)
        changes = [*weight.edges(Fraction(0), last), *self._changes_of_rates(last), *self._sharp_times(reward, last)]
        edges = sorted({Fraction(0), *ends, *instants(appointments(self._binding), Fraction(0), last), *changes})
        rows = [bisect_left(edges, end) for end in ends]
        if self._counts_instants(reward):
            values, errors = self._by_parts(course, reward, edges, min(ends))
        else:
            values, errors = self._integrals(weight, Question("at", reward), edges, min(ends))
        return Curve(values[rows], errors[rows], Method("quadrature", _AIM))

    def _changes_of_rates(self, end: Fraction) -> list[Fraction]:
        separated = Separator(self._binding)
        weights = {rule.weight: rule.line.timing_span for rule in self._binding.graph.flat.rules if rule.ages}
        courses: dict[Expr, Span | None] = {c: span for each, span in weights.items() for c in separated(each, span)}
        return Courses(self._binding, courses).edges(Fraction(0), end)

    def _integrals(
        self, weight: Courses, question: Question, edges: list[Fraction], first_end: Fraction
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the first edge to each."""
        if len(edges) == 1:
            return np.zeros((1, 1)), np.zeros((1, 1))
        shortest = _SHORTEST * float(edges[-1]) * len(edges) ** 1.5
        found = integrate(partial(self._weighed, weight, question), edges, first_end, shortest, self._tolerance)
        return np.pad(found[0], ((1, 0), (0, 0))), np.pad(found[1], ((1, 0), (0, 0)))

    def _counts_instants(self, reward: Expr) -> bool:
        """Whether a step at a set time may count, which has no rate."""
        graph = self._binding.graph
        has_set_times = graph.calendar_lines or any(clock.is_fixed for clock in graph.clocks)
        return bool(reward.uses & FLOW and has_set_times)

    def _by_parts(
        self, course: Expr, reward: Expr, edges: list[Fraction], first_end: Fraction
    ) -> tuple[np.ndarray, np.ndarray]:
        """The integral of g dN is g N, less that of N dg. Where g jumps, dg has that jump."""
        slope = derivative(self._binding.exact(course), ELAPSED)
        if slope is UNDEFINED or any(part.op == "hazard" for part in walk(course)):
            raise Declined("a hazard rate cannot weigh steps at set times here", self._span)
        weight, total = self._courses(course), Question("total", reward)
        times = np.array(edges, dtype=float)
        before, now, after = (weight.values(times * shift, 0 * times).T for shift in (1 - 1e-14, 1, 1 + 1e-14))
        counted = self._ask(total, Moments.exactly(edges))
        self._method = join_methods(self._method, counted.method)
        values, errors = self._integrals(self._courses(slope), total, edges, first_end)
        values, errors = now * counted.values - values, errors + np.abs(now) * counted.errors
        rises = [np.where(np.abs(b - a) > 1e-10 * np.abs(now), b - a, 0) for a, b in ((before, now), (now, after))]
        if rises[0].any():
            earlier = self._ask(total, Moments.exactly([edge * (1 - Fraction(1, 10**12)) for edge in edges]))
            values -= np.cumsum(rises[0] * earlier.values, axis=0)
            errors += np.cumsum(np.abs(rises[0]) * earlier.errors, axis=0)
        values[1:] -= np.cumsum(rises[1] * counted.values, axis=0)[:-1]
        return values, errors + np.cumsum(np.abs(rises[1]) * counted.errors, axis=0)
