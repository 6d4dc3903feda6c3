"""A continuous-time Markov chain, and the choice of a method for its values in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import (
    ROUNDING,
    TINY,
    Curve,
    Estimate,
    Method,
)
from reldsl.solvers.longrun.averages import LongRun
from reldsl.solvers.longrun.balance import DENSE_STATES
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import STOPPED, Reward, Steps
from reldsl.solvers.transient import squaring
from reldsl.solvers.transient.krylov import shift_and_invert
from reldsl.solvers.transient.uniformisation import steps_for, uniformise

MOST_SECONDS = 1800  # a method that is predicted to take longer is not started
_MOST_DENSE_STATES = 5000


class MarkovProcess:
    """A `Process` whose steps all have rates as their weights."""

    def __init__(self, steps: Steps, tolerance: float) -> None:
        self.steps = steps
        self._tolerance = tolerance
        self.rates = steps.rates()
        self.leak = steps.out_of_each(steps.target == STOPPED)

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun(self.rates, self.leak, self.steps.initial, self._tolerance)

    def reward_rate(self, reward: Reward) -> np.ndarray:
        """What each state earns per unit of time, with each step's amount counted at the step's rate."""
        if reward.per_step is None:
            return reward.per_time
        return reward.per_time + self.steps.out_of_each(reward.per_step != 0, reward.per_step)

    def steady(self, reward: Reward) -> Estimate:
        return self.long_run.steady(self.reward_rate(reward))

    def accumulated(self, reward: Reward) -> Estimate:
        return self.long_run.accumulated(self.reward_rate(reward))

    def distribution(self) -> np.ndarray:
        return self.long_run.distribution()

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        rows = np.array([self.reward_rate(reward) for reward in rewards])
        times = moments.times
        at_start = np.where(cumulative, 0, rows @ self.steps.initial)
        values = np.tile(at_start, (len(times), 1))
        errors = np.zeros_like(values)
        method = Method("initial state")
        later = times > 0
        if later.any():
            found = self._best_curve(rows, cumulative, times[later])
            values[later], errors[later], method = found.values, found.errors, found.method
        return Curve(values, errors, method)

    def _best_curve(self, rewards: np.ndarray, cumulative: np.ndarray, times: np.ndarray) -> Curve:
        """Tries the methods from the cheapest on, until one meets the tolerance."""
        best = None
        failure = AccuracyError("this model is too large and stiff for a value at so late a time")
        for method in self._methods(times):
            try:
                found = method(self.rates, self.leak, self.steps.initial, rewards, cumulative, times, self._tolerance)
            except AccuracyError as error:
                failure = error
                continue
            if method is not shift_and_invert or (found.errors <= self._tolerance * np.abs(found.values) + TINY).all():
                return found
            best = found
        if best is None:
            raise failure
        return best

    def _methods(self, times: np.ndarray) -> list[Callable[..., Curve]]:
        """Those that are predicted to finish in time, the quickest first."""
        n = self.steps.size
        if n < 100:
            return [_by_squaring]
        jumps = min(float((self.rates.sum(axis=1) + self.leak).max() * times.max()), 1e300)
        product = 1e-9 * (self.rates.nnz + 3 * n)  # seconds for one product of matrix and vector
        seconds: dict[Callable[..., Curve], float] = {
            uniformise: steps_for(jumps) * (product + 1e-5 + 1e-8 * len(times))
        }
        if n <= _MOST_DENSE_STATES:
            seconds[_by_squaring] = 4e-11 * n**2 * (n + 2 * len(times)) * math.log2(2 + jumps) + 2e-7 * n**2
        if n > DENSE_STATES:
            shifts = 1 + math.log(times.max() / times.min(), 16)
            seconds[shift_and_invert] = min(2500 * product * shifts, MOST_SECONDS)
        affordable = [method for method in seconds if seconds[method] <= MOST_SECONDS]
        return sorted(affordable, key=seconds.__getitem__)


def _by_squaring(
    rates: sparse.csr_array,
    leak: np.ndarray,
    initial: np.ndarray,
    rewards: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> Curve:
    full = squaring.with_sink(rates.toarray(), leak)
    start = np.append(initial, 0)[None]
    values, sizes = np.empty((2, len(times), len(rewards)))
    chunk = 1 + 2_000_000 // (len(full) + 160)
    for first in range(0, len(times), chunk):
        part = slice(first, first + chunk)
        now, so_far = (result[:, 0, :-1] for result in squaring.evolve(full, start, times[part]))
        for result, rows in ((values, rewards), (sizes, np.abs(rewards))):
            result[part] = np.where(cumulative, so_far @ rows.T, now @ rows.T)
    return Curve(values, 10 * ROUNDING * sizes, Method("scaling and squaring"))
