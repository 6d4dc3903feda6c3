"""A delay as a row of exponential phases, after each of which it may end (a Coxian distribution).

The rates of the fit fall or rise geometrically. For given rates, the chances of ending after each phase follow by
non-negative least squares on the Laplace transform, which is what long-run measures and mean times depend on.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from reldsl.solvers.delays.delay import Delay

_POINTS = np.concatenate([[1e-3], np.geomspace(0.02, 20, 25), 0.1 + 1j * np.geomspace(0.3, 6, 10)])  # over the mean
_WEIGHTS = 1 / np.maximum(np.abs(_POINTS), 0.05)  # the first moments count most


def fit(delay: Delay, mean: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The rate of each phase, and the probability of ending with it. The mean is kept exactly."""
    edges = np.concatenate([[0], np.geomspace(1e-9, 1e5, 60_000)])
    with np.errstate(all="ignore"):
        ended = delay.tails(np.maximum(edges * mean - delay.shift, 0))[0]
    is_held = np.diff(ended) > 0
    wanted = np.exp(-np.outer(_POINTS, (edges[1:] + edges[:-1])[is_held] / 2)) @ np.diff(ended)[is_held]

    def solved(shape: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        rates = np.exp(np.clip(shape[0] + shape[1] * np.linspace(0.5, -0.5, most), -30, 30))
        transforms = np.cumprod(rates / (rates + _POINTS[:, None]), axis=1)
        rows = (1 - transforms) * (_WEIGHTS / _POINTS)[:, None]
        goal = (1 - wanted) / _POINTS * _WEIGHTS
        matrix, sums = (
            np.vstack([rows.real, rows.imag, np.full(most, 1e3)]),
            np.concatenate([goal.real, goal.imag, [1e3]]),
        )
        shares, misfit = optimize.nnls(matrix, sums, maxiter=100 * most + 100)
        return misfit, rates, shares / shares.sum()

    starts = [np.array([np.log(most * speed), spread]) for speed in (0.1, 0.3, 1) for spread in (0, 2, 5, 10)]
    first = min(starts, key=lambda shape: solved(shape)[0])
    _, rates, shares = solved(optimize.minimize(lambda shape: solved(shape)[0], first, method="Nelder-Mead").x)
    used = np.flatnonzero(shares > 1e-12)[-1] + 1
    rates, shares = rates[:used], shares[:used] / shares[:used].sum()
    return rates * (shares @ np.cumsum(1 / rates)) / mean, shares / np.cumsum(shares[::-1])[::-1]
