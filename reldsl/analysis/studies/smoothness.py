"""Which parameters have no derivative, and which may lack one at some values."""

from __future__ import annotations

from fractions import Fraction

from reldsl.analysis.studies.differences import numbers_behind
from reldsl.compiler.binding import Binding
from reldsl.language.expressions.arithmetic import COMPARISONS, as_decimal
from reldsl.language.expressions.expr import FREE, TIME, parameters_in, walk
from reldsl.language.graph import Measure, ModelGraph

_BENDING = frozenset({*COMPARISONS, "min", "max", "abs", "floor", "ceil"})


def without_derivative(binding: Binding) -> dict[str, str]:
    """The reason for each, whatever the measure."""
    graph, rules = binding.graph, binding.graph.flat.rules
    whole = [part for variable in graph.variables for part in (variable.low, variable.high, variable.first)]
    whole += [new for rule in rules for _, new in rule.assignments] + [crew.size for crew in graph.crews]
    whole += [part for clock in graph.clocks for part in clock.whole_arguments]
    sizes = graph.with_sources([*graph.unrolled, *parameters_in(*whole)])
    conditions = [*{rule.condition for rule in rules}, *filter(None, (graph.up, graph.degraded))]
    in_conditions, deciding = graph.with_sources(parameters_in(*conditions)), graph.with_sources(graph.deciding)
    reasons = {}
    for name, parameter in graph.parameters.items():
        if name not in binding.values:
            reasons[name] = "it has no value"
        elif parameter.is_condition:
            reasons[name] = "it is true or false"
        elif name in sizes:
            reasons[name] = "it sets a whole number, such as a size, a count or an index"
        elif name in in_conditions:
            reasons[name] = "it stands in a condition that decides which steps there are, or which states are up"
        elif name in deciding and _tips_a_decision(binding, name):
            reasons[name] = "a condition on it changes at just this value"
    return reasons


def _tips_a_decision(binding: Binding, name: str) -> bool:
    """The side that was not taken is no part of the graph, so no difference would show it."""
    step = (abs(as_decimal(binding.values[name])) or 1) * Fraction(1, 10**30)
    beside = [binding.nudged(name, sign * step) for sign in (1, -1)]
    return any(each.number(test) != binding.number(test) for test in binding.graph.decisions for each in beside)


def may_bend(graph: ModelGraph, measure: Measure) -> set[str]:
    """Those in a `min`, a comparison or the like. One that is held against the time moves a corner, and makes none."""
    definitions = (parameter.definition for parameter in graph.parameters.values() if parameter.definition)
    parts = walk(*numbers_behind(graph, measure), *definitions)
    bends = [part for part in parts if part.op in _BENDING and not part.uses & (TIME | FREE)]
    return graph.with_sources(parameters_in(*bends))
