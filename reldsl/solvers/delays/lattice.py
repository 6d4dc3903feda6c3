"""Values in time of a process whose delays are all fixed, by the method of steps.

Whatever enters a subchain at some time fires its delay that much later, if it has not left. So the distribution obeys
the chain's own equation, with a known source: the entries of the past. All corners and jumps lie on the multiples of
the delays' common divisor. Between those, the solution is a polynomial on each of a few panels, as in `collocation`.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from reldsl import limits, progress
from reldsl.solvers.accuracy import Curve, Method
from reldsl.solvers.ageing.collocation import FROM_START, ORDER, POINTS, SLOPES, TO_SERIES, WEIGHTS
from reldsl.solvers.calendar.schedule import common_tick
from reldsl.solvers.delays.epochs import Epochs
from reldsl.solvers.delays.exponentials import MOST_NUMBERS
from reldsl.solvers.transient import squaring

_METHOD = Method("fixed delays by the method of steps", aim=1e-7)
_DENSE_STATES = 24
_PACE = 3.0  # the fastest rate, times the length of the first panel


class Lattice:
    """For epochs whose delays are all fixed."""

    def __init__(self, epochs: Epochs) -> None:
        self._epochs, self._size = epochs, epochs.steps.size
        self._lengths = {delay: _simple_fraction(delay.earliest) for delay in epochs.used_delays}
        self._tick = common_tick(self._lengths.values())
        self._fastest = max(subchain.fastest for subchain in epochs.subchains)

    def seconds(self, end: float) -> float:
        """A prediction; infinite past the limits."""
        cells, n = end / float(self._tick) + 1, self._size
        panels, largest = cells * len(self._widths(1)), max(len(subchain.states) for subchain in self._epochs.subchains)
        history = min(cells, float(max(self._lengths.values()) / self._tick)) * panels / cells * n * ORDER
        if panels > limits.TIME_STEPS or 4 * history > MOST_NUMBERS or largest > 2_000:
            return math.inf
        return 3 * panels * (4e-5 + 3e-6 * n + 2e-8 * largest**2) + 1e-9 * largest**3

    def _widths(self, fineness: int) -> np.ndarray:
        """Of the panels of one cell. They grow, as what a jump has stirred up dies away."""
        tick, first = float(self._tick), _PACE / (self._fastest or 1e-300)
        count = 1 if tick <= first else math.ceil(math.log(tick / first / 2 + 1, 1.5))
        widths = 1.5 ** np.arange(count)
        return np.repeat(widths * tick / widths.sum() / fineness, fineness)

    def curve(self, amounts: np.ndarray, cumulative: np.ndarray, times: np.ndarray) -> Curve:
        """As `curve_by_transforms`. The error is the difference from panels of twice the width."""
        self._link()
        (rough, _), (values, noise) = (self._solved(amounts, cumulative, times, fineness) for fineness in (1, 2))
        errors = np.abs(values - rough) + noise
        is_nil = (np.abs(values) <= errors) & (errors < 1e-9)
        return Curve(np.where(is_nil, 0, values), errors, _METHOD)

    def _link(self) -> None:
        """The matrices that act on a column of states, or of channels."""
        epochs, n = self._epochs, self._size
        to_state = sparse.csr_array((np.ones(len(epochs.points)), (epochs.points, np.arange(len(epochs.points)))))
        to_state.resize((n, len(epochs.points) + 1))
        self._entering = sparse.csr_array(to_state @ epochs.onward.T)  # from the usage of each channel
        inner, self._firing = sparse.lil_array((n, n)), dict[int, sparse.lil_array]()
        for subchain in epochs.subchains:
            own = subchain.rates - sparse.diags_array(subchain.rates.sum(axis=1) + subchain.leaving)
            inner[np.ix_(subchain.states, subchain.states)] = own.T
            if subchain.delays:
                delay = min(subchain.delays, key=lambda k: epochs.delays[k].earliest)
                cells = int(self._lengths[epochs.delays[delay]] / self._tick)
                rates = squaring.with_sink(subchain.rates.toarray(), subchain.leaving)
                starts = np.eye(len(subchain.states) + 1)
                duration = np.array([epochs.delays[delay].earliest])
                left = squaring.evolve(rates, starts[subchain.entries], duration)[0][0, :, :-1]
                firing = self._firing.setdefault(cells, sparse.lil_array((epochs.channels, n)))
                firing[np.ix_(epochs.channels_of(subchain, delay), subchain.states[subchain.entries])] = left.T
        self._generator = sparse.csr_array(inner + self._entering[:, :n])

    def _stepper(self, width: float) -> Callable[[np.ndarray], np.ndarray]:
        """From the right sides, (states, nodes), to the probabilities."""
        by_node = sparse.eye_array(ORDER)
        matrix = sparse.kron(sparse.eye_array(self._size), SLOPES) - width * sparse.kron(self._generator, by_node)
        if self._size <= _DENSE_STATES:
            solve = np.linalg.inv(matrix.toarray()).__matmul__
        else:
            from scipy.sparse.linalg import splu

            solve = splu(sparse.csc_array(matrix)).solve
        return lambda right: solve(right.ravel()).reshape(right.shape)

    def _solved(
        self, amounts: np.ndarray, cumulative: np.ndarray, times: np.ndarray, fineness: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the error that rounding may have left in them."""
        epochs, n, widths = self._epochs, self._size, self._widths(fineness)
        steppers = {width: self._stepper(width) for width in set(widths.tolist())}
        shrink = (lambda matrix: matrix.toarray()) if n <= _DENSE_STATES else sparse.csr_array
        firings = {cells: shrink(matrix) for cells, matrix in self._firing.items()}
        by_rate, by_firing = shrink(self._entering[:, :n]), shrink(self._entering)
        emptying = shrink(sparse.csr_array((np.ones(epochs.channels), (epochs.state_of, np.arange(epochs.channels)))))
        cell_of = np.floor(times / float(self._tick) * (1 + 1e-14)).astype(int)
        order = np.argsort(cell_of, kind="stable")
        cells_asked, firsts = np.unique(cell_of[order], return_index=True)
        wanted = dict(zip(cells_asked.tolist(), np.split(order, firsts[1:])))
        values, noise = np.zeros((2, len(times), len(cumulative)))

        # A cell has one column for its first instant, and then those of each panel's points.
        past: deque[np.ndarray] = deque(maxlen=max(firings))
        shares, earned, moved = epochs.steps.initial.astype(float), np.zeros(len(cumulative)), np.zeros(n)
        weights = np.append(1, np.outer(widths, np.append(0, WEIGHTS)))
        with progress.task("Stepping through time", cell_of.max()) as advance:
            for cell in range(cell_of.max() + 1):
                fired = np.zeros((epochs.channels, len(weights)))
                for cells, firing in firings.items():
                    if cells <= cell:
                        fired += firing @ past[-cells]
                entries, removed = by_firing @ fired, emptying @ fired
                source, held = entries - removed, np.zeros_like(entries)
                shares = shares + source[:, 0]
                for first, width in zip(range(1, len(weights), ORDER + 1), widths.tolist()):
                    nodes = slice(first + 1, first + 1 + ORDER)
                    held[:, first] = shares
                    held[:, nodes] = steppers[width](shares[:, None] * FROM_START + width * source[:, nodes])
                    shares = held[:, nodes.stop - 1]
                entries += by_rate @ held
                entries[:, 0] += 0 if cell else epochs.steps.initial
                past.append(entries)
                rates = amounts[:n].T @ held + amounts.T @ fired
                moved += np.abs(removed) @ weights
                if cell in wanted:
                    rows = wanted[cell]
                    now, so_far = _read(rates, widths, np.maximum(times[rows] - cell * float(self._tick), 0))
                    values[rows] = np.where(cumulative, earned + so_far, now)
                    doubt = 2e-14 * (moved + math.sqrt(cell + 1) * np.abs(held).max(axis=1)) @ np.abs(amounts[:n])
                    noise[rows] = doubt * np.where(cumulative, times[rows, None], 1) + 1e-12 * np.abs(values[rows])
                    advance(cell)
                earned = earned + rates @ weights
        return values, noise


def _read(rates: np.ndarray, widths: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates of some rewards at these offsets into a cell, and their totals since just before its first instant."""
    series = rates[:, 1:].reshape(len(rates), len(widths), len(POINTS)) @ TO_SERIES
    begins = np.cumsum(widths) - widths
    panel = np.searchsorted(begins, offsets, side="right") - 1
    powers = legendre.legvander(2 * (offsets - begins[panel]) / widths[panel] - 1, ORDER + 1)
    totals = legendre.legint(series, lbnd=-1, axis=2) * widths[:, None] / 2
    wholes = totals.sum(axis=2)
    before = rates[:, :1] + (np.cumsum(wholes, axis=1) - wholes)[:, panel]
    return (series[:, panel] * powers[:, :-1]).sum(axis=2).T, (before + (totals[:, panel] * powers).sum(axis=2)).T


def _simple_fraction(time: float) -> Fraction:
    """One with a small denominator, if that rounds to the same float."""
    simple = Fraction(time).limit_denominator(10**6)
    return simple if float(simple) == time else Fraction(time)
