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
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

BATCHES = 256
_BITS = 40
_FEW = 100  # with fewer runs than this off the commonest value, the mean is too skewed for a normal interval
_DOMINANT = 0.05  # likewise if one run has this share of all that lies off that value


@dataclass(frozen=True)
class Sample:
    """The values of gauges in some runs, summarised so that samples can be merged. The last axis is the gauge."""

    counts: np.ndarray  # (batches, gauges)
    sums: np.ndarray  # the same; a value that is not finite counts as 0, and shows in `ends`
    ends: np.ndarray  # (2, gauges): the lowest and the highest value
    at_ends: np.ndarray  # (2, gauges): how many runs had them

    @classmethod
    def of(cls, values: np.ndarray, first: int, is_read: np.ndarray) -> Sample:
        """`values` are (gauges, runs), from the run with that number on. Only those of the mask count."""
        mantissa, exponent = np.frexp(values)  # runs that differ by rounding alone count as equal
        values = np.ldexp(np.rint(mantissa * 2**_BITS), exponent - _BITS)
        ends = np.where(is_read, [values.min(axis=1), values.max(axis=1)], [[np.inf], [-np.inf]])
        before, after = first % BATCHES, -(first + values.shape[1]) % BATCHES
        finite = np.pad(np.where(np.isfinite(values), values, 0), ((0, 0), (before, after)))
        counts = np.bincount((before + np.arange(values.shape[1])) % BATCHES, minlength=BATCHES)
        sums = finite.reshape(len(values), -1, BATCHES).sum(axis=1).T
        return cls(counts[:, None] * is_read, sums * is_read, ends, (values == ends[:, :, None]).sum(axis=2))

    def merged(self, other: Sample) -> Sample:
        """As if the runs of both had been one sample."""
        ends = np.array([np.minimum(self.ends[0], other.ends[0]), np.maximum(self.ends[1], other.ends[1])])
        at_ends = self.at_ends * (self.ends == ends) + other.at_ends * (other.ends == ends)
        return Sample(self.counts + other.counts, self.sums + other.sums, ends, at_ends)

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


def interval(
    sample: Sample,
    bounds: Sequence[Bounds],
    function: Callable[[list[float]], float],
    gauges: Sequence[int],
    confidence: float,
) -> ConfidenceInterval:
    """For a function of the means of `gauges`, by the delta method. Each needs at least two runs."""
    tail = (1 - confidence) / 2
    means = [sample.estimate(gauge) for gauge in gauges]
    estimate = function(means)

    def moved(position: int, value: float) -> float:
        return function([value if k == position else mean for k, mean in enumerate(means)])

    normal, skewed = np.zeros((2, BATCHES))
    below = above = 0.0  # how far the skewed gauges may move the estimate
    reachable, best = [estimate], []
    for position, gauge in enumerate(gauges):
        possible, slope = bounds[gauge], 0.0
        own = sample.deviations(gauge) if math.isfinite(means[position]) else np.zeros(BATCHES)
        if step := math.hypot(*own) / 100:
            slope = (moved(position, means[position] + step) - moved(position, means[position] - step)) / (2 * step)
        if ends := _skewed_interval(sample, gauge, possible, tail):
            found = [moved(position, min(max(end, possible.low), possible.high)) for end in ends]
            reachable += found
            below = math.hypot(below, estimate - min(*found, estimate))
            above = math.hypot(above, max(*found, estimate) - estimate)
            slope = slope or math.copysign(1e-300, found[1] - found[0])
        with np.errstate(invalid="ignore"):
            (skewed if ends else normal)[:] += slope * own
        best.append(possible.high if slope >= 0 else possible.low)
    if not math.isfinite(estimate):
        return ConfidenceInterval(estimate, min(reachable), max(reachable), np.zeros(BATCHES))
    batches = min([BATCHES, *map(sample.runs, gauges)])
    half = float(special.stdtrit(batches - 1, 1 - tail)) * math.hypot(*normal)
    limit = function(best) if all(map(math.isfinite, best)) else math.inf
    low, high = estimate - math.hypot(half, below), estimate + math.hypot(half, above)
    return ConfidenceInterval(estimate, low, high, normal + skewed, math.inf if math.isnan(limit) else limit)
