"""The value of one name at which a measure is least or greatest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from reldsl.analysis.studies.searches.domain import Domain
from reldsl.analysis.studies.searches.search import Noise, Search
from reldsl.errors import Diagnostic, RelError

_DIGITS = 6  # about half of those of the measure, since it is flat there


@dataclass(frozen=True)
class Optimum:
    value: float
    measure: float
    end: str  # "low" or "high" if it lies at that end of the range; "flat" if no value is better than another
    ratio: Fraction | None  # of two periods, if their steps coincide there
    domain: Domain
    warnings: list[Diagnostic]
    noise: Noise | None = None


def optimum(search: Search, is_greatest: bool) -> Optimum:
    """Narrows down the deepest dips of the scan, and compares them with the coincidences."""
    sign, ratios = -1 if is_greatest else 1, dict[float, Fraction | None]()

    def cost(measures: np.ndarray) -> float:
        return math.inf if math.isnan(measures[0]) else sign * float(measures[0])

    def cost_at(value: float) -> float:
        return cost(search.at(value))

    def found(value: float, end: str = "") -> Optimum:
        return Optimum(value, float(search.at(value)[0]), end, ratios.get(value), search.domain, search.warnings)

    if np.isnan(list(search.tried.values())).all():
        raise RelError("the measure is undefined all over this range")
    scanned = np.array(list(map(cost, search.tried.values())))
    if (scanned == scanned[0]).all() or np.ptp(scanned) <= 1e-14 * np.abs(scanned).min():
        return found(search.low, "flat")
    for low, middle, high in search.dips(cost):
        if low < middle < high or not search.has_coincidences:  # creeping up to an end is dear where periods drift
            search.descend(cost, low, high)
    for value, (ratio, measures) in search.coincidences([min(search.tried, key=cost_at)]).items():
        ratios[value], search.tried[value] = ratio, measures
    best = min(search.tried, key=cost_at)
    for end, value in (("low", search.low), ("high", search.high)):
        if cost_at(value) <= cost_at(best) + 1e-13 * abs(np.nan_to_num(cost_at(best), neginf=0)):
            return found(value, end)
    short = float(f"{best:.{_DIGITS}g}")
    if search.domain is not Domain.real or best in ratios or not search.low <= short <= search.high:
        return found(best)
    return found(short if cost_at(short) <= cost_at(best) + 1e-10 * abs(cost_at(best)) else best)
