"""A sweep or a search over one or several models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from reldsl.analysis.policy import USUAL_POLICY, MethodChoice, Policy
from reldsl.analysis.studies import sweep
from reldsl.analysis.studies.grid import Grid, axis_of, parse_axis, with_calendar_corners
from reldsl.analysis.studies.searches import target
from reldsl.analysis.studies.searches.optimum import Optimum, optimum
from reldsl.analysis.studies.searches.search import Search, require_solved
from reldsl.analysis.studies.sweeper import Differences, Sweeper
from reldsl.analysis.studies.swept import SweptPoints, gathered
from reldsl.analysis.workers import Map, workers
from reldsl.errors import Source, UsageError
from reldsl.language import names
from reldsl.language.builder import build_each, with_arguments
from reldsl.model.workbench import Workbench
from reldsl.notices import notify

if TYPE_CHECKING:
    from reldsl.analysis.studies.searches.noisy import NoisySearch

_TARGET_POINTS = 33


def benches_to_sweep(
    sources: Sequence[Source], settings: Mapping[str, str], vary: Sequence[str], max_states: int
) -> list[Workbench]:
    """A setting may name a part that only a varied size brings about. The models then start from the largest."""
    try:
        return Workbench.of_each(sources, settings, max_states)
    except UsageError:
        graphs = build_each(sources, {name: text for name, text in settings.items() if "." not in name})
        sizes = {name for graph in graphs for name in graph.with_sources(graph.unrolled)}
        texts = [text for text in vary if names.parameter_key(text.partition("=")[0]) in sizes]
        if not texts:
            raise
    axes = (parse_axis(graphs, text, _TARGET_POINTS) for text in texts)
    largest = {axis.name: repr(float(axis.values.max())) for axis in axes}
    return Workbench.of_each(sources, {**settings, **largest}, max_states)


class Sweep:
    """`vary` holds texts such as `mu=0.1..1:10`, or maps names to values. A `requirement` stands for the measures."""

    def __init__(
        self,
        benches: Sequence[Workbench],
        vary: Sequence[str] | Mapping[str, Any],
        texts: Sequence[str] = (),
        policy: Policy = USUAL_POLICY,
        requirement: str | None = None,
        is_search: bool = False,
        is_difference: bool = False,
    ) -> None:
        self.policy = replace(policy, max_states=benches[0].max_states, is_strict=not is_search)
        self._is_difference, self._is_counted = is_difference, any(":" in text for text in vary)
        self.graphs = [with_arguments(bench.graph, (text.partition("=")[0] for text in vary)) for bench in benches]
        if isinstance(vary, Mapping):
            self.grid = Grid([axis_of(self.graphs[0], name, values) for name, values in vary.items()])
        else:
            self.grid = Grid([parse_axis(self.graphs, text, _TARGET_POINTS if is_search else None) for text in vary])
        self.requirement = target.Requirement.parse(requirement) if requirement else None
        texts = (
            self.requirement.sides
            if self.requirement
            else texts or sweep.default_measures(self.graphs, self.grid.names)
        )
        made = sweep.make_studies(self.graphs, self.grid.names, texts, self.policy)
        self._studies, self._measures = [study for study, _ in made], [measures for _, measures in made]
        self.measures = self._measures[0]
        if not requirement:  # which compares means on purpose
            notify(warning for measures in self._measures for measure in measures for warning in measure.warnings)
        self._run_all: Map = map

    @contextmanager
    def shared_out(self, jobs: int, scheduler: str | None) -> Iterator[None]:
        with workers(jobs, scheduler) as self._run_all:
            yield

    @property
    def may_turn_to_simulation(self) -> bool:
        """Whether that is likely enough, after points that were exact."""
        is_plain = self.policy.method is MethodChoice.auto and len(self.graphs) == 1
        return self.policy.may_simulate and not is_plain

    @property
    def searched(self) -> range:
        """The models. The first less itself is left out."""
        return range(int(self._is_difference and len(self.graphs) > 1), len(self.graphs))

    def swept(self, grid: Grid | None = None) -> Iterator[tuple[int, SweptPoints]]:
        """With the number of the model."""
        base: list[SweptPoints] = []
        for model, study in enumerate(self._studies):
            whole, done = gathered(base) if base else None, 0
            for swept in Sweeper(study, self._run_all).over(grid or self.grid):
                if not self._is_difference:
                    yield model, swept
                elif whole:
                    yield model, swept.less(whole.picked(done + np.arange(swept.size)))
                elif len(self.graphs) > 1:
                    base.append(swept)
                    yield model, swept.less(swept)
                else:
                    base = base or [swept]
                    yield model, swept.less(base[0].picked(np.zeros(swept.size, int)))
                done += swept.size

    def columns(self) -> dict[str, np.ndarray]:
        """Of the first model."""
        whole = gathered([swept for _, swept in self.swept()])
        notify(whole.diagnostics())
        columns, ends = dict(whole.points), whole.ends() if whole.intervals else whole.values
        for row, measure in enumerate(self.measures):
            columns[measure.text] = whole.values[row]
            if row in whole.simulated_rows:
                columns |= {f"{measure.text} low": ends[0, row], f"{measure.text} high": ends[1, row]}
        return columns

    def thresholds(self) -> list[target.Answer]:
        found = [self._thresholds(model) for model in self.searched]
        notify(warning for answer in found for warning in answer.warnings)
        return found

    def _thresholds(self, model: int) -> target.Answer:
        assert self.requirement
        try:
            return target.thresholds(self._search(model), self.requirement)
        except sweep.NeedsSimulation:
            from reldsl.analysis.studies.searches import noisy

            return noisy.thresholds(self._noisy_search(model), self.requirement)

    def optima(self, is_greatest: bool) -> list[Optimum]:
        found = [self._optimum(model, is_greatest) for model in self.searched]
        notify(warning for answer in found for warning in answer.warnings)
        return found

    def _optimum(self, model: int, is_greatest: bool) -> Optimum:
        try:
            return optimum(self._search(model), is_greatest)
        except sweep.NeedsSimulation:
            from reldsl.analysis.studies.searches import noisy

            return noisy.optimum(self._noisy_search(model), is_greatest)

    def _search(self, model: int) -> Search:
        return Search(self.graphs[model], self._sweeper(model, False), self._measures[model], self.grid.axes[0])

    def _noisy_search(self, model: int) -> NoisySearch:
        from reldsl.analysis.studies.searches.noisy import NoisySearch

        own = self.graphs[model], self._studies[model], self._sweeper(model, True), self._measures[model]
        return NoisySearch(*own, self.grid.axes[0], self._is_counted)

    def _sweeper(self, model: int, may_simulate: bool) -> Sweeper:
        own, base = (Sweeper(self._studies[k], self._run_all, may_simulate) for k in (model, 0))
        if not self._is_difference:
            return own
        # One side of a requirement is its bound, which stays as it is.
        is_constant = [measure.expression.is_const for measure in self._measures[model]]
        kept = [int(is_constant != [True, False])] if self.requirement else []
        if len(self.graphs) > 1:
            return Differences(own, base, kept)
        [first] = base.over(Grid([replace(axis, values=axis.values[:1]) for axis in self.grid.axes]))
        require_solved(first)
        return Differences(own, first, kept)

    def for_plotting(self, found: Mapping[str, SweptPoints]) -> tuple[Grid, Mapping[str, SweptPoints]]:
        """The grid and its values; or, where calendar steps make corners in time, a finer grid with its own."""
        fine = with_calendar_corners(self.graphs, self.grid)
        if fine is self.grid:
            return fine, found
        parts = list(self.swept(fine))
        return fine, {name: gathered([swept for k, swept in parts if k == own]) for own, name in enumerate(found)}
