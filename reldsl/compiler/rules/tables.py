"""A model's rules and crews as the arrays that `step` works on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import attrgetter

import numpy as np

from reldsl import limits
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules.bytecode import Assembler, int_table
from reldsl.compiler.rules.step import Instants, Tables, Work, new_work
from reldsl.compiler.rules.weighing import nominal_weight
from reldsl.language.expressions.expr import ONE, ZERO, Expr, make, walk
from reldsl.language.graph import Role, Rule

_WIDE = 2**53


@dataclass(frozen=True)
class Compiled:
    """The rules are numbered as `ModelGraph.rules`, then `now_rules`, then `start_rules`."""

    tables: Tables
    instants: Instants | None  # None if nothing takes no time
    registers: np.ndarray

    def work(self) -> Work:
        return new_work(self.tables, self.instants, self.registers, limits.NOW_STEPS)


def compile_rules(binding: Binding, assembler: Assembler, weight_of: Callable[[Rule], Expr] | None = None) -> Compiled:
    """Any other program must have been asked of the assembler before."""
    return _Compiler(binding, assembler, weight_of or partial(nominal_weight, binding)).compiled()


class _Compiler:
    def __init__(self, binding: Binding, assembler: Assembler, weight_of: Callable[[Rule], Expr]) -> None:
        self._weight_of = weight_of
        self._binding, self._assembler, self._graph = binding, assembler, binding.graph
        self._rules: list[tuple[int, ...]] = []
        self._tests: list[tuple[int, int, int]] = []
        self._assignments: list[tuple[int, int]] = []

    def compiled(self) -> Compiled:
        graph, number = self._graph, self._binding.number
        timed = self._groups(graph.rules, shares_weights=True)
        instants = self._instants() if graph.has_passing_states or graph.start_rules else None
        always = self._assembler.program(ONE)
        self._rules.append((0, 0, always, always, -1, 0, 0, len(self._rules) + 1))
        ranges = [(0, len(graph.states) - 1), *((int(number(v.low)), int(number(v.high))) for v in graph.variables)]
        origin = np.array([0, *(int(number(variable.first)) for variable in graph.variables)], dtype=np.int64)
        programs, code, registers = self._assembler.arrays()
        arrays = int_table(self._rules, 8), int_table(self._tests, 3), int_table(self._assignments, 2)
        return Compiled(Tables(timed, *arrays, int_table(ranges, 2), origin, programs, code), instants, registers)

    def _groups(self, rules: list[Rule], shares_weights: bool) -> np.ndarray:
        groups = np.tile([0, 0, self._assembler.program(ZERO)], (len(self._graph.states), 1))
        for source, members in groupby(rules, attrgetter("source")):
            first = len(self._rules)
            shared = self._add_rules(list(members), shares_weights)
            groups[source] = first, len(self._rules), shared
        return groups

    def _add_rules(self, rules: Sequence[Rule], shares_weights: bool, moves: bool = True) -> int:
        """Gives the program of their shared terms. The weight of a line that takes no time stands alone."""
        assembler, first = self._assembler, len(self._rules)
        split = [self._split(rule.condition) for rule in rules]
        weights = [self._weight_of(rule) for rule in rules]
        shared, programs = assembler.together(*(rest for _, rest in split), *(weights if shares_weights else ()))
        weighing = programs[len(rules) :] if shares_weights else [assembler.program(weight) for weight in weights]
        line_ends = {rule.line: first + position + 1 for position, rule in enumerate(rules)}
        for rule, (tests, _), condition, weight in zip(rules, split, programs, weighing):
            first_test, first_assignment = len(self._tests), len(self._assignments)
            self._tests += tests
            self._assignments += [(1 + slot, assembler.program(new)) for slot, new in rule.assignments]
            target = rule.target if moves or not rule.line.part else -1
            changes = first_assignment, len(self._assignments)
            self._rules.append(
                (first_test, len(self._tests), condition, weight, target, *changes, line_ends[rule.line])
            )
        return shared

    def _split(self, condition: Expr) -> tuple[list[tuple[int, int, int]], Expr]:
        """The part that is a range for each of some variables, which is quick to test; and the rest."""
        condition = self._binding.exact(condition)
        parts = {part: _as_range(part) for part in (condition.args if condition.op == "and" else [condition])}
        return [test for test in parts.values() if test], make("and", *(part for part in parts if not parts[part]))

    def _instants(self) -> Instants:
        graph = self._graph
        now, starts = self._groups(graph.now_rules, shares_weights=False), []
        for _, branches in groupby(graph.start_rules, attrgetter("line")):
            starts.append(len(self._rules))
            self._add_rules(list(branches), shares_weights=False, moves=False)

        crews, places, asking = [], list[int](), list[Expr]()
        for crew in graph.crews:
            size = min(int(self._binding.number(crew.size)), len(crew.requests))
            crews.append((len(places), len(places) + len(crew.requests), size, crew.by_priority, 1 + crew.busy))
            for request in crew.requests:
                places.append(1 + request.place)
                asking.append(make("or", *(c for c, rate in request.lines if self._binding.exact(rate) is not ZERO)))
        shared, programs = self._assembler.together(*asking)
        read = walk(*asking, *(rule.condition for rule in graph.now_rules)) if crews else ()
        reads_crews = any(part.op == "var" and graph.variables[part.slot].role is Role.COUNT for part in read)
        requests = int_table(list(zip(places, programs)), 2)
        return Instants(np.array(starts, dtype=np.int64), now, int_table(crews, 5), requests, shared, reads_crews)


def _as_range(condition: Expr) -> tuple[int, int, int] | None:
    """A condition such as `n > 0` or `not busy` as a register with its lowest and highest value."""
    if condition.op == "var":
        return 1 + condition.slot, 1, 1
    if condition.op == "not" and condition.args[0].op == "var":
        return 1 + condition.args[0].slot, 0, 0
    if condition.op not in ("==", "<", "<=", ">", ">="):
        return None
    variable, bound = condition.args
    if variable.op != "var" or not bound.is_const or not -_WIDE < bound.number < _WIDE:
        return None
    above, below = math.ceil(bound.number), math.floor(bound.number)
    ends = {"==": (above, below), "<": (-_WIDE, above - 1), "<=": (-_WIDE, below), ">": (below + 1, _WIDE)}
    return 1 + variable.slot, *ends.get(condition.op, (above, _WIDE))
