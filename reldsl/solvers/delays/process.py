"""Semi-Markov and Markov regenerative processes, by the regenerative point technique.

The usage of each epoch, per unit of its time, gives a Markov chain on the regeneration points with the same long-run
averages and totals: its rate from i to j is P(the point after i is j) / E(length of an epoch from i).

For the theory, see Pyke, "Markov renewal processes with finitely many states", Ann. Math. Statist. 32 (1961).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import Curve, Estimate, Method, join_methods
from reldsl.solvers.delays.delay import Delay
from reldsl.solvers.delays.epochs import Epochs
from reldsl.solvers.delays.one_life import curve_of_one_life
from reldsl.solvers.delays.renewal import QUADRATURE_ERROR, curve_by_transforms
from reldsl.solvers.longrun.averages import EmbeddedChain
from reldsl.solvers.markov import MOST_SECONDS
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import Reward, Steps

_QUICK = 5.0  # seconds


class RegenerativeProcess:
    """A `Process` with general delays. `timer` and `restarts` are as for `subchains.regeneration`."""

    def __init__(
        self, steps: Steps, timer: np.ndarray, restarts: sparse.csr_array, delays: Sequence[Delay], tolerance: float
    ) -> None:
        self._epochs = Epochs(steps, timer, restarts, delays)
        self._tolerance = tolerance

    @cached_property
    def _usage_rates(self) -> sparse.csr_array:
        """Per unit of time since each regeneration point."""
        epochs = self._epochs
        usage = epochs.usage()[:, 0]
        duration = np.bincount(epochs.row, usage * epochs.is_time)
        shape = (len(epochs.points), epochs.channels)
        return sparse.csr_array((usage / duration[epochs.row], (epochs.row, epochs.column)), shape)

    @cached_property
    def _long_run(self) -> EmbeddedChain:
        return EmbeddedChain(self._usage_rates @ self._epochs.onward, self._epochs.initial, self._tolerance)

    def _long_run_value(self, reward: Reward, is_average: bool) -> Estimate:
        solve = self._long_run.steady if is_average else self._long_run.accumulated
        amounts = self._epochs.rewards(reward)
        found = solve(self._usage_rates @ amounts)
        size = solve(self._usage_rates @ np.abs(amounts)).value if (amounts < 0).any() else found.value
        error = found.error + (QUADRATURE_ERROR * size if math.isfinite(size) else 0)
        return replace(
            found, error=error, method=join_methods(Method("regeneration points by quadrature"), found.method)
        )

    def steady(self, reward: Reward) -> Estimate:
        return self._long_run_value(reward, True)

    def accumulated(self, reward: Reward) -> Estimate:
        return self._long_run_value(reward, False)

    def distribution(self) -> np.ndarray:
        return (self._long_run.distribution() @ self._usage_rates)[: self._epochs.steps.size]

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        amounts = np.array([self._epochs.rewards(reward) for reward in rewards]).T
        best = curve_of_one_life(self._epochs, amounts, cumulative, moments.times)
        if best:
            return best
        shape = (len(moments.times), len(rewards))
        best, rows, failure = Curve(np.zeros(shape), np.full(shape, np.inf)), np.full(shape[0], True), None
        for method in self._methods(float(moments.times.max()), moments):
            try:
                best = _best_of(best, rows, method(amounts, cumulative, moments.times[rows]))
            except AccuracyError as error:
                failure = error
                continue
            sizes = np.abs(best.values).max(axis=0) if moments.offsets.any() else np.abs(best.values)  # an integral's
            rows = (best.errors > best.method.aim * np.maximum(sizes, moments.floor)).any(axis=1)
            if not rows.any():
                break
        if failure and not best.method.name:
            raise failure
        return best

    def _methods(self, end: float, moments: Moments) -> list[Callable[[np.ndarray, np.ndarray, np.ndarray], Curve]]:
        """Laplace inversion keeps the digits of small values, and steps take any number of jumps."""
        by_transforms = partial(
            curve_by_transforms,
            self._epochs,
            tolerance=self._tolerance,
            floor=moments.floor,
            summed_until=moments.summed_until,
        )
        if any(not delay.is_fixed for delay in self._epochs.used_delays):
            return [by_transforms]
        from reldsl.solvers.delays.lattice import Lattice

        lattice = Lattice(self._epochs)
        seconds = lattice.seconds(end)
        if seconds < _QUICK:
            return [lattice.curve, by_transforms]
        return [by_transforms, lattice.curve] if seconds < MOST_SECONDS else [by_transforms]


def _best_of(first: Curve, rows: np.ndarray, second: Curve) -> Curve:
    """The second is of these rows alone."""
    is_better = (second.errors < first.errors[rows]) | (not first.method.name)
    if not is_better.any():
        return first
    values, errors = first.values.copy(), first.errors.copy()
    values[rows] = np.where(is_better, second.values, values[rows])
    errors[rows] = np.where(is_better, second.errors, errors[rows])
    method = second.method if is_better.all() and rows.all() else join_methods(first.method, second.method)
    return Curve(values, errors, method)
