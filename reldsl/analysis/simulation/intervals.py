"""Running statistics over simulated runs, and confidence intervals that stay honest for rare events.

Runs are dealt out to batches by their numbers. For a function f of the gauges' means, each batch moves the estimate by
the gradient times its own deviations, and the interval is Student's over those. Since the same run is always in the
same batch, that also holds between gauges with different numbers of runs, and between models that share a seed.

A gauge in which few runs differ from the rest is too skewed for that, and gets a gamma interval instead; the widths add
in squares. It is adapted from Fay and Feuer, "Confidence intervals for directly standardized rates: a method based on
the gamma distribution", Statistics in Medicine 16 (1997), which treats a weighted sum of Poisson counts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

BATCHES = 256
_FEW = 100  # with fewer runs than this off the commonest value, the mean is too skewed for a normal interval
_DOMINANT = 0.05  # likewise if one run has this share of all that lies off that value


@dataclass(frozen=True)
class Sample:
    """The values of gauges in some runs, summarised so that samples can be merged. The last axis is the gauge."""

    counts: np.ndarray  # (batches, gauges)
    sums: np.ndarray  # the same; a value that is not finite counts as 0, and shows in `ends`
    ends: np.ndarray  # (2, gauges): the lowest and the highest value
    at_ends: np.ndarray  # (2, gauges): how many runs had them
    kept: Mapping[int, tuple[np.ndarray, ...]]  # all values, in order, of the gauges whose quantiles are wanted

    @classmethod
    def of(cls, values: np.ndarray, first: int, is_read: np.ndarray, kept: Collection[int]) -> Sample:
        """`values` are (gauges, runs), from the run with that number on. Only those of the mask count."""
        ends = np.where(is_read, [values.min(axis=1), values.max(axis=1)], [[np.inf], [-np.inf]])
        before, after = first % BATCHES, -(first + values.shape[1]) % BATCHES
        finite = np.pad(np.where(np.isfinite(values), values, 0), ((0, 0), (before, after)))
        counts = np.bincount((before + np.arange(values.shape[1])) % BATCHES, minlength=BATCHES)
        sums = finite.reshape(len(values), -1, BATCHES).sum(axis=1).T
        whole = {gauge: (values[gauge].copy(),) * int(is_read[gauge]) for gauge in kept}
        return cls(counts[:, None] * is_read, sums * is_read, ends, (values == ends[:, :, None]).sum(axis=2), whole)

    def merged(self, other: Sample) -> Sample:
        """As if the runs of both had been one sample."""
        ends = np.array([np.minimum(self.ends[0], other.ends[0]), np.maximum(self.ends[1], other.ends[1])])
        at_ends = self.at_ends * (self.ends == ends) + other.at_ends * (other.ends == ends)
        kept = {gauge: own + other.kept[gauge] for gauge, own in self.kept.items()}
        return Sample(self.counts + other.counts, self.sums + other.sums, ends, at_ends, kept)

    def runs(self, gauge: int) -> int:
        return int(self.counts[:, gauge].sum())

    def estimate(self, gauge: int) -> float:
        """Its mean: exact if all runs agree, and not finite if any run is not."""
        low, high = self.ends[:, gauge].tolist()
        if low == high:
            return low
        return float(self.sums[:, gauge].sum()) / self.runs(gauge) if math.isfinite(high - low) else low + high

    def deviations(self, gauge: int) -> np.ndarray:
        """For each batch. The sum of their squares is the variance of the mean."""
        runs, batches = self.runs(gauge), min(self.runs(gauge), BATCHES)
        excess = self.sums[:, gauge] - self.counts[:, gauge] * self.estimate(gauge)
        return excess / runs * math.sqrt(batches / (batches - 1))


class Bounds(NamedTuple):
    """What one run's value can be, and how much an event that was never seen could change it."""

    low: float
    high: float
    jump: float


@dataclass(frozen=True)
class ConfidenceInterval:
    estimate: float
    low: float
    high: float
    deviations: np.ndarray  # as for a `Sample`
    limit: float = math.inf  # the most that it could be
    runs: int = 0

    def relative_width(self, of_shortfall: bool = False) -> float:
        """Half of it, against the estimate; or against the gap to its limit, where that is smaller."""
        if self.low == self.high or math.isnan(self.estimate):
            return 0.0
        size = min(abs(self.estimate), abs(self.limit - self.estimate)) if of_shortfall else abs(self.estimate)
        return (self.high - self.low) / 2 / size if 0 < size < math.inf else math.inf


def _skewed_interval(sample: Sample, gauge: int, bounds: Bounds, tail: float) -> tuple[float, float] | None:
    """The gamma interval, which allows for one more event than was seen. None where a normal interval will do."""
    side, runs, mean = (
        int(sample.at_ends[1, gauge] > sample.at_ends[0, gauge]),
        sample.runs(gauge),
        sample.estimate(gauge),
    )
    usual, unusual = float(sample.ends[side, gauge]), runs - sample.at_ends[side, gauge]
    if not math.isfinite(mean):
        return mean, mean
    if not unusual or mean == usual:
        jump = bounds.jump if math.isfinite(bounds.jump) else max(abs(mean), 1.0)
        reach = -math.log(tail) * jump / runs
        return mean - reach, mean + reach
    gap, one_more = abs(mean - usual), float(np.ptp(sample.ends[:, gauge])) / runs
    if unusual >= min(_FEW, runs / 2) and (unusual < _FEW or one_more < _DOMINANT * gap):
        return None
    if sample.at_ends[1 - side, gauge] < unusual or unusual == 1:  # sizes may vary, so allow for a larger one
        one_more *= 1 + 2 / unusual
    variance = float(np.square(sample.deviations(gauge)).sum()) + gap**2 / runs
    near = _gamma_quantile(gap, variance, tail)
    far = _gamma_quantile(gap + one_more, variance + one_more**2, 1 - tail)
    return (usual - far, usual - near) if side else (usual + near, usual + far)


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return special.gammaincinv(mean**2 / variance, share) * variance / mean


class Statistic(NamedTuple):
    """The mean or a quantile of one gauge."""

    estimate: float
    deviations: np.ndarray
    ends: tuple[float, float] | None  # of its interval, where a normal one will not do
    bounds: Bounds
    runs: int


def mean_of(sample: Sample, gauge: int, bounds: Bounds, confidence: float) -> Statistic:
    mean = sample.estimate(gauge)
    deviations = sample.deviations(gauge) if math.isfinite(mean) else np.zeros(BATCHES)
    ends = _skewed_interval(sample, gauge, bounds, (1 - confidence) / 2)
    return Statistic(mean, deviations, ends, bounds, sample.runs(gauge))


def quantile_of(sample: Sample, gauge: int, level: float, bounds: Bounds, confidence: float) -> Statistic:
    """The interval lies between two of the sorted values. A batch deviates by its excess above the estimate."""
    values = np.concatenate(sample.kept[gauge])
    runs, tail = len(values), (1 - confidence) / 2
    if np.isnan(values).any():
        return Statistic(math.nan, np.zeros(BATCHES), (math.nan, math.nan), bounds, runs)
    ranks = np.ceil([level * runs, special.bdtrik(tail, runs, level), special.bdtrik(1 - tail, runs, level) + 1])
    padded = np.concatenate([[bounds.low], np.sort(values), [bounds.high]])
    estimate, low, high = padded[np.nan_to_num(ranks).clip([1, 0, 1], [runs, runs, runs + 1]).astype(int)].tolist()
    is_above = values > estimate
    excess = np.bincount(np.arange(runs) % BATCHES, is_above - is_above.mean(), BATCHES)
    error = (high - low) / 2 / special.ndtri(1 - tail) if math.isfinite(high - low) else 0.0
    return Statistic(estimate, excess * error / (math.hypot(*excess) or 1), (low, high), bounds, runs)


def interval(
    statistics: Sequence[Statistic], function: Callable[[list[float]], float], confidence: float
) -> ConfidenceInterval:
    """For a function of their estimates, by the delta method. Each needs at least two runs."""
    estimates = [each.estimate for each in statistics]
    estimate, runs = function(estimates), [each.runs for each in statistics] or [BATCHES]

    def moved(position: int, value: float) -> float:
        return function([value if k == position else own for k, own in enumerate(estimates)])

    normal, skewed = np.zeros((2, BATCHES))
    below = above = 0.0  # how far the skewed ones may move the estimate
    reachable, best = [estimate], []
    for position, (own, deviations, ends, possible, _) in enumerate(statistics):
        slope = 0.0
        if step := math.hypot(*deviations) / 100:
            slope = (moved(position, own + step) - moved(position, own - step)) / (2 * step)
        if ends:
            found = [moved(position, min(max(end, possible.low), possible.high)) for end in ends]
            reachable += found
            below = math.hypot(below, estimate - min(*found, estimate))
            above = math.hypot(above, max(*found, estimate) - estimate)
            slope = slope or math.copysign(1e-300, found[1] - found[0])
        with np.errstate(invalid="ignore"):
            (skewed if ends else normal)[:] += slope * deviations
        best.append(possible.high if slope >= 0 else possible.low)
    if not math.isfinite(estimate):
        return ConfidenceInterval(estimate, min(reachable), max(reachable), np.zeros(BATCHES), runs=max(runs))
    half = float(special.stdtrit(min(BATCHES, *runs) - 1, (1 + confidence) / 2)) * math.hypot(*normal)
    limit = function(best) if all(map(math.isfinite, best)) else math.inf
    low, high = estimate - math.hypot(half, below), estimate + math.hypot(half, above)
    return ConfidenceInterval(estimate, low, high, normal + skewed, math.inf if math.isnan(limit) else limit, max(runs))


def difference(first: ConfidenceInterval, second: ConfidenceInterval, confidence: float = 0.95) -> ConfidenceInterval:
    """The first less the second. With one seed, what their histories share cancels."""
    estimate, runs = first.estimate - second.estimate, [each.runs for each in (first, second) if each.runs] or [BATCHES]
    deviations, spread = (
        first.deviations - second.deviations,
        special.stdtrit(min(BATCHES, *runs) - 1, (1 + confidence) / 2),
    )

    def beyond_normal(found: ConfidenceInterval) -> float:
        """What few events add to the width, which does not cancel."""
        widest = max(found.high - found.estimate, found.estimate - found.low)
        return math.sqrt(max(0.0, widest**2 - (1.1 * spread * math.hypot(*found.deviations)) ** 2))

    half = math.hypot(spread * math.hypot(*deviations), beyond_normal(first), beyond_normal(second))
    return ConfidenceInterval(estimate, estimate - half, estimate + half, deviations, runs=max(runs))
