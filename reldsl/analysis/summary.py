"""What `solve` reports unasked: the built-in measures that make sense for a model, and its own."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from reldsl.analysis.combination import said_once
from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.policy import Policy
from reldsl.compiler.binding import Binding
from reldsl.errors import Declined, Diagnostic, LimitError, RelError, warning
from reldsl.language import units
from reldsl.language.builder import horizons_in_text
from reldsl.language.expressions.expr import const, make
from reldsl.language.graph import Measure, ModelGraph
from reldsl.language.names import listing

_TIME = re.compile(r"(?:(?<![\w.])|(?<=\d)(?<![^\W\d]\d))t(?![\w(])")
_ALWAYS = ("availability", "unavailability", "mttf")
_IF_REPAIRED = ("failure_frequency", "mut", "mdt", "mtbf")
_MOST_STATES_BESIDE = 1_000_000
IN_TIME = ("availability", "unavailability", "reliability", "unreliability")

_TRIVIAL = {
    ("availability", 0.0): "the system ends up down for good",
    ("availability", 1.0): "the unavailability is 0, or too small to show here",
    ("unavailability", 1.0): "the system ends up down for good",
    ("unavailability", 0.0): "the system ends up never down, or less than 1e-308 of the time",
    ("mttf", math.inf): "the system may never fail",
    ("mttf", 0.0): "the system starts down",
}
_TRIVIAL |= {("mtsf", value): note for (name, value), note in _TRIVIAL.items() if name == "mttf"}


def built_in(graph: ModelGraph, text: str, free_names: Sequence[str] = ()) -> Measure:
    return graph.measure(text, free_names, built_in=True)


def own_measures(graph: ModelGraph, times: Sequence[str] = (), free_names: Sequence[str] = ()) -> list[Measure]:
    texts = [name for name, arity in graph.own_measures if arity == 0]
    texts += [f"{name}({time})" for name, arity in graph.own_measures if arity == 1 for time in times]
    return [graph.measure(text, free_names) for text in texts]


def headline(graph: ModelGraph, small: bool = False) -> list[Measure]:
    """The default of the commands that take a few measures. With `small`, unavailability for availability."""
    own = own_measures(graph)
    names = [
        name
        for name in ("un" * small + "availability", "mttf")
        if graph.up and name not in {measure.text for measure in own} and (name == "mttf" or not graph.ageing_lines)
    ]
    return [*(built_in(graph, name) for name in names), *own]


def in_time(graph: ModelGraph, times: Sequence[str], free_names: Sequence[str] = ()) -> list[Measure]:
    names = [name for name in IN_TIME if graph.up and (name, 1) not in graph.own_measures]
    found = [built_in(graph, f"{name}({time})", free_names) for name in names for time in times]
    return found + own_measures(graph, times, free_names)[len(own_measures(graph)) :]


def main_measures(solver: Solver, small: bool = False) -> list[Measure]:
    """The headline measures that are neither trivial nor infinite. With `small`, unavailability for availability."""
    graph = solver.graph
    if not graph.up:
        return own_measures(graph)
    names = ["mttf"] if graph.ageing_lines else ["unavailability" if small else "availability", "mttf"]
    measures = [built_in(graph, name) for name in names]
    exact = {result.measure.text: result.value for result in _exact_ones(solver, measures)}
    known = measures if solver.policy.may_simulate else [measure for measure in measures if measure.text in exact]
    telling = [measure for measure in known if (measure.text, exact.get(measure.text)) not in _TRIVIAL]
    return telling or own_measures(graph)


def main_measure(solver: Solver) -> list[Measure]:
    """The first of those, if any, without the work for the others where that can be spared."""
    if solver.graph.up and not solver.graph.ageing_lines and solver.policy.may_simulate:
        first = [built_in(solver.graph, "availability")]
        if not any((found.measure.text, found.value) in _TRIVIAL for found in _exact_ones(solver, first)):
            return first
    return main_measures(solver)[:1]


def varying_measures(solver: Solver) -> list[Measure]:
    """The usual measures that are neither trivial nor infinite, and the model's own."""
    own = own_measures(solver.graph)
    usual = [*main_measures(solver), *main_measures(solver, small=True)] if solver.graph.up else []
    texts = [text for text in _ALWAYS if text in {measure.text for measure in usual} - {m.text for m in own}]
    return [*(built_in(solver.graph, text) for text in texts if text not in solver.graph.kinds), *own]


def exact_values(graph: ModelGraph, measures: Sequence[Measure]) -> list[float | None]:
    """To show beside a simulation; None where no solver takes the model."""
    solver, values = Solver(Binding(graph), Policy(max_states=_MOST_STATES_BESIDE)), list[float | None]()
    for measure in measures:
        try:
            values.append(solver.solve([measure])[0].value)
        except RelError:
            values.append(None)
    return values


def asked_measures(graph: ModelGraph, texts: Sequence[str], times: Sequence[str]) -> list[Measure]:
    """A measure in `t` is taken at each of the times. If there is none, the usual measures in time are added."""
    timed = [text for text in texts if times and "t" not in graph.kinds and is_in_time(graph, text)]
    found = [
        each for text in texts for each in (_at_each(graph, text, times) if text in timed else [graph.measure(text)])
    ]
    return found + ([] if timed or not texts else in_time(graph, times))


def _at_each(graph: ModelGraph, text: str, times: Sequence[str]) -> list[Measure]:
    first, *others = (graph.measure(_at(text, time)) for time in times)
    return [replace(first, warnings=(*first.warnings, *horizons_in_text(text))), *others]


def is_in_time(graph: ModelGraph, text: str) -> bool:
    return bool(_TIME.search(text)) and ("t", 0) not in graph.own_measures


def _at(text: str, time: str) -> str:
    def written(found: re.Match[str]) -> str:
        is_argument = re.search(r"[(,]\s*$", text[: found.start()]) and re.match(r"\s*[,)]", text[found.end() :])
        if is_argument:
            return time
        return ("*" if text[: found.start()].rstrip()[-1:].isdigit() else "") + f"({time})"

    return _TIME.sub(written, text)


def summarise(
    solver: Solver, asked: Sequence[Measure] = (), times: Sequence[str] = (), also: Sequence[Measure] = ()
) -> list[Result]:
    graph = solver.graph
    if asked:
        return annotated(solver.solve(asked))
    measures: list[Measure] = []
    if graph.up and graph.ageing_lines:
        measures = [built_in(graph, "mttf")]
    elif graph.up:
        measures = [built_in(graph, name) for name in _ALWAYS]
        if all(result.value > 0 for result in _exact_ones(solver, [built_in(graph, "failure_frequency")], True)):
            measures += [built_in(graph, name) for name in _IF_REPAIRED]
        if graph.unit:
            measures.insert(2, _yearly_downtime(measures[1], graph.unit))
    own = own_measures(graph)
    taken = {measure.text for measure in own}
    measures = [replace(m, text=f"{m.text} (built in)") if m.text in taken else m for m in measures]
    results = solvable(solver, [*measures, *own, *also, *in_time(graph, times)])
    repaired = [result for result in results if result.measure.is_built_in and result.measure.text in _IF_REPAIRED]
    if repaired and repaired[0].interval and repaired[0].value == 0:
        results = [result for result in results if all(result is not each for each in repaired)]
    return annotated(results)


def _exact_ones(solver: Solver, measures: Sequence[Measure], may_be_none: bool = False) -> list[Result]:
    """As `solvable`, without those that would be simulated."""
    if not solver.policy.may_simulate:
        return solvable(solver, measures, may_be_none)
    return [found for found in solver.solve_exactly(measures) if isinstance(found, Result)]


def solvable(solver: Solver, measures: Sequence[Measure], may_be_none: bool = False) -> list[Result]:
    """Of a large or ageing model, what no method takes is left out; the first result has a warning for each cause."""
    try:
        return solver.solve(measures)
    except (Declined, LimitError) as error:
        if not solver.graph.ageing_lines and not solver.is_taken_apart:
            raise
        first = error
    results, left_out = [], dict[Diagnostic, list[str]]()
    for measure in measures:
        try:
            results += solver.solve([measure])
        except (Declined, LimitError) as error:
            left_out.setdefault(error.diagnostics[0], []).append(f"`{measure.text}`")
    if not results and not may_be_none:
        raise first
    warnings = [
        warning(f"left out {listing(texts)}: {why.message}", why.span, why.hint) for why, texts in left_out.items()
    ]
    return [replace(result, warnings=(*result.warnings, *warnings)) for result in results[:1]] + results[1:]


def _yearly_downtime(unavailability: Measure, unit: str) -> Measure:
    expression = make("mul", const(units.unit("year", unit)[0]), unavailability.expression)
    return Measure(
        "downtime_per_year", expression, unavailability.span, "time down in a year, in the long run", units.DURATION
    )


def annotated(results: Sequence[Result]) -> list[Result]:
    """With the reason for each infinite or trivial value of a built-in measure, and like warnings as one."""
    joined = said_once(each for result in results for each in result.warnings)
    results = [replace(r, warnings=tuple(joined.get(each, each) for each in r.warnings)) for r in results]
    return [
        replace(result, note=_TRIVIAL.get((result.measure.text, result.value), result.note))
        if result.measure.is_built_in and not result.interval
        else result
        for result in results
    ]
