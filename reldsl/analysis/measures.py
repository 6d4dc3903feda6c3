"""Evaluates measures: exactly where a method applies and the policy allows it, and else by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from reldsl.analysis.backends.choice import Choice
from reldsl.analysis.combination import Cancellation
from reldsl.analysis.exact_measures import ExactMeasures, Result
from reldsl.analysis.policy import USUAL_POLICY, MethodChoice, Policy
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import Declined, Diagnostic, LimitError, RareTrap, RelError, Span, combined
from reldsl.language.expressions.expr import Expr
from reldsl.language.graph import Measure
from reldsl.solvers.accuracy import Exactness

if TYPE_CHECKING:
    from reldsl.analysis.backends.adjoint import Adjoint
    from reldsl.analysis.backends.derivatives.sharing import SharedModules
    from reldsl.analysis.backends.modular.solver import ModularBackend

__all__ = ["Result", "Solver"]


class Solver:
    """The one door to the backends, for the model with these values of its parameters."""

    def __init__(self, binding: Binding, policy: Policy = USUAL_POLICY, shared: SharedModules | None = None) -> None:
        self.binding, self.graph, self.policy = binding, binding.graph, policy
        self._choice = Choice(binding, policy, shared)
        self._exact = ExactMeasures(binding, self._choice, policy)

    @property
    def is_small(self) -> bool:
        """Whether its states are few, by the ranges of its variables alone."""
        return self._choice.is_small

    @property
    def is_taken_apart(self) -> bool:
        return not self._choice.is_small and self._choice.is_taken_apart

    @property
    def lists_states(self) -> bool:
        return self._choice.lists_states

    @property
    def space(self) -> StateSpace:
        """All states, for what has to list them."""
        return self._choice.flat.space

    def space_until(self, stop: Expr, span: Span) -> StateSpace:
        """At least the states before the stop."""
        return self._choice.flat.chain(stop, span).space

    def steady_state(self) -> np.ndarray:
        return self._choice.flat.steady_state()

    def adjoint(self) -> Adjoint | None:
        return self._choice.adjoint()

    def by_modules(self) -> ModularBackend:
        """For what works on the model's structure itself."""
        return self._choice.modular

    def solve(self, measures: Sequence[Measure]) -> list[Result]:
        """The simulated ones watch the same histories."""
        found = self.solve_exactly(measures)
        waiting = [measure for measure, each in zip(measures, found) if not isinstance(each, Result)]
        reasons = [each for each in found if not isinstance(each, Result)]
        simulated = iter(self.simulate(waiting, reasons) if waiting else ())
        return [each if isinstance(each, Result) else next(simulated) for each in found]

    def solve_exactly(self, measures: Sequence[Measure]) -> list[Result | Diagnostic | None]:
        """In place of a result that takes simulation, why no exact method applies; None if none was tried."""
        if self.policy.method is MethodChoice.exact:
            try:
                return list(self._exact.solve(measures))
            except (Declined, LimitError) as refusal:
                raise self._offering_simulation(refusal, measures) from None
        if self.policy.method is MethodChoice.simulate:
            return [None if self._exact.has_calls(each) else self._exact.solve([each])[0] for each in measures]
        return [
            self._exact.solve([measure])[0] if refusal is None else self._if_simulable(measure, refusal)
            for measure, refusal in zip(measures, self._exact.refusals(measures))
        ]

    def _if_simulable(self, measure: Measure, refusal: Declined | LimitError) -> Diagnostic:
        """The reason to simulate. It is a warning if it casts doubt on the simulation as well."""
        if not self._is_simulable([self._exact.with_exact_parts(measure)]):
            raise refusal
        return replace(refusal.diagnostics[0], severity="warning" if isinstance(refusal, RareTrap) else "error")

    def _offering_simulation(self, refusal: RelError, measures: Sequence[Measure]) -> RelError:
        if isinstance(refusal, Cancellation | RareTrap) or not self._is_simulable(measures):
            return refusal
        first, *others = refusal.diagnostics
        hint = "; ".join(filter(None, [first.hint, "`reldsl solve --method auto` simulates it"]))
        return combined([replace(first, hint=hint), *others], type(refusal))

    def _is_simulable(self, measures: Sequence[Measure]) -> bool:
        from reldsl.analysis.simulation.inquiry import Inquiry

        try:
            Inquiry(self.binding, measures)
        except RelError:
            return False
        return True

    def simulate(
        self, measures: Sequence[Measure], reasons: Sequence[Diagnostic | None] = (), passengers: int = 0
    ) -> list[Result]:
        """A measure with a reason keeps its exact parts. The last `passengers` have no say in how long it goes on."""
        from reldsl.analysis.simulation.settings import Settings
        from reldsl.analysis.simulation.study import simulate

        started, reasons = perf_counter(), reasons or [None] * len(measures)
        asked = [self._exact.with_exact_parts(each) if why else each for each, why in zip(measures, reasons)]
        outcome = simulate(self.binding, asked, replace(Settings.of(self.policy), passengers=passengers))
        seconds, results = (perf_counter() - started) / len(measures), list[Result]()
        method = f"simulation{' with forced failures' * outcome.is_forced}, seed {self.policy.seed}"
        for measure, why, found in zip(measures, reasons, outcome.intervals):
            error = max(found.high - found.estimate, found.estimate - found.low) if math.isfinite(found.estimate) else 0
            warnings = (*measure.warnings, *(() if results else outcome.warnings))
            if why and why.severity == "warning":
                doubt = f"{why.message}; the simulation may miss rare states, and be far off"
                warnings += (replace(why, message=doubt),)
            result = Result(measure, found.estimate, error, method, seconds, "", warnings, Exactness.SIMULATED)
            results.append(replace(result, interval=found, reason=why))
        return results
