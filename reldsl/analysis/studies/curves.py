"""The curves in time that describe a model, over stretches of time that show their shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.questions import innermost_calls
from reldsl.analysis.studies.grid import Axis, Grid, with_calendar_corners
from reldsl.analysis.studies.reporting.asides import Aside
from reldsl.analysis.summary import built_in
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.timing.timers import appointments
from reldsl.errors import RelError
from reldsl.language import units
from reldsl.language.expressions.arithmetic import as_decimal
from reldsl.language.expressions.expr import const, free, replaced, walk
from reldsl.language.graph import Measure, ModelGraph

_POINTS, _SIMULATED_POINTS = 121, 61
_MOST_OWN = 6  # measures in time
_SETTLED = 0.02  # of the long-run value


@dataclass(frozen=True)
class CurvePlan:
    measure: Measure
    grid: Grid
    points: Aside


def curve_plans(solver: Solver, known: Sequence[Result], until: float | None, is_dear: bool = False) -> list[CurvePlan]:
    """`known` are the usual measures. A curve is not tried exactly if its long run was simulated, or it `is_dear`."""
    graph = solver.graph
    name = "t" if "t" not in graph.kinds else "_t"
    found = {result.measure.text.removesuffix(" (built in)"): result for result in known if result.measure.is_built_in}
    mttf, long_run = found.get("mttf"), found.get("unavailability")
    is_simulated = is_dear or any(result.interval for result in ([long_run] if long_run else known))
    own = [(measure, None, is_simulated) for measure in _own_in_time(graph, name)[:_MOST_OWN]]
    if not graph.up and not own:
        return []
    life = 3 * mttf.value if mttf and 0 < mttf.value < math.inf else None
    usual_end = until or _usual_end(solver, life, long_run.value if long_run else 0.0, is_simulated)
    wanted = [(built_in(graph, f"unavailability({name})", [name]), None, is_simulated)] if graph.up else []
    lives = [(built_in(graph, f"reliability({name})", [name]), life, is_dear or bool(mttf.interval))] if mttf else []
    plans = []
    for measure, own_end, simulates in (*wanted, *lives, *own):
        end = until or own_end or usual_end
        if simulates:  # the histories are shared, so one long curve would cost the others their runs
            end = min(end, 4 * usual_end)
        times = np.linspace(0, end, _SIMULATED_POINTS if simulates else _POINTS)
        is_own = any(measure is each for each, _, _ in own)
        grid = Grid([Axis(name, times[1:] if is_own else times, units.DURATION)])  # a mean up to 0 has no value
        grid = grid if simulates else with_calendar_corners([graph], grid)
        plans.append(CurvePlan(measure, grid, Aside(_at_times(measure, name, grid.axes[0].values), end, not simulates)))
    return plans


def _own_in_time(graph: ModelGraph, name: str) -> list[Measure]:
    """Not those whose argument is something else, such as a level or an index."""
    found = []
    for own in (own for own, arity in graph.own_measures if arity == 1):
        with suppress(RelError):
            measure = graph.measure(f"{own}({name})", [name])
            times = [time for call in innermost_calls(measure.expression) for time in call.args[1:]]
            if free(name) in walk(*times):
                found.append(measure)
    return found


def _at_times(measure: Measure, name: str, times: np.ndarray) -> list[Measure]:
    expressions = (replaced(measure.expression, {free(name): const(as_decimal(time))}) for time in times.tolist())
    return [replace(measure, expression=expression) for expression in expressions]


def _usual_end(solver: Solver, life: float | None, settled: float, is_simulated: bool) -> float:
    graph, binding = solver.graph, solver.binding
    on_calendar = max(
        (float(2.2 * each.period + each.first if each.period else 1.2 * each.first) for each in appointments(binding)),
        default=0,
    )
    ageing = (life or 1.0) if graph.ageing_lines else 0
    by_plan = 3.2 * sum(binding.mean(clock) for clock in graph.clocks if clock.is_fixed)
    if is_simulated or not graph.up:
        # Wear shows within two lives of nearly every part. A scan would take a simulation for each decade.
        means = [mean for mean in map(binding.mean, graph.clocks) if mean < math.inf]
        wear = 2 * float(np.quantile(means, 0.9)) if means else 0
        year = float(units.unit("year", graph.unit)[0]) if graph.unit and graph.part_count else 0
        return max(on_calendar, ageing, by_plan, wear, year) or life or 3 * max(_time_scales(solver, False))
    return on_calendar or ageing or by_plan or _settling_time(solver, settled)


def _time_scales(solver: Solver, may_list: bool) -> list[float]:
    space = solver.space if may_list and solver.is_small else compile_space(solver.binding, levels=0)
    rates = space.weight[space.steps_where(lambda rule: rule.rate is not None)]
    return [
        *(1 / rates[[rates.argmin(), rates.argmax()]] if len(rates) else []),
        *map(solver.binding.mean, solver.graph.clocks),
    ] or [1.0]


def _settling_time(solver: Solver, settled: float) -> float:
    """A time by which the unavailability has come near its long-run value, from a scan over the decades."""
    graph, scales = solver.graph, _time_scales(solver, True)
    measure, start, values = built_in(graph, "unavailability(_t)", ["_t"]), min(scales), [0.0]
    while start < 1e30:
        times = start * 2 ** np.arange(0, 4, 0.5)
        for time, result in zip(times.tolist(), solver.solve_exactly(_at_times(measure, "_t", times))):
            if not isinstance(result, Result):
                return max(time, *scales)
            values.append(result.value)
            if abs(result.value - settled) <= _SETTLED * (settled or max(values)) and (
                settled or max(values) or time > max(scales)
            ):
                return float(f"{2 * time:.1g}")
        start *= 16
    return max(scales)
