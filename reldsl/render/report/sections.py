"""The sections of a report. One that does not apply is left out, with the reason."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from reldsl.analysis.importance.ranking import importance
from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.overview import overview
from reldsl.analysis.policy import Policy
from reldsl.analysis.studies.curves import curves_in_time
from reldsl.analysis.studies.sensitivity import sensitivities
from reldsl.analysis.summary import built_in, main_measures, summarise, varying_measures
from reldsl.analysis.symbolic.formulas import Options, closed_form
from reldsl.compiler.binding import Binding
from reldsl.errors import LimitError, RelError
from reldsl.language.graph import ModelGraph
from reldsl.render.diagrams.drawing import draw
from reldsl.render.diagrams.style import Style
from reldsl.render.forms import PlotKind
from reldsl.render.mathematics import formulas
from reldsl.render.mathematics.named_parts import has_integral, size
from reldsl.render.plots import style as plots
from reldsl.render.plots.importance import importance_figure
from reldsl.render.plots.spreads import histograms
from reldsl.render.plots.sweeps import sweep_figure
from reldsl.render.plots.tornado import tornado
from reldsl.render.tables import results
from reldsl.render.tables.estimates import sensitivity_table
from reldsl.render.tables.importance import cut_tables, rank_table
from reldsl.render.tables.spreads import about_samples, spread_table
from reldsl.render.tables.table import Table
from reldsl.solvers.accuracy import Exactness

_MOST_TIMED_MODULES = 6  # with general delays or a calendar, for sensitivities
_MOST_RANKED = 20  # parts
_MOST_LISTED, _MOST_LISTED_OF_PARTS = 200, 30  # states
_MOST_ANALYSED = 20_000  # states, for curves and sensitivities
_LONGEST_FORMULA = 260  # symbols and numbers
_MOST_SPREADS = 7


@dataclass
class Section:
    title: str
    images: list[str] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)  # each with its caption
    formulas: list[list[tuple[str, str]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _embedded(svg: bytes) -> str:
    """As an image, the drawing shares no ids or styles with the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode("ascii")


class Report:
    def __init__(self, graph: ModelGraph, until: float | None, max_states: int, style: Style | None = None) -> None:
        self._graph, self._until, self._style = graph, until, style or Style()
        self._solver, lenient = Solver(Binding(graph), Policy(max_states=max_states)), Binding.lenient(graph)
        self.overview = overview(Solver(lenient, Policy(max_states=max_states)) if lenient.symbols else self._solver)
        self.warnings = [*graph.slips, *self.overview.warnings]
        self._results: list[Result] = []

    def sections(self) -> list[Section]:
        is_certain = not any(parameter.uncertainty for parameter in self._graph.parameters.values())
        absent = {"Which parts matter": not self._graph.part_count, "Uncertainty": is_certain}
        return [self.section(title) for title in self._FILLERS if not absent.get(title)]

    def section(self, title: str) -> Section:
        section = Section(title)
        try:
            self._FILLERS[title](self, section)
        except RelError as error:
            section.notes.append(f"Left out: {error.message}.")
        return section

    def _diagram(self, section: Section) -> None:
        section.images.append(_embedded(draw(self._graph, "svg", self._style)))

    def _measures(self, section: Section) -> None:
        self._results = summarise(self._solver)
        if not self._results:
            raise RelError("the model has no down states and no measures of its own")
        self.warnings += [warning for result in self._results for warning in result.warnings]
        section.tables.append(("", results.measure_table(self._graph, self._results).without_empty_columns()))

    def _parameters(self, section: Section) -> None:
        if not self._graph.parameters:
            raise RelError("the model has no parameters")
        section.tables.append(("", results.parameter_table(self._solver.binding)))
        section.notes += [
            f"Set in place of the source's value: {name} = {text}." for name, text in self._graph.settings.items()
        ]

    def _states(self, section: Section) -> None:
        space = self.overview.space
        if space is None or space.size > (_MOST_LISTED_OF_PARTS if self._graph.part_count else _MOST_LISTED):
            section.notes += results.structure(space) if space else []
            raise RelError(f"the table, which would have {f'{space.size:,}' if space else 'too many'} rows")
        shares = None if space.binding.symbols or self._graph.ageing_lines else self._solver.steady_state()
        section.tables.append(("", results.state_table(space, shares)))

    def _require_modest_size(self, command: str) -> None:
        size = self.overview.space.size if self.overview.space else 0
        if size > _MOST_ANALYSED or any(result.exactness is not Exactness.EXACT for result in self._results):
            raise RelError(f"on so many states this takes long; `reldsl {command}` does it on request")

    def _importance(self, section: Section) -> None:
        self._require_modest_size("importance")
        found = importance(self._solver, None if self._until is None else repr(self._until), 10)
        if not 0 < found.value < 1:
            raise RelError(f"{found.measure} is {found.value:g}; `--until` ranks the parts at that time")
        self.warnings += found.warnings
        section.images.append(_embedded(plots.image(importance_figure(found), "svg")))
        section.tables += [("", rank_table(found.merged()[:_MOST_RANKED])), *cut_tables(found)]

    def _curves(self, section: Section) -> None:
        self._require_modest_size("sweep")
        for curve in curves_in_time(self._solver, self._until):
            values = {"": np.array([[result.value for result in curve.results]])}
            figure = sweep_figure(curve.grid, values, [curve.measure], self._graph.unit, PlotKind.curves)
            figure.set_size_inches(3.9, 2.7)
            section.images.append(_embedded(plots.image(figure, "svg")))
            worst = max(curve.results, key=lambda result: result.error)
            section.notes.append(
                f"{curve.measure.text}: by {worst.method}, with an error of at most about {worst.error:.0e}."
            )

    def _sensitivities(self, section: Section) -> None:
        self._require_modest_size("sensitivity")
        if self.overview.modules > _MOST_TIMED_MODULES and not self._graph.is_markov:
            raise RelError("on so many modules this takes long; `reldsl sensitivity` does it on request")
        found = [sensitivities(self._solver, measure) for measure in main_measures(self._solver, small=True)]
        found = [each for each in found if any(slope.elasticity for slope in each.slopes)]
        if not found:
            raise RelError("no parameter changes a finite measure")
        self.warnings += [warning for each in found for warning in each.warnings]
        section.images.append(_embedded(plots.image(tornado(found), "svg")))
        section.tables += [(each.measure.text, sensitivity_table(self._graph, each)) for each in found]

    def _uncertainty(self, section: Section) -> None:
        from reldsl.analysis.studies.uncertainty import spreads_of

        self._require_modest_size("uncertainty")
        found = spreads_of(self._solver, varying_measures(self._solver)[:_MOST_SPREADS], None, 0, is_hurried=True)
        self.warnings += found.warnings
        section.images.append(_embedded(plots.image(histograms(found.spreads, self._graph.unit), "svg")))
        section.tables.append(("", spread_table(self._graph, found)))
        section.notes.append(f"From {about_samples(found)}. The other sections take each parameter at its mean.")

    def _formulas(self, section: Section) -> None:
        if not self._graph.up:
            raise RelError("the model has no down states")
        for name in ("availability", "mttf"):
            try:
                formula = closed_form(
                    self._graph, built_in(self._graph, name), Options(shortest=True, most_terms=2_000, seconds=3)
                )
            except RelError as error:
                reason = "its formula is too long" if isinstance(error, LimitError) else error.message
                section.notes.append(f"Left out, {name}: {reason}.")
                continue
            if size(formula.expression) > _LONGEST_FORMULA or has_integral(formula):
                section.notes.append(f"Left out, {name}: its formula is not short; `reldsl formula` prints it.")
            else:
                section.formulas.append(formulas.as_html(formula))
                section.notes += [note for note in formula.notes if note not in section.notes]

    def _methods(self, section: Section) -> None:
        if not self._results:
            raise RelError("no measure was worked out")
        rows = [[result.measure.text, result.method, f"{result.error:.0e}"] for result in self._results]
        section.tables.append(("", Table(["measure", "method", "estimated error"], rows)))

    _FILLERS: ClassVar[dict[str, Callable[[Report, Section], None]]] = {
        "Diagram": _diagram,
        "Measures": _measures,
        "Parameters": _parameters,
        "States": _states,
        "Over time": _curves,
        "Which parts matter": _importance,
        "Sensitivities": _sensitivities,
        "Uncertainty": _uncertainty,
        "Closed forms": _formulas,
        "Methods": _methods,
    }
