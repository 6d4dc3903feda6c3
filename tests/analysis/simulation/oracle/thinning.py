"""Rates that change with time, for the plain loop: each function of the time has a register."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reldsl.analysis.simulation.planning.panels import panels_of
from reldsl.compiler.ageing.courses import Courses
from reldsl.compiler.ageing.separation import Separator
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules.bytecode import Assembler
from reldsl.compiler.rules.weighing import checked, nominal_weight
from reldsl.errors import Span
from reldsl.language.expressions.expr import ONE, TIME, ZERO, Expr, make
from reldsl.language.graph import Rule

_TERMS = 12


class Panels(NamedTuple):
    edges: np.ndarray
    series: np.ndarray  # (panels, functions, terms)
    bounds: np.ndarray  # (panels, functions); negative for a function that is negative somewhere in the panel
    registers: np.ndarray  # of the functions
    clock: int  # the register of the time; it has -1 less that while the others hold bounds


def panel_at(time: float, panels: Panels, guess: int) -> int:
    """Searches on from the guess. One past the last if the time lies beyond them."""
    while guess < len(panels.bounds) and panels.edges[guess + 1] <= time:
        guess += 1
    return guess


def set_bounds(time: float, panel: int, panels: Panels, registers: np.ndarray) -> None:
    registers[panels.clock] = -1 - time
    for function in range(len(panels.registers)):
        registers[panels.registers[function]] = abs(panels.bounds[panel, function])


def set_values(time: float, guess: int, panels: Panels, registers: np.ndarray) -> None:
    panel = min(panel_at(time, panels, guess), len(panels.bounds) - 1)
    place = 2 * (time - panels.edges[panel]) / (panels.edges[panel + 1] - panels.edges[panel]) - 1
    registers[panels.clock] = time
    for function in range(len(panels.registers)):
        later, last = 0.0, 0.0  # Clenshaw's sum
        for term in range(_TERMS - 1, 0, -1):
            current = panels.series[panel, function, term] + 2 * place * later - last
            last = later
            later = current
        value = panels.series[panel, function, 0] + place * later - last
        if value < 0 and panels.bounds[panel, function] >= 0:
            value = 0.0
        registers[panels.registers[function]] = value


class Thinning:
    """Rewrites expressions so that they read each function of the time from its register."""

    def __init__(self, binding: Binding, assembler: Assembler) -> None:
        self._binding, self._assembler, self._separated = binding, assembler, Separator(binding)
        self._inputs: dict[Expr, tuple[Expr, Span | None]] = {}
        self._clock = assembler.new_input()

    def value(self, expression: Expr, span: Span | None, is_bound: bool = False) -> Expr:
        if not expression.uses & TIME:
            return expression
        terms = []
        for course, factor in self._separated(expression, span).items():
            if course is not ONE and course not in self._inputs:
                self._inputs[course] = self._assembler.new_input(), span
            function = ONE if course is ONE else self._inputs[course][0]
            term = make("mul", function, make("abs", factor) if is_bound else factor)
            terms.append(make("if", make("!=", factor, ZERO), term, ZERO))
        return make("add", *terms)

    def weight(self, rule: Rule) -> Expr:
        if not rule.ages:
            return nominal_weight(self._binding, rule)
        span = rule.line.timing_span
        exact = checked(*(self.value(part, span) for part in (rule.weight, rule.probability, rule.total_probability)))
        return make("if", make("<", self._clock, ZERO), self.value(rule.weight, span, is_bound=True), exact)

    def panels(self, end):
        if not self._inputs:
            return None
        courses = Courses(self._binding, {course: span for course, (_, span) in self._inputs.items()})
        found = panels_of(courses, [end], bool(self._binding.graph.calendar_lines))
        registers = np.array([register.value for register, _ in self._inputs.values()])
        return Panels(found.edges, found.series, found.bounds, registers, self._clock.value)
