"""Quadrature over a race between general delays.

The time is cut into panels, each with the 20-point Gauss-Legendre rule, which is exact up to degree 39. Source:
https://numpy.org/doc/2.0/reference/generated/numpy.polynomial.legendre.leggauss.html.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reldsl.solvers.delays.delay import Delay

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_TAILS = np.array([0.5, 0.3, 0.1, 1e-2, 1e-4, 1e-7, 1e-11, 1e-16, 1e-23, 1e-31, 1e-40])
_FAR_TAILS = 10.0 ** -np.arange(50, 301, 10)
USUAL_TAIL, LAST_TAIL = _TAILS[-1], _FAR_TAILS[-1]


@dataclass(frozen=True)
class Race:
    """A quadrature over the time since some delays started together.

    `waiting` weighs each time with the chance that none has ended; a row of `firing` with that delay's ending first.
    """

    times: np.ndarray  # (nodes,)
    waiting: np.ndarray  # (nodes,); waiting @ g(times) is the integral of g(t) S(t) dt
    firing: np.ndarray  # (delays, nodes); firing[k] @ g(times) is the integral of g(t) dF_k(t)


def standing(delays: Sequence[Delay], origin: float, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the times origin + offsets: the chance that no delay has ended, and the density of each ending first."""
    alive = np.ones((len(delays), len(offsets)))
    densities = np.zeros_like(alive)
    for k, delay in enumerate(delays):
        if delay.shift <= origin:
            elapsed = (origin - delay.shift) + offsets
            alive[k] = delay.tails(elapsed)[1]
            densities[k] = np.where(elapsed > 0, delay.density(elapsed), 0)
    others = [np.delete(alive, k, axis=0).prod(axis=0) for k in range(len(delays))]
    return alive.prod(axis=0), densities * np.reshape(others, densities.shape)


@np.errstate(all="ignore")
def race(
    delays: Sequence[Delay],
    fastest_rate: float,
    fineness: int = 1,
    grid: np.ndarray | None = None,
    tail: float = USUAL_TAIL,
) -> Race:
    """Gauss-Legendre in log t, which takes a pole at 0 and a heavy tail alike. Of equal fixed delays the first wins.

    The rule ends where some delay is still running with probability `tail`. With `grid` it also cuts at those times,
    and ends at the last. It starts afresh at each shift, where a density may have a pole.
    """
    tails = np.concatenate([_TAILS, _FAR_TAILS[tail <= _FAR_TAILS]])
    ends = [delay.shift + delay.quantiles(tails)[1].max() for delay in delays]
    end = min(*ends, 1e300 if grid is None else grid[-1])
    origins = sorted({0.0, *(delay.shift for delay in delays if delay.shift < end)})
    pieces = []
    for origin, stop in zip(origins, [*origins[1:], end]):
        edges = _edges(delays, origin, stop - origin, fastest_rate, fineness, grid, tails)
        pieces.append(_stretch(delays, origin, edges))
    last = np.zeros((len(delays), 1))
    due_at_end = [k for k, delay in enumerate(delays) if delay.is_fixed and delay.earliest == end]
    if due_at_end:
        random_delays = [delay for delay in delays if not delay.is_fixed]
        last[due_at_end[0]] = standing(random_delays, end, np.zeros(1))[0]
    pieces.append(Race(np.array([end]), np.zeros(1), last))
    return Race(
        np.concatenate([piece.times for piece in pieces]),
        np.concatenate([piece.waiting for piece in pieces]),
        np.concatenate([piece.firing for piece in pieces], axis=1),
    )


def _edges(
    delays: Sequence[Delay],
    origin: float,
    length: float,
    fastest_rate: float,
    fineness: int,
    grid: np.ndarray | None,
    tails: np.ndarray,
) -> np.ndarray:
    """The ends of the panels, as offsets from the origin."""
    begun = [delay for delay in delays if delay.shift <= origin]
    early = [delay.quantiles(_TAILS)[0] for delay in begun]
    shortest_stay = 1 / fastest_rate if fastest_rate else length
    scale = max(min([length, shortest_stay, *(marks[0] for marks in early)]), 1e-280)
    start = max(min([scale * 1e-17, *(marks.min() for marks in early)]), 1e-290)
    near = scale / 256
    cuts = [
        np.geomspace(start, near, math.ceil(math.log(near / start, 16)) + 1),
        np.geomspace(near, length, math.ceil(fineness * (math.log2(length) - math.log2(near))) + 1),
    ]
    if grid is not None:
        cuts.append(grid - origin)
    for delay in begun:
        marks = np.concatenate([*delay.quantiles(tails), delay.quantiles(_FAR_TAILS)[0]])
        cuts.append(marks - (origin - delay.shift))
    return np.unique(np.clip(np.concatenate(cuts), start, length))


def _stretch(delays: Sequence[Delay], origin: float, edges: np.ndarray) -> Race:
    """The panels between the edges, after one point for all that lies before the first."""
    half = np.log1p(np.diff(edges) / edges[:-1])[:, None] / 2
    nodes = edges[:-1, None] * np.exp(half * (1 + _NODES))
    offsets = np.append(edges[0], nodes)
    weights = np.append(edges[0], nodes * half * _WEIGHTS)
    waiting, firing = (weights * part for part in standing(delays, origin, offsets))
    for k, delay in enumerate(delays):
        if delay.shift == origin:
            others = standing([*delays[:k], *delays[k + 1 :]], origin, edges[:1])[0]
            firing[k, 0] = (delay.tails(edges[:1])[0] * others)[0]
    return Race(origin + offsets, waiting, firing)
