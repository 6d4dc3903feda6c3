"""Says what keeps the parts of a large model from being solved apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from reldsl.compiler.structure.dependencies import Dependencies, Module
from reldsl.errors import Span, outermost
from reldsl.language import names
from reldsl.language.expressions.expr import Expr, walk
from reldsl.language.graph import Line, Role

_MANY = 8  # parts


@dataclass(frozen=True)
class Coupling:
    cause: str
    span: Span | None
    remedy: str


def what_couples(dependencies: Dependencies, question: Sequence[Expr], has_goal: bool) -> Coupling | None:
    """None where the size is not due to many parts."""
    modules = dependencies.partition(question).modules
    if not modules:
        return None
    largest = max(modules, key=lambda module: len(module.registers))
    units = _units(dependencies, largest)
    if len(units) < _MANY:
        units = _units(dependencies, Module.joined(modules))
        if len(modules) < _MANY:
            return None
        if has_goal:
            cause = (
                f"the time to the goal depends on {_some(units)} together, as they are not in series and can leave it"
            )
            return Coupling(cause, None, "`steady`, `at` and `total` need no such list")
        return Coupling(
            f"its flow ties {_some(units)} together",
            None,
            "or count an event, or a flow between two conditions that exclude each other",
        )
    if crews := dependencies.crews_among(register - 1 for register in largest.registers):
        crew = max(crews, key=lambda crew: len(crew.requests))
        if len(crew.requests) > 1:
            remedy = "like parts with exponential times are counted, and parts with separate crews are solved apart"
            return Coupling(f"the crew `{crew.name}` ties {_some(units)} together", outermost(crew.span), remedy)
    line = max(largest.lines, key=lambda line: len(_touched(dependencies, line)))
    cause = f"lines such as this one, which read or move several parts, tie {_some(units)} together"
    return Coupling(cause, line.span, "parts that do not read each other are solved apart")


def _unit(dependencies: Dependencies, slot: int) -> str:
    variable = dependencies.graph.variables[slot]
    return variable.part or variable.name


def _units(dependencies: Dependencies, module: Module) -> list[str]:
    slots = [register - 1 for register in module.registers if register]
    kept = (slot for slot in slots if dependencies.graph.variables[slot].role in (Role.DECLARED, Role.STATE))
    return list(dict.fromkeys(_unit(dependencies, slot) for slot in kept))


def _touched(dependencies: Dependencies, line: Line) -> set[str]:
    rules = dependencies.rules[line]
    read = [part.slot for part in walk(*(each for rule in rules for each in rule.expressions)) if part.op == "var"]
    return {_unit(dependencies, slot) for slot in [*read, *(slot for rule in rules for slot, _ in rule.assignments)]}


def _some(units: list[str]) -> str:
    return names.listing([f"`{unit}`" for unit in units], 2)
