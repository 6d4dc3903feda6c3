"""Which states a chain can reach, and which of them it never leaves again."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from reldsl.kernels.jit import Kernel

_PASSES = 30
_SMALL = 64  # up to here a dense closure is quicker than importing scipy.sparse.csgraph


def _closure(rates: sparse.csr_array) -> np.ndarray:
    """True where a path, even an empty one, leads from the row's state to the column's."""
    paths = (rates.toarray() != 0) | np.eye(rates.shape[0], dtype=bool)
    for _ in range(len(paths).bit_length()):
        paths = paths.astype(np.float32) @ paths.astype(np.float32) > 0
    return paths


def pattern(rates: sparse.csr_array) -> sparse.csr_array:
    """True for each pair of states with a rate; parallel entries become one."""
    merged = sparse.csr_array((np.ones(rates.nnz, dtype=bool), rates.indices.copy(), rates.indptr.copy()), rates.shape)
    merged.sum_duplicates()
    return merged


def reachable(rates: sparse.csr_array, start: np.ndarray) -> np.ndarray:
    """The mask of the states that some path leads to from a state in the mask `start`."""
    n = rates.shape[0]
    if n <= _SMALL:
        return _closure(rates)[start].any(axis=0)
    from scipy.sparse.csgraph import breadth_first_order

    seeds = np.flatnonzero(start).astype(rates.indices.dtype)
    if len(seeds) != 1:  # one more state leads to them all
        indices = np.concatenate([rates.indices, seeds])
        starts = np.append(rates.indptr, len(indices)).astype(rates.indptr.dtype)
        rates = sparse.csr_array((np.ones(len(indices)), indices, starts), shape=(n + 1, n + 1))
    mask = np.zeros(n + 1, dtype=bool)
    root = seeds[0] if len(seeds) == 1 else n
    mask[breadth_first_order(rates, root, return_predecessors=False)] = True
    return mask[:n]


def components(rates: sparse.csr_array) -> np.ndarray:
    """For each state, the number of its strongly connected component."""
    if rates.shape[0] <= _SMALL:
        paths = _closure(rates)
        return (paths & paths.T).argmax(axis=1) if len(paths) else np.zeros(0, dtype=int)
    if _is_plainly_connected.pays(4e-8 * rates.nnz) and _is_plainly_connected(rates.indptr, rates.indices):
        return np.zeros(rates.shape[0], dtype=np.int32)
    from scipy.sparse.csgraph import connected_components

    merged = pattern(rates)  # scipy's search needs each edge once
    merged.data = np.broadcast_to(1.0, merged.nnz)
    return connected_components(merged, connection="strong")[1]


@Kernel
def _is_plainly_connected(starts: np.ndarray, targets: np.ndarray) -> bool:
    """Whether a few passes show that the first state leads to every other, and back."""
    n = len(starts) - 1
    is_reached, leads_back = np.zeros(n, dtype=np.bool_), np.zeros(n, dtype=np.bool_)
    is_reached[0] = leads_back[0] = True
    for state in range(n):
        if not is_reached[state]:
            return False
        for entry in range(starts[state], starts[state + 1]):
            is_reached[targets[entry]] = True
    missing = n - 1
    for turn in range(_PASSES):
        for position in range(n if missing else 0):
            state = n - 1 - position if turn % 2 else position
            for entry in range(starts[state], starts[state] if leads_back[state] else starts[state + 1]):
                if leads_back[targets[entry]]:
                    leads_back[state], missing = True, missing - 1
                    break
    return missing == 0


def pair_count(rates: sparse.csr_array) -> int:
    """Parallel entries count as one."""
    return int(_pair_count(rates.indptr, rates.indices) if _pair_count.pays(2e-8 * rates.nnz) else pattern(rates).nnz)


@Kernel
def _pair_count(starts: np.ndarray, targets: np.ndarray) -> int:
    last_source, count = np.full(len(starts), -1, dtype=np.int32), 0
    for state in range(len(starts) - 1):
        for entry in range(starts[state], starts[state + 1]):
            count += last_source[targets[entry]] != state
            last_source[targets[entry]] = state
    return count


def closed_classes(rates: sparse.csr_array, leak: np.ndarray) -> list[np.ndarray]:
    """The states of each component that neither a rate nor a leak leads out of."""
    label = components(rates)
    if len(label) and not label.any():
        return [] if leak.any() else [np.arange(len(label), dtype=np.int32)]
    from_label = np.repeat(label, np.diff(rates.indptr))
    is_open = np.zeros(len(label), dtype=bool)
    is_open[from_label[from_label != label[rates.indices]]] = True
    is_open[label[leak > 0]] = True
    members = np.flatnonzero(~is_open[label])
    if not len(members):
        return []
    members = members[np.argsort(label[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(label[members])) + 1)


def restrict(rates: sparse.csr_array, leak: np.ndarray, states: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The rates among these states, given in rising order, and the rate at which each leaves them."""
    if len(states) == rates.shape[0]:
        return rates, leak
    outside = np.ones(rates.shape[0])
    outside[states] = 0
    rows = rates[states]
    return rows[:, states], leak[states] + rows @ outside


def period_of(moves: np.ndarray, start: np.ndarray) -> int:
    """The common period of the closed classes that a discrete chain reaches from the mask `start`."""
    steps = sparse.csr_array(moves)
    live, period = reachable(steps, start), 1
    for states in closed_classes(steps, np.zeros(len(moves))):
        inner = moves[np.ix_(states, states)] > 0
        if not live[states[0]] or inner.diagonal().any():
            continue
        level = np.full(len(states), -1)
        level[0] = 0
        while (level < 0).any():
            level[inner[level == level.max()].any(axis=0) & (level < 0)] = level.max() + 1
        sources, targets = np.nonzero(inner)
        period = math.lcm(period, int(np.gcd.reduce(level[sources] + 1 - level[targets])))
    return period
