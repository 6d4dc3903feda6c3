"""A study along one name: first at the points of its range, and then at any value that a search asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from reldsl.analysis.studies.grid import Axis, Grid, with_calendar_corners
from reldsl.analysis.studies.searches.coincidences import Coincidences
from reldsl.analysis.studies.searches.domain import ODD_SHARE, Domain, domain_of
from reldsl.analysis.studies.sweeper import Sweeper
from reldsl.analysis.studies.swept import SweptPoints, gathered
from reldsl.errors import Diagnostic, RelError, combined
from reldsl.language.graph import Measure, ModelGraph

_ASIDE = 1e-8 * ODD_SHARE  # relative
_DECADES = 9  # scanned towards an end at 0
_MOST_DIPS = 8
_RESTARTS = 8
_SIMPLEST, _SIMPLEST_NEARBY = 48, 8  # coincidences in the whole range, and in each window
_WINDOWS = (0.2, 0.05, 0.01, 0.002)  # relative

Cost = Callable[[np.ndarray], float]  # of the measures at one value


@dataclass(frozen=True)
class Noise:
    """What a simulation leaves open of an answer."""

    values: tuple[float, float]  # of the varied name
    measure: tuple[float, float]  # the interval at the value that is given
    reason: Diagnostic | None  # why no exact method applied


class Search:
    """`tried` has the measures at each value so far. It keeps clear of coincidences, where they may jump."""

    def __init__(self, graph: ModelGraph, sweeper: Sweeper, measures: list[Measure], axis: Axis) -> None:
        self._sweeper, self._name = sweeper, axis.name
        self.warnings = list[Diagnostic]()
        self._coincidences = Coincidences(graph, axis.name)
        values = np.unique(axis.values)
        expressions = [measure.expression for measure in measures]
        # A calendar may be declined at an odd period, which does not make the period a count.
        is_period = self._coincidences and axis.name not in graph.structural(expressions)
        self.domain = domain_of(graph, expressions, axis, lambda value: bool(is_period) or self._is_defined(value))
        if self.domain is Domain.whole:
            values = np.unique(values.round().clip(np.ceil(values[0]), np.floor(values[-1])))
        self.low, self.high = float(values[0]), float(values[-1])
        self.has_coincidences = self.domain is Domain.real and bool(self._coincidences)
        if self.domain is Domain.real:
            values = np.unique(with_calendar_corners([graph], Grid([axis])).axes[0].values)
        scan = values.tolist()
        if self.has_coincidences:  # round numbers are in simple ratios, and would hide the trend
            self._solved([self.low, self.high])  # a fault at an end is reported with the value as it was given
            inner = (self._coincidences.faint(low, high) or self.beside(low)[-1] for low, high in pairwise(scan[1:]))
            scan = [self.beside(self.low)[-1], *inner, self.beside(self.high)[0]]
        self.tried = self._solved([*scan, *(_near_ends(scan) if self.domain is Domain.real else ())])

    def _is_defined(self, value: float) -> bool:
        try:
            return not np.isnan(self._swept_at(value).values).any()
        except RelError:
            return False

    def at(self, value: float) -> np.ndarray:
        """One number for each measure."""
        if value not in self.tried:
            self.tried[value] = self._checked(self._swept_at(value))[:, 0]
        return self.tried[value]

    def beside(self, value: float) -> list[float]:
        """The values just below and above it, as far as the range has them."""
        sides = (float(f"{value + sign * _ASIDE * (abs(value) or self.high - self.low):.13g}") for sign in (-1, 1))
        return [side for side in sides if self.low <= side <= self.high] or [value]

    def coincidences(self, centres: Iterable[float]) -> dict[float, tuple[Fraction | None, np.ndarray]]:
        """The ratio of the periods and the measures, at the simplest coincidences and at the ends of the range.

        Less simple ones make smaller jumps, and so are tried only near the `centres`.
        """
        if not self.has_coincidences:
            return {}
        ratios: dict[float, Fraction | None] = dict.fromkeys((self.low, self.high))
        for centre, reach in ((centre, share * abs(centre)) for centre in centres for share in _WINDOWS):
            window = max(self.low, centre - reach), min(self.high, centre + reach)
            ratios |= self._coincidences.simplest(*window, _SIMPLEST_NEARBY)
        ratios |= self._coincidences.simplest(self.low, self.high, _SIMPLEST)
        return {value: (ratios[value], found) for value, found in self._solved(ratios).items()}

    def dips(self, cost: Cost) -> list[tuple[float, float, float]]:
        """The values tried that cost less than their neighbours, each between those; the deepest first."""
        values = sorted(self.tried)
        costs = np.array([cost(self.tried[value]) for value in values])
        padded = np.pad(costs, 1, constant_values=np.inf)
        found = np.flatnonzero((costs <= padded[:-2]) & (costs < padded[2:]) & np.isfinite(costs))
        deepest = found[np.argsort(costs[found])][: 0 if self.domain is Domain.listed else _MOST_DIPS]
        return [(values[max(k - 1, 0)], values[k], values[min(k + 1, len(values) - 1)]) for k in deepest]

    @np.errstate(all="ignore")
    def descend(self, cost: Cost, low: float, high: float) -> None:
        """Tries values down to the bottom of a dip, by Brent's method."""
        from scipy.optimize import minimize_scalar

        def cost_at(value: float) -> float:
            return cost(self.at(float(round(value)) if is_whole else float(f"{value:.12g}")))

        is_whole = self.domain is Domain.whole
        share = 1e-4 if self.has_coincidences else 1e-8  # an average over a drift has fewer digits
        accuracy = 0.3 if is_whole else share * (high - low)
        for _ in range(_RESTARTS):  # a jump can lead the method away from the best value
            minimize_scalar(cost_at, bounds=(low, high), method="bounded", options={"xatol": accuracy})
            inside = sorted(value for value in self.tried if low <= value <= high)
            k = min(range(len(inside)), key=lambda k: cost(self.tried[inside[k]]))
            low, best, high = inside[max(k - 1, 0)], inside[k], inside[min(k + 1, len(inside) - 1)]
            if is_whole:
                for value in {max(low, best - 1), min(high, best + 1)}:
                    self.at(value)
            if high - low <= (2 if is_whole else 4 * accuracy + 1e-7 * abs(best)):
                break

    def _swept_at(self, value: float) -> SweptPoints:
        return self._sweeper.at({self._name: np.array([float(value)])})

    def _solved(self, values: Iterable[float]) -> dict[float, np.ndarray]:
        axis = Axis(self._name, np.unique(list(values)))
        found = self._checked(gathered(list(self._sweeper.over(Grid([axis])))))
        return dict(zip(axis.values.tolist(), found.T))

    def _checked(self, swept: SweptPoints) -> np.ndarray:
        require_solved(swept)
        self.warnings += swept.diagnostics()[: max(0, 3 - len(self.warnings))]
        return swept.values


def require_solved(swept: SweptPoints) -> None:
    if swept.failures:
        raise combined([found for found in swept.diagnostics() if found.severity == "error"][:1])


def _near_ends(scan: list[float]) -> list[float]:
    """So that a turn next to an end shows as one. From an end at 0, what matters may lie decades below one step."""
    return [
        float(f"{end + ODD_SHARE * 10.0**-decade * (inner - end):.10g}")
        for end, inner in ((scan[:2], scan[:-3:-1]) if len(scan) > 1 else ())
        for decade in (range(_DECADES) if end == 0 else [2])
    ]
