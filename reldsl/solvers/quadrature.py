"""Integrals over time of curves that are smooth between known instants, by adaptive Gauss-Legendre panels.

A panel's error is taken as the size of its last two Legendre coefficients, which is far above the true one. Two
more points, just inside its ends, show a jump that all others miss. Panels grow geometrically from each instant,
since that is where a chain moves fastest.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from reldsl.solvers.moments import Moments

ORDER = 14
NODES, WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
_LAST_COEFFICIENTS = np.polynomial.legendre.legvander(NODES, ORDER - 1)[:, -2:].T * WEIGHTS * ORDER
_ENDS = np.array([-1 + 1e-8, 1 - 1e-8])
AT_THE_ENDS = np.polynomial.legendre.legvander(_ENDS, ORDER - 1) @ np.linalg.inv(
    np.polynomial.legendre.legvander(NODES, ORDER - 1)
)
POINTS = np.concatenate([NODES, _ENDS])
_MOST_ROUNDS = 40
_MOST_PANELS = 200_000

Integrand = Callable[[Moments], tuple[np.ndarray, np.ndarray]]  # values and errors; both (moments, cases)


def integrate(
    integrand: Integrand,
    edges: Sequence[Fraction],
    first_end: Fraction,
    shortest: float,
    tolerance: float,
    is_settled: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The integral from the first edge to each later one, and its error; both (edges - 1, cases).

    The integrand has no feature narrower than `shortest`, other than at the edges. An integral that ends before
    `first_end` is not wanted, and need not keep its digits.
    """
    stretch, begins, ends = growing_panels(edges, shortest)
    first_wanted = max(bisect_left(edges, first_end) - 1, 0)
    totals = errors = np.zeros((len(edges) - 1, 1))
    for round_number in range(_MOST_ROUNDS):
        half = (ends - begins)[:, None] / 2
        offsets = (begins[:, None] + half * (1 + POINTS)).ravel()
        anchors = np.repeat(stretch, len(POINTS))
        found = integrand(Moments(edges, anchors, offsets, is_settled, summed_until=float(first_end)))
        values, noise = (part.reshape(len(stretch), len(POINTS), -1) for part in np.broadcast_arrays(*found))
        inner, outer = values[:, :ORDER], values[:, ORDER:]
        areas, blur = half * (WEIGHTS @ inner), half * (WEIGHTS @ noise[:, :ORDER])
        missed = np.maximum(np.abs(outer - AT_THE_ENDS @ inner) - noise[:, ORDER:], 0) * (1 - NODES[-1])
        doubts = half * (np.abs(_LAST_COEFFICIENTS @ inner) + missed).sum(axis=1)

        sizes = np.cumsum(np.abs(totals) + _by_stretch(stretch, np.abs(areas), len(edges) - 1), axis=0)
        sizes = sizes[np.maximum(stretch, first_wanted)]
        allowed = tolerance / 4 * np.maximum(np.abs(areas), sizes / math.sqrt(len(stretch)) / 100) + 30 * blur
        is_done = (doubts <= allowed).all(axis=1) | (round_number == _MOST_ROUNDS - 1) | (len(stretch) > _MOST_PANELS)
        totals = totals + _by_stretch(stretch[is_done], areas[is_done], len(edges) - 1)
        errors = errors + _by_stretch(stretch[is_done], (doubts + blur)[is_done], len(edges) - 1)
        if is_done.all():
            break
        stretch, begins, ends = (np.repeat(array[~is_done], 2) for array in (stretch, begins, ends))
        begins[1::2] = ends[::2] = (begins[::2] + ends[::2]) / 2
    return np.cumsum(totals, axis=0), np.cumsum(errors, axis=0)


def growing_panels(edges: Sequence[Fraction], shortest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each: the position of the edge before it, and its begin and end after that edge."""
    lengths = np.array([end - begin for begin, end in pairwise(edges)], dtype=float)
    counts = np.ceil(np.log2(np.maximum(lengths / shortest, 1))).astype(int) + 1
    stretch = np.repeat(np.arange(len(lengths)), counts)
    from_last = np.repeat(np.cumsum(counts), counts) - np.arange(counts.sum()) - 1
    ends = lengths[stretch] / 2.0**from_last
    return stretch, np.where(from_last == counts[stretch] - 1, 0.0, ends / 2), ends


def _by_stretch(stretch: np.ndarray, amounts: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, amounts.shape[1]))
    np.add.at(sums, stretch, amounts)
    return sums
