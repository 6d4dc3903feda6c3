"""A large Markov chain with steps at calendar times. Only distributions are carried through time, by uniformisation.

The long run is the distribution that one cycle of the calendar leaves as it is. For a total over all time, what stops
is put back to the start: the total is then what a cycle earns, over what stops in it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl import progress
from reldsl.errors import AccuracyError, Declined
from reldsl.solvers.accuracy import GRAPH_SEARCH, TINY, Curve, Estimate, Method, join_methods
from reldsl.solvers.calendar.firing import Firing, firing
from reldsl.solvers.calendar.schedule import Appointment, Cyclic, by_last_instant, common_period, due_at, instants
from reldsl.solvers.longrun.averages import EmbeddedChain
from reldsl.solvers.markov import MOST_SECONDS, MarkovProcess
from reldsl.solvers.moments import Moments
from reldsl.solvers.reachability import closed_classes, reachable
from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Reward, Steps
from reldsl.solvers.transient.uniformisation import poisson, steps_for

_METHOD = Method("calendar steps with uniformisation")
_ERROR = 1e-11
_STILL = 1e-13  # a relative change


class _Passage(NamedTuple):
    shares: np.ndarray  # at its end
    times: np.ndarray  # spent in each state
    counts: np.ndarray  # of each step on the calendar


class LargeCalendar(Cyclic):
    """A `Process` with the arguments of a `CalendarProcess`."""

    def __init__(self, steps: Steps, timer: np.ndarray, appointments: Sequence[Appointment], tolerance: float) -> None:
        self._steps, self._timer, self._appointments, self._tolerance = steps, timer, appointments, tolerance
        self._between = MarkovProcess(replace(steps, weight=steps.weight * (timer == EXPONENTIAL)), tolerance)
        exits = self._between.rates.sum(axis=1) + self._between.leak
        self._pace = 1.02 * float(exits.max()) or 1.0
        self._jump = sparse.csr_array((self._between.rates + sparse.diags_array(self._pace - exits)).T / self._pace)
        self._cycle_start = max(appointment.first for appointment in appointments)
        self._period = common_period(appointments)
        self._firings: dict[tuple[int, ...], Firing] = {}
        self._products = 0

    def _wait(self, passage: _Passage, duration: Fraction) -> _Passage:
        count = steps_for(self._pace * float(duration), 9)
        self._products += count
        if self._products * (1.5e-9 * self._jump.nnz + 1e-5) > MOST_SECONDS:
            raise AccuracyError("this model with calendar steps is too large and stiff to solve")
        at = poisson(self._pace * float(duration), count)
        held = np.append(np.cumsum(at[::-1])[::-1][1:], 0) / self._pace
        term, shares, times = passage.shares, np.zeros_like(passage.shares), passage.times.copy()
        for k in range(count):
            if at[k] > 1e-30:
                shares += at[k] * term
            times += held[k] * term
            term = self._jump @ term
            if k % 32 == 0:
                term[np.abs(term) < TINY] = 0
        return _Passage(shares, times, passage.counts)

    def _fire(self, passage: _Passage, instant: Fraction) -> _Passage:
        due = due_at(self._appointments, instant)
        if due not in self._firings:
            self._firings[due] = firing(self._steps, self._timer, due)
        (moves, counts), shares = self._firings[due], np.append(passage.shares, 0)
        return _Passage((shares @ moves)[:-1], passage.times, passage.counts + shares @ counts)

    def _fresh(self, shares: np.ndarray) -> _Passage:
        return _Passage(shares, np.zeros_like(shares), np.zeros(len(self._timer)))

    def _through(self, passage: _Passage, begin: Fraction, end: Fraction) -> _Passage:
        """From just after the steps at `begin` to just after those at `end`."""
        for instant in instants(self._appointments, begin, end):
            passage, begin = self._fire(self._wait(passage, instant - begin), instant), instant
        return self._wait(passage, end - begin) if end > begin else passage

    def _travel(self, passage: _Passage, begin: Fraction, end: Fraction) -> _Passage:
        """As `_through`; but once a cycle only scales the distribution, the later ones are a geometric series."""
        if begin < self._cycle_start < end:
            passage, begin = self._through(passage, begin, self._cycle_start), self._cycle_start
        while self._period and begin + 2 * self._period <= end:
            cycle, begin = self._through(self._fresh(passage.shares), begin, begin + self._period), begin + self._period
            stopped = self._earned(cycle, self._stopping) / max(passage.shares.sum(), TINY)
            is_still = _change(cycle.shares, (1 - stopped) * passage.shares) <= _STILL and stopped < 1
            more = int((end - begin) // self._period) if is_still else 0
            decay = math.log1p(-stopped) if is_still else 0.0
            repeats = math.expm1((more + 1) * decay) / math.expm1(decay) if decay else more + 1
            shares, begin = cycle.shares * math.exp(more * decay), begin + more * self._period
            passage = _Passage(shares, passage.times + repeats * cycle.times, passage.counts + repeats * cycle.counts)
        return self._through(passage, begin, end)

    @cached_property
    def _stopping(self) -> Reward:
        return Reward(np.zeros(self._steps.size), 1.0 * (self._steps.target == STOPPED))

    def _earned(self, passage: _Passage, reward: Reward) -> float:
        counted = 0.0 if reward.per_step is None else passage.counts @ reward.per_step
        return float(passage.times @ self._between.reward_rate(reward) + counted)

    @cached_property
    def _start(self) -> _Passage:
        return self._fire(self._fresh(self._steps.initial), Fraction(0))

    @cached_property
    def _at_cycle_start(self) -> _Passage:
        return self._through(self._start, Fraction(0), self._cycle_start)

    def _cycle(self, shares: np.ndarray) -> _Passage:
        return self._through(self._fresh(shares), self._cycle_start, self._cycle_start + (self._period or 0))

    def just_before(self, instant: Fraction) -> np.ndarray:
        early = instant * (1 - Fraction(1, 10**30))
        return self._through(self._start, Fraction(0), early).shares if instant else self._steps.initial

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        passage, reached = self._start, Fraction(0)
        if moments.is_settled:
            passage, reached = self._fresh(self._limits[-1].shares), self._cycle_start
            moments = moments.within(self._cycle_start, self._period)
        values, errors, methods = *np.empty((2, len(moments), len(rewards))), [_METHOD]
        with progress.task("Stepping through the calendar", len(moments)) as advance:
            for last, rows, offsets in by_last_instant(self._appointments, moments):
                passage, reached = self._travel(passage, reached, last), last
                between = MarkovProcess(replace(self._between.steps, initial=passage.shares), self._tolerance / 2)
                found = between.curve(rewards, cumulative, Moments([Fraction(0)], 0 * rows, offsets))
                values[rows] = found.values + cumulative * [self._earned(passage, reward) for reward in rewards]
                errors[rows] = found.errors + _ERROR * np.abs(values[rows])
                methods.append(found.method)
                advance(rows.max())
        return Curve(values, errors, join_methods(*methods))

    @cached_property
    def _closed(self) -> list[np.ndarray]:
        """The classes that it may end in."""
        steps = self._steps
        repeating = {line for line, each in enumerate(self._appointments) if each.period}
        timers = range(self._timer.max() + 1)
        recurs = np.array([*(steps.lines_of(timer) <= repeating for timer in timers), True])[self._timer]
        rates = steps.rates(recurs)
        is_live = reachable(rates, self._at_cycle_start.shares > 0)
        classes = closed_classes(rates, steps.out_of_each(recurs & (steps.target == STOPPED)))
        return [states for states in classes if is_live[states[0]]]

    @cached_property
    def _after_the_last(self) -> EmbeddedChain:
        kernel = sparse.hstack([self._between.rates, sparse.csr_array(self._between.leak[:, None])], format="csr")
        return EmbeddedChain(kernel, self._at_cycle_start.shares, self._tolerance)

    @cached_property
    def _limits(self) -> list[_Passage]:
        """A late cycle, from the last two rounds of the search for it."""
        if (self._steps.target == STOPPED).any():
            raise Declined("the chance never to stop has no solution here for so many states")
        return self._fixed_point(self._at_cycle_start.shares, lambda cycle: cycle.shares)

    @property
    def settled_period(self) -> Fraction | None:
        if self._period:
            held = self._cycle(self._cycle(self._at_cycle_start.shares).shares).shares > 0
            for _ in range(50):
                earlier, held = held, self._cycle(1.0 * held).shares > 0
                if (held == earlier).all():
                    return self._period
            raise Declined("a large module does not repeat with its calendar, and another keeps time too")
        return None

    def _fixed_point(self, shares: np.ndarray, onward: Callable[[_Passage], np.ndarray]) -> list[_Passage]:
        """By plain repetition while that gains fast, and else by GMRES with each state scaled to its own size."""
        from scipy.sparse.linalg import LinearOperator, gmres

        cycles, before, solves = [self._cycle(shares)], math.inf, 0
        with progress.task("Repeating the calendar") as advance:
            while solves < 6:
                later = onward(cycles[-1])
                change = _change(later, shares)
                if change <= 10 * _STILL:
                    return [cycles[-1]] * 2
                if change > before / 4 and len(cycles) > 3:
                    scale = np.maximum(np.maximum(shares, later), 1e-30)

                    def rest(x: np.ndarray, scale: np.ndarray = scale) -> np.ndarray:
                        return x - onward(self._cycle(scale * x)) / scale

                    system = LinearOperator((len(shares),) * 2, rest, dtype=float)
                    step = gmres(system, (later - shares) / scale, rtol=1e-8, atol=_STILL, restart=100, maxiter=1)[0]
                    later, solves = np.maximum(shares + scale * step, 0), solves + 1
                shares, before = later, change
                cycles = [*cycles[-3:], self._cycle(shares)]
                advance(self._products)
        return cycles[-2:]

    def steady(self, reward: Reward) -> Estimate:
        if not self._closed:
            return Estimate(0.0, 0.0, GRAPH_SEARCH)
        if not self._period:
            return self._after_the_last.steady(self._between.reward_rate(reward))
        earlier, value = (self._earned(cycle, reward) / float(self._period) for cycle in self._limits)
        return Estimate(value, abs(value - earlier) + 10 * _ERROR * abs(value), _METHOD)

    def distribution(self) -> np.ndarray:
        return self._limits[-1].times / float(self._period) if self._period else self._after_the_last.distribution()

    def accumulated(self, reward: Reward) -> Estimate:
        earned, start = self._earned(self._at_cycle_start, reward), self._at_cycle_start.shares
        if not self._period and start.any():
            found = self._after_the_last.accumulated(self._between.reward_rate(reward))
            return replace(found, value=found.value + earned, method=join_methods(_METHOD, found.method))
        is_over = np.zeros(len(start), dtype=bool)
        for states in self._closed:
            is_over[states] = True
        if reward.per_step is not None and reward.per_step[is_over[self._steps.source]].any():
            raise Declined("a count that may go on for ever has no solution here for so many states")
        if signs := set(np.sign(reward.per_time[is_over]).tolist()) - {0}:
            return Estimate(sum(math.inf * sign for sign in signs), 0.0, GRAPH_SEARCH, "the goal may never be reached")
        start = start * ~is_over
        if not start.any():
            return Estimate(earned, _ERROR * abs(earned), _METHOD)

        def ended(cycle: _Passage) -> float:
            return (self._earned(cycle, self._stopping) + cycle.shares[is_over].sum()) / start.sum()

        cycles = self._fixed_point(start, lambda cycle: cycle.shares * ~is_over + ended(cycle) * start)
        if not all(ended(cycle) > 0 for cycle in cycles):
            raise Declined("the calendar may keep this model from ever reaching the goal")
        earlier, value = (earned + self._earned(cycle, reward) / ended(cycle) for cycle in cycles)
        return Estimate(value, abs(value - earlier) + 10 * _ERROR * abs(value), _METHOD)


def _change(later: np.ndarray, earlier: np.ndarray) -> float:
    """The largest, relative to each entry that is not utterly small."""
    return float((np.abs(later - earlier) / (np.maximum(later, earlier) + 1e-30 * later.sum() + TINY)).max())
