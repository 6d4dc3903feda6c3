"""A circuit with its diagrams, and the passes through it. Like leaves, and like gates over them, are worked out once.

Probabilities have the axes (outcome, moment, point, 2). The last has each value, and that value with its error added:
since no pass subtracts, the two results then differ by a bound on the error.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from reldsl.analysis.backends.likeliest import BEYOND
from reldsl.analysis.backends.modular.gates import Logic, logic_of
from reldsl.analysis.backends.modular.module_solver import Modules, Reading
from reldsl.compiler.structure.circuit import Gate, Leaf
from reldsl.errors import Inapplicable, Span
from reldsl.language.graph import ModelGraph
from reldsl.solvers.accuracy import ROUNDING, Curve, Method, join_methods
from reldsl.solvers.decisions.diagram import Changes
from reldsl.solvers.moments import LONG_RUN, Moments
from reldsl.solvers.steps import Reward

METHOD = Method("independent modules in a decision diagram")

_LOGICS: WeakKeyDictionary[ModelGraph, dict[Hashable, Logic]] = WeakKeyDictionary()  # shared by the points of a study


def shared_logic(graph: ModelGraph, gate: Gate, tables: Sequence[np.ndarray]) -> Logic:
    known = _LOGICS.setdefault(graph, {})
    key = gate.template, gate.cuts, tuple((table.shape, table.tobytes()) for table in tables)
    if key not in known:
        known[key] = logic_of(gate.template, gate.cuts, tables)
    return known[key]


@dataclass(frozen=True, eq=False)
class Junction:
    logic: Logic
    inputs: tuple[Reading | Junction, ...]  # in the order of the diagram

    @property
    def table(self) -> np.ndarray:
        return self.logic.values[:, None]


Law = Reading | Junction
Shares = dict[Law, np.ndarray]


class Network:
    def __init__(self, signals: Sequence[Leaf | Gate], modules: Modules, span: Span) -> None:
        self.signals = signals
        self.law: dict[Leaf | Gate, Law] = {}
        self.readings: Counter[Reading] = Counter()  # with the number of modules that have each
        self.method = METHOD  # of the passes so far
        self._junctions: dict[Hashable, Junction] = {}
        self._graph = modules.dependencies.graph
        for signal in signals:
            if isinstance(signal, Leaf):
                module_solver, submodel = modules.place(signal.module)
                reading = self.law[signal] = module_solver.reading(tuple(map(submodel.local, signal.atoms)), span)
                self.readings[reading] += 1
            else:
                self.law[signal] = self._junction(signal)
        self._root = self.law[signals[-1]]
        self.values = self._root.table[:, 0]
        self.largest = BEYOND * float(
            np.abs(self.values).max()
        )  # of the values, also in the states that are not listed
        if not np.isfinite(self.values).all():
            raise Inapplicable("the measure has no value in some state")

    def _junction(self, gate: Gate) -> Junction:
        inputs = tuple(self.law[signal] for signal in gate.inputs)
        if (gate.template, gate.cuts, inputs) not in self._junctions:
            logic = shared_logic(self._graph, gate, [law.table for law in inputs])
            self._junctions[gate.template, gate.cuts, inputs] = Junction(logic, tuple(inputs[k] for k in logic.order))
        return self._junctions[gate.template, gate.cuts, inputs]

    def _expected(self, reading: Reading, rewards: list[Reward], moments: Moments | None) -> np.ndarray:
        found = reading.module_solver.expected(reading.chain, rewards, moments)
        self.method = join_methods(self.method, reading.chain.reduction, found.method)
        values = np.maximum(found.values, 0)
        return np.stack([values, values + found.errors], axis=-1)

    def _event_rates(self, reading: Reading, moments: Moments | None) -> np.ndarray:
        sources = reading.chain.steps.source
        rewards = [Reward(0 * mask, reading.event_counts * mask[sources]) for mask in reading.masks()]
        return self._expected(reading, rewards, moments)

    def _leaf_shares(self, reading: Reading, moments: Moments | None) -> np.ndarray:
        if reading.event:  # as seen just before the event
            rates = self._event_rates(reading, moments)
            return rates / np.maximum(rates[..., :1].sum(axis=0), 1e-308)
        return _completed(self._expected(reading, [Reward(mask) for mask in reading.masks()], moments))

    def shares(self, moments: Moments | None) -> Shares:
        shares: Shares = {reading: self._leaf_shares(reading, moments) for reading in self.readings}
        for junction in self._junctions.values():
            shares[junction] = _completed(
                junction.logic.diagram.probabilities([shares[law] for law in junction.inputs])
            )
        return shares

    def _changes(self, shares: Shares, of_leaf: Callable[[Reading], Changes]) -> Changes:
        changes: dict[Law, Changes] = {reading: of_leaf(reading) for reading in self.readings}
        for junction in self._junctions.values():
            inputs = junction.inputs
            changes[junction] = junction.logic.diagram.changes(
                [shares[law] for law in inputs], [changes[law] for law in inputs]
            )
        return changes[self._root]

    def can_change(self, before: np.ndarray, after: np.ndarray, picked: Callable[[Reading], np.ndarray]) -> bool:
        """Whether one of the picked steps can lead from an outcome in one mask to another in the other."""

        def of_leaf(reading: Reading) -> Changes:
            pairs = _distinct(reading.step_pairs[picked(reading)])
            return Changes(*np.divmod(pairs, len(reading.table)), np.zeros(len(pairs)))

        found = self._changes({law: np.zeros(len(law.table)) for law in self.law.values()}, of_leaf)
        return bool((before[found.before] & after[found.after]).any())

    def never_returns_to(self, value: float) -> bool:
        """Whether the root keeps off this value, once it has left it."""
        is_listed = not any(reading.chain.space.lost.any() for reading in self.readings)
        has_it = self.values == value
        return is_listed and not self.can_change(~has_it, has_it, lambda reading: reading.step_pairs >= 0)

    def expectation(self, worth: np.ndarray, moments: Moments | None) -> Curve:
        """`worth` has a number for each outcome."""
        return self._curve(self.shares(moments)[self._root], worth, self.missing(moments) * self.largest)

    def distribution(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The share of each outcome at each moment, and its error but for what is `missing`."""
        found = np.broadcast_to(self.shares(moments)[self._root][:, :, 0], (len(self.values), len(moments), 2))
        shares, high = found[..., 0], found[..., 1]
        return shares, np.abs(high - shares) + ROUNDING * (1 + self.readings.total() / 50) * shares

    def event_rate(self, reading: Reading, moments: Moments | None) -> Curve:
        """Of the reading's event, each time with the root's value."""
        amounts = self.shares(moments)[self._root] * self._event_rates(reading, moments)[..., :1].sum(axis=0)
        doubt = self.largest * self._missed_steps(moments)
        return self._curve(amounts, self.values, doubt)

    def frequency(
        self,
        before: np.ndarray,
        after: np.ndarray,
        worth: float,
        picked: Callable[[Reading], np.ndarray],
        moments: Moments | None,
    ) -> Curve:
        """Of the picked steps from an outcome in one mask to one in the other, each with this worth."""

        def of_leaf(reading: Reading) -> Changes:
            step_pairs = np.where(picked(reading), reading.step_pairs, -1)
            pairs = _distinct(step_pairs)
            rewards = [Reward(np.zeros(reading.chain.space.size), 1.0 * (step_pairs == pair)) for pair in pairs]
            rates = self._expected(reading, rewards, moments) if rewards else np.zeros((0, 1, 1, 2))
            return Changes(*np.divmod(pairs, len(reading.table)), rates)

        found = self._changes(self.shares(moments), of_leaf)
        doubt = abs(worth) * self._missed_steps(moments)
        return self._curve(found.frequency, worth * before[found.before] * after[found.after], doubt)

    def _missed_steps(self, moments: Moments | None) -> np.ndarray:
        """The rate of those to and between the states that are not listed."""
        fastest = sum(count * reading.chain.fastest for reading, count in self.readings.items())
        cut = sum(
            (n * reading.chain.cut_steps(moments or LONG_RUN) for reading, n in self.readings.items()), np.zeros(1)
        )
        return 4 * fastest * self.missing(moments) + cut[:, None]

    def missing(self, moments: Moments | None) -> np.ndarray:
        return sum(
            (n * reading.chain.missing(moments or LONG_RUN) for reading, n in self.readings.items()), np.zeros(1)
        )[:, None]

    def _curve(self, amounts: np.ndarray, worth: np.ndarray, doubt: np.ndarray) -> Curve:
        values = np.tensordot(worth, amounts[..., 0], 1)
        size, high = np.moveaxis(np.tensordot(np.abs(worth), amounts, 1), -1, 0)
        errors = np.abs(high - size) + ROUNDING * (1 + self.readings.total() / 50) * size + doubt
        method = join_methods(self.method, *(reading.chain.reduction for reading in self.readings))  # with its caveats
        return Curve(np.broadcast_to(values, errors.shape), errors, method)


def _completed(shares: np.ndarray) -> np.ndarray:
    """A share near 1 is known best as what the others leave; its error would otherwise add up over the modules."""
    is_main = shares[..., :1] > 0.75
    rest = np.where(is_main, 0, shares).sum(axis=0)
    main = 1 - rest
    main[..., 1] = main[..., 0] + (rest[..., 1] - rest[..., 0])
    return np.where(is_main, main, shares)


def _distinct(step_pairs: np.ndarray) -> np.ndarray:
    return np.unique(step_pairs[step_pairs >= 0])
