"""An elimination order with little fill, by nested dissection, and the exact cost of eliminating in that order.

A connected part is searched breadth-first from one of its far ends; a narrow level near the middle splits it, and is
numbered last. Fill is counted along the elimination tree.

A graph is in CSR form: the neighbours of state k are neighbours[starts[k]:starts[k + 1]]. It need not be connected.

Source: https://en.wikipedia.org/wiki/Nested_dissection.
"""

from __future__ import annotations

import numpy as np

from reldsl.kernels.jit import Kernel, helper

_LEAF = 6
_SEARCH_COST = 6  # in multiplications a state


@helper
def _search(root: int, starts: np.ndarray, neighbours: np.ndarray, level: np.ndarray, queue: np.ndarray) -> int:
    """Fills `queue` with the unnumbered states connected to `root`, which have level -1, and gives their number."""
    queue[0], level[root] = root, 0
    head, count = 0, 1
    while head < count:
        state = queue[head]
        head += 1
        for entry in range(starts[state], starts[state + 1]):
            other = neighbours[entry]
            if level[other] == -1:
                level[other] = level[state] + 1
                queue[count] = other
                count += 1
    return count


@Kernel
def dissect(starts: np.ndarray, neighbours: np.ndarray, last: int, most_work: float) -> np.ndarray:
    """The states in order of elimination, with `last` at the end; empty if the separators alone cost too much.

    The graph is symmetric, in CSR form. States with very many neighbours are set aside first.
    """
    n = len(starts) - 1
    order, queue = np.empty(n, dtype=np.int32), np.empty(n, dtype=np.int32)
    level, widths = np.full(n, -1, dtype=np.int32), np.zeros(n + 1, dtype=np.int64)
    numbered = -2  # in place of a level
    work = 0.0
    free = n - 1  # `order` is filled from its end, down to here
    order[free], level[last] = last, numbered
    for state in range(n):
        if state != last and starts[state + 1] - starts[state] > 50 + 4 * np.sqrt(n):
            free -= 1
            order[free], level[state] = state, numbered
    for seed in range(n):
        while level[seed] != numbered:
            count = _search(seed, starts, neighbours, level, queue)
            if count > _LEAF:
                level[queue[:count]] = -1
                _search(queue[count - 1], starts, neighbours, level, queue)
            depth = level[queue[count - 1]]
            cut = -1
            if count > _LEAF and depth > 1:
                widths[: depth + 1] = 0
                for position in range(count):
                    widths[level[queue[position]]] += 1
                best, before = np.inf, widths[0]
                for candidate in range(1, depth):
                    score = widths[candidate] / min(before, count - before - widths[candidate])
                    if score < best:
                        best, cut = score, candidate
                    before += widths[candidate]
            taken = free
            for position in range(count):
                state = queue[position]
                separates = cut < 0
                if level[state] == cut:
                    for entry in range(starts[state], starts[state + 1]):
                        separates = separates or level[neighbours[entry]] == cut + 1
                if separates:
                    free -= 1
                    order[free] = state
            level[queue[:count]] = -1
            level[order[free:taken]] = numbered
            work += float(taken - free) ** 3 / 3 + _SEARCH_COST * count  # lopsided cuts make many searches
            if work > most_work:
                return order[:0]
    return order


@Kernel
def count_fill(starts: np.ndarray, neighbours: np.ndarray, most_work: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The elimination tree, the entries below each pivot, and the multiplications; stops early past `most_work`."""
    n = len(starts) - 1
    parent, seen = np.full(n, -1, dtype=np.int32), np.full(n, -1, dtype=np.int32)
    counts = np.zeros(n, dtype=np.int64)
    work = 0.0
    for row in range(n):
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            state = neighbours[entry]
            while state < row and seen[state] != row:
                if parent[state] < 0:
                    parent[state] = row
                seen[state] = row
                work += 2 * counts[state] + 1
                counts[state] += 1
                state = parent[state]
        if work > most_work:
            break
    return parent, counts, work
