"""Runs aggregation cycles until a result has converged, and estimates its error.

A small change per cycle does not prove a small error. So two runs, from different starts, go side by side.
The error is the distance between them plus the rest of the geometric series of their changes: a slow mode
that the changes hide keeps the two runs apart.

The extrapolation takes the mix of iterates, with weights that sum to 1, whose change has the least norm. For that
family of methods, see Brezinski, Redivo-Zaglia and Saad, "Shanks sequence transformations and Anderson acceleration".
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
from scipy import sparse

from reldsl.solvers.accuracy import ROUNDING, TINY
from reldsl.solvers.longrun.aggregation import FLOOR, Grouping, Level, blocks, dot

_SWEEPS = 3  # in a cycle
_MEMORY = 4  # cycles that an extrapolation draws on
_DEPTH = 6  # of the pieces that basins are cut into, once the iteration proves slow
_PATIENCE, _SLOW = 2, 0.05  # after that many rounds, one that leaves this share of the change is slow
_FAR_TAIL = 1e-22  # of the result
_THREADS_FROM = 200_000  # transitions


class Run:
    """One sequence of iterates. Every few cycles it jumps to the mix of the last ones with the smallest change."""

    def __init__(self, level: Level, inflow: np.ndarray, x: np.ndarray) -> None:
        self._level, self._inflow = level, inflow
        self.x = self.before = x
        self._moves: list[float] = []  # the change in each round, relative to the whole
        self._filling: list[float] = []  # after each round, the mass of the states that grew

    def scattered(self) -> Run:
        """A second opinion, from a start that is disturbed with a fixed seed."""
        x = np.random.default_rng(0).uniform(0.1, 1, len(self.x))
        x *= np.linspace(1, 3, len(x))
        x *= self.x
        return Run(self._level, self._inflow, x)

    def remaining(self, weights: np.ndarray) -> float:
        """How much weights @ x may still change: the rest of the geometric series of its changes."""
        if len(self._moves) < 2 or self._is_filling(weights):
            return math.inf
        recent = self._moves[-4:]
        is_rounding = recent[-1] < 10 * ROUNDING
        ratio = 0.5 if is_rounding else (recent[-1] / max(recent[0], TINY)) ** (1 / (len(recent) - 1))
        rest_of_series = max(0.1, 2 * ratio) / (1 - ratio) if ratio < 0.999 else 2e3
        return dot(np.abs(self.x - self.before), weights) * rest_of_series

    def _is_filling(self, weights: np.ndarray) -> bool:
        """Whether states are still filling up, other than in a far tail that is dying down."""
        earlier, now = self._filling[-2:]
        return now > 0 and (now > earlier or now * weights.max() > _FAR_TAIL * dot(self.x, weights))

    @property
    def is_slow(self) -> bool:
        return len(self._moves) >= _PATIENCE and self._moves[-1] > max(_SLOW * self._moves[-2], 1e3 * ROUNDING)

    def advance(self, grouping: Grouping, stop: Event) -> None:
        """One round: some cycles, and an extrapolation. Once `stop` is set, it gives up and leaves x as it was."""
        groupings = [grouping]  # those of the coarser levels depend on x, so each round finds its own
        changes = np.empty((_MEMORY, len(self.x)), dtype=np.float32)
        self.before, x = self.x, self.x.copy()
        self._level.cycle(x, self._inflow, _SWEEPS, groupings)
        scale = np.sqrt(x / x.max()).astype(np.float32)
        previous = np.empty_like(x)
        for change in changes:
            if stop.is_set():
                self._moves.clear()  # `before` no longer tells of a change
                return
            previous[:] = x
            self._level.cycle(x, self._inflow, _SWEEPS, groupings)
            for block in blocks(x):
                change[block] = (x[block] - previous[block]) / (x[block] + previous[block])
            has_converged = max(change.max(), -change.min()) < ROUNDING
            if has_converged:
                break
        del previous
        if not has_converged and _extrapolate(x, changes, scale):
            self._level.cycle(x, self._inflow, 1, groupings)
        del changes, change
        self.before, self.x = self.x, x
        self._filling.append(float(x[x > 1.05 * self.before + TINY].sum()))
        self._moves.append(float(np.abs(self.x - self.before).sum() / self.x.sum()))


def _extrapolate(x: np.ndarray, changes: np.ndarray, scale: np.ndarray) -> bool:
    """Reduced-rank extrapolation of log x, which keeps every entry positive. False if x stays as it is."""
    gram = np.zeros((_MEMORY, _MEMORY))
    for block in blocks(x):
        scaled = changes[:, block] * scale[block].astype(float)
        gram += np.einsum("in,jn->ij", scaled, scaled)
    if not 0 < gram[-1, -1] < gram[0, 0] < math.inf:
        return False
    ridge = 1e-10 * np.diag(np.diag(gram) / gram[-1, -1])
    mix = np.linalg.solve(gram / gram[-1, -1] + ridge, np.ones(_MEMORY))
    back = np.concatenate([[0], np.cumsum(mix / mix.sum())[:-1]])
    for block in blocks(x):
        x[block] *= np.exp(np.clip(np.einsum("i,in->n", -2 * back, changes[:, block]), -0.5, 0.5))
    return True


class Iteration:
    """Starts and advances the runs on one chain, which share its grouping into basins."""

    def __init__(self, rates: sparse.csr_array, leak: np.ndarray) -> None:
        self._level = Level(sparse.csc_array(rates), leak)
        self._grouping = Grouping(self._level.into, 0)
        self._in_threads = rates.nnz >= _THREADS_FROM
        self._is_closed = not leak.any()
        self.round_work = 2.0 * _SWEEPS * (_MEMORY + 1) * (rates.nnz + 4 * len(leak))

    def start(self, inflow: np.ndarray) -> Run:
        """A run for this inflow (n,)."""
        x = np.full(len(inflow), 1.0 if self._is_closed else FLOOR)  # even shares, so that no far well is overlooked
        self._level.cycle(x, inflow, 1, [self._grouping])
        return Run(self._level, inflow, x)

    def advance(self, runs: list[Run]) -> None:
        """One round of each run."""
        if not self._grouping.depth and any(run.is_slow for run in runs):
            del self._grouping  # its memory is needed for the next
            self._grouping = Grouping(self._level.into, _DEPTH)
        stop = Event()
        if self._in_threads and len(runs) == 2:
            with ThreadPoolExecutor(1) as pool:
                try:
                    other = pool.submit(runs[1].advance, self._grouping, stop)
                    runs[0].advance(self._grouping, stop)
                    other.result()
                finally:
                    stop.set()  # after Ctrl-C, the other thread need not finish its round
        else:
            for run in runs:
                run.advance(self._grouping, stop)
