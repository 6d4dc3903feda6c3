"""What a simulation is asked: measures, as arithmetic over the means of questions and over outcomes."""

from __future__ import annotations

from collections.abc import Sequence

from reldsl.analysis.backends.processes import no_long_run
from reldsl.analysis.outcomes import checked_level
from reldsl.analysis.questions import Question, innermost_calls, is_nested, outcome_calls, timed_question
from reldsl.compiler.binding import Binding
from reldsl.errors import RelError, Span, UsageError
from reldsl.language.expressions.expr import FLOW, ZERO, Expr, free, replaced
from reldsl.language.graph import Measure


class Inquiry:
    def __init__(self, binding: Binding, measures: Sequence[Measure]) -> None:
        self._binding = binding
        self.expressions = [binding.exact(measure.expression) for measure in measures]
        self.means: list[dict[Expr, Question]] = []  # of each measure, by their calls
        self.outcomes: dict[Expr, dict[Expr, Question]] = {}  # what each reads of one history
        self.spans: dict[Question, Span] = {}
        for measure, expression in zip(measures, self.expressions):
            outcomes = outcome_calls(expression)
            self.outcomes |= {call: self._of_a_history(call, measure.span) for call in outcomes}
            self.means.append(self._questions(replaced(expression, dict.fromkeys(outcomes, free(""))), measure.span))
        if not self.spans:
            raise UsageError("there is nothing to simulate", hint="name a measure, as in `-m availability`")

    def _of_a_history(self, outcome: Expr, span: Span) -> dict[Expr, Question]:
        if outcome.op == "quantile":
            checked_level(outcome, span)
        questions = self._questions(outcome.args[0], span)
        if any(question.horizon == "steady" for question in questions.values()):
            raise RelError("a long-run value inside an outcome cannot be simulated", span, "give its value instead")
        return questions

    def _questions(self, expression: Expr, span: Span) -> dict[Expr, Question]:
        if is_nested(expression):
            raise RelError("a measure inside a primitive cannot be simulated", span, "give its value instead")
        questions = {call: timed_question(call, span) for call in innermost_calls(expression)}
        for question in questions.values():
            if question.horizon == "at" and question.reward.uses & FLOW:
                hint = "count them with `total(flow(...), t)`"
                raise RelError("a rate of events at one instant cannot be simulated", span, hint)
            if question.horizon == "steady" and question.stop is ZERO and self._binding.graph.ageing_lines:
                raise no_long_run(self._binding.graph.ageing_lines[0])
            self.spans.setdefault(question, span)
        return questions
