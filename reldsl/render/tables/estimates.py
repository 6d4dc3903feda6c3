"""The results of a simulation and of a sensitivity analysis, as tables and JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from reldsl.language import units
from reldsl.language.graph import Measure, ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.table import Cell, Table, number, quantity, render, to_json

if TYPE_CHECKING:
    from reldsl.analysis.simulation.settings import Settings
    from reldsl.analysis.simulation.study import Outcome
    from reldsl.analysis.studies.sensitivity import Sensitivities


def write_simulation(
    graph: ModelGraph,
    measures: Sequence[Measure],
    settings: Settings,
    outcome: Outcome,
    exact: Sequence[float | None] | None,
    form: Format,
) -> str:
    found: dict[str, Any] = outcome.by_measure(measures)
    for measure, value in zip(measures, exact or []):
        found[measure.text]["exact"] = value
    if form is Format.json:
        about = {"seed": settings.seed, "runs": outcome.runs, "confidence": settings.confidence}
        return to_json({"model": graph.title, **about, "measures": found})
    header = ["measure", "estimate", "low", "high", *(["exact"] if exact else []), "unit"]
    rows = [[m.text, *found[m.text].values(), units.symbol(m.time_power, graph.unit)] for m in measures]
    if form is Format.csv:
        return render(Table(header, rows), form)
    for row, interval in zip(rows, outcome.intervals):
        row[1:4] = _rounded(interval.estimate, interval.low, interval.high)
    text = render(Table(header, rows).without_empty_columns(), form)
    horizon = f" of length {number(outcome.horizon, 3)} for the long run" if outcome.horizon else ""
    forced = "with forced failures, " if outcome.is_forced else ""
    about_runs = f"{outcome.runs:,} runs{horizon}, {outcome.events:,} events, {forced}seed {settings.seed}"
    heading = f"{graph.title}\n{settings.confidence * 100:g}% intervals from {about_runs}\n\n"
    return heading + text if form is Format.table else text


def _rounded(estimate: float, low: float, high: float) -> list[float]:
    """To three digits of the interval's width; more would be noise."""
    if not 0 < high - low < math.inf:
        return [estimate, low, high]
    return [round(value, 2 - math.floor(math.log10(high - low))) for value in (estimate, low, high)]


def sensitivity_table(graph: ModelGraph, found: Sensitivities) -> Table:
    """Each value is in the unit that it was written in, and its derivative is per that unit."""
    rows: list[list[Cell]] = []
    for slope in found.slopes:
        parameter = graph.parameters[slope.parameter]
        scale = units.scale(parameter.time_power, graph.unit, parameter.unit)
        value, derivative = slope.value / scale.size, slope.derivative * scale.size
        error = f"{slope.error * scale.size:.0e}" if _is_rough(found) else ""
        rows.append([slope.parameter, value, scale.symbol, derivative, slope.elasticity, slope.method.value, error])
    header = ["parameter", "value", "unit", "derivative", "elasticity", "method", "error"]
    return Table(header, rows, digits=8).without_empty_columns() if rows else Table(header, [])


def _is_rough(found: Sensitivities) -> bool:
    return any(not slope.is_exact for slope in found.slopes)


def write_sensitivities(graph: ModelGraph, results: Sequence[Sensitivities], form: Format) -> str:
    columns = ["value", "derivative", "elasticity", "error", "method"]
    if form is Format.json:
        measures = {
            found.measure.text: {
                "value": found.value,
                "parameters": {s.parameter: {name: getattr(s, name) for name in columns} for s in found.slopes},
            }
            for found in results
        }
        return to_json({"model": graph.title, "measures": measures})
    if form is Format.csv:
        rows = [
            [f.measure.text, s.parameter, *(getattr(s, name) for name in columns)] for f in results for s in f.slopes
        ]
        return render(Table(["measure", "parameter", *columns], rows), form)
    values = [quantity(found.value, units.scale(found.measure.time_power, graph.unit)) for found in results]
    headings = [f"{f.measure.text} = {value}\n\n" * (form is Format.table) for f, value in zip(results, values)]
    return "\n".join(
        heading + render(sensitivity_table(graph, found), form) for heading, found in zip(headings, results)
    )
