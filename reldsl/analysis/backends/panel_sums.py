"""Integrals over one panel of time, of a reward for each outcome times that outcome's share, which is a polynomial."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from reldsl.compiler.ageing.courses import halved
from reldsl.compiler.ageing.mixed import MixedCourse
from reldsl.solvers.quadrature import AT_THE_ENDS, NODES, ORDER, WEIGHTS

_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T
_AT_A_TIME = 200_000  # numbers in one array
_SMOOTH = 1e-10  # the last terms of a reward's series, against its size
_MOST_HALVINGS = 40


@dataclass(frozen=True)
class PanelShares:
    series: np.ndarray  # a row of Legendre coefficients for each outcome
    slack: np.ndarray  # for each outcome: how far the polynomial may be off, and how far the shares under it
    missing: float  # the probability of the states that are not listed

    @classmethod
    def fitted(cls, shares: np.ndarray, errors: np.ndarray, missing: np.ndarray) -> PanelShares:
        """To the values at the quadrature's points."""
        inner, series = shares[:, :ORDER], shares[:, :ORDER] @ _TO_SERIES
        missed = np.maximum(np.abs(shares[:, ORDER:] - inner @ AT_THE_ENDS.T) - errors[:, ORDER:], 0).max(axis=1)
        doubts, noise = np.maximum(np.abs(series[:, -2:]).sum(axis=1), missed), errors[:, :ORDER] @ WEIGHTS
        return cls(series, np.column_stack([doubts, noise]), float(missing.max()))


class PanelSums(NamedTuple):
    values: np.ndarray
    doubts: np.ndarray  # the error that a shorter panel would remove
    noise: np.ndarray  # the rest of the error


def panel_sums(course: MixedCourse, table: np.ndarray, shares: PanelShares, cuts: np.ndarray) -> PanelSums:
    """Over each stretch between the cuts, which span the panel and include the edges of the course."""
    panel, begins, ends = _Integrals(course, table, shares, cuts[0], cuts[-1]), cuts[:-1], cuts[1:]
    sums, is_level = np.zeros((3, len(begins))), course.is_level(begins, ends)
    for own in _chunks(np.flatnonzero(is_level), len(table)):
        sums[:, own] = panel.level(begins[own], ends[own])
    left = [np.zeros((2, 0), dtype=int)]
    for own in _chunks(np.flatnonzero(~is_level), len(table) * ORDER):
        sums[:, own], (outcome, stretch) = panel.smooth(begins[own], ends[own])
        left.append(np.array([outcome, own[stretch]]))
    outcome, stretch = np.concatenate(left, axis=1)
    for own in _chunks(np.arange(len(outcome)), ORDER):
        found = panel.broken(outcome[own], begins[stretch[own]], ends[stretch[own]])
        np.add.at(sums.T, stretch[own], found.T)
    return PanelSums(*sums)


def _chunks(positions: np.ndarray, width: int) -> list[np.ndarray]:
    step = 1 + _AT_A_TIME // width
    return [positions[first : first + step] for first in range(0, len(positions), step)]


@dataclass(frozen=True)
class _Integrals:
    """Each result has the rows of `PanelSums`, and a column for each stretch."""

    course: MixedCourse
    table: np.ndarray
    shares: PanelShares
    begin: float
    end: float

    def _nodes(self, begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times and weights on each stretch, and the Legendre polynomials of the panel there."""
        half = (ends - begins)[:, None] / 2
        offsets = half * (1 + NODES)
        places = 2 * (begins[:, None] - self.begin + offsets) / (self.end - self.begin or 1) - 1
        return begins[:, None] + offsets, half * WEIGHTS, legendre.legvander(places, ORDER - 1)

    def level(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Where the reward is constant."""
        _, weights, basis = self._nodes(begins, ends)
        worth = self.course.values(self.table, ((begins + ends) / 2)[:, None])
        values = np.einsum("sk,sn,snk->s", worth @ self.shares.series, weights, basis)
        return np.vstack([values, (np.abs(worth) @ self.shares.slack).T * (ends - begins)])

    def smooth(self, begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """For all outcomes at the same times. Also gives the outcome and stretch wherever that will not do."""
        (times, weights, basis), table = self._nodes(begins, ends), self.table[:, None]
        worth = self.course.values(table[:, None], times)
        areas, tails = _areas(worth, ends - begins)
        is_left = self.course.may_jump(table, begins, ends) | self.course.may_peak(table, begins, ends, times)
        is_left |= tails > _SMOOTH * areas
        worth, areas, tails = worth * ~is_left[..., None], areas * ~is_left, tails * ~is_left
        values = np.einsum("ksn,sn,snk->s", np.tensordot(self.shares.series, worth, (0, 0)), weights, basis)
        doubts, noise = self.shares.slack.T @ areas
        return np.array([values, doubts, noise + np.abs(self.shares.series).sum(axis=1) @ tails]), np.nonzero(is_left)

    def broken(self, outcome: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Each stretch is for one outcome. It is cut where the reward jumps, and halved until that is smooth."""
        count, (cell, times) = len(outcome), self.course.jumps(self.table[outcome], begins, ends)
        cell, times = np.concatenate([cell, np.tile(np.arange(count), 2)]), np.concatenate([times, begins, ends])
        order = np.lexsort((times, cell))
        cell, times = cell[order], times[order]
        is_piece = cell[:-1] == cell[1:]
        cell, begins, ends = cell[:-1][is_piece], times[:-1][is_piece], times[1:][is_piece]

        sums, sizes, most = np.zeros((count, 3)), np.zeros(count), 8 * len(cell) + 1000
        for halvings in range(_MOST_HALVINGS, -1, -1):
            (times, weights, basis), table = self._nodes(begins, ends), self.table[outcome[cell]]
            worth = self.course.values(table[:, None], times)
            areas, tails = _areas(worth, ends - begins)
            np.maximum.at(sizes, cell, areas)
            is_open = (tails > _SMOOTH * sizes[cell]) | self.course.may_peak(table, begins, ends, times)
            is_open &= bool(halvings) and len(cell) < most
            series, slack = self.shares.series[outcome[cell]], self.shares.slack[outcome[cell]]
            values = np.einsum("cn,cnk,ck->c", worth * weights, basis, series)
            found = [values, slack[:, 0] * areas, slack[:, 1] * areas + np.abs(series).sum(axis=1) * tails]
            np.add.at(sums, cell[~is_open], np.column_stack(found)[~is_open])
            if not is_open.any():
                break
            cell, (begins, ends) = np.tile(cell[is_open], 2), halved(begins[is_open], ends[is_open], 2)
        return sums.T


def _areas(worth: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under the size of a reward that is given at the nodes, and under the last terms of its series."""
    rows = worth.reshape(-1, ORDER)
    areas, tails = np.abs(rows) @ WEIGHTS / 2, np.abs(rows @ _TO_SERIES[:, -2:]) @ np.ones(2)
    return areas.reshape(worth.shape[:-1]) * lengths, tails.reshape(worth.shape[:-1]) * lengths
