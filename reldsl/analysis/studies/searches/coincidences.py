"""The values of a parameter at which two periods of the calendar are in a simple ratio, so that steps coincide."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, islice

from reldsl.compiler.binding import Binding
from reldsl.language.expressions.arithmetic import as_decimal, as_float
from reldsl.language.expressions.expr import Expr, parameters_in
from reldsl.language.graph import Calendar, ModelGraph

_MOST_PRODUCT = 20_000  # of the two terms of a ratio; the jump in a measure falls off with that product
_PRIME = 211  # as the smaller term of a ratio, it makes a jump of some millionths

Pair = tuple[Expr, Expr]


class Coincidences:
    """False if the parameter moves no period against another."""

    def __init__(self, graph: ModelGraph, name: str) -> None:
        self._graph, self._name = graph, name
        timings = (line.timing for line in graph.calendar_lines)
        periods = dict.fromkeys(timing.period for timing in timings if isinstance(timing, Calendar) and timing.period)
        moved = {period for period in periods if name in graph.with_sources(parameters_in(period))}
        self._pairs = [pair for pair in combinations(periods if moved else (), 2) if moved.intersection(pair)]

    def __bool__(self) -> bool:
        return bool(self._pairs)

    def simplest(self, low: float, high: float, count: int) -> dict[float, Fraction]:
        """Values from `low` to `high`, each with the ratio of the shorter period to the longer."""
        ends = self._binding(low), self._binding(high)
        spans = {tuple(sorted(_ratio(end, pair) for end in ends)): pair for pair in self._pairs}
        each = (
            [(ratio, pair) for ratio in islice(_simple_fractions(least, most), count)]
            for (least, most), pair in spans.items()
            if most > least * (1 + 1e-12)
        )
        chosen = list(islice(heapq.merge(*each, key=lambda found: found[0].numerator * found[0].denominator), count))
        return {self._value(pair, ratio, low, high): min(ratio, 1 / ratio) for ratio, pair in reversed(chosen)}

    def faint(self, low: float, high: float) -> float | None:
        """A value between these whose jump is too small to hide the trend; it is solved far faster than a drift."""
        ends = self._binding(low), self._binding(high)
        for pair in self._pairs:
            longer_first = pair if _ratio(ends[0], pair) >= 1 else (pair[1], pair[0])
            least, most = sorted(_ratio(end, longer_first) for end in ends)
            term = math.floor(least * _PRIME) + 1
            if least < (ratio := Fraction(term + (term % _PRIME == 0), _PRIME)) < most:
                return self._value(longer_first, ratio, low, high)
        return None

    def _binding(self, value: float) -> Binding:
        return Binding(self._graph, changes={self._name: as_decimal(value)})

    def _value(self, pair: Pair, ratio: Fraction, low: float, high: float) -> float:
        from scipy.optimize import brentq

        root = brentq(lambda value: _ratio(self._binding(value), pair) - float(ratio), low, high, xtol=1e-300)
        # The calendar is exact, so the last digit decides whether the steps meet.
        meant = (float(f"{root:.11g}"), float(Fraction(root).limit_denominator(10_000)))
        return next((value for value in meant if abs(value - root) <= 4e-15 * abs(root)), root)


def _ratio(binding: Binding, pair: Pair) -> float:
    return as_float(binding.number(pair[0]) / binding.number(pair[1]))


def _simple_fractions(low: float, high: float) -> Iterator[Fraction]:
    """Those in the range, by the product of their terms: a walk down the Stern-Brocot tree."""
    waiting = [(1, (0, 1), (1, 0))]
    while waiting and waiting[0][0] <= _MOST_PRODUCT:
        _, left, right = heapq.heappop(waiting)
        middle = p, q = left[0] + right[0], left[1] + right[1]
        if low <= p / q <= high:
            yield Fraction(p, q)
        for below, above in [(left, middle)] * (p / q > low) + [(middle, right)] * (p / q < high):
            heapq.heappush(waiting, ((below[0] + above[0]) * (below[1] + above[1]), below, above))
