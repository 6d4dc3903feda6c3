"""One state: its name, and what is left of an expression in it."""

from __future__ import annotations

from collections.abc import Sequence

from reldsl.language.expressions.expr import STATE, Expr, const, substitute
from reldsl.language.graph import ModelGraph, Role


def state_name(graph: ModelGraph, values: Sequence[int], origin: Sequence[int]) -> str:
    """`values` are the named state and the variables. With parts, only what differs from the `origin` is named."""
    named = [graph.states[values[0]].name] if graph.has_named_states else []
    if not graph.part_count and not graph.crews:
        return ", ".join(named + [f"{v.name}={v.show(value)}" for v, value in zip(graph.variables, values[1:])])
    return "; ".join([", ".join(named + differences(graph, values, origin)) or "start", *queues(graph, values)])


def differences(graph: ModelGraph, values: Sequence[int], origin: Sequence[int]) -> list[str]:
    changed = ((v, value) for v, value, first in zip(graph.variables, values[1:], origin[1:]) if value != first)
    signs = {Role.STATE: " ", Role.DECLARED: "="}
    return [f"{v.name}{signs[v.role]}{v.show(value)}" for v, value in changed if v.role in signs]


def queues(graph: ModelGraph, values: Sequence[int]) -> list[str]:
    """For each crew at work, the parts that it serves and then those that wait."""
    found = []
    for crew in graph.crews:
        places = sorted(
            (request.place for request in crew.requests if values[1 + request.place]), key=lambda k: values[1 + k]
        )
        if places:
            found.append(f"{crew.name}: {', '.join(graph.variables[k].name.partition(': ')[2] for k in places)}")
    return found


def in_state(expression: Expr, values: Sequence[int]) -> Expr:
    """What is left of an expression in one state: it depends on the parameters alone."""

    def replace(part: Expr) -> Expr | None:
        if part.op == "var":
            return const(values[1 + part.slot])
        return const(int(values[0] in part.states)) if part.op == "in" else None

    return substitute(expression, replace, STATE)
