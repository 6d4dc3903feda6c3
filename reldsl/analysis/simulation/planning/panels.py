"""Functions of the time as polynomials on panels, each with a bound, for the simulator.

A line whose rate changes with time fires at the bound, and keeps a share of those firings. That is the thinning of
Lewis and Shedler, Naval Res. Logist. Q. 26 (1979).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.polynomial import chebyshev

from reldsl.analysis.simulation.engine.tables import Panels
from reldsl.compiler.ageing.courses import Courses
from reldsl.errors import AccuracyError

_TERMS = 12
_NODES = chebyshev.chebpts2(_TERMS)
_OFFSETS = np.maximum((1 + _NODES) / 2, 1e-25)  # there may be a pole at the very start
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_LATEST = 1e100  # a run that gets here has no further event that depends on the time
_JUST_PAST = 1 + 1e-13
_MOST_JUMPS = 20_000  # for a run without a horizon


@np.errstate(all="ignore")
def panels_of(courses: Courses, horizons: Sequence[float], has_ties: bool) -> Panels:
    """They reach past each of the horizons."""
    finite = [horizon for horizon in horizons if 0 < horizon < np.inf] or [1.0]
    cuts = _cuts(courses, min(finite), 1.001 * max(finite), max(horizons) == np.inf, has_ties)
    ends = np.unique(finite)
    cuts = np.unique([*cuts, *ends, *ends * _JUST_PAST])
    begins, values = _resolved(courses, cuts)
    edges, series = np.append(begins, cuts[-1]), values @ _TO_SERIES
    bounds = np.abs(series).sum(axis=2) * np.where((values < 0).any(axis=2), -1, 1)
    integrals = chebyshev.chebint(series, lbnd=-1, axis=2) * np.diff(edges)[:, None, None] / 2
    is_past = np.isin(begins, ends) | (begins >= max(horizons))  # a table may end with any of the horizons
    integrals[is_past] = np.nan_to_num(integrals[is_past])
    if cuts[-1] >= _LATEST:
        edges, bounds = np.append(edges, np.inf), np.pad(bounds, ((0, 1), (0, 0)))
        series, integrals = (np.pad(each, ((0, 1), (0, 0), (0, 0))) for each in (series, integrals))
    integrals[1:, :, 0] += np.cumsum(integrals.sum(axis=2), axis=0)[:-1]
    return Panels(edges, *map(np.ascontiguousarray, (series, integrals, bounds)))


def _cuts(courses: Courses, first: float, end: float, goes_on: bool, has_ties: bool) -> np.ndarray:
    """The jumps, and a cut at each doubling of the time. For a step that `has_ties` with it, a jump is a panel."""
    jumps = courses.edges(Fraction(0), Fraction(end))
    with suppress(AccuracyError):
        while goes_on and end < _LATEST and len(jumps) < _MOST_JUMPS:
            later = end * (4 if jumps and jumps[-1] > end / 4 else 1000)
            jumps += courses.edges(Fraction(end) * Fraction(999, 1000), Fraction(later))
            end = later
    doublings = first * 2.0 ** np.arange(-6, np.log2(end / first))
    instants = np.array(jumps, dtype=float)
    return np.unique([0, *doublings, *instants, *np.nextafter(instants[: len(jumps) * has_ties], np.inf), end])


def _resolved(courses: Courses, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The begins of panels on which each function is a polynomial, and the values at their nodes."""
    begins, ends, done = cuts[:-1], cuts[1:], list[tuple[np.ndarray, np.ndarray]]()
    areas = np.zeros(len(courses))
    while len(begins):
        widths = ends - begins
        inside = np.where(widths > 1e-15 * begins, begins + widths / 2, begins)
        values = courses.values(begins[:, None], widths[:, None] * _OFFSETS, inside[:, None]).transpose(1, 0, 2)
        sizes, tails = np.abs(values).max(axis=2), np.abs(values @ _TO_SERIES[:, -2:]).sum(axis=2)
        areas = (
            areas if done else np.abs(values[0, :, -1]) * widths[0]
        )  # of the first panel, against which a pole in it is measured
        is_rough = (tails > 1e-11 * sizes + 1e-290) & (
            tails * widths[:, None] > 1e-12 * areas * (begins < cuts[1])[:, None]
        )
        is_rough |= ~np.isfinite(tails) & np.isfinite(values).any(axis=2)
        is_open = is_rough.any(axis=1) & (widths > 1e-12 * begins + 1e-280) & (len(begins) < 1_000_000 // len(courses))
        values = np.where((is_rough & ~is_open[:, None])[:, :, None], values[:, :, [_TERMS // 2 - 1]], values)
        done.append((begins[~is_open], values[~is_open]))
        begins, ends = begins[is_open], ends[is_open]
        middles = (begins + ends) / 2
        begins, ends = np.concatenate([begins, middles]), np.concatenate([middles, ends])
    begins, values = map(np.concatenate, zip(*done))
    return np.sort(begins), values[np.argsort(begins)]
