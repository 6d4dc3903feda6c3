"""The spread of a simulated measure over few samples, kept apart from the noise of their simulations.

A polynomial of low degree stands in for the measure if it misses samples that it was not fitted to by little more than
their noise. Otherwise the samples stand as they are. The intervals come from doing it all again many times, with the
samples drawn anew from themselves, and moved by noise that they share as their histories do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from reldsl.analysis.studies.samples import stand_in
from reldsl.analysis.studies.swept import SweptPoints

_MOST_DEGREE = 3
_MISS = 0.05  # of the measure's own spread, that a fit may have beyond the noise
_REPEATS = 200
_REPEATED_SAMPLES = 4_096

Statistics = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class NoisySpread:
    values: np.ndarray  # at the many points if it is fitted, and else at the samples
    is_fitted: bool
    margins: np.ndarray  # half of the 95% interval of each statistic
    noise: float  # the share of the values' variance that is the simulation's


@np.errstate(all="ignore")
def noisy_spread(swept: SweptPoints, row: int, many: Mapping[str, np.ndarray] | None, of: Statistics) -> NoisySpread:
    """`many` are the points for a polynomial, of which the samples are the first. `of` gives the statistics."""
    known = np.flatnonzero(~np.isnan(swept.values[row]))
    values, intervals = swept.values[row, known], [swept.interval(row, k) for k in known.tolist()]
    deviations = np.array([found.deviations for found in intervals])
    # Where few events were seen, an interval is wider than the scatter between histories says.
    reaches = np.array([max(found.high - found.estimate, found.estimate - found.low) for found in intervals])
    unseen = float(np.nan_to_num(reaches - 2.2 * np.linalg.norm(deviations, axis=1), posinf=0).clip(0).mean())
    random = np.random.default_rng(0)
    picks = random.integers(len(known), size=(_REPEATS, len(known)))
    noises = random.standard_normal((_REPEATS, deviations.shape[1])) @ deviations.T
    is_sound = len(known) == swept.size and np.isfinite(values).all()
    if many and is_sound and (fitted := _fitted(many, values, picks, noises, of)):
        return replace(fitted, margins=fitted.margins + unseen)
    again = [of((values + noise)[pick]) for pick, noise in zip(picks, noises)]
    share = _noise_share(noises, values)
    return NoisySpread(swept.values[row], False, 2 * np.nan_to_num(np.std(again, axis=0)) + unseen, share)


def _own_variance(noises: np.ndarray) -> float:
    """What all samples share moves them together, and so does not spread them."""
    return float(noises.var(axis=1).mean())


def _noise_share(noises: np.ndarray, values: np.ndarray) -> float:
    return float(np.nan_to_num(_own_variance(noises) / values.var(), posinf=1).clip(0, 1))


def _fitted(
    many: Mapping[str, np.ndarray], values: np.ndarray, picks: np.ndarray, noises: np.ndarray, of: Statistics
) -> NoisySpread | None:
    if not all(np.isfinite(own).all() for own in many.values()):
        return None
    inputs, count = np.array([stand_in.scaled(own) for own in many.values()]).T, len(values)
    there, back = stand_in.scale_for(values)
    targets = there(values)
    noises = noises * 1e-4 / (back(targets + 1e-4) - back(targets))  # on the same scale
    allowed = 1.5 * _own_variance(noises) + _MISS**2 * targets.var()
    degrees = [k for k in range(1, _MOST_DEGREE + 2) if 2 * math.comb(len(many) + k, k) <= count]

    def fit(terms: np.ndarray, pick: np.ndarray | slice, noise: np.ndarray | float, size: int | None) -> np.ndarray:
        weights = np.linalg.lstsq(terms[:count][pick], (targets + noise)[pick], rcond=None)[0]
        return back(terms[:size] @ weights)

    for degree in degrees[:_MOST_DEGREE]:
        terms = stand_in.terms(inputs, degree)
        hat = terms[:count] @ np.linalg.pinv(terms[:count])
        if np.mean(((targets - hat @ targets) / (1 - np.diag(hat))) ** 2) <= allowed:  # each sample left out in turn
            found = fit(terms, slice(None), 0.0, None)
            again = [of(fit(terms, pick, noise, _REPEATED_SAMPLES)) for pick, noise in zip(picks, noises)]
            finer = fit(stand_in.terms(inputs, min(degree + 1, degrees[-1])), slice(None), 0.0, None)
            margins = np.hypot(2 * np.std(again, axis=0), 1.5 * (of(finer) - of(found)))
            is_in_range = found.min() >= 0 or values.min() < 0
            spread = NoisySpread(found, True, margins, _noise_share(noises @ hat, hat @ targets))
            return spread if np.isfinite(margins).all() and is_in_range else None
    return None
