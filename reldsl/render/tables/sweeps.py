"""The tables of a sweep: long, pivoted, or the answer to a design question."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np

from reldsl import limits
from reldsl.analysis.studies.grid import Axis, Grid
from reldsl.analysis.studies.optimum import Optimum
from reldsl.analysis.studies.sweep import Piece
from reldsl.analysis.studies.target import Answer, Requirement
from reldsl.errors import Diagnostic
from reldsl.language import units
from reldsl.language.expressions.arithmetic import show
from reldsl.language.graph import Measure, ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.table import Cell, Table, csv_rows, number, quantity, render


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
    """Takes the pieces in order. Long CSV goes out piece by piece; every other form waits for the end."""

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
        self._pieces: dict[str, list[np.ndarray]] = {}
        self.diagnostics: list[Diagnostic] = []
        self.failures = 0

    @property
    def values(self) -> dict[str, np.ndarray]:
        """For each model, a row for each measure and a column for each point so far."""
        return {name: np.concatenate(pieces, axis=1) for name, pieces in self._pieces.items() if pieces}

    def add(self, model: str, piece: Piece) -> str:
        is_first = not self._pieces
        self._pieces.setdefault(model, []).extend([piece.values] if self._keeps_values else [])
        self.failures += piece.failures
        if len(self.diagnostics) < limits.ERRORS:
            self.diagnostics += piece.diagnostics()
        if not self._is_streaming:
            return ""
        rows = self._rows(model, [*piece.points.values(), *piece.values])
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
    named = list(zip(model_names(graphs), answers))
    if form is not Format.table:
        rows: list[list[Cell]] = [
            [name, found.value, found.measure, "above" if found.holds_above else "below"]
            for name, answer in named
            for found in answer.thresholds
        ]
        rows += [[name, None, None, "everywhere" if a.is_met else "nowhere"] for name, a in named if not a.thresholds]
        skipped = int(len(graphs) == 1)
        return render(
            Table(["model", axis.name, requirement.left, "holds"][skipped:], [r[skipped:] for r in rows]), form
        )
    of_measure = units.scale(left.time_power, graphs[0].unit)
    scale, lines = axis.scale(graphs[0].unit), []
    extent = f"`{axis.name}` from {number(axis.values.min() / scale.size)} to {quantity(axis.values.max(), scale)}"
    for name, answer in named:
        prefix = f"{name}: " if len(graphs) > 1 else ""
        for found in answer.thresholds:
            value, side = quantity(found.value, scale), "above" if found.holds_above else "below"
            reached = f"{requirement.left} = {quantity(found.measure, of_measure)}"
            lines.append(f"{prefix}`{requirement}` is just met at {axis.name} = {value} ({reached}), and holds {side}")
        if not answer.is_met:
            place = f"{axis.name} = {quantity(answer.closest[0], scale)}"
            closest = f"{requirement.left} = {quantity(answer.closest[1], of_measure)}, at {place}"
            lines.append(f"{prefix}no value of {extent} meets `{requirement}`; the closest is {closest}")
        elif not answer.thresholds:
            lines.append(f"{prefix}`{requirement}` holds at all {len(axis.values)} values tried of {extent}")
    return "\n".join(lines) + "\n"


def write_optima(
    graphs: Sequence[ModelGraph],
    axis: Axis,
    measure: Measure,
    is_greatest: bool,
    optima: Sequence[Optimum],
    form: Format,
) -> str:
    named, skipped = list(zip(model_names(graphs), optima)), int(len(graphs) == 1)
    if form is not Format.table:
        rows: list[list[Cell]] = [[name, found.value, found.measure, found.end or None] for name, found in named]
        return render(Table(["model", axis.name, measure.text, "end"][skipped:], [r[skipped:] for r in rows]), form)
    lines = []
    for name, found in named:
        value = quantity(found.measure, units.scale(measure.time_power, graphs[0].unit))
        place = f"{axis.name} = {quantity(found.value, axis.scale(graphs[0].unit))}"
        line = f"`{measure.text}` is {'greatest' if is_greatest else 'least'} at {place} ({measure.text} = {value})"
        if found.end == "flat":
            line = f"`{measure.text}` is {value} at all {len(axis.values)} values tried of `{axis.name}`"
        elif found.end:
            line += f", at the {found.end} end of the range"
        lines.append(f"{name}: {line}" if len(graphs) > 1 else line)
    return "\n".join(lines) + "\n"
