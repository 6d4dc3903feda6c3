"""The curves in time that describe a model, over stretches of time that show their shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.studies.grid import Axis, Grid, with_calendar_corners
from reldsl.analysis.summary import built_in, solvable
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.timing.timers import appointments
from reldsl.errors import RelError
from reldsl.language import units
from reldsl.language.expressions.arithmetic import as_decimal
from reldsl.language.expressions.expr import const, free, replaced
from reldsl.language.graph import Measure

_POINTS = 121
_SETTLED = 0.02  # of the long-run value


@dataclass(frozen=True)
class TimeCurve:
    measure: Measure
    grid: Grid
    results: list[Result]


def curves_in_time(solver: Solver, until: float | None = None) -> list[TimeCurve]:
    graph = solver.graph
    if not graph.up:
        raise RelError("the model has no down states")
    long_run = [built_in(graph, "unavailability"), built_in(graph, "mttf")]
    found = {result.measure.text: result.value for result in solvable(solver, long_run, bool(graph.ageing_lines))}
    mttf, settled = found.get("mttf"), found.get("unavailability", 0.0)
    schedule = appointments(solver.binding)
    on_calendar = max(
        (float(3.2 * each.period + each.first - each.period if each.period else 1.2 * each.first) for each in schedule),
        default=0,
    )
    ageing = (3 * mttf if mttf and mttf < math.inf else 1.0) if graph.ageing_lines else 0
    by_plan = 3.2 * sum(solver.binding.mean(clock) for clock in graph.clocks if clock.is_fixed)
    settling = until or on_calendar or ageing or by_plan or _settling_time(solver, settled)
    ends = {"unavailability": settling}
    if mttf is not None:
        ends["reliability"] = until or (3 * mttf if 0 < mttf < math.inf else settling)
    name, curves = "t" if "t" not in graph.kinds else "_t", []
    for kind, end in ends.items():
        grid = with_calendar_corners([graph], Grid([Axis(name, np.linspace(0, end, _POINTS), units.DURATION)]))
        measure = built_in(graph, f"{kind}({name})", [name])
        curves.append(TimeCurve(measure, grid, _at_times(solver, measure, name, grid.axes[0].values)))
    return curves


def _at_times(solver: Solver, measure: Measure, name: str, times: np.ndarray) -> list[Result]:
    expressions = (replaced(measure.expression, {free(name): const(as_decimal(time))}) for time in times.tolist())
    return solver.solve([replace(measure, expression=expression) for expression in expressions])


def _settling_time(solver: Solver, settled: float) -> float:
    """A time by which the unavailability has come near its long-run value, from a scan over the decades."""
    graph = solver.graph
    space = solver.space if solver.is_small else compile_space(solver.binding, levels=0)
    rates = space.weight[space.steps_where(lambda rule: rule.rate is not None)]
    scales = [
        *(1 / rates[[rates.argmin(), rates.argmax()]] if len(rates) else []),
        *map(solver.binding.mean, graph.clocks),
    ] or [1.0]
    measure, start, values = built_in(graph, "unavailability(_t)", ["_t"]), min(scales), [0.0]
    while start < 1e30:
        times = start * 2 ** np.arange(0, 4, 0.5)
        for time, result in zip(times.tolist(), _at_times(solver, measure, "_t", times)):
            values.append(result.value)
            if abs(result.value - settled) <= _SETTLED * (settled or max(values)) and (
                settled or max(values) or time > max(scales)
            ):
                return float(f"{2 * time:.1g}")
        start *= 16
    return max(scales)
