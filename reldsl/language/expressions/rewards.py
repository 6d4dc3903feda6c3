"""The parts of a primitive: its time, and its reward split by `flow`."""

from __future__ import annotations

from collections.abc import Container

from reldsl.language.expressions.expr import FLOW, ONE, OUTCOMES, PRIMITIVES, ZERO, Expr, fold, make, walk

OF_REWARDS = frozenset({"steady", "at", "total", "until"})


def time_of(call: Expr) -> Expr | None:
    return call.args[-1] if len(call.args) > PRIMITIVES[call.op] else None


def begin_of(call: Expr) -> Expr | None:
    """Of a `reach` or a `stay` in a window of time."""
    return call.args[-2] if len(call.args) > PRIMITIVES[call.op] + 1 else None


def outermost(expression: Expr, ops: Container[str]) -> list[Expr]:
    """The nodes with one of these operators that stand in no other."""
    visited: dict[Expr, bool] = {}
    fold(expression, lambda *_: False, lambda part: part.op in ops or None, visited)
    return [part for part, is_found in visited.items() if is_found]


def outcomes_in(expression: Expr) -> list[Expr]:
    """The primitives that differ from history to history. One that stands inside another is a number."""
    return [call for call in outermost(expression, PRIMITIVES) if call.op != "steady"]


def beyond_means_from_zero(expression: Expr) -> str | None:
    """Names a window or an outcome in it, for the methods that know neither."""
    for part in walk(expression):
        if part.op in OUTCOMES:
            return f"`{part.op}`"
        if part.op in PRIMITIVES and begin_of(part):
            return f"`{part.op}` in a window of time"
    return None


Split = dict[Expr | None, Expr]


def split_flows(reward: Expr) -> Split | None:
    """The factor of each flow, and under None what is earned per unit of time. None if it is not linear."""

    def leaf(part: Expr) -> Split | None:
        return (
            {part: ONE} if part.op in ("flow", "event", "local_event") else None if part.uses & FLOW else {None: part}
        )

    def visit(part: Expr, splits: list[Split]) -> Split:
        flowing = [position for position, argument in enumerate(part.args) if argument.uses & FLOW]
        keys = dict.fromkeys(key for position in flowing for key in splits[position])
        if part.op in ("add", "neg") or (part.op in ("if", "select") and 0 not in flowing):
            linear = list(range(part.op in ("if", "select"), len(splits)))
            keys[None] = None
        elif (part.op == "mul" and len(flowing) == 1) or (part.op == "div" and flowing == [0]):
            linear = flowing
        else:
            raise ArithmeticError
        return {
            key: make(part.op, *(splits[k].get(key, ZERO) if k in linear else arg for k, arg in enumerate(part.args)))
            for key in keys
        }

    try:
        return fold(reward, visit, leaf)
    except ArithmeticError:
        return None
