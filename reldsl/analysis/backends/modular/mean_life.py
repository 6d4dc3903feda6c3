"""The integral of a survival curve over all time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reldsl.analysis.backends.modular.timeline import InTime, Timeline
from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import Curve, Method, join_methods
from reldsl.solvers.calendar.schedule import common_period
from reldsl.solvers.moments import Moments

_NEGLIGIBLE = 1e-20  # far below any tolerance, since a rare start may have a much longer life
_OCTAVES_AT_ONCE = 6
_FEW_CYCLES = 32
_FEW_STEPS, _MOST_STEPS = 3_000, 30_000  # of the calendar
_AIM_IN_WINDOWS = 1e-6


def mean_life(survival: InTime, timeline: Timeline, tolerance: float) -> Curve:
    end, rest = _end_of_life(survival, timeline.shortest)
    period = common_period(timeline.calendar)
    if period and not timeline.courses and end > _FEW_CYCLES * period:
        return _by_cycles(survival, timeline, period, end, tolerance)
    pace = sum(1 / each.period for each in timeline.calendar if each.period)
    if not timeline.courses and end * pace > _FEW_STEPS and (drifted := _by_windows(survival, timeline, end, pace)):
        return drifted
    found = timeline.integrals(survival, [end])
    return replace(found, errors=found.errors + rest)


def _end_of_life(survival: InTime, shortest: float) -> tuple[Fraction, np.ndarray]:
    """A time after which nothing is left that counts, or that can be told from 0; and about how much that is."""
    start, largest = Fraction(2) ** int(np.log2(shortest)), np.zeros(1)
    while start < 10**290:
        times = [start * 2**k for k in range(_OCTAVES_AT_ONCE)]
        found = survival(Moments.exactly(times))
        for time, left, error in zip(times, *np.broadcast_arrays(found.values, found.errors)):
            largest = np.maximum(largest, float(time) * left)
            if ((float(time) * left <= _NEGLIGIBLE * largest) | (left <= error)).all():
                return time, float(time) * (left + error)
        start = 2 * times[-1]
    raise AccuracyError("the mean time is past the limit of 1e290")


@np.errstate(all="ignore")
def _by_cycles(survival: InTime, timeline: Timeline, period: Fraction, end: Fraction, tolerance: float) -> Curve:
    """Once the modules have settled, each cycle of the calendar is a fixed share of the one before.

    That share comes from late cycles, and is checked at each doubling of the time up to the end.
    """
    origin = max(each.first for each in timeline.calendar)
    steps_a_cycle = sum(period / each.period for each in timeline.calendar if each.period)
    cycles = 2
    while True:
        settled = origin + cycles * period
        found = timeline.integrals(survival, [settled, settled + period])
        last, last_error = found.values[1] - found.values[0], found.errors[1] - found.errors[0]
        later = np.array([0, *(2.0**k for k in range(int((end + period) // period).bit_length()))])[:, None]
        curve = survival(Moments.exactly([settled + int(count) * period for count in later[:, 0]]))
        ratios = np.nan_to_num(curve.values / curve.values[0])
        middle = np.maximum((ratios > 0.3).sum(axis=0, keepdims=True) - 1, 1)
        decay = -np.log(np.take_along_axis(ratios, middle, 0)[0]) / later[middle[0], 0]
        tail = last / -np.expm1(-decay)
        misfit = np.abs(ratios - np.nan_to_num(np.exp(-decay * later))) + np.nan_to_num(curve.errors / curve.values[0])
        # While the start still shows, the shape of a cycle changes about as much as its hazard does.
        drift = np.abs(np.nan_to_num(1 - ratios[1] - -np.expm1(-decay)))
        errors = (
            found.errors[0]
            + np.nan_to_num(tail * (last_error / last + drift))
            + 2 * last * (misfit * later).sum(axis=0)
        )
        values = found.values[0] + np.nan_to_num(tail)
        if (errors <= tolerance * values).all() or 4 * cycles * steps_a_cycle > _MOST_STEPS:
            return replace(found, values=values[None], errors=errors[None])
        cycles *= 4


@np.errstate(all="ignore")
def _by_windows(survival: InTime, timeline: Timeline, end: Fraction, pace: Fraction | int) -> Curve | None:
    """For periods that drift through each other: the curve is an exponential with ripples, which a window averages.

    The integral fades out over one window, and the exponential gives the rest. None if the curve has no such tail.
    """

    def weighed(begin: Fraction, weight: Callable[[np.ndarray], np.ndarray]) -> Curve:
        def curve(moments: Moments) -> Curve:
            found, factors = survival(moments), weight((moments.times[:, None] - float(begin)) / float(width))
            return replace(found, values=factors * found.values, errors=factors * found.errors)

        return timeline.integrals(curve, [begin + width], begin)

    width, apart = 4 * max(each.period or each.first for each in timeline.calendar), end / 64
    earlier = np.full((1, 1), np.inf)
    while 5 * width * pace < min(Fraction(_MOST_STEPS), end * pace):
        near, middle, far = (weighed(width + k * apart, _bump).values / float(width) for k in range(3))
        decays = np.log([near / middle, middle / far]) / float(apart)
        head, fading = timeline.integrals(survival, [width]), weighed(width, _fade)
        values = head.values + fading.values + near / decays[0]
        errors = np.abs(values - earlier) + np.abs(near / decays[0] - near / decays[1]) + head.errors + fading.errors
        if (errors <= _AIM_IN_WINDOWS * values).all():
            return replace(
                head, values=values, errors=errors, method=join_methods(head.method, Method(aim=_AIM_IN_WINDOWS))
            )
        earlier, width = values, 2 * width
    return None


def _bump(x: np.ndarray) -> np.ndarray:
    """On 0..1, with the area 1."""
    return np.sin(np.pi * x) ** 4 * 8 / 3


def _fade(x: np.ndarray) -> np.ndarray:
    """The area of the bump after x."""
    return np.abs(1 - x + (8 * np.sin(2 * np.pi * x) - np.sin(4 * np.pi * x)) / (12 * np.pi))
