"""Turns the primitives of measures into questions for the exact backend, and combines the estimates."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from reldsl.analysis.backends.backend import Backend
from reldsl.analysis.combination import Inputs, Shortfall, combine, is_nil, is_within, shortfalls
from reldsl.analysis.outcomes import exact_outcome
from reldsl.analysis.policy import PRECISION, Policy
from reldsl.analysis.questions import (
    Question,
    complement,
    innermost_calls,
    is_nested,
    outcome_calls,
    timed_question,
)
from reldsl.compiler.binding import Binding
from reldsl.errors import AccuracyError, Declined, Diagnostic, LimitError, Span
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import Expr, exact_const, free, node, replaced
from reldsl.language.graph import Measure
from reldsl.solvers.accuracy import USELESS, Estimate, Exactness, join_methods

if TYPE_CHECKING:
    from reldsl.analysis.simulation.intervals import ConfidenceInterval

Refusal = Declined | LimitError

_UNKNOWN = node("chance", (free(""),))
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
    interval: ConfidenceInterval | None = None  # if it is simulated
    reason: Diagnostic | None = None  # why no exact method applied, if one was tried

    @property
    def digits(self) -> int | None:
        """How many hold, of a solved value that missed its aim."""
        return next((each.digits.get(self.measure.text) for each in self.warnings if isinstance(each, Shortfall)), None)


class ExactMeasures:
    def __init__(self, binding: Binding, backend: Backend, policy: Policy) -> None:
        self.binding, self._backend, self.policy = binding, backend, policy
        self._answers: dict[Question, Estimate] = {}
        self._outcomes: dict[Expr, Estimate] = {}
        self._refused: dict[Question, Refusal] = {}

    def has_calls(self, measure: Measure) -> bool:
        return bool(innermost_calls(self.binding.exact(measure.expression)))

    def refusals(self, measures: Sequence[Measure]) -> list[Refusal | None]:
        """For each, why it has no exact value that is as good as a simulated one; None if it has."""
        groups: dict[Hashable, dict[Question, Span]] = {}
        for measure in measures:
            for call in _mean_calls(self.binding.exact(measure.expression)):
                question = timed_question(call, measure.span)
                groups.setdefault(question if question.time is None else question.stop, {})[question] = measure.span
        for group in groups.values():
            self._try(group)
        return [self._refusal(self.with_exact_parts(measure)) for measure in measures]

    def _try(self, questions: dict[Question, Span]) -> None:
        """If they are refused together, each kind is tried alone."""
        questions = {question: span for question, span in questions.items() if question not in self._refused}
        try:
            self._answer(questions)
        except (Declined, LimitError) as refusal:
            kinds = dict.fromkeys(question.at(None) for question in questions)
            if len(kinds) == 1:
                self._refused |= dict.fromkeys(questions, refusal.with_traceback(None))
            for kind in kinds if len(kinds) > 1 else ():
                self._try({question: span for question, span in questions.items() if question.at(None) == kind})
            return
        for question, span in questions.items():
            if self._is_too_rough(question):
                self._refused[question] = AccuracyError("the exact methods fall short of a simulation here", span)

    def _is_too_rough(self, question: Question) -> bool:
        found, whole = self._answers[question], self._whole(question)
        size = abs(found.value) if whole is None else min(abs(found.value), abs(whole - found.value))
        is_met = is_within(found.value, found.error, max(self.policy.tolerance, found.method.aim)) or is_nil(found)
        return not is_met and not found.error <= min(self.policy.precision or PRECISION, USELESS) * size

    def with_exact_parts(self, measure: Measure) -> Measure:
        """With numbers for the primitives and outcomes that have exact values."""
        expression = self.binding.exact(measure.expression)
        while True:
            outcomes = outcome_calls(expression)
            calls = [*_mean_calls(expression), *(call for call in innermost_calls(*outcomes) if call.op == "steady")]
            questions = {call: timed_question(call, measure.span) for call in calls}
            for question in questions.values():
                self._try({question: measure.span})
            known = {call: self._answers[each] for call, each in questions.items() if each not in self._refused}
            if not known:
                known = {call: found for call in outcomes if (found := self._outcome_or_none(call, measure.span))}
            if not known:
                return replace(measure, expression=expression)
            numbers = {call: exact_const(found.value) for call, found in known.items()}
            expression = self.binding.exact(replaced(expression, numbers))

    def _refusal(self, rest: Measure) -> Refusal | None:
        for call in _mean_calls(rest.expression):
            return self._refused[timed_question(call, rest.span)]
        return _no_exact_outcome(rest.span) if outcome_calls(rest.expression) else None

    def _outcome_or_none(self, call: Expr, span: Span) -> Estimate | None:
        with suppress(Declined, LimitError):
            found = self._outcome(call, span)
            return found if is_within(found.value, found.error, self.policy.precision or PRECISION) else None
        return None

    def _outcome(self, call: Expr, span: Span) -> Estimate:
        def values_of(calls: list[Expr]) -> list[Estimate]:
            self._ask(dict.fromkeys(calls, span))
            return [self._answers[timed_question(each, span)] for each in calls]

        if call not in self._outcomes:
            steady = [each for each in innermost_calls(call) if each.op == "steady"]
            numbers = {each: exact_const(found.value) for each, found in zip(steady, values_of(steady))}
            if (found := exact_outcome(self.binding.exact(replaced(call, numbers)), values_of)) is None:
                raise _no_exact_outcome(span)
            self._outcomes[call] = found
        return self._outcomes[call]

    def solve(self, measures: Sequence[Measure]) -> list[Result]:
        expressions = [self.binding.exact(measure.expression) for measure in measures]
        self._ask({call: m.span for m, found in zip(measures[::-1], expressions[::-1]) for call in _mean_calls(found)})
        return [self._result(measure, expression) for measure, expression in zip(measures, expressions)]

    def _ask(self, calls: dict[Expr, Span]) -> None:
        self._answer({timed_question(call, span): span for call, span in calls.items()})

    def _result(self, measure: Measure, expression: Expr) -> Result:
        parts: list[Estimate] = []
        value, error = self._value(expression, measure.span, parts)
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

    def _value(self, expression: Expr, span: Span, used: list[Estimate]) -> tuple[float, float]:
        """The value and its error. Notes in `used` the estimates that it took."""
        calls = _mean_calls(expression)
        self._ask(dict.fromkeys(calls, span))
        questions = {call: timed_question(call, span) for call in calls}
        estimates = {call: self._answers[question] for call, question in questions.items()}
        estimates |= {call: self._outcome(call, span) for call in outcome_calls(expression)}
        used += estimates.values()
        inputs: dict[Expr, tuple[Number, float]] = {call: (each.value, each.error) for call, each in estimates.items()}
        if is_nested(expression):
            return self._nested_value(expression, inputs, span, used)
        value, error = combine(expression, inputs, self.binding.constants)
        if expression not in inputs and not is_within(value, error, self.policy.tolerance):
            for call, question in questions.items():
                inputs[call] = self._from_the_small_side(question, span) or inputs[call]
            value, error = combine(expression, inputs, self.binding.constants)
        return value, error

    def _nested_value(self, expression: Expr, inputs: Inputs, span: Span, used: list[Estimate]) -> tuple[float, float]:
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
        opposite, direct, whole = complement(question, self.binding), self._answers[question], self._whole(question)
        if opposite is None or whole is None or not direct.value > whole / 2:
            return None
        self._answer({opposite: span})
        rest = self._answers[opposite]
        return (whole - Fraction(rest.value), rest.error) if rest.error < direct.error else None

    def _whole(self, question: Question) -> Fraction | int | None:
        """What it is a share of, if anything."""
        if complement(question, self.binding) is None:
            return None
        return (question.time or 0) if question.horizon == "total" and not question.is_probability else 1

    def _answer(self, questions: dict[Question, Span]) -> None:
        if new := {question: span for question, span in questions.items() if question not in self._answers}:
            self._answers |= self._backend.answer(new)


def _mean_calls(expression: Expr) -> list[Expr]:
    """The innermost primitives that stand for their means, and so in no outcome."""
    outcomes = outcome_calls(expression)
    return innermost_calls(replaced(expression, dict.fromkeys(outcomes, _UNKNOWN)) if outcomes else expression)


def _no_exact_outcome(span: Span) -> Declined:
    return Declined("only the time to a goal has an exact spread", span)
