"""Rates that change with time, for the simulator: it draws events at a bound of the rates, and keeps a share of them.

That is the thinning of Lewis and Shedler, Naval Res. Logist. Q. 26 (1979). Each function of the time has a register,
which the event loop fills from a table of polynomials: with a bound over the panel, or with the value.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reldsl.compiler.ageing.courses import Courses
from reldsl.compiler.ageing.separation import Separator
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules.bytecode import Assembler
from reldsl.compiler.rules.weighing import checked, nominal_weight
from reldsl.errors import AccuracyError, Span
from reldsl.kernels.jit import helper
from reldsl.language.expressions.expr import ONE, TIME, ZERO, Expr, make
from reldsl.language.graph import Rule

_TERMS = 12
_NODES = chebyshev.chebpts2(_TERMS)
_OFFSETS = np.maximum((1 + _NODES) / 2, 1e-25)  # there may be a pole at the very start
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_LATEST = 1e100  # a run that gets here has no further event that depends on the time
_MOST_JUMPS = 20_000  # for a run without a horizon


class Panels(NamedTuple):
    edges: np.ndarray
    series: np.ndarray  # (panels, functions, terms)
    bounds: np.ndarray  # (panels, functions); negative for a function that is negative somewhere in the panel
    registers: np.ndarray  # of the functions
    clock: int  # the register of the time; it has -1 less that while the others hold bounds


@helper
def panel_at(time: float, panels: Panels, guess: int) -> int:
    """Searches on from the guess. One past the last if the time lies beyond them."""
    while guess < len(panels.bounds) and panels.edges[guess + 1] <= time:
        guess += 1
    return guess


@helper
def set_bounds(time: float, panel: int, panels: Panels, registers: np.ndarray) -> None:
    registers[panels.clock] = -1 - time
    for function in range(len(panels.registers)):
        registers[panels.registers[function]] = abs(panels.bounds[panel, function])


@helper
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

    @np.errstate(all="ignore")
    def panels(self, horizons: Sequence[float]) -> Panels | None:
        """None if nothing depends on the time."""
        if not self._inputs:
            return None
        courses = Courses(self._binding, {course: span for course, (_, span) in self._inputs.items()})
        finite = [horizon for horizon in horizons if 0 < horizon < np.inf] or [1.0]
        cuts = _cuts(
            courses, min(finite), 1.001 * max(finite), max(horizons) == np.inf, bool(self._binding.graph.calendar_lines)
        )
        begins, values = _resolved(courses, cuts)
        edges, series = np.append(begins, cuts[-1]), values @ _TO_SERIES
        bounds = np.abs(series).sum(axis=2) * np.where((values < 0).any(axis=2), -1, 1)
        if cuts[-1] >= _LATEST:
            edges, bounds = np.append(edges, np.inf), np.pad(bounds, ((0, 1), (0, 0)))
            series = np.pad(series, ((0, 1), (0, 0), (0, 0)))
        registers = np.array([register.value for register, _ in self._inputs.values()])
        return Panels(edges, np.ascontiguousarray(series), np.ascontiguousarray(bounds), registers, self._clock.value)


def _cuts(courses: Courses, first: float, end: float, goes_on: bool, has_ties: bool) -> np.ndarray:
    """The jumps, and a cut at each doubling of the time. For a step that `has_ties` with it, a jump is a panel."""
    jumps = courses.edges(Fraction(0), Fraction(end))
    with suppress(AccuracyError):
        while goes_on and end < _LATEST and len(jumps) < _MOST_JUMPS:
            later = end * (4 if jumps and jumps[-1] > end / 4 else 1000)
            jumps += courses.edges(Fraction(end) * Fraction(999, 1000), Fraction(later))
            end = later
    doublings = first * 2.0 ** np.arange(-6, np.log2(end / first))
    instants = np.array(jumps, dtype=float)
    return np.unique([0, *doublings, *instants, *np.nextafter(instants[: len(jumps) * has_ties], np.inf), end])


def _resolved(courses: Courses, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The begins of panels on which each function is a polynomial, and the values at their nodes."""
    begins, ends, done = cuts[:-1], cuts[1:], list[tuple[np.ndarray, np.ndarray]]()
    areas = np.zeros(len(courses))
    while len(begins):
        widths = ends - begins
        inside = np.where(widths > 1e-15 * begins, begins + widths / 2, begins)
        values = courses.values(begins[:, None], widths[:, None] * _OFFSETS, inside[:, None]).transpose(1, 0, 2)
        sizes, tails = np.abs(values).max(axis=2), np.abs(values @ _TO_SERIES[:, -2:]).sum(axis=2)
        areas = (
            areas if done else np.abs(values[0, :, -1]) * widths[0]
        )  # of the first panel, against which a pole in it is measured
        is_rough = (tails > 1e-11 * sizes + 1e-290) & (
            tails * widths[:, None] > 1e-12 * areas * (begins < cuts[1])[:, None]
        )
        is_rough |= ~np.isfinite(tails) & np.isfinite(values).any(axis=2)
        is_open = is_rough.any(axis=1) & (widths > 1e-12 * begins + 1e-280) & (len(begins) < 1_000_000 // len(courses))
        values = np.where((is_rough & ~is_open[:, None])[:, :, None], values[:, :, [_TERMS // 2 - 1]], values)
        done.append((begins[~is_open], values[~is_open]))
        begins, ends = begins[is_open], ends[is_open]
        middles = (begins + ends) / 2
        begins, ends = np.concatenate([begins, middles]), np.concatenate([middles, ends])
    begins, values = map(np.concatenate, zip(*done))
    return np.sort(begins), values[np.argsort(begins)]
