"""The value of one name at which a measure is least or greatest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reldsl.analysis.studies.search import Search
from reldsl.errors import Diagnostic, RelError

_MOST_DIPS = 4
_DIGITS = 6  # about half of those of the measure, since it is flat there


@dataclass(frozen=True)
class Optimum:
    value: float
    measure: float
    end: str  # "low" or "high" if it lies at that end of the range; "flat" if no value is better than another
    warnings: list[Diagnostic]


def optimum(search: Search, is_greatest: bool) -> Optimum:
    """Brent's method narrows down the deepest dips of the scan."""
    from scipy.optimize import minimize_scalar

    sign, values = -1 if is_greatest else 1, search.values
    costs = dict(zip(values.tolist(), np.nan_to_num(sign * search.scan[0], nan=np.inf, posinf=np.inf, neginf=-np.inf)))
    if np.isnan(search.scan[0]).all():
        raise RelError("the measure is undefined all over this range")

    def cost(value: float) -> float:
        value = float(round(value)) if search.is_stepped else float(f"{value:.12g}")
        if value not in costs:
            costs[value] = np.nan_to_num(sign * search.at(value)[0], nan=np.inf, posinf=np.inf, neginf=-np.inf)
        return float(costs[value])

    scanned = np.array(list(costs.values()))
    if (scanned == scanned[0]).all() or np.ptp(scanned) <= 1e-14 * np.abs(scanned).min():
        return Optimum(float(values[0]), sign * float(scanned[0]), "flat", search.warnings)
    padded = np.pad(scanned, 1, constant_values=np.inf)
    dips = np.flatnonzero((scanned <= padded[:-2]) & (scanned < padded[2:]) & np.isfinite(scanned))
    for dip in dips[np.argsort(scanned[dips])][: 0 if search.is_list else _MOST_DIPS]:
        low, high = values[max(dip - 1, 0)], values[min(dip + 1, len(values) - 1)]
        options = {"xatol": 0.3 if search.is_stepped else 1e-8 * (high - low)}
        with np.errstate(all="ignore"):
            minimize_scalar(cost, bounds=(low, high), method="bounded", options=options)
    best = min(costs, key=costs.__getitem__)
    for neighbour in (best - 1, best + 1) if search.is_stepped and not search.is_list else ():
        best = neighbour if values[0] <= neighbour <= values[-1] and cost(neighbour) < cost(best) else best
    for end, value in (("low", float(values[0])), ("high", float(values[-1]))):
        if cost(value) <= cost(best) + 1e-13 * abs(np.nan_to_num(cost(best), neginf=0)):
            return Optimum(value, sign * cost(value), end, search.warnings)
    short = best if search.is_stepped or search.is_list else float(f"{best:.{_DIGITS}g}")
    best = short if cost(short) <= cost(best) + 1e-10 * abs(cost(best)) else best
    return Optimum(best, sign * cost(best), "", search.warnings)
