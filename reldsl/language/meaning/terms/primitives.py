"""Checks a call of a measure primitive."""

from __future__ import annotations

from dataclasses import replace

from reldsl.errors import Diagnostic, RelError, warning
from reldsl.language import units
from reldsl.language.expressions.arithmetic import show
from reldsl.language.expressions.expr import FLOW, PRIMITIVES, STATE, TIME, UNDEFINED, ZERO, Expr, make, minus, node
from reldsl.language.expressions.rewards import OF_REWARDS, split_flows
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.terms.resolver import Resolver
from reldsl.language.meaning.values import (
    CONDITION,
    NUMBER,
    Value,
    forbid,
    require_condition,
    require_dimension,
    require_number,
)
from reldsl.language.syntax.nodes import Call, Product, Reference, Syntax, find_all

_FORMS = {
    "steady": ["x"],
    "at": ["x, t"],
    "total": ["x, t", "x, from, to"],
    "until": ["x, goal"],
    "reach": ["goal", "goal, t", "goal, from, to"],
    "stay": ["c, t", "c, from, to"],
    "before": ["a, b", "a, b, t"],
}


def primitive(env: Resolver, call: Call, scope: Scope) -> Value:
    op, arguments, resolve = call.name.text, call.arguments, env.value
    if not any(len(form.split(",")) == len(arguments) for form in _FORMS[op]):
        forms = " or ".join(f"`{op}({form})`" for form in _FORMS[op])
        raise RelError(f"`{op}` does not take {len(arguments)} argument(s)", call.span, f"write {forms}")
    of_state = Scope(scope.body, scope.bound, False, scope.built_in)
    of_time = replace(scope, in_outcome=False)
    values = []
    for position, argument in enumerate(arguments):
        if position >= PRIMITIVES[op]:
            value = forbid(
                require_number(resolve(argument, of_time), argument), STATE | FLOW | TIME, argument, "a time"
            )
            require_dimension(value, units.DURATION, argument)
        elif position == 0 and op in OF_REWARDS:
            value = require_number(resolve(argument, of_state), argument)
            if op in ("steady", "until") and value.expr.uses & TIME:
                hint = "give it a horizon, with `total(..., t)` or `at(..., t)`"
                raise RelError(f"what `{op}` takes cannot depend on `time`", argument.span, hint)
            if op == "at" and scope.in_outcome and value.expr.uses & FLOW:
                hint = "count it with `total(flow(...), t)`"
                raise RelError("in one history, a flow has no rate at an instant", argument.span, hint)
            if split_flows(value.expr) is None:
                hint = "a flow may be added, and multiplied by a cost"
                raise RelError("this reward is not linear in its flows", argument.span, hint)
        else:
            value = forbid(require_condition(resolve(argument, of_state), argument), FLOW | TIME, argument, "a goal")
        values.append(value)
    dimension = values[0].dimension if op in OF_REWARDS else units.NUMBER
    if op in ("total", "until"):
        dimension = dimension.times(units.Dimension(units.DURATION))
    args = tuple(value.expr for value in values)
    is_yes_or_no = op not in OF_REWARDS or (op == "at" and values[0].kind == CONDITION)
    expression = _window(env, call, *args) if len(args) > PRIMITIVES[op] + 1 else node(op, args)
    return Value(expression, CONDITION if scope.in_outcome and is_yes_or_no else NUMBER, dimension)


def _window(env: Resolver, call: Call, subject: Expr, begin: Expr, end: Expr) -> Expr:
    op = call.name.text
    if env.is_known(begin):
        first = env.evaluate(begin)
        if not first >= 0:
            raise RelError(
                f"a window cannot begin before 0, but this one begins at {show(first)}", call.arguments[1].span
            )
        if env.is_known(end) and (last := env.evaluate(end)) < first:
            message = f"this window ends at {show(last)}, before it begins at {show(first)}"
            raise RelError(message, call.span, "the last argument is the end of the window, not its length")
    if begin is ZERO:
        return node(op, (subject, end))
    if op != "total":
        return node(op, (subject, begin, end))
    added = [term for term in end.args if term is not begin] if end.op == "add" and begin in end.args else [UNDEFINED]
    if not all(term.is_const and term.number >= 0 for term in added):
        # A sweep may yet turn the window round, which must not give a negative total.
        begin = make("if", make("<=", begin, end), begin, UNDEFINED)
    return minus(node(op, (subject, end)), node(op, (subject, begin)))


def horizons_inside(root: Syntax) -> list[Diagnostic]:
    """A warning for each `total(x, t)` whose `t` also stands in `x`, other than as its divisor."""
    found = []
    for call in find_all(root, Call):
        if call.name.text != "total" or len(call.arguments) < 2:
            continue
        summed, *_, horizon = call.arguments
        name = horizon.span.text
        is_average = (
            isinstance(summed, Product) and summed.signs[-1].text == "/" and summed.operands[-1].span.text == name
        )
        uses = [use for use in find_all(summed, Reference) if use.span.text == name]
        if isinstance(horizon, Reference) and len(uses) > is_average:
            message = f"`{name}` is the end of this total, so it has one value all along"
            found.append(warning(message, uses[0].span, "for the time that runs, as in a discount, write `time`"))
    return found
