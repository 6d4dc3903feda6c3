"""Which backend gets a question, and what is said when none can answer it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from reldsl.analysis.backends.backend import Asked, ExactMethod
from reldsl.analysis.backends.flat import FlatBackend
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import Question
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.faults import OutcomeLimitError
from reldsl.compiler.flat.space import LARGE
from reldsl.errors import Declined, Inapplicable, LimitError, RelError, Span
from reldsl.language.expressions.expr import TIME, Expr
from reldsl.language.graph import Calendar, ModelGraph
from reldsl.solvers.accuracy import (
    USELESS,
    Curve,
    Estimate,
    Exactness,
    side_by_side,
)
from reldsl.solvers.moments import Moments

if TYPE_CHECKING:
    from reldsl.analysis.backends.adjoint import Adjoint
    from reldsl.analysis.backends.derivatives.sharing import SharedModules
    from reldsl.analysis.backends.modular.solver import ModularBackend

Answer = TypeVar("Answer", Estimate, Curve)

_LARGE_WITH_TIMING = 200  # possible states, for a model with general delays or a calendar
_FEW_PERIODS = 4  # more meet in too many ways


class Choice:
    """A small model has its states listed, and a large one is taken apart. If one way declines, the other is tried."""

    def __init__(self, binding: Binding, policy: Policy, shared: SharedModules | None = None) -> None:
        self._binding, self._policy, self._shared = binding, policy, shared
        self.flat = FlatBackend(binding, policy)
        self._known: dict[Question, Estimate] = {}

    @cached_property
    def modular(self) -> ModularBackend:
        from reldsl.analysis.backends.modular.module_solver import Modules, ModuleSolver
        from reldsl.analysis.backends.modular.solver import ModularBackend
        from reldsl.compiler.structure.dependencies import Dependencies

        if self._shared:
            return ModularBackend(self._shared.modules(self._binding))

        def make_solver(graph: ModelGraph) -> ModuleSolver:
            return ModuleSolver(Binding(graph), self._policy)

        return ModularBackend(Modules(Dependencies(self._binding), make_solver, self._policy.tolerance))

    @property
    def is_small(self) -> bool:
        return self._binding.possible_states <= min(LARGE, self._policy.max_states) or not self._binding.graph.variables

    @cached_property
    def is_taken_apart(self) -> bool:
        """Whether the model as a whole has several modules or like parts, or has parts and may be too large."""
        graph = self._binding.graph
        if not graph.variables or (graph.part_count and self._binding.possible_states > self._policy.max_states):
            return bool(graph.variables)
        modules = self.modular.modules
        found = modules.dependencies.partition().modules
        return len(found) > 1 or any(modules.place(module)[0].reduced.classes for module in found)

    @cached_property
    def lists_states(self) -> bool:
        """Whether its states are few enough to be listed as a whole, or else cannot be taken apart."""
        if self.is_small or not self.is_taken_apart:
            return True
        from reldsl.analysis.backends.modular.census import census

        states = census(self.modular, is_thorough=False).states
        return states is not None and states <= min(LARGE, self._policy.max_states)

    def adjoint(self) -> Adjoint | None:
        """The derivatives to all parameters in one solve, where the model allows that."""
        from reldsl.analysis.backends.adjoint import Adjoint

        return Adjoint(self.flat, self._policy) if self._binding.graph.is_markov and self.lists_states else None

    def prefers_modules(self, question: Question) -> bool:
        graph, possible = self._binding.graph, self._binding.possible_states
        periods = {line.timing.period for line in graph.calendar_lines if isinstance(line.timing, Calendar)}
        if self.is_small and (graph.is_markov or (possible <= _LARGE_WITH_TIMING and len(periods) <= _FEW_PERIODS)):
            return False
        return bool(graph.part_count and possible > self._policy.max_states) or self.modular.reduces(question)

    def _first_answer(self, question: Question, ask: Callable[[ExactMethod], Answer]) -> Answer:
        if self.prefers_modules(question):
            try:
                return self._converged(ask(self.modular))
            except LimitError as error:
                raise self._explained(error, question) from None
            except Declined as declined:
                if self._binding.possible_states > self._policy.max_states and not isinstance(declined, Inapplicable):
                    raise
                return self._or_else(declined, lambda: ask(self.flat))
        try:
            return ask(self.flat)
        except (Declined, LimitError) as error:
            graph, is_too_large = self._binding.graph, isinstance(error, LimitError)
            if not graph.clocks and not (graph.variables and (is_too_large or self.modular.reduces(question))):
                raise
            return self._or_else(error, lambda: self._converged(ask(self.modular)))

    def _converged(self, found: Answer) -> Answer:
        values, errors = (found.values, found.errors) if isinstance(found, Curve) else (found.value, found.error)
        if found.method.exactness is Exactness.TRUNCATED and np.any(
            errors > max(USELESS, self._policy.tolerance) * np.abs(values)
        ):
            message = "the model has too many states to list, and the value does not converge on the likeliest of them"
            raise LimitError(message)
        return found

    def _or_else(self, first: RelError, ask: Callable[[], Answer]) -> Answer:
        try:
            return ask()
        except (Declined, LimitError):
            raise first from None

    def _explained(self, error: LimitError, question: Question) -> LimitError:
        from reldsl.compiler.structure.coupling import what_couples

        dependencies = self.modular.modules.dependencies
        ties = what_couples(dependencies, question.mapped(dependencies.specialised).expressions, question.stop.uses > 0)
        if ties is None or isinstance(error, OutcomeLimitError):
            return error
        return LimitError(f"this measure needs too many states to list: {ties.cause}", ties.span, ties.remedy)

    def _sharp_times(self, reward: Expr, end: Fraction) -> Iterator[Fraction]:
        if not self._binding.graph.clocks:
            return
        modules = self.modular.modules
        found = modules.dependencies.partition([modules.dependencies.specialised(reward)]).modules
        for module_solver in dict.fromkeys(modules.place(module)[0] for module in found):
            if module_solver.reduced.binding.graph.clocks:
                yield from module_solver.reduced.listing([]).chain.sharp_times(end)

    def answer(self, asked: Asked) -> dict[Question, Estimate]:
        """Those in time that have one stop share a pass over all their times."""
        in_time, answers = dict[Expr, list[Question]](), {}
        if windows := {question: span for question, span in asked.items() if question.begin}:
            from reldsl.analysis.backends.windows import answer_windows

            answers = answer_windows(windows, self._binding, lambda gated: Choice(gated, self._policy), self.is_small)
        for question, span in asked.items():
            if question.begin:
                continue
            if question.time is None:
                answers[question] = self._estimate(question, span)
            else:
                in_time.setdefault(question.stop, []).append(question)
        for group in in_time.values():
            answers |= self._in_time(group, asked[group[0]])
        return answers

    def _estimate(self, question: Question, span: Span) -> Estimate:
        if question not in self._known:  # a batch that is refused for a later question may be asked again
            started = perf_counter()
            found = self._first_answer(question, lambda method: method.estimate(question, span))
            self._known[question] = replace(found, seconds=perf_counter() - started)
        return self._known[question]

    def _in_time(self, questions: list[Question], span: Span) -> dict[Question, Estimate]:
        started = perf_counter()
        rows = {time: row for row, time in enumerate(sorted({question.time or Fraction(0) for question in questions}))}
        columns = {kind: column for column, kind in enumerate(dict.fromkeys(q.at(None) for q in questions))}
        found = self.curve(list(columns), Moments.exactly(list(rows)), span)
        seconds = (perf_counter() - started) / len(questions)
        cells = {q: (rows[q.time or Fraction(0)], columns[q.at(None)]) for q in questions}
        return {
            question: Estimate(float(found.values[cell]), float(found.errors[cell]), found.method, seconds=seconds)
            for question, cell in cells.items()
        }

    def curve(self, questions: Sequence[Question], moments: Moments, span: Span) -> Curve:
        if not any(question.reward.uses & TIME for question in questions):
            return self._first_answer(questions[0], lambda backend: backend.curve(questions, moments, span))
        from reldsl.analysis.backends.loads import Loads
        from reldsl.analysis.backends.weighted import Weighted

        def ask(plain: Question, at: Moments) -> Curve:
            return self.curve([plain], at, span)

        loads = Loads(lambda: self.modular.modules, self._policy.tolerance, span)
        weighted = Weighted(self._binding, ask, self._sharp_times, loads, self._policy.tolerance, span)
        return side_by_side([weighted.curve(question, moments) for question in questions], len(moments))
