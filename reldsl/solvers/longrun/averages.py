"""Long-run averages and totals of any chain: reducible, absorbing or leaking.

The chain ends in one of its closed classes, or leaks away. A long-run average is each class's own average, weighted
with the probability of ending there; a total is earned in the other, transient, states.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from reldsl.solvers.accuracy import GRAPH_SEARCH, Estimate, Method, join_methods
from reldsl.solvers.longrun.balance import Balance
from reldsl.solvers.reachability import closed_classes, reachable, restrict


class LongRun:
    """The long-run measures of one chain. Every state must be reachable from `initial`; rewards are (n,)."""

    def __init__(self, rates: sparse.csr_array, leak: np.ndarray, initial: np.ndarray, tolerance: float) -> None:
        self.rates, self.leak, self.initial = rates, leak, initial
        self._tolerance = tolerance
        self.classes = closed_classes(rates, leak)
        self._closed = np.zeros(len(leak), dtype=bool)
        if self.classes:
            self._closed[np.concatenate(self.classes)] = True
        self.transient = np.flatnonzero(~self._closed)
        self._ends_in_one_class = len(self.classes) == 1 and not leak.any()
        self._within: dict[int, Balance] = {}

    @cached_property
    def _passage(self) -> Balance:
        rates, leak = restrict(self.rates, self.leak, self.transient)
        return Balance(rates, leak, self.initial[self.transient], self._tolerance)

    def _stationary(self, number: int) -> Balance:
        if number not in self._within:
            rates, leak = restrict(self.rates, self.leak, self.classes[number])
            inflow = leak  # all 0, in a closed class
            self._within[number] = Balance(rates, leak, inflow, self._tolerance)
        return self._within[number]

    def _average(self, number: int, reward: np.ndarray) -> Estimate:
        own = reward if len(self.classes[number]) == len(reward) else reward[self.classes[number]]
        return self._stationary(number).expect(own) if np.ptp(own) > 0 else Estimate(float(own[0]), 0.0)

    def _gains(self, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray, Method]:
        """In each closed state the average of its class, and the error of that; 0 elsewhere."""
        gains = np.where(self._closed, reward, 0)
        errors = np.zeros(len(reward))
        methods = []
        for number, states in enumerate(self.classes):
            if len(states) > 1:
                average = self._average(number, reward)
                gains[states], errors[states] = average.value, average.error
                methods.append(average.method)
        return gains, errors, join_methods(*methods)

    def steady(self, reward: np.ndarray) -> Estimate:
        """The average per unit of time. What has leaked away counts as 0."""
        if self._ends_in_one_class:
            found = self._average(0, reward)
            return Estimate(float(self.initial.sum()) * found.value, found.error, _named(found.method))
        gains, errors, method = self._gains(reward)
        value, error = float(self.initial @ gains), float(self.initial @ errors)
        if len(self.transient) and gains.any():
            later = self._passage.expect((self.rates @ gains)[self.transient])
            spread = self._passage.expect((self.rates @ errors)[self.transient]).value
            value += later.value
            error = error + later.error + spread
            method = join_methods(method, later.method)
        return Estimate(value, error, _named(method))

    def accumulated(self, reward: np.ndarray) -> Estimate:
        """The total over all time: infinite if a closed class earns, and NaN if the sign of that is not clear."""
        earned = reward[self._closed]
        if earned.any():
            signs = np.sign(earned)
            if signs.min() < 0 < signs.max():
                gains, errors, _ = self._gains(reward)
                signs = np.where(np.abs(gains) > errors, np.sign(gains), np.nan)[self._closed & (reward != 0)]
            if signs.min() >= 0:
                value = math.inf
            elif signs.max() <= 0:
                value = -math.inf
            else:
                value = math.nan
            return Estimate(value, 0.0, GRAPH_SEARCH, "the goal may never be reached")
        if not reward[self.transient].any():
            return Estimate(0.0, 0.0, GRAPH_SEARCH)
        return self._passage.expect(reward[self.transient])

    def likeliest_state(self) -> int:
        """Of the first closed class, as far as its distribution has been worked out."""
        states = self.classes[0]
        return int(states[self._stationary(0).current().argmax()] if len(states) > 1 else states[0])

    def occupancy(self) -> np.ndarray:
        """The expected time in each transient state; 0 in the others."""
        times = np.zeros(len(self.leak))
        if len(self.transient):
            times[self.transient] = self._passage.vector()
        return times

    def distribution(self) -> np.ndarray:
        """The share of time in each state. It sums to less than `initial` where the chain leaks."""
        entered = self.initial if self._ends_in_one_class else self.initial + self.occupancy() @ self.rates
        shares = np.zeros(len(self.leak))
        for number, states in enumerate(self.classes):
            mass = entered.sum() if self._ends_in_one_class else entered[states].sum()
            shares[states] = mass * self._stationary(number).vector() if len(states) > 1 else mass
        return shares


class EmbeddedChain:
    """`LongRun` for a kernel (n, n + 1) whose last column is the leak, and whose diagonal is ignored.

    It need not reach every state.
    """

    def __init__(self, kernel: sparse.csr_array, initial: np.ndarray, tolerance: float) -> None:
        self._size = len(initial)
        entries = sparse.coo_array(kernel)
        moves = (entries.col < self._size) & (entries.row != entries.col) & (entries.data > 0)
        rates = sparse.csr_array((entries.data[moves], (entries.row[moves], entries.col[moves])), (self._size,) * 2)
        self._live = np.flatnonzero(reachable(rates, initial > 0))
        leak = kernel[:, [self._size]].toarray()[:, 0]
        self._chain = LongRun(*restrict(rates, leak, self._live), initial[self._live], tolerance)

    def steady(self, reward: np.ndarray) -> Estimate:
        return self._chain.steady(reward[self._live])

    def accumulated(self, reward: np.ndarray) -> Estimate:
        return self._chain.accumulated(reward[self._live])

    def distribution(self) -> np.ndarray:
        shares = np.zeros(self._size)
        shares[self._live] = self._chain.distribution()
        return shares


def _named(method: Method) -> Method:
    return method if method.name else GRAPH_SEARCH
