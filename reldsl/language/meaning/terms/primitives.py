"""Checks a call of a measure primitive."""

from __future__ import annotations

from collections.abc import Callable

from reldsl.errors import Diagnostic, RelError, warning
from reldsl.language import units
from reldsl.language.expressions.expr import FLOW, PRIMITIVES, STATE, TIME, node
from reldsl.language.expressions.rewards import OF_REWARDS, split_flows
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.values import NUMBER, Value, forbid, require_condition, require_dimension, require_number
from reldsl.language.syntax.nodes import Call, Expression, Product, Reference, Syntax, find_all

_FORMS = {
    "steady": ["x"],
    "at": ["x, t"],
    "total": ["x, t"],
    "until": ["x, goal"],
    "reach": ["goal", "goal, t"],
    "stay": ["c, t"],
    "before": ["a, b", "a, b, t"],
}


def primitive(call: Call, scope: Scope, resolve: Callable[[Expression, Scope], Value]) -> Value:
    op, arguments = call.name.text, call.arguments
    if not any(len(form.split(",")) == len(arguments) for form in _FORMS[op]):
        forms = " or ".join(f"`{op}({form})`" for form in _FORMS[op])
        raise RelError(f"`{op}` does not take {len(arguments)} argument(s)", call.span, f"write {forms}")
    of_state = Scope(scope.body, scope.bound, False, scope.built_in)
    values = []
    for position, argument in enumerate(arguments):
        if position >= PRIMITIVES[op]:
            value = forbid(require_number(resolve(argument, scope), argument), STATE | FLOW | TIME, argument, "a time")
            require_dimension(value, units.DURATION, argument)
        elif position == 0 and op in OF_REWARDS:
            value = require_number(resolve(argument, of_state), argument)
            if op in ("steady", "until") and value.expr.uses & TIME:
                hint = "give it a horizon, with `total(..., t)` or `at(..., t)`"
                raise RelError(f"what `{op}` takes cannot depend on `time`", argument.span, hint)
            if split_flows(value.expr) is None:
                hint = "a flow may be added, and multiplied by a cost"
                raise RelError("this reward is not linear in its flows", argument.span, hint)
        else:
            value = forbid(require_condition(resolve(argument, of_state), argument), FLOW | TIME, argument, "a goal")
        values.append(value)
    dimension = values[0].dimension if op in OF_REWARDS else units.NUMBER
    if op in ("total", "until"):
        dimension = dimension.times(units.Dimension(units.DURATION))
    return Value(node(op, tuple(value.expr for value in values)), NUMBER, dimension)


def horizons_inside(root: Syntax) -> list[Diagnostic]:
    """A warning for each `total(x, t)` whose `t` also stands in `x`, other than as its divisor."""
    found = []
    for call in find_all(root, Call):
        if call.name.text != "total" or len(call.arguments) != 2:
            continue
        summed, horizon = call.arguments
        name = horizon.span.text
        is_average = (
            isinstance(summed, Product) and summed.signs[-1].text == "/" and summed.operands[-1].span.text == name
        )
        uses = [use for use in find_all(summed, Reference) if use.span.text == name]
        if isinstance(horizon, Reference) and len(uses) > is_average:
            message = f"`{name}` is the end of this total, so it has one value all along"
            found.append(warning(message, uses[0].span, "for the time that runs, as in a discount, write `time`"))
    return found
