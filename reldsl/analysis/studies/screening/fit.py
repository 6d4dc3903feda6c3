"""The effect of each parameter's step, from pairs of mirrored points.

Reliability measures are close to products of powers, so the fit is of the logarithm of the distance from 0, or from the
most that the measure could be. It is a gamma regression, which takes no logarithm of a noisy value. Effects of even
order cancel within a pair.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from reldsl.analysis.simulation.intervals import BATCHES, ConfidenceInterval
from reldsl.analysis.studies.screening.rows import Pairs

_SIDES = np.array([1, -1])
_ROUNDS = 200


@dataclass(frozen=True)
class Fit:
    """All but `size` are in units of the size."""

    size: float  # the value less 0 or its limit, whichever is nearer
    effects: np.ndarray  # of one step of each
    noise: float  # the half width of the interval of an effect
    bend: float  # how far the points lie from the centre on average, beyond what noise explains
    is_logarithmic: bool


def size_of(centre: ConfidenceInterval) -> float:
    size = min(centre.estimate, centre.estimate - centre.limit, key=abs)
    return size if abs(size) > centre.high - centre.low else centre.high - centre.low or 1.0


def fitted(signs: np.ndarray, pairs: Pairs, centre: ConfidenceInterval) -> Fit:
    size, points = size_of(centre), pairs.values.size
    values, doubt = 1 + (pairs.values - centre.estimate) / size, (centre.high - centre.low) / 2 / abs(size)
    found = _gamma_regression(signs, values) if doubt < 0.5 and values.min() > -1e-9 else None
    if found:
        level, effects = found
        expected = np.exp(level + np.outer(signs @ effects, _SIDES))
    else:
        level, effects, expected = values.mean() - 1, signs.T @ (values @ _SIDES) / points, np.ones_like(values)
    deviations = pairs.deviations / size / expected[:, :, None]
    spread = special.stdtrit(len(signs) * (min(pairs.runs, BATCHES) - 1), 0.975)
    odd, even = (spread * np.linalg.norm(deviations[:, 0] + sign * deviations[:, 1]) / points for sign in (-1, 1))
    unseen = doubt**2 * centre.runs / (points * pairs.runs) if found else 0.0  # a few rare events more or less
    bend = max(0.0, abs(level) - math.hypot(even, doubt) / 2)
    return Fit(size, effects, math.hypot(odd, unseen), bend, bool(found))


def _gamma_regression(signs: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The level and the effects. None if there are too many zeros for any to fit."""
    level, effects = 0.0, np.zeros(signs.shape[1])
    for _ in range(_ROUNDS):
        misfit = values / np.exp(level + np.outer(signs @ effects, _SIDES)) - 1
        if (
            largest := np.abs(change := np.append(signs.T @ (misfit @ _SIDES), misfit.sum()) / values.size).max()
        ) < 1e-7:
            return level, effects
        change *= 0.5 / max(1.0, 2 * largest)
        level, effects = level + change[-1], effects + change[:-1]
    return None
