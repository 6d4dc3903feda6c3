"""A decision diagram with several values at each input and at its output, and the passes over it.

The inputs are independent, so the probability of an outcome is a sum of products along paths, and nothing is
subtracted. Probabilities have a row for each value, and any further axes for a batch; they may be floats, balls or
polynomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.errors import Inapplicable

_MOST_NUMBERS = 20_000_000  # in one array
_MOST_PAIRS = 30_000_000


class Changes(NamedTuple):
    """The steps between different values, and the frequency of each, with the axes of the batch."""

    before: np.ndarray
    after: np.ndarray
    frequency: np.ndarray


@dataclass(frozen=True, eq=False)
class Diagram:
    """The first nodes are the outcomes. Then come those of each input in turn; an edge may skip inputs."""

    outcomes: int
    children: Sequence[np.ndarray]  # for each input: a row for each of its nodes, and a column for each of its values
    root: int

    @cached_property
    def starts(self) -> np.ndarray:
        """The first node of each input, and the number of nodes."""
        return np.cumsum([self.outcomes, *map(len, self.children)])

    def with_outcomes(self, outcome: np.ndarray) -> Diagram:
        """With each outcome replaced by this one."""
        count = int(outcome.max()) + 1
        number = np.concatenate([outcome, count + np.arange(self.starts[-1] - self.outcomes)])
        return Diagram(count, [number[children] for children in self.children], int(number[self.root]))

    def _masses(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """The probability of passing through each node."""
        batch = np.broadcast_shapes(*{shares.shape[1:] for shares in inputs})
        mass = np.zeros((self.starts[-1], *batch), dtype=inputs[0].dtype)
        mass[self.root] = 1
        for first, children, shares in zip(self.starts.tolist(), self.children, inputs):
            here, shares = mass[first : first + len(children), None], np.ascontiguousarray(shares)
            _scatter(mass, children.ravel(), (here * shares).reshape(-1, *batch))
        return mass

    def probabilities(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        batch = np.broadcast_shapes(*{shares.shape[1:] for shares in inputs})
        chunk = max(1, _MOST_NUMBERS // (int(self.starts[-1]) * int(np.prod(batch[1:]))))
        if not batch or batch[0] <= chunk:
            return self._masses(inputs)[: self.outcomes].copy()
        pieces = ([p if p.shape[1] == 1 else p[:, k : k + chunk] for p in inputs] for k in range(0, batch[0], chunk))
        return np.concatenate([self._masses(piece)[: self.outcomes].copy() for piece in pieces], axis=1)

    def effects(self, inputs: Sequence[np.ndarray], worth: np.ndarray) -> list[np.ndarray]:
        """For each input and value: how much knowing it changes the expected `worth` of the outcome."""
        mass = self._masses(inputs)
        expected = np.concatenate([worth, mass[self.outcomes :]])
        effects = []
        for first, children, shares in reversed(list(zip(self.starts.tolist(), self.children, inputs))):
            nodes = slice(first, first + len(children))
            expected[nodes] = (expected[children] * shares).sum(axis=1)
            effects.append((mass[nodes, None] * (expected[children] - expected[nodes, None])).sum(axis=0))
        return effects[::-1]

    def changes(self, inputs: Sequence[np.ndarray], steps: Sequence[Changes]) -> Changes:
        """How often the outcome changes, as one input at a time does. A change that can happen is listed, also at 0.

        A step of an input splits a path in two. The two go on side by side until they meet, or end apart.
        """
        mass, size = self._masses(inputs), int(self.starts[-1])
        batch = np.broadcast_shapes(mass.shape[1:], *{own.frequency.shape[1:] for own in steps})
        last = len(self.children)
        level = np.concatenate([np.full(self.outcomes, last), np.repeat(np.arange(last), np.diff(self.starts))])
        waiting: dict[int, list[Changes]] = defaultdict(list)
        spent = 0

        def send(before: np.ndarray, after: np.ndarray, frequency: np.ndarray) -> None:
            nonlocal spent
            spent += before.size
            if spent > _MOST_PAIRS or frequency.size > 5 * _MOST_NUMBERS:
                raise Inapplicable("the decision diagram is too large to count its changes")
            apart = before != after
            pairs = Changes(before[apart], after[apart], np.broadcast_to(frequency, (*before.shape, *batch))[apart])
            next_level = np.minimum(level[pairs.before], level[pairs.after])
            for own in np.unique(next_level).tolist():
                waiting[own].append(Changes(*(array[next_level == own] for array in pairs)))

        for own, (first, children, shares) in enumerate(zip(self.starts.tolist(), self.children, inputs)):
            if own in waiting:
                pairs = _merged(waiting.pop(own), size)
                before, after = (
                    np.where(
                        (level[nodes] == own)[:, None],
                        children[np.clip(nodes - first, 0, len(children) - 1)],
                        nodes[:, None],
                    )
                    for nodes in (pairs.before, pairs.after)
                )
                send(before, after, pairs.frequency[:, None] * shares)
            if len(steps[own].before):
                here = mass[first : first + len(children), None]
                send(children[:, steps[own].before], children[:, steps[own].after], here * steps[own].frequency)
        return _merged(waiting[last], size) if waiting[last] else no_changes(batch)


def no_changes(batch: tuple[int, ...]) -> Changes:
    return Changes(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros((0, *batch)))


def _merged(pieces: list[Changes], size: int) -> Changes:
    before, after, frequency = (np.concatenate(arrays) for arrays in zip(*pieces))
    pairs, positions = np.unique(before.astype(np.int64) * size + after, return_inverse=True)
    total = np.zeros((len(pairs), *frequency.shape[1:]))
    _scatter(total, positions, frequency)
    return Changes(*np.divmod(pairs, size), total)


def _scatter(total: np.ndarray, rows: np.ndarray, amounts: np.ndarray) -> None:
    """Adds each amount to its row. numpy is quick at that only in one dimension, or with whole rows one by one."""
    width = total[0].size if total.ndim > 1 else 1
    if amounts.size > 20_000 and total.dtype == float and np.ptp(rows) < 2 * len(rows):  # as in a long sum
        low, count = rows.min(), len(rows)
        gather = sparse.csc_array((np.ones(count), rows - low, np.arange(count + 1)))
        total[low : rows.max() + 1] += (gather @ amounts.reshape(count, -1)).reshape(-1, *total.shape[1:])
    elif width > 200:
        for row, amount in zip(rows.tolist(), amounts):
            total[row] += amount
    elif width == 1:
        np.add.at(total.reshape(-1), rows, amounts.reshape(-1))
    else:
        np.add.at(total.reshape(-1), (rows[:, None] * width + np.arange(width)).ravel(), amounts.ravel())
