"""`at` and `total` of a reward that holds a term of the state against the time, as a supply against a load.

The term's distribution moves slowly, however often the load jumps. So it is found at a few moments, as a polynomial on
each of some panels, and the reward is integrated against those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reldsl import limits
from reldsl.analysis.backends.modular.distribution import TermDistribution
from reldsl.analysis.backends.modular.module_solver import Modules
from reldsl.analysis.backends.panel_sums import PanelShares, PanelSums, panel_sums
from reldsl.compiler.ageing.mixed import MixedCourse
from reldsl.errors import AccuracyError, Inapplicable, Span
from reldsl.language.expressions.expr import Expr
from reldsl.solvers.accuracy import Curve, Method, join_methods
from reldsl.solvers.moments import Moments
from reldsl.solvers.quadrature import POINTS, growing_panels
from reldsl.solvers.threads import threads_for

_METHOD = Method("distribution of the terms that meet the time")
_THIN = 100  # rows of a square matrix that is about as much work as each product here
_MOST_ROUNDS = 30
_MOST_PANELS = 20_000
_MOST_SHARES = 4_000_000  # outcomes times moments, that are found at a time or kept


class _Panel(NamedTuple):
    anchor: Fraction
    begin: float  # after the anchor
    end: float

    def halves(self) -> tuple[_Panel, _Panel]:
        middle = (self.begin + self.end) / 2
        return self._replace(end=middle), self._replace(begin=middle)


class Loads:
    """Raises `Declined` where the distribution cannot be had. Rewards that read the same terms share it."""

    def __init__(self, modules: Callable[[], Modules], tolerance: float, span: Span) -> None:
        self._modules, self._tolerance, self._span = modules, tolerance, span
        self._distributions: dict[tuple[Expr, ...], TermDistribution] = {}
        self._kept: dict[tuple[TermDistribution, _Panel], PanelShares] = {}

    def curve(self, horizon: str, course: MixedCourse, moments: Moments) -> Curve:
        """A module that is on its likeliest states gets more as needed."""
        while True:
            if course.terms not in self._distributions:
                self._distributions[course.terms] = TermDistribution(self._modules(), course.terms, self._span)
            law = self._distributions[course.terms]
            values, errors = self._at(law, course, moments) if horizon == "at" else self._total(law, course, moments)
            values, errors = values[:, None], errors[:, None]
            listings = {reading.listing for reading in law.network.readings}
            if not sum(listing.deepen_for(values, errors, self._tolerance) for listing in listings):
                return Curve(values, errors, join_methods(law.network.method, _METHOD))
            del self._distributions[course.terms]

    def _at(self, law: TermDistribution, course: MixedCourse, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        found = []
        for rows in np.array_split(np.arange(len(moments)), 1 + len(moments) * len(law.table) // _MOST_SHARES):
            own = moments.picked(rows)
            worth, (shares, errors) = course.values(law.table[:, None], own.times), law.shares(own)
            unlisted = _unlisted(law, course, law.network.missing(own)[:, 0], own.times, own.times)
            found.append([(worth * shares).sum(axis=0), (np.abs(worth) * errors).sum(axis=0) + unlisted])
        values, errors = np.concatenate(found, axis=1)
        return values, errors

    def _total(self, law: TermDistribution, course: MixedCourse, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        wanted, last = np.unique(moments.times[moments.times > 0]), max(moments.anchors)
        if not len(wanted):
            return np.zeros(len(moments)), np.zeros(len(moments))
        last = Fraction(wanted[-1]) if moments.offsets.any() else last
        cuts = np.union1d(course.edges(last), wanted)
        if len(cuts) * len(law.table) > limits.LOAD_CELLS:
            message = f"the jumps in time, times the values of the state, are past the limit of {limits.LOAD_CELLS:,}"
            raise AccuracyError(message, self._span, "ask for an earlier time, or round the capacities")
        edges = law.timeline.edges([last])
        stretch, begins, ends = growing_panels(edges, min(law.timeline.shortest, wanted[0]))
        waiting = [_Panel(edges[k], *own) for k, *own in zip(stretch.tolist(), begins.tolist(), ends.tolist())]
        if len(waiting) > _MOST_PANELS:
            raise Inapplicable("the distribution has too many jumps")

        sums: dict[_Panel, PanelSums] = {}
        for _ in range(_MOST_ROUNDS):
            for panel, shares in self._on_panels(law, waiting, float(wanted[0])):
                begin, end = float(panel.anchor) + panel.begin, float(panel.anchor) + panel.end
                own = np.array([begin, *cuts[np.searchsorted(cuts, begin, "right") : np.searchsorted(cuts, end)], end])
                with threads_for(_THIN):
                    found = panel_sums(course, law.table, shares, own)
                unlisted = _unlisted(law, course, shares.missing * np.diff(own), own[:-1], own[1:])
                # Each stretch counts from the first of the wanted times that it lies before.
                row = np.minimum(np.searchsorted(wanted, (own[:-1] + own[1:]) / 2), len(wanted) - 1)
                columns = (found.values, found.doubts, found.noise + unlisted)
                sums[panel] = PanelSums(*(np.bincount(row, column, len(wanted)) for column in columns))
            sizes = np.cumsum(sum(np.abs(own.values) for own in sums.values()))
            allowed = self._tolerance / 4 * sizes / np.sqrt(len(sums))
            rough = [panel for panel, own in sums.items() if (own.doubts > allowed + 10 * own.noise).any()]
            values, doubts, noise = np.cumsum(np.sum(list(sums.values()), axis=0), axis=1)
            if not rough or len(sums) + len(rough) > _MOST_PANELS:
                break
            waiting = [half for panel in rough for half in panel.halves()]
            for panel in rough:
                del sums[panel]
        rows = np.searchsorted(wanted, moments.times, "right")
        return np.append(0, values)[rows], np.append(0, doubts + noise)[rows]

    def _on_panels(
        self, law: TermDistribution, panels: Sequence[_Panel], first_end: float
    ) -> Iterator[tuple[_Panel, PanelShares]]:
        size = len(law.table) * len(POINTS)
        new = [panel for panel in panels if (law, panel) not in self._kept]
        yield from [(panel, self._kept[law, panel]) for panel in panels if (law, panel) in self._kept]
        step = 1 + _MOST_SHARES // size
        for batch in (new[first : first + step] for first in range(0, len(new), step)):
            anchors = sorted({Fraction(0), *(panel.anchor for panel in batch)})
            position = {anchor: k for k, anchor in enumerate(anchors)}
            anchor = np.repeat([position[panel.anchor] for panel in batch], len(POINTS))
            offsets = np.concatenate([each.begin + (each.end - each.begin) / 2 * (1 + POINTS) for each in batch])
            moments = Moments(anchors, anchor, offsets, summed_until=first_end)
            missing = np.broadcast_to(law.network.missing(moments)[:, 0], len(moments))
            for panel, *own in zip(batch, *(np.split(a, len(batch), -1) for a in (*law.shares(moments), missing))):
                shares = PanelShares.fitted(*own)
                if len(self._kept) * size < 3 * _MOST_SHARES:
                    self._kept[law, panel] = shares
                yield panel, shares


def _unlisted(
    law: TermDistribution, course: MixedCourse, missing: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> np.ndarray | float:
    """The most that the states which are not listed can earn."""
    if law.is_whole:
        return 0.0
    largest = course.largest(law.ranges(), begins, ends)
    if not (largest < 1e300).all():
        raise Inapplicable("the measure has no bound in the states that are not listed")
    return missing * largest
