"""Listed states with their process, and the answer to a question on them."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from reldsl.analysis.backends.processes import keeps_time, make_process
from reldsl.analysis.questions import Question, reward_of
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.timing.simultaneous import with_ties_joined
from reldsl.compiler.timing.timers import appointments
from reldsl.errors import RelError, Span
from reldsl.language.expressions.expr import FLOW, ZERO, Expr
from reldsl.language.graph import Calendar
from reldsl.solvers.accuracy import NO_METHOD, Curve, Estimate, Method, join_methods
from reldsl.solvers.calendar.schedule import Cyclic
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import Process, Reward
from reldsl.solvers.threads import threads_for

if TYPE_CHECKING:
    from reldsl.solvers.ageing.process import AgeingProcess

_AT_THE_START = Method("initial state")


class Chain:
    """The process up to the moment that `stop` holds. `reduction` names what made the states fewer."""

    def __init__(
        self, space: StateSpace, stop: Expr, tolerance: float, span: Span | None, reduction: Method = NO_METHOD
    ) -> None:
        self.space, self.tolerance, self.reduction = with_ties_joined(space), tolerance, reduction
        self.steps = self.space.steps_until(stop, span)

    @cached_property
    def process(self) -> Process | None:
        """None if the stop holds from the start."""
        return make_process(self.space, self.steps, self.tolerance) if self.steps.size else None

    @cached_property
    def period(self) -> Fraction | None:
        """That of its values in the long run, where a calendar keeps them moving."""
        if not isinstance(self.process, Cyclic):
            return None
        with threads_for(self.steps.size):
            return self.process.settled_period

    @property
    def keeps_time(self) -> bool:
        """Whether its values go on moving in the long run."""
        is_on_calendar = isinstance(self.process, Cyclic)
        return any(each.period for each in appointments(self.space.binding)) if is_on_calendar else self.is_clockwork

    @property
    def ageing(self) -> AgeingProcess | None:
        return cast("AgeingProcess", self.process) if self.space.graph.ageing_lines and self._has_ageing_steps else None

    @cached_property
    def _has_ageing_steps(self) -> bool:
        return bool(self.space.steps_where(lambda rule: rule.ages)[self.steps.kept].any())

    def long_run(self, reward: Reward, is_average: bool) -> Estimate:
        if self.process is None:
            return Estimate(0.0, 0.0, _AT_THE_START)
        with threads_for(self.steps.size):
            return self.process.steady(reward) if is_average else self.process.accumulated(reward)

    def values(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments | None) -> Curve:
        """Without moments, the long-run averages."""
        if moments and moments.is_settled:
            moments = moments.apart.get(self.period, moments) if self.period else None
        if self.process and moments:
            with threads_for(self.steps.size):
                return self.process.curve(rewards, cumulative, moments)
        found = [self.long_run(reward, True) for reward in rewards]
        values, errors = np.array([[[each.value for each in found]], [[each.error for each in found]]])
        return Curve(values, errors, join_methods(*(each.method for each in found)))

    def missing(self, moments: Moments) -> np.ndarray:
        """At each moment, the probability that is not accounted for."""
        return np.zeros(len(moments))

    def cut_steps(self, moments: Moments, is_total: bool = False) -> np.ndarray:
        """At each moment, the rate of the steps to states that are not listed, or their number so far."""
        return np.zeros(len(moments))

    def _doubt(self, question: Question, reward: Reward, value: np.ndarray, moments: Moments | None) -> np.ndarray:
        """What the states that are not listed may add to the error."""
        return np.zeros_like(value)

    def estimate(self, question: Question, span: Span) -> Estimate:
        reward = reward_of(self.space, self.steps, question.reward, span)
        found = self.long_run(reward, question.horizon == "steady")
        value = self._finished(np.array([found.value]), question, reward)
        error = found.error + float(self._doubt(question, reward, value, None)[0])
        return replace(found, value=float(value[0]), error=error, method=join_methods(self.reduction, found.method))

    def curve(self, questions: Sequence[Question], moments: Moments, span: Span) -> Curve:
        rewards = [reward_of(self.space, self.steps, question.reward, span) for question in questions]
        for question, reward in zip(questions, rewards):
            self._refuse_calendar_rate(question, reward, span)
        found = self.values(rewards, np.array([question.horizon == "total" for question in questions]), moments)
        values, errors = (
            np.broadcast_to(part, (len(moments), len(rewards))).copy() for part in (found.values, found.errors)
        )
        for column, (question, reward) in enumerate(zip(questions, rewards)):
            value = values[:, column] = self._finished(values[:, column], question, reward)
            errors[:, column] += self._doubt(question, reward, value, moments)
            if self.space.graph.is_markov and (reward.per_time > 0).any():  # then 0 has underflowed
                errors[(value == 0) & (moments.times > 0), column] += sys.float_info.min
        return Curve(values, errors, join_methods(self.reduction, found.method))

    def _refuse_calendar_rate(self, question: Question, reward: Reward, span: Span) -> None:
        if question.horizon == "at" and reward.per_step is not None and reward.per_step[self.on_calendar].any():
            hint = "count it with `total(flow(...), t)`"
            raise RelError("a step at a calendar time has no rate at an instant", span, hint)

    def sharp_times(self, end: Fraction) -> Iterator[Fraction]:
        """In order, those up to `end` at which its general delays make a jump, a corner or a narrow peak."""
        if not self.space.graph.clocks:
            return iter(())
        from reldsl.compiler.timing.corners import sharp_times

        return sharp_times(self.space, self.steps, end)

    @cached_property
    def on_calendar(self) -> np.ndarray:
        """For each step."""
        return self.space.steps_where(lambda rule: isinstance(rule.line.timing, Calendar))[self.steps.kept]

    @cached_property
    def on_fixed_delay(self) -> np.ndarray:
        return self.space.steps_where(lambda rule: rule.clock and rule.clock.is_fixed)[self.steps.kept]

    @cached_property
    def is_clockwork(self) -> bool:
        """Whether it can end in a cycle of fixed delays that nothing random ever shifts."""
        return bool(self.on_fixed_delay.any()) and keeps_time(self.space, self.steps)

    @cached_property
    def fastest(self) -> float:
        """The largest rate out of a state, where a delay counts as the inverse of its mean."""
        if self.ageing:
            return self.ageing.fastest
        has_rate = self.space.steps_where(lambda rule: rule.rate is not None)[self.steps.kept]
        rates = [1 / self.space.binding.mean(clock) for clock in self.space.graph.clocks]
        return max([float(self.steps.out_of_each(has_rate).max(initial=0)), *rates])

    def _finished(self, values: np.ndarray, question: Question, reward: Reward) -> np.ndarray:
        """Adds the head start, and keeps rounding from taking a value out of the range that it must lie in."""
        if question.head_start is not ZERO:
            starts = np.flatnonzero(self.space.initial)
            values = values + self.space.initial[starts] @ self.space.evaluate(question.head_start, starts)
        if question.is_probability:
            return np.clip(values, 0.0, 1.0)
        if question.reward.uses & FLOW or not len(reward.per_time):
            return values
        low, high = float(reward.per_time.min()), float(reward.per_time.max())
        if question.horizon not in ("steady", "at") or question.stop is not ZERO:
            low, high = -math.inf if low < 0 else 0.0, math.inf if high > 0 else 0.0
        return np.clip(values, low, high)
