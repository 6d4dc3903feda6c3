"""What every kind of process is built from, and what it can be asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from reldsl.solvers.accuracy import Curve, Estimate
from reldsl.solvers.moments import Moments
from reldsl.solvers.reachability import reachable

STOPPED = -1  # the target of a step that ends the process
EXPONENTIAL = -1  # the timer of a step whose weight is a rate


@dataclass(frozen=True)
class Reward:
    """What is earned per unit of time in each state, and once at each step."""

    per_time: np.ndarray  # for each state
    per_step: np.ndarray | None = None


@dataclass(frozen=True)
class Steps:
    """Steps between states, sorted by source. `states` and `kept` say where they lie in the whole model.

    `initial` has an entry for each state; `source`, `target` and `weight` have one for each step. A weight is a rate,
    or for a step with a timer the probability of that branch.

    The timer of a calendar step is its line. Where there are `ties`, which are the sets of lines that can be due
    together, it is a position among them instead, and the step is all that those lines do.
    """

    initial: np.ndarray
    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    states: Any = field(default_factory=lambda: slice(None))
    kept: Any = field(default_factory=lambda: slice(None))
    ties: Sequence[frozenset[int]] = ()

    @property
    def size(self) -> int:
        return len(self.initial)

    def rates(self, picked: np.ndarray | None = None) -> sparse.csr_array:
        """The weights of the picked steps between different states. Parallel steps stay separate entries."""
        return self._all_rates if picked is None else self._rates_of(picked)

    @cached_property
    def _all_rates(self) -> sparse.csr_array:
        return self._rates_of(None)

    def _rates_of(self, picked: np.ndarray | None) -> sparse.csr_array:
        moves = (self.source != self.target) & (self.target != STOPPED)
        if picked is not None:
            moves &= picked
        chosen = slice(None) if moves.all() else moves
        starts = np.searchsorted(self.source[chosen], np.arange(self.size + 1, dtype=np.int32)).astype(np.int32)
        return sparse.csr_array((self.weight[chosen], self.target[chosen], starts), shape=(self.size, self.size))

    def out_of_each(self, picked: np.ndarray, amounts: np.ndarray | None = None) -> np.ndarray:
        """For each state, the sum of the weights of the picked steps, each times its amount."""
        weights = self.weight[picked] if amounts is None else self.weight[picked] * amounts[picked]
        return np.bincount(self.source[picked], weights, self.size) if len(weights) else np.zeros(self.size)

    def until(self, stop: np.ndarray) -> Steps:
        """The part that the process can reach before it enters a state of the mask `stop`."""
        goes_on = ~stop[self.target] if stop.any() else None
        live = reachable(self.rates(goes_on), (self.initial > 0) & ~stop)
        if live.all():
            return self
        states = np.flatnonzero(live)
        kept = np.flatnonzero(live[self.source])
        number = np.full(self.size, STOPPED, dtype=np.int32)
        number[states] = np.arange(len(states))
        ends = number[self.source[kept]], number[self.target[kept]]
        return Steps(self.initial[states], *ends, self.weight[kept], states, kept, self.ties)

    def lines_of(self, timer: int) -> frozenset[int]:
        """Of a calendar step."""
        return self.ties[timer] if self.ties else frozenset([timer])

    def timers_for(self, due: Sequence[int]) -> list[int]:
        """Those of the steps that these calendar lines make. Lines that are no tie take turns."""
        if not self.ties:
            return list(due)
        found, left = [], set(due)
        for timer in sorted(range(len(self.ties)), key=lambda timer: -len(self.ties[timer])):
            if self.ties[timer] <= left:
                found.append(timer)
                left -= self.ties[timer]
        return sorted(found, key=lambda timer: min(self.ties[timer]))


class Process(Protocol):
    """Rewards are given over the process's own states and steps. A stopped process earns nothing."""

    def steady(self, reward: Reward) -> Estimate:
        """The long-run average per unit of time."""

    def accumulated(self, reward: Reward) -> Estimate:
        """The expected total over all time."""

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        """The expected rate of each reward at each time; or, where `cumulative`, its total up to then."""

    def distribution(self) -> np.ndarray:
        """The long-run share of time in each state."""
