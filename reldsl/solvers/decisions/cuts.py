"""The minimal sets of inputs that bring an outcome about, in a zero-suppressed diagram.

With f0 and f1 for a function given its first input, the minimal sets are those of f0, and the input joined to each of
f1 that holds none of f0's. That also defines them where the function is not monotone: all other inputs are then off.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from reldsl.errors import Declined
from reldsl.kernels.jit import Kernel, helper
from reldsl.solvers.decisions.diagram import Diagram

_NO_SET, _EMPTY_SET = 0, 1  # the two terminal nodes
_LEVEL, _LOW, _HIGH = range(3)
_TURNS = 100  # for each node
_MOST_NODES = 2**26
_MOST_STEPS = 150_000_000

Ranked = list[tuple[float, tuple[object, ...]]]  # sets with their probabilities, the likeliest first


@dataclass(frozen=True)
class Family:
    """A set of sets. A row of `nodes` has an input, the sets without it and those with it. Children come first."""

    nodes: list[list[int]]
    root: int

    def count(self, weights: Sequence[int]) -> int:
        """Each input stands for that many sets of its own."""
        counts = [0, 1]
        for level, low, high in self.nodes[2:]:
            counts.append(counts[low] + weights[level] * counts[high])
        return counts[self.root]

    def likeliest(self, inputs: Sequence[Ranked], most: int) -> Ranked:
        """Best first, where each input stands for any one of its own ranked sets."""
        best = [-1.0, 1.0]
        for level, low, high in self.nodes[2:]:
            best.append(max(best[low], inputs[level][0][0] * best[high] if inputs[level] and best[high] >= 0 else -1.0))
        found: Ranked = []
        waiting: list[tuple[float, int, int, float, tuple[object, ...]]] = []
        ticks = count()

        def push(node: int, probability: float, members: tuple[object, ...]) -> None:
            if best[node] >= 0:  # of equal bounds the latest goes first, so that one set is finished before the next
                bound = round(-math.log(max(probability * best[node], 1e-320)), 9)
                heapq.heappush(waiting, (bound, -next(ticks), node, probability, members))

        push(self.root, 1.0, ())
        while waiting and len(found) < most:
            _, _, node, probability, members = heapq.heappop(waiting)
            if node == _EMPTY_SET:
                found.append((probability, members))
                continue
            level, low, high = self.nodes[node]
            push(low, probability, members)
            for share, more in reversed(inputs[level]):
                push(high, probability * share, members + more)
        return found


def minimal_sets(diagram: Diagram, off: Sequence[int], wanted: np.ndarray) -> Family:
    """For inputs of two values, of which `off` names one; and a mask of the outcomes that are to come about."""
    levels = np.repeat(np.arange(len(off)), np.diff(diagram.starts))
    sides = [children[:, [value, children.shape[1] - 1 - value]] for children, value in zip(diagram.children, off)]
    given = np.column_stack([levels, np.concatenate(sides)])
    room = 1 << max(10, (4 * len(given)).bit_length())
    counts = np.array([2, 0])  # the nodes in use, and the steps taken
    while room <= _MOST_NODES and counts[1] < _MOST_STEPS:
        counts[0] = 2
        nodes, slots = np.zeros((room, 3), dtype=np.int32), np.zeros(2 * room, dtype=np.int32)
        nodes[:2, _LEVEL] = len(off)
        family_of = np.concatenate([wanted.astype(np.int64), np.zeros(len(given), dtype=np.int64)])
        cache, stack = np.zeros((room, 3), dtype=np.int32), np.zeros((2 * len(off) + 4, 4), dtype=np.int64)
        run = _minimise.for_turns(_TURNS * len(given))
        if used := run(given, family_of, nodes, slots, cache, stack, counts):
            return _reachable(nodes[:used], int(family_of[diagram.root]))
        room *= 4
    raise Declined("the minimal cut sets are too many to count, even in a diagram")


def _reachable(nodes: np.ndarray, root: int) -> Family:
    is_kept, front = np.arange(len(nodes)) < 2, np.array([root])
    while len(front := front[~is_kept[front]]):
        is_kept[front] = True
        front = np.unique(nodes[front, _LOW:])
    number = np.cumsum(is_kept) - 1
    kept = nodes[is_kept]
    return Family(np.column_stack([kept[:, _LEVEL], number[kept[:, _LOW:]]]).tolist(), int(number[root]))


@Kernel
def _minimise(
    given: np.ndarray,
    family_of: np.ndarray,
    nodes: np.ndarray,
    slots: np.ndarray,
    cache: np.ndarray,
    stack: np.ndarray,
    used: np.ndarray,
) -> int:
    """Fills in the family of each node of the diagram, from the last up. Gives the nodes used, or 0 if out of room."""
    first = len(family_of) - len(given)
    for row in range(len(given) - 1, -1, -1):
        low = family_of[given[row, _LOW]]
        high = _without(family_of[given[row, _HIGH]], low, nodes, slots, cache, stack, used)
        if used[0] >= len(nodes) - 1 or used[1] >= _MOST_STEPS:
            return 0
        family_of[first + row] = _node(given[row, _LEVEL], low, high, nodes, slots, used)
    return used[0]


@helper
def _hash(a: int, b: int, c: int) -> int:
    mixed = ((np.int64(a) * 1_000_003 + b) * 998_244_353 + c) * np.int64(0x2545F4914F6CDD1D)
    return mixed >> 30  # type: ignore[return-value]


@helper
def _node(level: int, low: int, high: int, nodes: np.ndarray, slots: np.ndarray, used: np.ndarray) -> int:
    if high == _NO_SET or used[0] >= len(nodes) - 1:
        return low
    slot = _hash(level, low, high) & (len(slots) - 1)
    while slots[slot]:
        known = slots[slot]
        if nodes[known, _LEVEL] == level and nodes[known, _LOW] == low and nodes[known, _HIGH] == high:
            return known
        slot = (slot + 1) & (len(slots) - 1)
    row = slots[slot] = used[0]
    nodes[row, _LEVEL], nodes[row, _LOW], nodes[row, _HIGH] = level, low, high
    used[0] = row + 1
    return row


@helper
def _without(
    family: int,
    others: int,
    nodes: np.ndarray,
    slots: np.ndarray,
    cache: np.ndarray,
    stack: np.ndarray,
    used: np.ndarray,
) -> int:
    """The sets of `family` that hold none of the `others`. A frame has the two, its phase, and its low side."""
    stack[0, 0], stack[0, 1], stack[0, 2] = family, others, 0
    depth, result = 0, 0
    while depth >= 0 and used[0] < len(nodes) - 1 and used[1] < _MOST_STEPS:
        used[1] += 1
        f, g, phase = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        while phase == 0 and nodes[g, _LEVEL] < nodes[f, _LEVEL]:
            g = stack[depth, 1] = nodes[g, _LOW]
        slot = _hash(0, f, g) & (len(cache) - 1)
        is_level = nodes[f, _LEVEL] == nodes[g, _LEVEL]
        without_it = nodes[g, _LOW] if is_level else g
        if phase == 0 and (f == _NO_SET or g in (_EMPTY_SET, f) or g == _NO_SET):
            result = f if g == _NO_SET else _NO_SET
        elif phase == 0 and cache[slot, 0] == f and cache[slot, 1] == g:
            result = cache[slot, 2]
        elif phase == 3:
            result = _node(nodes[f, _LEVEL], stack[depth, 3], result, nodes, slots, used)
            cache[slot, 0], cache[slot, 1], cache[slot, 2] = f, g, result
        else:
            if phase == 0:
                stack[depth + 1, 0], stack[depth + 1, 1] = nodes[f, _LOW], without_it
            elif phase == 1:
                stack[depth, 3] = result
                stack[depth + 1, 0], stack[depth + 1, 1] = nodes[f, _HIGH], nodes[g, _HIGH] if is_level else _NO_SET
            else:
                stack[depth + 1, 0], stack[depth + 1, 1] = result, without_it
            stack[depth, 2], stack[depth + 1, 2] = phase + 1, 0
            depth += 2
        depth -= 1
    return result
