"""Checks a call of `chance`, `expected` or `quantile`."""

from __future__ import annotations

from dataclasses import replace

from reldsl.errors import RelError
from reldsl.language import units
from reldsl.language.expressions.arithmetic import show
from reldsl.language.expressions.expr import FLOW, FREE, MEASURE, OUTCOMES, STATE, TIME, Expr, make, walk
from reldsl.language.expressions.rewards import outcomes_in
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.terms.resolver import Resolver
from reldsl.language.meaning.values import NUMBER, Value, require_condition, shorten
from reldsl.language.syntax.nodes import Call, Expression, find_all

# How each is written, and what it is.
OUTCOME_FORMS = {
    "chance": ("chance(condition)", "The probability that the condition holds in one history"),
    "expected": ("expected(x)", "The mean of x over all histories"),
    "quantile": ("quantile(x, p)", "The least value that x stays at or below with the probability p"),
}


def outcome(env: Resolver, call: Call, scope: Scope) -> Value:
    op, arguments = call.name.text, call.arguments
    if len(arguments) != 1 + (op == "quantile"):
        raise RelError(
            f"`{op}` does not take {len(arguments)} argument(s)", call.span, f"write `{OUTCOME_FORMS[op][0]}`"
        )
    value = env.number(arguments[0], replace(scope, in_outcome=True))
    _require_outcome(op, value.expr, arguments[0])
    if op == "chance":
        return Value(make(op, require_condition(value, arguments[0]).expr))
    levels = [_level(env, argument, scope) for argument in arguments[1:]]
    return Value(make(op, value.expr, *levels), NUMBER, value.dimension)


def _require_outcome(op: str, expression: Expr, node: Expression) -> None:
    if expression.uses & (STATE | FLOW | TIME):
        what = "the state" if expression.uses & (STATE | FLOW) else "`time`"
        hint = "say when, with `at(..., t)` or `total(..., t)`"
        raise RelError(f"{shorten(node)} depends on {what}, so it is not yet an outcome", node.span, hint)
    if inner := next((part.op for part in walk(expression) if part.op in OUTCOMES), None):
        hint = "work the inner one out first, and write its value here"
        raise RelError(f"`{inner}` cannot stand inside `{op}`, as it does in {shorten(node)}", node.span, hint)
    # The argument of a measure may bring an outcome later, and a parameter may have switched one off.
    may_have_one = not expression.uses & MEASURE and (expression.uses & FREE or any(find_all(node, Call)))
    if not outcomes_in(expression) and not may_have_one:
        hint = "an outcome is a `total`, `at`, `until`, `reach`, `stay` or `before`, such as `downtime(t)`"
        if expression.uses & MEASURE:
            hint = "a value in the long run is one number; the share of a time t that it is up is `uptime(t)/t`"
        raise RelError(f"{shorten(node)} holds no outcome: it is the same in every history", node.span, hint)


def _level(env: Resolver, node: Expression, scope: Scope) -> Expr:
    level = env.quantity(node, scope, units.PURE, "the probability of a quantile", STATE | FLOW | TIME | MEASURE)
    if env.is_known(level) and not 0 < (number := env.evaluate(level)) < 1:
        message = f"{shorten(node)} must be a probability above 0 and below 1, but it is {show(number)}"
        raise RelError(message, node.span, "for 10%, write 0.1")
    return level
