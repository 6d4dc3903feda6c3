"""A polynomial in place of a model that is solved point by point, for more samples than could be solved.

It is fitted, on logarithmic scales, to samples that lie as far apart as can be, and so to the most extreme ones too.
It is then tried on other samples, and used only if it meets their solved values closely.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

TRIALS = 64  # the first samples, which are never fitted
MOST_PARAMETERS = 12
_FITTED = (64, 192, 512)
_CANDIDATES = 4_096
_TYPICAL_MISS, _WORST_MISS = 0.001, 0.01
_MOST_DEGREE = 10
_CHUNK = 8_192


def predicted(
    points: Mapping[str, np.ndarray], solve: Callable[[np.ndarray], np.ndarray], most_solved: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """A row of values for each measure, and the relative error of each row. `solve` takes positions of samples."""
    inputs = np.array([scaled(values) for values in points.values()]).T
    tried, spread = solve(np.arange(TRIALS)), _far_apart(inputs)
    fitted, solved = list[int](), np.empty((len(tried), 0))
    for count in (count for count in _FITTED if TRIALS + count <= most_solved):
        new = [next(spread) for _ in range(count - len(fitted))]
        fitted, solved = fitted + new, np.hstack([solved, solve(np.array(new))])
        if not np.isfinite(np.hstack([tried, solved])).all():
            return None
        scales = [scale_for(np.append(*rows)) for rows in zip(tried, solved)]
        targets = np.array([there(row) for (there, _), row in zip(scales, solved)]).T
        for degree in range(1, _MOST_DEGREE + 1):
            if 1.5 * math.comb(len(points) + degree, degree) > count:
                break
            weights = np.linalg.lstsq(terms(inputs[fitted], degree), targets, rcond=None)[0]
            misses = _misses(_values(inputs[:TRIALS], degree, weights, scales), tried)
            typical = np.sqrt((misses**2).mean(axis=1))
            at_fitted = _misses(_values(inputs[fitted], degree, weights, scales), solved)
            if typical.max() <= _TYPICAL_MISS and max(misses.max(), at_fitted.max() / 2) <= _WORST_MISS:
                return _values(inputs, degree, weights, scales), 2 * typical
    return None


def scaled(values: np.ndarray) -> np.ndarray:
    """To the range from -1 to 1."""
    values = np.log(values) if values.min() > 0 else values
    return 2 * (values - values.min()) / (np.ptp(values) or 1) - 1


def _far_apart(inputs: np.ndarray) -> Iterator[int]:
    outermost = np.argsort(((inputs - inputs.mean(axis=0)) ** 2).sum(axis=1))[-_CANDIDATES:]
    ends = np.argsort(inputs, axis=0)[[0, -1]].ravel()
    candidates = np.setdiff1d(np.concatenate([np.arange(4 * _CANDIDATES), outermost, ends]), np.arange(TRIALS))
    places, distances = inputs[candidates], np.full(len(candidates), np.inf)
    while True:
        farthest = int(distances.argmax())
        yield int(candidates[farthest])
        distances = np.minimum(distances, ((places - places[farthest]) ** 2).sum(axis=1))


Scale = tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], np.ndarray]]


def scale_for(values: np.ndarray) -> Scale:
    """The way to a scale on which such values are nearly linear, and the way back."""
    if values.min() <= 0 or not np.ptp(values):
        return np.asarray, np.asarray
    return (special.logit, special.expit) if values.max() < 1 else (np.log, np.exp)


def terms(inputs: np.ndarray, degree: int) -> np.ndarray:
    columns: dict[tuple[int, ...], np.ndarray] = {(): np.ones(len(inputs))}
    for size in range(1, degree + 1):
        for factors in combinations_with_replacement(range(inputs.shape[1]), size):
            columns[factors] = columns[factors[:-1]] * inputs[:, factors[-1]]
    return np.array(list(columns.values())).T


@np.errstate(all="ignore")
def _values(inputs: np.ndarray, degree: int, weights: np.ndarray, scales: list[Scale]) -> np.ndarray:
    fits = np.vstack([terms(inputs[k : k + _CHUNK], degree) @ weights for k in range(0, len(inputs), _CHUNK)])
    return np.array([back(fit) for (_, back), fit in zip(scales, fits.T)])


@np.errstate(all="ignore")
def _misses(found: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Relative to the value or its distance from 1; but not to less than a hundredth of what that mostly is."""
    sizes = np.where((solved > 0.5) & (solved < 1), 1 - solved, np.abs(solved))
    floor = np.median(sizes, axis=1, keepdims=True) / 100 + 1e-300
    return np.nan_to_num(np.abs(found - solved) / np.maximum(sizes, floor), nan=1, posinf=1).clip(max=1)
