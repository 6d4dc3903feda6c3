"""A sweep or a search over one or several models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from reldsl import limits
from reldsl.analysis.policy import Policy
from reldsl.analysis.studies import sweep
from reldsl.analysis.studies.grid import Grid, axis_of, parse_axis
from reldsl.analysis.studies.searches import target
from reldsl.analysis.studies.searches.optimum import Optimum, optimum
from reldsl.analysis.studies.searches.search import Search
from reldsl.analysis.workers import Map, workers
from reldsl.errors import Source, UsageError
from reldsl.language import names
from reldsl.language.builder import build_each, with_arguments
from reldsl.model.workbench import Workbench
from reldsl.notices import notify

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
        tolerance: float = limits.TOLERANCE,
        requirement: str | None = None,
        is_search: bool = False,
    ) -> None:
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
        made = sweep.make_studies(self.graphs, self.grid.names, texts, Policy(tolerance, benches[0].max_states))
        self._studies, self._measures = [study for study, _ in made], [measures for _, measures in made]
        self.measures = self._measures[0]
        if not requirement:  # which compares means on purpose
            notify(warning for measures in self._measures for measure in measures for warning in measure.warnings)
        self._run_all: Map = map

    @contextmanager
    def shared_out(self, jobs: int, scheduler: str | None) -> Iterator[None]:
        with workers(jobs, scheduler) as self._run_all:
            yield

    def swept(self, model: int = 0) -> Iterator[sweep.SweptPoints]:
        return sweep.sweep(self._studies[model], self.grid, self._run_all)

    def columns(self) -> dict[str, np.ndarray]:
        """Of the first model."""
        whole = sweep.gathered(list(self.swept()))
        notify(whole.diagnostics())
        return {**whole.points, **{measure.text: row for measure, row in zip(self.measures, whole.values)}}

    def thresholds(self) -> list[target.Answer]:
        assert self.requirement
        found = [target.thresholds(search, self.requirement) for search in self._searches()]
        notify(warning for answer in found for warning in answer.warnings)
        return found

    def optima(self, is_greatest: bool) -> list[Optimum]:
        found = [optimum(search, is_greatest) for search in self._searches()]
        notify(warning for answer in found for warning in answer.warnings)
        return found

    def _searches(self) -> list[Search]:
        models = zip(self.graphs, self._studies, self._measures)
        return [Search(*model, self.grid.axes[0], self._run_all) for model in models]

    def for_plotting(self, values: dict[str, np.ndarray]) -> tuple[Grid, dict[str, np.ndarray]]:
        return sweep.for_plotting(self.graphs, self._studies, self.grid, values, self._run_all)
