"""The numbers of a report. Each is worked out once, when it is first needed."""

from __future__ import annotations

from functools import cached_property
from typing import TypeVar

from reldsl.analysis.importance.ranking import Importance, importance
from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.overview import overview
from reldsl.analysis.studies.asides import hurried, solve_asides
from reldsl.analysis.studies.curves import CurvePlan, curve_plans
from reldsl.analysis.studies.years import Year, YearPlan, production_of, year_plans
from reldsl.analysis.summary import summarise
from reldsl.compiler.binding import Binding
from reldsl.errors import RelError
from reldsl.solvers.accuracy import Exactness

Found = TypeVar("Found")

_MOST_ANALYSED = 20_000  # states, for exact curves and sensitivities
_MOST_CUTS = 10


class Findings:
    def __init__(self, solver: Solver, until: float | None) -> None:
        self.solver, self.graph, self._until = solver, solver.graph, until
        lenient = Binding.lenient(self.graph)
        self.overview = overview(
            Solver(lenient, solver.policy) if lenient.symbols else solver, counts=not solver.policy.may_simulate
        )
        self.production = None if lenient.symbols else production_of(solver.binding)

    @cached_property
    def _table(self) -> list[Result] | RelError:
        is_named = not self.production or (self.production.measure.text, 0) in self.graph.own_measures
        try:
            return summarise(self.solver, also=[self.production.measure] if self.production and not is_named else [])
        except RelError as error:
            return error

    @property
    def results(self) -> list[Result]:
        """Those of `solve`, and the production."""
        return _or_raise(self._table)

    @property
    def known(self) -> list[Result]:
        return [] if isinstance(self._table, RelError) else self._table

    def result(self, text: str) -> Result | None:
        """The built-in measure of that name, or else the model's own."""
        by_text = {result.measure.text: result for result in self.known}
        return by_text.get(f"{text} (built in)") or by_text.get(text)

    @property
    def is_repaired(self) -> bool:
        """Whether it is up at all in the long run."""
        found = self.result("availability") or (self.production and self.result(self.production.measure.text))
        return bool(found and found.value > 0)

    @property
    def has_many_states(self) -> bool:
        return bool(self.overview.space and self.overview.space.size > _MOST_ANALYSED)

    def require_modest_size(self, command: str) -> None:
        if self.has_many_states or any(result.exactness is not Exactness.EXACT for result in self.known):
            raise RelError(f"on so large a model this takes long; `reldsl {command}` does it on request")

    @cached_property
    def _in_time(self) -> tuple[list[Year | RelError], list[tuple[CurvePlan, list[Result] | RelError]]]:
        known = self.results
        if not self.solver.policy.may_simulate:
            self.require_modest_size("sweep")
        plans = curve_plans(self.solver, known, self._until, self.has_many_states)
        is_quick = self.graph.is_markov and not self.has_many_states and not any(each.interval for each in known)
        years = year_plans(self.solver, self.production, self.is_repaired, is_quick)
        asides = [*(aside for year in years for aside in (year.mean, year.bad)), *(plan.points for plan in plans)]
        found = iter(solve_asides(self.solver, asides))
        return [_year(plan, next(found), next(found)) for plan in years], list(zip(plans, found))

    @property
    def years(self) -> list[Year | RelError]:
        return self._in_time[0] if self.graph.unit and self.solver.policy.may_simulate else []

    @property
    def curves(self) -> list[tuple[CurvePlan, list[Result] | RelError]]:
        return self._in_time[1]

    @cached_property
    def _ranking(self) -> Importance | RelError:
        try:
            if not self.solver.policy.may_simulate:
                self.require_modest_size("importance")
            return importance(hurried(self.solver), None if self._until is None else repr(self._until), _MOST_CUTS)
        except RelError as error:
            return error

    @property
    def ranking(self) -> Importance:
        found = _or_raise(self._ranking)
        if not 0 < found.value < 1:
            raise RelError(f"{found.measure} is {found.value:g}; `--until` ranks the parts at that time")
        return found


def _year(plan: YearPlan, mean: list[Result] | RelError, bad: list[Result] | RelError) -> Year | RelError:
    if isinstance(mean, RelError):
        return mean
    return bad if isinstance(bad, RelError) else Year(plan.number, plan.is_production, mean[0], bad[0])


def _or_raise(found: Found | RelError) -> Found:
    if isinstance(found, RelError):
        raise found
    return found
