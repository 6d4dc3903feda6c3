"""One step of p' = p Q(t), as the polynomial that meets the equation at the 14 Radau points of the step.

That is the Runge-Kutta method Radau IIA, which takes stiff chains; see Hairer and Wanner, "Solving Ordinary
Differential Equations II", IV.5. SciPy's has 3 points, and would need a hundred times the steps for these digits.

In a long step of a stiff chain, rounding would hide a slow leak. So the total probability gets an equation of its own.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.linalg import lapack

from reldsl.kernels.jit import Kernel

ORDER = 14
POINTS = np.append(0, (1 + legendre.legroots([0] * (ORDER - 1) + [-1, 1])) / 2)  # the start, and then the nodes
POINTS[-1] = 1
TO_SERIES = np.linalg.inv(legendre.legvander(2 * POINTS - 1, ORDER)).T  # from values to Legendre coefficients


def _slopes() -> np.ndarray:
    gaps = POINTS[:, None] - POINTS + np.eye(ORDER + 1)
    weights = 1 / gaps.prod(axis=1)
    matrix = weights / weights[:, None] / gaps - np.eye(ORDER + 1)
    return (matrix - np.diag(matrix.sum(axis=1)))[1:, 1:]


SLOPES = _slopes()  # the slope at each node, of the polynomial that starts at 0 and has these values there
FROM_START = SLOPES.sum(axis=1)
WEIGHTS = np.linalg.inv(SLOPES)[-1]  # of the nodes, in an integral

_MOST_FACTOR_WORK = 100_000  # states times the square of the bandwidth
_MOST_SWEEPS = 80

Solve = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from the right sides of the states, and that of their total


def roughness(values: np.ndarray) -> np.ndarray:
    """For each row of values at the `POINTS`, the size of the last two terms of its polynomial."""
    return np.abs(values @ TO_SERIES[:, -2:]).sum(axis=-1)


class Collocation:
    """For moves between different states, which are given by their sources and targets."""

    def __init__(self, size: int, source: np.ndarray, target: np.ndarray) -> None:
        self._source, self._target, moves = source, target, np.arange(len(source))
        self._leaving = sparse.csr_array((np.ones(len(source)), (source, moves)), (size, len(source)))
        self._arriving = sparse.csr_array((np.ones(len(source)), (target, moves)), (size, len(source)))
        self._reach = int(np.abs(source - target).max(initial=0))

    def step(self, start: np.ndarray, moves: np.ndarray, leak: np.ndarray, floor: float) -> np.ndarray | None:
        """The probabilities at the nodes, (states, nodes). The rates there come times the length of the step.

        None if an iteration does not converge for each probability above the floor.
        """
        exits = self._leaving @ moves + leak
        if len(start) * self._reach**2 > _MOST_FACTOR_WORK:
            return self._iterated(start, moves, exits, leak, floor)
        solve = self._factorised(moves, exits, leak, int(start.argmax()))
        found = solve(np.outer(start, FROM_START), start.sum() * FROM_START)
        gained = (start[:, None] - found) @ SLOPES.T
        flows = self._arriving @ (moves * found[self._source]) - exits * found
        return found + solve(gained + flows, (gained - leak * found).sum(axis=0))  # for the digits of small entries

    def _factorised(self, moves: np.ndarray, exits: np.ndarray, leak: np.ndarray, pivot: int) -> Solve:
        """A band matrix gives all states in terms of the pivot state, and their total then gives that one."""
        unknowns, band = np.arange(exits.size).reshape(exits.shape), max(self._reach, 1) * ORDER
        blocks = SLOPES + exits[:, :, None] * np.eye(ORDER)
        blocks[pivot] = np.eye(ORDER)
        arrives = self._target != pivot
        rows = np.append(np.repeat(unknowns, ORDER), unknowns[self._target[arrives]])
        columns = np.append(np.tile(unknowns, ORDER), unknowns[self._source[arrives]])
        places = columns * (3 * band + 1) + 2 * band + rows - columns
        packed = np.bincount(places, np.append(blocks, -moves[arrives]), exits.size * (3 * band + 1))
        factors, swaps, _ = lapack.dgbtrf(packed.reshape(exits.size, -1).T, band, band, overwrite_ab=True)

        def given_pivot(right: np.ndarray) -> np.ndarray:
            return lapack.dgbtrs(factors, band, band, right.reshape(exits.size, -1), swaps)[0].reshape(*exits.shape, -1)

        def balance(shares: np.ndarray) -> np.ndarray:
            return SLOPES @ shares.sum(axis=0) + (leak[:, :, None] * shares).sum(axis=0)

        units = np.zeros((*exits.shape, ORDER))
        units[pivot] = np.eye(ORDER)
        responses = given_pivot(units)
        inverse = lapack.dgesv(balance(responses), np.eye(ORDER))[2]

        def solve(right: np.ndarray, total: np.ndarray) -> np.ndarray:
            others = given_pivot(right * (np.arange(len(right)) != pivot)[:, None])
            return others[:, :, 0] + responses @ (inverse @ (total - balance(others)[:, 0]))

        return solve

    def _iterated(
        self, start: np.ndarray, moves: np.ndarray, exits: np.ndarray, leak: np.ndarray, floor: float
    ) -> np.ndarray | None:
        inverses = np.linalg.inv(SLOPES + exits[:, :, None] * np.eye(ORDER))
        found, right = np.repeat(start[:, None], ORDER, axis=1), np.outer(start, FROM_START)
        before = np.inf
        for sweep in range(_MOST_SWEEPS):
            earlier = found.copy()
            _sweep(found, right, inverses, moves, self._source, self._arriving.indices, self._arriving.indptr)
            balance = SLOPES * found.sum(axis=0) + np.diag((leak * found).sum(axis=0))
            found *= np.linalg.solve(balance, start.sum() * FROM_START)
            change = (np.abs(found - earlier).max(axis=1) / (np.abs(found).max(axis=1) + floor)).max()
            if change <= 1e-13 or change <= 2e-12 * (1 - change / before):
                return found
            if sweep > 20 and change * (change / before) ** (_MOST_SWEEPS - sweep) > 1e-9:
                break
            before = change
        return None


@Kernel
def _sweep(
    found: np.ndarray,
    right: np.ndarray,
    inverses: np.ndarray,
    moves: np.ndarray,
    source: np.ndarray,
    arrivals: np.ndarray,
    first_arrival: np.ndarray,
) -> None:
    """Gauss-Seidel: each state's polynomial anew, from those of the states that lead to it."""
    inflow = np.empty(ORDER)
    for state in range(len(found)):
        for node in range(ORDER):
            inflow[node] = right[state, node]
        for move in arrivals[first_arrival[state] : first_arrival[state + 1]]:
            for node in range(ORDER):
                inflow[node] += moves[move, node] * found[source[move], node]
        for node in range(ORDER):
            total = 0.0
            for other in range(ORDER):
                total += inverses[state, node, other] * inflow[other]
            found[state, node] = total
