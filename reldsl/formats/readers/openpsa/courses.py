"""A formula of the mission time as a part that is down with that probability at every time."""

from __future__ import annotations

from reldsl.formats.readers.evaluation import plain_number
from reldsl.formats.readers.openpsa.events import EventLife
from reldsl.formats.readers.openpsa.expressions import (
    MISSION_TIME,
    depends_on_time,
    less,
    number,
    over,
    pace_of,
    plus,
    times,
)
from reldsl.language.expressions.expr import Expr, fold, free, node

_LONGEST = 200  # nodes of a formula
_ZERO, _ONE = number(0), number(1)


class _NotSmooth(Exception):
    """The formula may jump, or have no slope somewhere."""


def at_time(formula: Expr, time: Expr) -> Expr:
    return fold(formula, lambda part, args: time if part is MISSION_TIME else part.with_args(args))


def exponential_of(formula: Expr) -> EventLife | None:
    """For `1 - exp(-rate*time)`, however the product and its sign are written."""
    if formula.op != "add" or len(formula.args) != 2 or formula.args[1].op != "neg":
        return None
    one, survival = formula.args[0], formula.args[1].args[0]
    if plain_number(one) != 1 or survival.op != "exp":
        return None
    exponent = survival.args[0]
    rate = pace_of(exponent.args[0] if exponent.op == "neg" else exponent)
    return EventLife("basic", {"fail": rate if exponent.op == "neg" else _negated(rate)}) if rate else None


def course_of(formula: Expr) -> EventLife | None:
    """None unless the formula is short and smooth."""
    if formula.size > _LONGEST:
        return None
    try:
        slope = fold(formula, _slope)
    except _NotSmooth:
        return None
    now = free("time")
    given = {"first": at_time(formula, _ZERO), "probability": at_time(formula, now), "slope": at_time(slope, now)}
    return EventLife("following", given)


def _negated(value: Expr) -> Expr:
    return value.args[0] if value.op == "neg" else node("neg", (value,))


def _slope(part: Expr, slopes: list[Expr]) -> Expr:
    if all(slope is _ZERO for slope in slopes):
        return _ONE if part is MISSION_TIME else _ZERO
    moving = [(k, slope) for k, slope in enumerate(slopes) if slope is not _ZERO]
    first, last = part.args[0], part.args[-1]
    match part.op:
        case "add":
            return plus(*(slope for _, slope in moving))
        case "neg":
            return _negated(slopes[0])
        case "mul":
            return plus(*(times(*part.args[:k], slope, *part.args[k + 1 :]) for k, slope in moving))
        case "exp" | "expm1":
            return times(slopes[0], node("exp", part.args))
        case "div" if slopes[1] is _ZERO:
            return over(slopes[0], last)
        case "pow" if plain_number(last) >= 1:
            return times(last, node("pow", (first, less(last, _ONE))), slopes[0])
        case "if" if not depends_on_time(first):
            return node("if", (first, *slopes[1:]))
    raise _NotSmooth
