"""Finds where a process with general delays regenerates, and the subchains of states that a running delay spans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Steps


class OverlappingDelays(Exception):
    """In `state`, the delay `running` goes on across a step while the delay `other` runs too."""

    def __init__(self, state: int, running: int, other: int) -> None:
        self.state, self.running, self.other = state, running, other


@dataclass(frozen=True)
class Subchain:
    """States that exponential steps move among while the same delays run. Mostly one state."""

    states: np.ndarray
    entries: np.ndarray  # the positions in `states` at which the delays may start
    delays: tuple[int, ...]  # of equal fixed delays, the first wins
    rates: sparse.csr_array  # among the states
    leaving: np.ndarray  # the rate of the exponential steps that drop or restart the delays

    @property
    def fastest(self) -> float:
        return float((self.rates.sum(axis=1) + self.leaving).max() if len(self.states) > 1 else self.leaving[0])


@dataclass(frozen=True)
class Regeneration:
    """Where a process starts afresh, and the subchains that it moves within until then."""

    subchains: list[Subchain]
    renews: np.ndarray  # for each step: the past does not matter after it
    points: np.ndarray  # the states in which the process may regenerate


def running_delays(steps: Steps, timer: np.ndarray, count: int) -> sparse.csr_array:
    """1 for each state and delay that runs in it. One more row, of zeros, stands for STOPPED."""
    timed = timer != EXPONENTIAL
    enabled = sparse.csr_array((np.ones(timed.sum()), (steps.source[timed], timer[timed])), (steps.size + 1, count))
    enabled.data[:] = 1
    return enabled


def carried_delays(steps: Steps, enabled: sparse.csr_array, restarts: sparse.csr_array) -> sparse.csr_array:
    """1 for each step and delay that runs on across it. `restarts` has 1 where the step fires or resets the delay."""
    both = enabled[steps.source].multiply(enabled[steps.target])
    carried = sparse.csr_array(both - both.multiply(restarts))
    carried.eliminate_zeros()
    return carried


def regeneration(steps: Steps, timer: np.ndarray, restarts: sparse.csr_array) -> Regeneration:
    """`timer` has each step's delay, or EXPONENTIAL; `restarts` is (steps, delays), as for `carried_delays`.

    Raises `OverlappingDelays` where a delay runs on across a step beside another.
    """
    enabled = running_delays(steps, timer, restarts.shape[1])
    carried = carried_delays(steps, enabled, restarts)
    running, carries = np.diff(enabled.indptr), np.diff(carried.indptr)
    is_rate = timer == EXPONENTIAL
    is_idle = is_rate & (steps.source == steps.target) & (carries == running[steps.source])
    is_inner = (carries > 0) & ~is_idle
    for ends in (steps.source, steps.target):
        overlapping = np.flatnonzero(is_inner & (running[ends] > 1))
        if len(overlapping):
            step = overlapping[0]
            delay = int(carried.indices[carried.indptr[step]])
            other = next(d for d in enabled[[ends[step]]].indices if d != delay)
            raise OverlappingDelays(int(ends[step]), delay, int(other))

    renews = ~is_idle & ~is_inner
    is_point = steps.initial > 0
    is_point[steps.target[renews & (steps.target != STOPPED)]] = True
    inner = steps.rates(is_inner)
    leaving = steps.out_of_each(renews & is_rate)
    label = connected_components(inner + inner.T, directed=False)[1]
    order = np.argsort(label, kind="stable")
    bounds = np.searchsorted(steps.source, np.arange(steps.size + 1))
    subchains = []
    for states in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        timers = timer[bounds[states[0]] : bounds[states[0] + 1]].tolist()
        delays = tuple(delay for delay in dict.fromkeys(timers) if delay != EXPONENTIAL)
        rates = inner[states][:, states] if len(states) > 1 else _ALONE
        subchains.append(Subchain(states, np.flatnonzero(is_point[states]), delays, rates, leaving[states]))
    return Regeneration(subchains, renews, np.flatnonzero(is_point))


_ALONE = sparse.csr_array((1, 1))
