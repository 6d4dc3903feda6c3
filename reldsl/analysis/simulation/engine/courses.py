"""The values and the integrals of functions of the time, from their `Panels`."""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine.tables import NONE, Panels
from reldsl.kernels.jit import helper, routine


@helper
def panel_at(time: float, edges: np.ndarray) -> int:
    """The last one, for a time beyond them."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= time else (low, middle)
    return low


@routine
def _series_at(time: float, course: int, edges: np.ndarray, series: np.ndarray) -> tuple[float, int]:
    """By Clenshaw's sum; with the panel."""
    panel = panel_at(time, edges)
    place = 2 * (min(time, 1e300) - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
    later, last = 0.0, 0.0
    for term in range(series.shape[2] - 1, 0, -1):
        current = series[panel, course, term] + 2 * place * later - last
        last = later
        later = current
    return series[panel, course, 0] + place * later - last, panel


@helper
def value_at(time: float, course: int, panels: Panels) -> float:
    """Rounding does not make a function negative that never is."""
    if course == NONE:
        return 1.0
    value, panel = _series_at(time, course, panels.edges, panels.series)
    return 0.0 if value < 0 and panels.bounds[panel, course] >= 0 else value


@helper
def integral(begin: float, end: float, course: int, panels: Panels) -> float:
    if course == NONE:
        return end - begin
    until_end, _ = _series_at(end, course, panels.edges, panels.integrals)
    return until_end - _series_at(begin, course, panels.edges, panels.integrals)[0]
