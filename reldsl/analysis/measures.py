"""Evaluates measures: turns their primitives into questions for a backend, and combines the estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from reldsl.analysis.backends.choice import Choice
from reldsl.analysis.combination import Inputs, combine, is_within, shortfalls
from reldsl.analysis.policy import USUAL_POLICY, Policy
from reldsl.analysis.questions import (
    Question,
    complement,
    innermost_calls,
    is_nested,
    timed_question,
)
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import Diagnostic, Span
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import Expr, exact_const, replaced
from reldsl.language.graph import Measure
from reldsl.solvers.accuracy import Estimate, Exactness, join_methods

if TYPE_CHECKING:
    from reldsl.analysis.backends.adjoint import Adjoint
    from reldsl.analysis.backends.modular.solver import ModularBackend

_NEGLIGIBLE = 1e-12  # a relative error


@dataclass(frozen=True)
class Result:
    measure: Measure
    value: float
    error: float
    method: str
    seconds: float
    note: str = ""
    warnings: tuple[Diagnostic, ...] = ()
    exactness: Exactness = Exactness.EXACT


class Solver:
    """The one door to the backends, for the model with these values of its parameters."""

    def __init__(self, binding: Binding, policy: Policy = USUAL_POLICY) -> None:
        self.binding, self.graph, self.policy = binding, binding.graph, policy
        self._choice = Choice(binding, policy)
        self._answers: dict[Question, Estimate] = {}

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
        expressions = [self.binding.exact(measure.expression) for measure in measures]
        self._ask(
            {call: m.span for m, found in zip(measures[::-1], expressions[::-1]) for call in innermost_calls(found)}
        )
        return [self._result(measure, expression) for measure, expression in zip(measures, expressions)]

    def _ask(self, calls: dict[Expr, Span]) -> None:
        self._answer({timed_question(call, span): span for call, span in calls.items()})

    def _result(self, measure: Measure, expression: Expr) -> Result:
        used: list[Question] = []
        value, error = self._value(expression, measure.span, used)
        parts = [self._answers[question] for question in used]
        method = join_methods(*(part.method for part in parts))
        notes = [part.note for part in parts if part.note] + ["it divides by 0" if parts else ""]
        warnings = (
            *measure.warnings,
            *method.caveats,
            *shortfalls(measure, Estimate(value, error, method), parts, self.policy),
        )
        seconds = sum(part.seconds for part in parts)
        note = "" if math.isfinite(value) else notes[0]
        return Result(measure, value, error, method.name or "arithmetic", seconds, note, warnings, method.exactness)

    def _value(self, expression: Expr, span: Span, used: list[Question]) -> tuple[float, float]:
        """The value and its error. Notes in `used` the questions that it took."""
        calls = innermost_calls(expression)
        self._ask(dict.fromkeys(calls, span))
        questions = {call: timed_question(call, span) for call in calls}
        used += questions.values()
        inputs: dict[Expr, tuple[Number, float]] = {}
        for call, question in questions.items():
            inputs[call] = (self._answers[question].value, self._answers[question].error)
        if is_nested(expression):
            return self._nested_value(expression, inputs, span, used)
        value, error = combine(expression, inputs, self.binding.constants)
        if expression not in inputs and not is_within(value, error, self.policy.tolerance):
            for call, question in questions.items():
                inputs[call] = self._from_the_small_side(question, span) or inputs[call]
            value, error = combine(expression, inputs, self.binding.constants)
        return value, error

    def _nested_value(self, expression: Expr, inputs: Inputs, span: Span, used: list[Question]) -> tuple[float, float]:
        """The inner primitives become numbers. Solving again with those moved by their errors shows the effect."""

        def solved(moved_by: int) -> tuple[float, float]:
            inner = {call: exact_const(float(value) + moved_by * error) for call, (value, error) in inputs.items()}
            return self._value(self.binding.exact(replaced(expression, inner)), span, [] if moved_by else used)

        value, error = solved(0)
        if math.isfinite(value) and any(off > _NEGLIGIBLE * abs(float(inner)) for inner, off in inputs.values()):
            error += abs(solved(1)[0] - value)
        return value, error

    def _from_the_small_side(self, question: Question, span: Span) -> tuple[Number, float] | None:
        """A share that is nearly whole, as the whole less the rest, which has far more digits."""
        opposite, direct = complement(question, self.binding), self._answers[question]
        whole = (question.time or 0) if question.horizon == "total" and not question.is_probability else 1
        if opposite is None or not direct.value > whole / 2:
            return None
        self._answer({opposite: span})
        rest = self._answers[opposite]
        return (whole - Fraction(rest.value), rest.error) if rest.error < direct.error else None

    def _answer(self, questions: dict[Question, Span]) -> None:
        if new := {question: span for question, span in questions.items() if question not in self._answers}:
            self._answers |= self._choice.answer(new)
