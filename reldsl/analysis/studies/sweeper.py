"""Goes through grids, in tasks that depend on the grid alone, not on who works them out.

It goes by the exact methods until one refuses. Only then does it look at which measures they refuse all over the grid,
so that a sweep that is exact pays nothing, and one that is not does not wait for the same refusal at each point.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from reldsl import progress
from reldsl.analysis.policy import MethodChoice
from reldsl.analysis.studies.grid import Grid
from reldsl.analysis.studies.sweep import NeedsSimulation, Study, batch_size, groups, sweep_points
from reldsl.analysis.studies.swept import SweptPoints, gathered
from reldsl.analysis.workers import Map

_MOST_TIMES = 2_000
_MOST_CORNERS = 8


class Sweeper:
    """Of one model. Unless it `may_simulate`, it raises `NeedsSimulation` where it would."""

    def __init__(self, study: Study, run_all: Map = map, may_simulate: bool = True) -> None:
        self.study, self._run_all, self._may_simulate = study, run_all, may_simulate

    def at(self, points: Mapping[str, np.ndarray]) -> SweptPoints:
        """A few points, worked out here. It simulates only if it has done so over a grid."""
        return sweep_points((self.study, dict(points)))

    def over(self, grid: Grid) -> Iterator[SweptPoints]:
        done = 0
        with progress.task("Sweeping", grid.size) as advance:
            for swept in self._over(grid):
                done += swept.size
                advance(done)
                yield swept

    def _over(self, grid: Grid) -> Iterator[SweptPoints]:
        done = 0
        if not self.study.simulates:
            size = _task_size(self.study, grid)
            tasks = ((self.study, grid.points(start, start + size)) for start in range(0, grid.size, size))
            try:
                for swept in self._run_all(sweep_points, tasks):
                    done += swept.size
                    yield swept
                return
            except NeedsSimulation as need:
                if not self._may_simulate:
                    raise
                rows = () if done else _refused_all_over(self.study, grid, need.rows)
                self.study = replace(self.study, simulates=True, refused=frozenset(rows), reason=need.reason)
        yield from point_by_point(self.study, grid.points(done, grid.size), self._run_all)


def point_by_point(study: Study, points: Mapping[str, np.ndarray], run_all: Map) -> Iterator[SweptPoints]:
    """Points that differ in their times alone are one task, since they watch the same histories."""
    varied = [name for name in points if name not in study.free_names]
    alike = groups(points, varied, np.arange(len(next(iter(points.values())))))
    parts = [group[k : k + _MOST_TIMES] for group in alike for k in range(0, len(group), _MOST_TIMES)]
    found = run_all(sweep_points, ((study, {name: own[part] for name, own in points.items()}) for part in parts))
    order = np.concatenate(parts)
    yield from found if (np.diff(order) > 0).all() else [gathered(list(found)).picked(np.argsort(order))]


def _task_size(study: Study, grid: Grid) -> int:
    varied = [axis for axis in grid.axes if axis.name not in study.free_names]
    if size := batch_size(study, [axis.name for axis in varied]):
        return size
    times = grid.size // int(np.prod([len(axis.values) for axis in varied]))
    if grid.axes[-1].name in study.free_names:
        return min(times, _MOST_TIMES)
    return min(8 * times, _MOST_TIMES) if times > 1 else 1


def _refused_all_over(study: Study, grid: Grid, rows: Collection[int]) -> Collection[int]:
    """Those of the rows that are refused at each corner of the grid too, and at its shortest times above 0."""
    if study.policy.method is MethodChoice.simulate:
        return ()
    ends = [
        [min(axis.values, key=lambda time: (time == 0, time))]
        if axis.name in study.free_names
        else sorted({axis.values.min(), axis.values.max()})
        for axis in grid.axes
    ]
    first, corners = tuple(axis.values[0] for axis in grid.axes), list(itertools.product(*ends))
    for corner in corners if len(corners) <= _MOST_CORNERS else [corners[0], corners[-1]]:
        if rows and corner != first:
            own = replace(study, measures=tuple(study.measures[row] for row in rows))
            try:
                sweep_points((own, {name: np.array([value]) for name, value in zip(grid.names, corner)}))
                return ()
            except NeedsSimulation as need:
                rows = [row for k, row in enumerate(rows) if k in need.rows]
    return rows


class Differences(Sweeper):
    """Each measure less that of another model at the same point, or less its values at one point."""

    def __init__(self, own: Sweeper, base: Sweeper | SweptPoints, kept: Collection[int] = ()) -> None:
        self._own, self._base, self._kept = own, base, kept

    def at(self, points: Mapping[str, np.ndarray]) -> SweptPoints:
        return self._less(self._own.at(points), self._base.at(points) if isinstance(self._base, Sweeper) else None)

    def over(self, grid: Grid) -> Iterator[SweptPoints]:
        base = gathered(list(self._base.over(grid))) if isinstance(self._base, Sweeper) else None
        yield self._less(gathered(list(self._own.over(grid))), base)

    def _less(self, swept: SweptPoints, base: SweptPoints | None) -> SweptPoints:
        if base is None:
            assert isinstance(self._base, SweptPoints)
            return swept.less(self._base.picked(np.zeros(swept.size, int)), self._kept)
        both = {k: [*swept.problems.get(k, ()), *base.problems.get(k, ())] for k in {*swept.problems, *base.problems}}
        return replace(swept.less(base, self._kept), problems=both)
