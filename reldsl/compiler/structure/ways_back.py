"""How long each part takes to get back to its state at home, from any of its states and whatever the others do.

No state of the whole is listed, so a rare one counts as a common one does. A part's own states are followed with the
rest unknown, and a step counts only if it is sure to be enabled, at the least rate that it can have. Parts that are
sure to get home may then be taken as home, which can make another's steps sure.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import networkx as nx

from reldsl.compiler.binding import Binding
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.compiler.rules.step import SERVED
from reldsl.compiler.structure.dependencies import register_of
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, const, substitute, walk
from reldsl.language.graph import Instant, Role, Rule

Values = tuple[int, ...]  # of the registers of one part

_MOST_STATES = 2_000  # of one part
_ALIKE = 2  # the ratio of times that are taken together


@dataclass(frozen=True)
class Stranded:
    """States of one part from which the way home is slow, or not known."""

    registers: tuple[int, ...]
    states: list[Values]
    is_for_good: bool  # no line could ever lead home from the first of them


@dataclass(frozen=True)
class WaysBack:
    longest: float  # a bound on the mean time along the sure steps, for the parts that have them
    slowest: Stranded | None  # the state that takes that long
    stranded: list[Stranded]


class _Way(NamedTuple):
    time: float
    start: Stranded


@dataclass
class _RegisterGroup:
    """Or one variable outside any part, or the named state."""

    registers: list[int] = field(default_factory=list)
    rules: dict[Rule, None] = field(default_factory=dict)  # that change it


def ways_back(binding: Binding, home: Sequence[int]) -> WaysBack:
    """The quickest parts go first, since a slow way may have a quicker one once they are home."""
    search, waiting = _ReturnSearch(binding, home), _parts(binding)
    found = {key: search.time_home(part) for key, part in waiting.items()}
    longest, slowest = 0.0, None
    while ways := {key: way for key, way in found.items() if isinstance(way, _Way)}:
        quickest = min(ways.values(), key=lambda way: way.time)
        if quickest.time > longest:
            longest, slowest = _ALIKE * quickest.time, quickest.start
        arrived = set[int]()
        for key in (key for key, way in ways.items() if way.time <= longest):
            arrived.update(waiting.pop(key).registers)
            del found[key]
        search.at_home |= {register: home[register] for register in arrived}
        found |= {key: search.time_home(part) for key, part in waiting.items() if arrived & set(_read_by(part))}
    return WaysBack(longest, slowest, [each for each in found.values() if isinstance(each, Stranded)])


def _parts(binding: Binding) -> dict[int, _RegisterGroup]:
    graph, first_of, part_of = binding.graph, dict[str, int](), {0: 0}
    parts = {0: _RegisterGroup([0])}
    for register, variable in enumerate(graph.variables, 1):
        if variable.role in (Role.DECLARED, Role.STATE):
            part_of[register] = first_of.setdefault(variable.part, register) if variable.part else register
            parts.setdefault(part_of[register], _RegisterGroup()).registers.append(register)
    for rule in graph.flat.rules:
        for register in [1 + slot for slot, _ in rule.assignments] + [0] * (rule.target != rule.source):
            parts[part_of[register]].rules[rule] = None
    return parts


def _read_by(part: _RegisterGroup) -> Iterator[int]:
    terms = walk(*(expression for rule in part.rules for expression in rule.expressions))
    return (register_of(term) for term in terms if term.uses & STATE and not term.args)


class _ReturnSearch:
    def __init__(self, binding: Binding, home: Sequence[int]) -> None:
        self._binding, self._home, self._ranges = binding, home, declared_ranges(binding)
        self._intervals = Intervals(binding, self._ranges)
        crews = [crew for crew in binding.graph.crews if binding.number(crew.size)]
        self._served = {1 + request.place: SERVED for crew in crews for request in crew.requests}  # in its turn
        self.at_home: dict[int, int] = {}

    def time_home(self, part: _RegisterGroup) -> _Way | Stranded:
        registers = tuple(part.registers)
        home, origin = (tuple(values[k] for k in registers) for values in (self._home, self._binding.origin))
        possible, sure, states = nx.DiGraph(), nx.MultiDiGraph(), list(dict.fromkeys([home, origin]))
        possible.add_nodes_from(states)
        sure.add_node(home)
        for state in states:
            if len(states) > _MOST_STATES:
                return Stranded(registers, [], False)
            own = dict(zip(registers, state))
            for target in self._possible_steps(part, own):
                states += [target] * (target not in possible)
                possible.add_edge(state, target)
            sure.add_weighted_edges_from((target, state, time) for target, time in self._sure_steps(part, own))
        times = nx.single_source_dijkstra_path_length(sure, home)
        if len(left := [state for state in states if state not in times]) == 0:
            farthest = max(states, key=times.__getitem__)
            return _Way(times[farthest], Stranded(registers, [farthest], False))
        may_return = nx.ancestors(possible, home)
        left.sort(key=may_return.__contains__)
        return Stranded(registers, left, left[0] not in may_return)

    def _given(self, expression: Expr, known: Mapping[int, int]) -> Expr:
        def value(leaf: Expr) -> Expr | None:
            if leaf.args or register_of(leaf) not in known:
                return None if leaf.args else leaf
            return const(known[register_of(leaf)] if leaf.op == "var" else int(known[0] in leaf.states))

        return substitute(self._binding.exact(expression), value, STATE)

    def _targets(self, rule: Rule, own: dict[int, int], known: Mapping[int, int]) -> list[Values]:
        choices = {register: range(value, value + 1) for register, value in own.items()}
        if 0 in own:
            choices[0] = range(rule.target, rule.target + 1)
        for slot, new in rule.assignments:
            if 1 + slot in own:
                found, (low, high) = self._intervals.of(self._given(new, known)), self._ranges[slot]
                choices[1 + slot] = range(math.ceil(max(found.low, low)), math.floor(min(found.high, high)) + 1)
        return list(product(*(values[: _MOST_STATES + 1] for values in choices.values())))

    def _possible_steps(self, part: _RegisterGroup, own: dict[int, int]) -> Iterator[Values]:
        rules = [rule for rule in part.rules if own.get(0, rule.source) == rule.source]
        conditions = {rule: self._given(rule.condition, own) for rule in rules}
        due = [rule.line.number for rule in rules if rule.line.timing is Instant.NOW and conditions[rule] is ONE]
        for rule in rules:
            is_idle = ZERO in (conditions[rule], self._given(rule.weight, own))
            is_in_time = not due or (isinstance(rule.line.timing, Instant) and rule.line.number <= min(due))
            if is_in_time and not is_idle:
                yield from self._targets(rule, own, own)

    def _sure_steps(self, part: _RegisterGroup, own: dict[int, int]) -> Iterator[tuple[Values, float]]:
        """Each with its longest mean time. One that needs the named state counts only once that is known."""
        known = ChainMap(own, self.at_home, self._served)
        for rule in part.rules:
            if rule.line.timing is Instant.START or (
                known.get(0) != rule.source and self._binding.graph.has_named_states
            ):
                continue
            if self._given(rule.condition, known) is not ONE:
                continue
            least, targets = self._intervals.of(self._given(rule.weight, known)).low, self._targets(rule, own, known)
            if least > 0 and len(targets) == 1:
                yield targets[0], 0.0 if rule.rate is None else 1 / least
