"""The weight that the generator of states gives a rule."""

from __future__ import annotations

from reldsl.compiler.binding import PROBABILITY_SLACK, Binding
from reldsl.language.expressions.expr import ONE, TIME, UNDEFINED, ZERO, Expr, const, make, minus
from reldsl.language.graph import Rule


def nominal_weight(binding: Binding, rule: Rule) -> Expr:
    """Negative or NaN where the rule is at fault; `faults` then says why.

    A weight that has no value yet, or that changes with time, is 1 wherever the step is possible.
    """
    if rule.ages:
        from reldsl.compiler.ageing.separation import Separator

        factors = Separator(binding)(rule.weight, rule.line.timing_span).values()
        is_possible = make("or", *(make("!=", factor, ZERO) for factor in factors))
        may_vary = binding.is_symbolic(rule.total_probability) or rule.total_probability.uses & TIME
        return is_possible if may_vary else checked(is_possible, ONE, rule.total_probability)
    if binding.is_symbolic(rule.weight, rule.total_probability):
        return make("!=", rule.weight, ZERO)
    return checked(rule.weight, rule.probability, rule.total_probability)


def checked(weight: Expr, probability: Expr, total_probability: Expr) -> Expr:
    if probability is ONE and total_probability is ONE:
        return weight
    sums_to_one = make("<=", make("abs", minus(total_probability, ONE)), const(PROBABILITY_SLACK))
    return make("if", make("and", sums_to_one, make(">=", probability, ZERO)), weight, UNDEFINED)
