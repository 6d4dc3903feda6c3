"""A state space as a model of named states, for tools that know neither `now` lines nor crews."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reldsl.compiler.flat.naming import in_state
from reldsl.compiler.flat.space import StateSpace
from reldsl.language.expressions.expr import (
    FLOW,
    MEASURE,
    ONE,
    STATE,
    ZERO,
    Expr,
    fold,
    in_states,
    make,
    parameters_in,
)
from reldsl.language.graph import FlatModel, Instant, Line, Measure, ModelGraph, Rule, State


class Unfolding:
    """`graph` has the same parameters and measures. Each of its states is described by the name that it had."""

    def __init__(self, space: StateSpace) -> None:
        self._space, old = space, space.graph
        self._values = [space.values(state) for state in range(space.size)]
        self._converted: dict[Expr, Expr] = {}
        flat = self._flat()
        self.graph: ModelGraph = replace(
            old,
            part_count=0,
            write_out=lambda: flat,
            initial=list(space.initial_shares.items()),
            up=old.up and self._convert(old.up),
            degraded=old.degraded and self._convert(old.degraded),
            unrolled=old.unrolled
            | old.shaping()
            | old.with_sources(parameters_in(*(s for s in old.switches if space.binding.exact(s) is ZERO))),
            measure=lambda *arguments, **options: self._measure(old.measure(*arguments, **options)),
        )

    def _flat(self) -> FlatModel:
        space, span = self._space, self._space.graph.initial_span
        states = [State(f"s{number}", "state", span, name) for number, name in enumerate(space.names())]
        start = Line(0, Instant.START, (), span, span)
        rules = [Rule(start, 0, state, ONE, None, share, ONE, (), ()) for state, share in space.initial_shares.items()]
        lines = [start]
        for source, target, number in zip(*(array.tolist() for array in (space.source, space.target, space.rule))):
            step = space.rules[number]
            rate = in_state(step.weight, self._values[source])
            lines.append(replace(step.line, number=len(lines), timing=rate, events=step.events))
            rules.append(Rule(lines[-1], source, target, ONE, rate, ONE, ONE, (), ()))
        return FlatModel(states, [], lines, rules, [], [])

    def _measure(self, measure: Measure) -> Measure:
        return replace(measure, expression=self._convert(measure.expression))

    def _convert(self, expression: Expr) -> Expr:
        return fold(expression, Expr.with_args, self._by_state, self._converted)

    def _by_state(self, part: Expr) -> Expr | None:
        if part.uses & (FLOW | MEASURE):
            return None
        if not part.uses & STATE:
            return part
        members: dict[Expr, list[int]] = {}
        for state, values in enumerate(self._values):
            members.setdefault(in_state(part, values), []).append(state)
        if part.op in _CONDITIONS and not members.keys() <= {ZERO, ONE}:
            members = {ONE: np.flatnonzero(self._space.holds(part)).tolist()}
        terms = (make("mul", value, in_states(frozenset(states))) for value, states in members.items())
        return make("add", *terms)


_CONDITIONS = frozenset({"and", "or", "not", "==", "!=", "<", "<=", ">", ">="})
