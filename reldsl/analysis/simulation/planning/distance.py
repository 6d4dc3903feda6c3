"""How many more failures it takes to make a condition hold, as an expression of the state.

It guides the forcing of rare failures, together with the height, which tells apart states that are equally far.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache

import networkx as nx

from reldsl.analysis.simulation.engine.tables import DISTANCES, HEIGHTS
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.compiler.binding import Binding
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.compiler.structure.dependencies import register_of
from reldsl.language.expressions.arithmetic import COMPARISONS, as_float
from reldsl.language.expressions.expr import (
    ONE,
    STATE,
    ZERO,
    Expr,
    const,
    exact_const,
    in_states,
    make,
    minus,
    var,
    walk,
)
from reldsl.language.graph import ModelGraph, Role

_FAR = const(99)
_DEEPEST = 60  # terms within terms
_TRUTHS = frozenset({*COMPARISONS, "and", "or", "not", "in"})


def remoteness_from(dynamics: Dynamics, goal: Expr) -> Expr:
    distance = distance_to(dynamics.binding, goal)
    read = {register_of(part) for part in walk(distance) if part.uses & STATE and not part.args}
    failing = (own for own, timer in zip(dynamics.written, dynamics.timers) if timer.nominal < math.inf)
    registers = {register for own in failing if not own.isdisjoint(read) for register in own}
    height = make("add", *(_moves(dynamics.binding, register) for register in sorted(registers)))
    steps = make("mul", const(HEIGHTS), make("min", distance, const(DISTANCES - 1)))
    return make("add", steps, make("max", ZERO, minus(const(HEIGHTS - 1), height)))


def _moves(binding: Binding, register: int) -> Expr:
    """How far it is from where it started."""
    graph, first = binding.graph, binding.origin[register]
    if register == 0:
        return _by_layers(nx.bfs_layers(_steps(graph), first))
    declared = graph.variables[register - 1]
    offset = minus(var(register - 1, declared.name), const(first))
    if declared.role is Role.PLACE:
        return ZERO
    return offset if binding.number(declared.low) == first else make("abs", offset)


def _steps(graph: ModelGraph) -> nx.DiGraph:
    steps = nx.DiGraph((rule.source, rule.target) for rule in graph.flat.rules)
    steps.add_nodes_from(range(len(graph.states)))
    return steps


def _by_layers(layers: Iterable[Iterable[int]]) -> Expr:
    return make("add", *(make("mul", const(count), in_states(frozenset(own))) for count, own in enumerate(layers)))


def distance_to(binding: Binding, goal: Expr) -> Expr:
    return _Distances(binding).to_make(binding.bind(goal), True, _DEEPEST)


class _Distances:
    def __init__(self, binding: Binding) -> None:
        self._graph, self._intervals = binding.graph, Intervals(binding, declared_ranges(binding))
        self._first = binding.origin[0]
        self.to_make, self._to_lower = cache(self._make), cache(self._lower)

    def _make(self, condition: Expr, truth: bool, depth: int) -> Expr:
        if condition.is_const:
            return ZERO if bool(condition.number) == truth else _FAR
        op, args = condition.op if depth else "", condition.args
        if op == "not":
            return self.to_make(args[0], not truth, depth - 1)
        if op in ("and", "or"):
            return make("add" if (op == "and") == truth else "min", *(self.to_make(a, truth, depth - 1) for a in args))
        if op == "in":
            return self._to_states({k for k in range(len(self._graph.states)) if (k in condition.states) == truth})
        if op in ("<", "<=", ">", ">="):
            is_below, is_strict = ("<" in op) == truth, ("=" not in op) == truth
            small, large = args if is_below else args[::-1]
            if small.is_const or large.is_const:
                bound = as_float(large.number) if large.is_const else -as_float(small.number)
                bound -= is_strict * 1e-9 * (abs(bound) or 1)
                return self._to_lower(*((small, 1) if large.is_const else (large, -1)), bound, depth - 1)
        if op in ("==", "!=") and (op == "==") == truth and args[1].is_const and not self._is_label(args[0]):
            value = as_float(args[1].number)
            return make("max", *(self._to_lower(args[0], sign, sign * value, depth - 1) for sign in (1, -1)))
        return make("not", condition) if truth else condition

    def _is_label(self, term: Expr) -> bool:
        return term.op == "var" and bool(self._graph.variables[term.slot].labels)

    def _is_truth(self, term: Expr) -> bool:
        return term.op in _TRUTHS or (term.op == "var" and self._graph.variables[term.slot].is_condition)

    def _to_states(self, goal: set[int]) -> Expr:
        """No state counts as further than the first, so that a long way round begins with a step up."""
        layers = list(nx.bfs_layers(_steps(self._graph).reverse(), goal)) if goal else []
        stranded = frozenset(range(len(self._graph.states))).difference(*layers)
        last = next((count for count, layer in enumerate(layers) if count and self._first in layer), len(layers))
        layers[last:] = [[state for layer in layers[last:] for state in layer]]
        return make("add", make("mul", _FAR, in_states(stranded)), _by_layers(layers))

    def _lower(self, term: Expr, sign: int, bound: float, depth: int) -> Expr:
        """To bring the term, times the sign, to the bound or below."""
        low, high = sorted(sign * end for end in self._intervals.of(term)[:2])
        if high <= bound or low > bound or not term.uses & STATE:
            return ZERO if high <= bound else _FAR
        if self._is_truth(term):
            return self.to_make(term, sign < 0, depth)
        op, args = term.op if depth else "", term.args
        if op == "neg":
            return self._to_lower(args[0], -sign, bound, depth - 1)
        if op in ("min", "max"):
            parts = (self._to_lower(part, sign, bound, depth - 1) for part in args)
            return make("min" if (op == "min") == (sign > 0) else "add", *parts)
        if (op == "mul" and args[0].is_const) or (op == "div" and args[1].is_const and args[1].number):
            rest = make("mul", *args[1:]) if op == "mul" else args[0]
            factor = as_float(args[0].number) if op == "mul" else 1 / as_float(args[1].number)
            return self._to_lower(rest, sign if factor > 0 else -sign, bound / abs(factor), depth - 1)
        if op == "mul" and sign > 0 and bound >= 0 and (switches := list(filter(self._is_truth, args))):
            rest = self._to_lower(make("mul", *(a for a in args if a not in switches)), sign, bound, depth - 1)
            return make("min", rest, *(self.to_make(switch, False, depth - 1) for switch in switches))
        return self._by_steps(term, sign, bound, depth)

    def _by_steps(self, term: Expr, sign: int, bound: float, depth: int) -> Expr:
        """A count moves by one at a time, and a sum by its largest weight. The last step may be more than a failure."""
        parts = [part for part in term.args if part.uses & STATE] if term.op == "add" else [term]
        sizes = (1.0 if each.is_whole else each.high - each.low for each in map(self._intervals.of, parts))
        weights = [abs(as_float(p.args[0].number)) for p in parts if p.op == "mul" and p.args[0].is_const]
        step = max(weights or sizes)
        excess = minus(make("mul", const(sign), term), exact_const(bound))
        if not 0 < step < math.inf:
            return make(">", excess, ZERO)
        steps = make("max", ZERO, make("ceil", make("div", excess, exact_const(step))))
        if not depth or not all(map(self._is_truth, parts)):
            return steps
        each = [self.to_make(part, sign < 0, depth - 1) for part in parts]
        if all(map(self._is_truth, each)):
            return steps
        if sign * sum(self._intervals.of(part)[sign < 0] for part in term.args) + 1 > bound:
            return make("add", *each)
        nearest = make("min", *(make("if", make(">", own, ZERO), own, _FAR) for own in each))
        return make("if", make(">", steps, ZERO), make("add", minus(steps, ONE), nearest), ZERO)
