"""The tables of a sweep: long, pivoted, or the answer to a design question."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import PurePath

import numpy as np

from reldsl import limits
from reldsl.analysis.studies.grid import Axis, Grid
from reldsl.analysis.studies.searches.domain import Domain
from reldsl.analysis.studies.searches.optimum import Optimum
from reldsl.analysis.studies.searches.target import Answer, Requirement
from reldsl.analysis.studies.sweep import SweptPoints
from reldsl.errors import Diagnostic
from reldsl.language import units
from reldsl.language.expressions.arithmetic import show
from reldsl.language.graph import Measure, ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.table import Cell, Table, csv_rows, number, quantity, render

_DOMAINS = {Domain.real: "real numbers", Domain.whole: "whole numbers", Domain.listed: "listed values"}


def model_names(graphs: Sequence[ModelGraph]) -> list[str]:
    """The shortest names that tell the models apart."""
    paths = [graph.source.name for graph in graphs]
    for names in ([PurePath(path).stem for path in paths], paths):
        if len(set(names)) == len(names):
            return names
    return [f"{path} ({k})" for k, path in enumerate(paths, 1)]


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


class SweepWriter:
    """Takes the swept points in order. Long CSV goes out as they come; every other form waits for the end."""

    def __init__(
        self,
        graphs: Sequence[ModelGraph],
        grid: Grid,
        measures: Sequence[Measure],
        form: Format,
        pivot: bool,
        keeps_values: bool,
    ) -> None:
        self._grid, self._form, self._pivot, self._has_models = grid, form, pivot, len(graphs) > 1
        self._is_streaming = form is Format.csv and not pivot
        self._keeps_values = keeps_values or not self._is_streaming
        unit = None if form in (Format.csv, Format.json) else graphs[0].unit  # programs look columns up by name
        self._scales = [axis.scale(unit) for axis in grid.axes]
        self._axes = [with_unit(axis.name, scale.symbol) for axis, scale in zip(grid.axes, self._scales)]
        self._measures = [with_unit(measure.text, units.symbol(measure.time_power, unit)) for measure in measures]
        self._kept_values: dict[str, list[np.ndarray]] = {}
        self.diagnostics: list[Diagnostic] = []
        self.failures = 0

    @property
    def values(self) -> dict[str, np.ndarray]:
        """For each model, a row for each measure and a column for each point so far."""
        return {name: np.concatenate(kept, axis=1) for name, kept in self._kept_values.items() if kept}

    def add(self, model: str, swept: SweptPoints) -> str:
        is_first = not self._kept_values
        self._kept_values.setdefault(model, []).extend([swept.values] if self._keeps_values else [])
        self.failures += swept.failures
        if len(self.diagnostics) < limits.ERRORS:
            self.diagnostics += swept.diagnostics()
        if not self._is_streaming:
            return ""
        rows = self._rows(model, [*swept.points.values(), *swept.values])
        return csv_rows([self._header(), *rows] if is_first else rows)

    def rest(self) -> str:
        values = self.values
        if self._is_streaming or not values:
            return ""
        if self._pivot and all(found.shape[1] == self._grid.size for found in values.values()):
            return render(self._pivoted(values), self._form)
        parts = (
            self._rows(name, [*self._grid.points(0, found.shape[1]).values(), *found]) for name, found in values.items()
        )
        return render(Table(self._header(), [row for part in parts for row in part]), self._form)

    def _header(self) -> list[str]:
        return ["model"] * self._has_models + self._axes + self._measures

    def _rows(self, model: str, columns: Sequence[np.ndarray]) -> list[tuple[Cell, ...]]:
        columns = [*self._scaled(columns[: len(self._scales)]), *columns[len(self._scales) :]]
        return list(zip(*[itertools.repeat(model)] * self._has_models, *map(_cells, columns)))

    def _scaled(self, points: Iterable[np.ndarray]) -> list[np.ndarray]:
        return [values / scale.size for values, scale in zip(points, self._scales)]

    def _mark(self, value: float) -> str:
        scale = self._scales[-1]
        return show(value) if scale.size == 1 else quantity(value, scale)

    def _pivoted(self, values: dict[str, np.ndarray]) -> Table:
        *down, across = self._grid.axes if len(self._grid.axes) > 1 else [*self._grid.axes, None]
        marks = [f"{across.name}={self._mark(value)}" for value in across.values.tolist()] if across else [""]
        points = Grid([axis for axis in down if axis]).points(0, self._grid.size)
        header, columns = self._axes[: len(down)], self._scaled(points.values())
        for (row, measure), (model, found) in itertools.product(enumerate(self._measures), values.items()):
            header += [", ".join(filter(None, [measure, model * self._has_models, mark])) for mark in marks]
            columns += list(found[row].reshape(-1, len(marks)).T)
        return Table(header, list(zip(*map(_cells, columns))))


def _cells(column: np.ndarray) -> list[Cell]:
    cells = column.tolist()
    return [None if math.isnan(value) else value for value in cells] if np.isnan(column).any() else cells


def write_thresholds(
    graphs: Sequence[ModelGraph],
    axis: Axis,
    requirement: Requirement,
    left: Measure,
    answers: Sequence[Answer],
    form: Format,
) -> str:
    if form is not Format.table:
        rows = [[[*row, answer.domain.value] for row in _answer_rows(answer)] for answer in answers]
        return _rows_by_model(graphs, [axis.name, requirement.left, "holds", "searched"], rows, form)
    scales = axis.scale(graphs[0].unit), units.scale(left.time_power, graphs[0].unit)
    return _lines_by_model(graphs, [_answer_lines(answer, axis, requirement, *scales) for answer in answers])


def _answer_rows(answer: Answer) -> list[list[Cell]]:
    rows: list[list[Cell]] = [
        [found.value, found.measure, "above" if found.holds_above else "below"] for found in answer.thresholds
    ]
    if not rows and not any(found.holds for found in answer.outliers):
        rows.append([None, None, "elsewhere" if answer.outliers else "everywhere" if answer.is_met else "nowhere"])
    return rows + [[found.value, found.measure, "here" if found.holds else "not here"] for found in answer.outliers]


def _answer_lines(
    answer: Answer, axis: Axis, requirement: Requirement, scale: units.Scale, of_measure: units.Scale
) -> list[str]:
    def place(value: float, measure: float) -> str:
        return f"{axis.name} = {quantity(value, scale)} ({requirement.left} = {quantity(measure, of_measure)})"

    extent = f"`{axis.name}` from {number(axis.values.min() / scale.size)} to {quantity(axis.values.max(), scale)}"
    lines = [
        f"`{requirement}` is just met at {place(found.value, found.measure)}, "
        f"and holds {'above' if found.holds_above else 'below'}"
        for found in answer.thresholds
    ]
    if not answer.is_met:
        value, measure = quantity(answer.closest[0], scale), quantity(answer.closest[1], of_measure)
        closest = f"{requirement.left} = {measure}, at {axis.name} = {value}"
        lines.append(f"no value of {extent} meets `{requirement}`; the closest is {closest}")
    elif not lines and answer.outliers:
        lines.append(f"`{requirement}` {'fails' if answer.outliers[0].holds else 'holds'} for {extent} in general")
    elif not lines:
        lines.append(f"`{requirement}` holds at all {answer.tried} values tried of {extent}")
    lines += [
        f"but it {'holds' if found.holds else 'fails'} at {place(found.value, found.measure)}{_coinciding(found.ratio)}"
        for found in answer.outliers
    ]
    return [*lines, _searched(answer.domain)]


def _coinciding(ratio: Fraction | None) -> str:
    return f", where periods in the ratio {ratio.numerator}:{ratio.denominator} coincide" if ratio else ""


def _searched(domain: Domain) -> str:
    return f"searched over {_DOMAINS[domain]}"


def _rows_by_model(graphs: Sequence[ModelGraph], header: list[str], rows: list[list[list[Cell]]], form: Format) -> str:
    skipped = int(len(graphs) == 1)
    named = [[name, *row][skipped:] for name, own in zip(model_names(graphs), rows) for row in own]
    return render(Table(["model", *header][skipped:], named), form)


def _lines_by_model(graphs: Sequence[ModelGraph], lines: list[list[str]]) -> str:
    prefixes = [f"{name}: " * (len(graphs) > 1) for name in model_names(graphs)]
    return "".join(f"{prefix}{line}\n" for prefix, own in zip(prefixes, lines) for line in own)


def write_optima(
    graphs: Sequence[ModelGraph],
    axis: Axis,
    measure: Measure,
    is_greatest: bool,
    optima: Sequence[Optimum],
    form: Format,
) -> str:
    if form is not Format.table:
        rows: list[list[list[Cell]]] = [[[o.value, o.measure, o.end or None, o.domain.value]] for o in optima]
        return _rows_by_model(graphs, [axis.name, measure.text, "end", "searched"], rows, form)
    lines = []
    for found in optima:
        value = quantity(found.measure, units.scale(measure.time_power, graphs[0].unit))
        place = f"{axis.name} = {quantity(found.value, axis.scale(graphs[0].unit))}"
        line = f"`{measure.text}` is {'greatest' if is_greatest else 'least'} at {place} ({measure.text} = {value})"
        if found.end == "flat":
            line = f"`{measure.text}` is {value} at all values tried of `{axis.name}`"
        elif found.end:
            line += f", at the {found.end} end of the range"
        lines.append([line + _coinciding(found.ratio), _searched(found.domain)])
    return _lines_by_model(graphs, lines)
