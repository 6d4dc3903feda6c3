"""`reach` and `stay` in a window of time, as questions from 0 about a model with gates.

A gate is a variable that a calendar step opens when the window begins, and the goal counts only while it is open. So
each method that takes calendar steps takes windows, and lines that are due at that instant make one step with it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from reldsl.analysis.backends.backend import Asked, Backend
from reldsl.analysis.questions import Question, question_of
from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.dependencies import Dependencies
from reldsl.compiler.structure.series import in_series
from reldsl.errors import AccuracyError, Declined, LimitError, Span
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, const, make, node, param, var
from reldsl.language.graph import Calendar, FlatModel, Line, ModelGraph, Rule, Variable
from reldsl.solvers.accuracy import Estimate


def answer_windows(
    asked: Asked, binding: Binding, make_backend: Callable[[Binding], Backend], is_small: bool
) -> dict[Question, Estimate]:
    """Those with one stop and one beginning share a model."""
    groups: dict[tuple[Expr, Fraction], list[Question]] = {}
    for question in asked:
        groups.setdefault((question.stop, question.begin or Fraction(0)), []).append(question)
    answers: dict[Question, Estimate] = {}
    for (stop, begin), group in groups.items():
        span = asked[group[0]]
        goals = [stop] if is_small and not binding.graph.clocks else _independent_goals(binding, stop)
        graph, gates = _with_gates(binding.graph, len(goals), begin, span)
        gated = make("or", *(make("and", gate, goal) for gate, goal in zip(gates, goals)))
        from_zero = {question: _from_zero(question, gated) for question in group}
        try:
            found = make_backend(_rebound(binding, graph)).answer(dict.fromkeys(from_zero.values(), span))
        except AccuracyError:
            raise
        except (Declined, LimitError):  # their words are about calendar steps that the user never wrote
            cause = "beside general delays" if graph.clocks else "with so many states"
            raise Declined(f"{cause}, this window of time has no exact solution here", span) from None
        answers |= {question: found[plain] for question, plain in from_zero.items()}
    return answers


def _independent_goals(binding: Binding, stop: Expr) -> list[Expr]:
    """Each gets a gate of its own, since one gate for all would tie their modules together."""
    dependencies = Dependencies(binding)
    specialised = dependencies.specialised(stop)
    if not specialised.uses & STATE:
        return [stop]
    return [goal for goal, _ in in_series(specialised, dependencies.partition([specialised]).owner)]


def _with_gates(graph: ModelGraph, count: int, begin: Fraction, span: Span) -> tuple[ModelGraph, list[Expr]]:
    flat, gates = graph.flat, []
    variables, lines, rules = list(flat.variables), list(flat.lines), list(flat.rules)
    for _ in range(count):
        slot, line = len(variables), Line(len(lines), Calendar(const(begin), None), (), span, span)
        variables.append(Variable("in the window", ZERO, ONE, ZERO, span, "", is_condition=True))
        gates.append(var(slot, variables[slot].name))
        lines.append(line)
        rules += [
            Rule(line, state, state, ONE, None, ONE, ONE, ((slot, ONE),), ()) for state in range(len(flat.states))
        ]
    gated = FlatModel(flat.states, variables, lines, rules, flat.crews, flat.requirements)
    return replace(graph, write_out=lambda: gated), gates


def _rebound(binding: Binding, graph: ModelGraph) -> Binding:
    """An irrational value is derived again, so that it is not rounded."""
    changes = {name: value for name, value in binding.values.items() if binding.exact(param(name)).is_const}
    return Binding(graph, binding.symbols, changes)


def _from_zero(question: Question, goal: Expr) -> Question:
    op, condition = ("stay", make("not", goal)) if question.horizon == "at" else ("reach", goal)
    return question_of(node(op, (condition, ONE))).at(question.time)
