"""A small Markov chain with steps at calendar times.

The last cycle of the calendar, repeated for ever, is a discrete chain that gives the long-run measures. If no line
repeats, the long run is that of the chain after the last one. A value at an instant is that just after its steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from reldsl.solvers.accuracy import ROUNDING, Curve, Estimate, Method, join_methods
from reldsl.solvers.calendar.firing import firing
from reldsl.solvers.calendar.schedule import Appointment, Cyclic, by_last_instant, common_period
from reldsl.solvers.calendar.stretches import Stretch, Walk
from reldsl.solvers.longrun.averages import EmbeddedChain
from reldsl.solvers.moments import Moments
from reldsl.solvers.reachability import period_of
from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Reward, Steps
from reldsl.solvers.transient import squaring

DENSE_STATES = 2_000
_METHOD = Method("calendar steps with scaling and squaring")
_ERROR = 100 * ROUNDING


class CalendarProcess(Cyclic):
    """A `Process` in which `timer` gives each step's line, as its position in `appointments`, or EXPONENTIAL."""

    def __init__(self, steps: Steps, timer: np.ndarray, appointments: Sequence[Appointment], tolerance: float) -> None:
        self._steps, self._timer = steps, timer
        self._appointments = appointments
        self._tolerance = tolerance
        is_rate = timer == EXPONENTIAL
        leak = steps.out_of_each(is_rate & (steps.target == STOPPED))
        self._rates = squaring.with_sink(steps.rates(is_rate).toarray(), leak)
        self._mass = float(steps.initial.sum())
        self._start = np.append(steps.initial, 0) / self._mass
        self._cycle_start = max(appointment.first for appointment in appointments)
        self._period = common_period(appointments)

    def _walk(self, rewards: Sequence[Reward]) -> tuple[Walk, np.ndarray]:
        """With what each state earns per unit of time."""
        steps, per_time = self._steps, np.zeros((len(self._start), len(rewards)))
        per_step = sparse.lil_array((len(self._timer), len(rewards)))
        for column, reward in enumerate(rewards):
            per_time[:-1, column] = reward.per_time
            if reward.per_step is not None:
                per_time[:-1, column] += steps.out_of_each(self._timer == EXPONENTIAL, reward.per_step)
                per_step[:, [column]] = reward.per_step[:, None]

        def jump(due: tuple[int, ...]) -> Stretch:
            moves, counts = firing(steps, self._timer, due)
            return Stretch(moves.toarray(), (counts @ per_step).toarray())

        return Walk(self._rates, per_time, self._appointments, jump), per_time

    def _for_ever(self, rewards: Sequence[Reward]) -> tuple[np.ndarray, EmbeddedChain | None, np.ndarray]:
        """What is earned until the calendar begins to repeat; then a chain, and its reward rates."""
        walk, per_time = self._walk(rewards)
        row = walk.travel(walk.start(self._start), Fraction(0), self._cycle_start)
        kernel = self._rates
        if self._period:
            cycle = walk.cycle(self._cycle_start)
            kernel = cycle.moves / float(self._period)
            per_time = cycle.usage / float(self._period)
        initial = self._mass * row.moves[0, :-1]
        chain = EmbeddedChain(sparse.csr_array(kernel[:-1]), initial, self._tolerance) if initial.any() else None
        return self._mass * row.usage[0], chain, per_time[:-1]

    def steady(self, reward: Reward) -> Estimate:
        _, chain, rates = self._for_ever([reward])
        return _marked(chain.steady(rates[:, 0]) if chain else Estimate(0.0, 0.0), 0.0)

    def accumulated(self, reward: Reward) -> Estimate:
        earned, chain, rates = self._for_ever([reward])
        return _marked(chain.accumulated(rates[:, 0]) if chain else Estimate(0.0, 0.0), float(earned[0]))

    def distribution(self) -> np.ndarray:
        _, chain, rates = self._for_ever([Reward(row) for row in np.eye(self._steps.size)])
        return chain.distribution() @ rates if chain else np.zeros(self._steps.size)

    @cached_property
    def _plain_walk(self) -> Walk:
        return self._walk([])[0]

    def just_before(self, instant: Fraction) -> np.ndarray:
        """The distribution before the steps of that instant."""
        walk = self._plain_walk
        return (
            walk.travel(walk.start(self._start), Fraction(0), instant, False).moves[0, :-1] if instant else self._start
        )

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        walk, per_time = self._walk(rewards)
        row, reached = walk.start(self._start), Fraction(0)
        if moments.is_settled:
            row, reached = Stretch(self._limit, 0 * row.usage), self._cycle_start
            moments = moments.within(self._cycle_start, self.settled_period)
        values = np.empty((len(moments), len(rewards)))
        for last, rows, offsets in by_last_instant(self._appointments, moments):
            row, reached = walk.travel(row, reached, last), last
            distinct, positions = np.unique(offsets, return_inverse=True)
            now, so_far = squaring.evolve(self._rates, row.moves, distinct)
            found = np.where(cumulative, row.usage + so_far[:, 0] @ per_time, now[:, 0] @ per_time)
            values[rows] = self._mass * found[positions]
        return Curve(values, _ERROR * np.abs(values), _METHOD)

    @cached_property
    def _cycle(self) -> np.ndarray:
        return self._plain_walk.cycle(self._cycle_start).moves

    @cached_property
    def _cycles(self) -> int:
        """After how many cycles of the calendar the chain repeats in the long run: 2 if a line toggles a switch."""
        return period_of(self._cycle, self._at_cycle_start > 0)

    @cached_property
    def _at_cycle_start(self) -> np.ndarray:
        return self._plain_walk.travel(self._plain_walk.start(self._start), Fraction(0), self._cycle_start).moves[0]

    @property
    def settled_period(self) -> Fraction | None:
        return self._period and self._period * self._cycles

    @cached_property
    def _limit(self) -> np.ndarray:
        """The distribution at the start of a late cycle, as a row."""
        kernel = np.linalg.matrix_power(self._cycle, self._cycles)
        chain = EmbeddedChain(sparse.csr_array(kernel[:-1]), self._at_cycle_start[:-1], self._tolerance)
        return np.append(chain.distribution(), 0)[None]


def _marked(estimate: Estimate, earlier: float) -> Estimate:
    """Adds what was earned before the calendar began to repeat, and this method's name and error."""
    value = estimate.value + earlier
    error = estimate.error + (_ERROR * abs(value) if np.isfinite(value) else 0)
    return replace(estimate, value=value, error=error, method=join_methods(_METHOD, estimate.method))
