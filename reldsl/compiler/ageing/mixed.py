"""An expression that reads the state only through a few terms, as a function of the time for each of their values."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from reldsl.compiler.ageing.courses import NEAR, Courses, for_time, halved, switches_of
from reldsl.compiler.ageing.enclosures import Bounds, Enclosure, enclosures
from reldsl.compiler.ageing.separation import is_mixed
from reldsl.compiler.binding import Binding
from reldsl.compiler.floats import vectorized
from reldsl.compiler.structure.circuit import ASSOCIATIVE, rebuilt
from reldsl.errors import AccuracyError, Span
from reldsl.language.expressions.arithmetic import COMPARISONS
from reldsl.language.expressions.expr import ELAPSED, STATE, TIME, Expr, fold, make, node, var, walk

MOST_CROSSINGS = 1_000_000  # at a time, of the function through the values of the terms
_TIE = 2e-15  # relative


class MixedCourse:
    """A table has a row for each combination of the values of the `terms`, and a column for each term.

    Its rows broadcast against the times, so that what reads the time alone is worked out once for all of them.
    """

    def __init__(self, binding: Binding, expression: Expr, span: Span) -> None:
        self._inputs: dict[Expr, Expr] = {}
        template = fold(expression, _with_state_together, lambda part: None if is_mixed(part) else part)
        template = fold(template, rebuilt, self._input)
        self.terms = tuple(self._inputs)
        own = (each for part in walk(template) if is_mixed(part) for each in part.args if not each.uses & STATE)
        self._courses = Courses(binding, {each: span for each in own if each.uses & TIME})
        self._template = for_time(binding.bind(template))
        mixed = [part for part in walk(self._template) if is_mixed(part)]
        self._loads = {each for part in mixed for each in part.args if each.uses & TIME and not each.uses & STATE}
        self._switches = [switch for part in mixed for switch in switches_of(part)]
        self._bumpy = [part for part in mixed if part.op in ("exp", "div", "pow")]
        self._span = span

    def _input(self, part: Expr) -> Expr | None:
        """The sign stays outside, so that `supply < load` and `load - supply` read the same term."""
        if not part.uses & STATE:
            return part
        if part.uses & TIME or part.op == "neg":
            return None
        return self._inputs.setdefault(part, var(len(self._inputs)))

    def edges(self, end: Fraction) -> np.ndarray:
        """Those that all rows share."""
        return np.array(self._courses.edges(Fraction(0), end), dtype=float)

    def values(self, table: np.ndarray, times: np.ndarray) -> np.ndarray:
        found = self._evaluated(self._template, table, times)
        if not np.isfinite(found).all():
            time = np.broadcast_to(times, found.shape)[~np.isfinite(found)].min()
            raise self._courses.fault(float(time), self._span)
        return found

    def _evaluated(self, part: Expr, table: np.ndarray, times: np.ndarray) -> np.ndarray:
        known = {ELAPSED: times} | {each: table[..., each.slot] for each in self._inputs.values()}
        with np.errstate(all="ignore"):
            found = fold(part, _with_ties, done=known)
        return np.broadcast_to(found, np.broadcast_shapes(table.shape[:-1], times.shape))

    def _bounds(self, table: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> Enclosure:
        return enclosures(begins, ends, {each: (table[..., each.slot],) * 2 for each in self._inputs.values()})

    def largest(self, ranges: Sequence[Bounds], begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A bound of its size on each stretch, where each term may be anywhere in its range."""
        low, high = enclosures(*_inside(begins, ends), dict(zip(self._inputs.values(), ranges)))(self._template)
        return np.broadcast_to(np.nan_to_num(np.maximum(np.abs(low), np.abs(high)), nan=np.inf), begins.shape)

    def is_level(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """For each stretch between edges: whether it is constant there, in all rows."""
        bounds = enclosures(*_inside(begins, ends))
        return _any([np.not_equal(*bounds(load)) for load in self._loads], begins.shape) == 0

    def may_jump(self, table: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Or have a corner, inside each stretch between edges."""
        return self._may_switch(table, *_inside(begins, ends))

    def _may_switch(self, table: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        bounds, shape = self._bounds(table, begins, ends), np.broadcast_shapes(table.shape[:-1], begins.shape)
        return _any([np.less(*bounds(switch)) for switch in self._switches], shape)

    def may_peak(self, table: np.ndarray, begins: np.ndarray, ends: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Whether some part may rise far above its values at the times, of which each stretch has a row."""
        bounds, shape = (
            self._bounds(table, *_inside(begins, ends)),
            np.broadcast_shapes(table.shape[:-1], begins.shape),
        )
        seen = (np.abs(self._evaluated(part, table[..., None, :], times)).max(axis=-1) for part in self._bumpy)
        possible = (np.maximum(*map(np.abs, bounds(part))) for part in self._bumpy)
        return _any([high > 100 * low + 1e-100 for low, high in zip(seen, possible)], shape)

    def jumps(self, table: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row has a stretch of its own. Gives the row and the time of each jump and corner."""
        rows, found, (begins, ends) = np.arange(len(table)), [], _inside(begins, ends)
        while True:
            if len(rows) > 2 * MOST_CROSSINGS:
                message = f"the conditions on `time` and the state change more than {MOST_CROSSINGS:,} times"
                raise AccuracyError(message, self._span, "ask for an earlier time")
            is_open = self._may_switch(table[rows], begins, ends)
            is_narrow = ends - begins <= 1e-15 * ends + 1e-140
            found.append((rows[is_open & is_narrow], ends[is_open & is_narrow]))
            is_open &= ~is_narrow
            if not is_open.any():
                return np.concatenate([own for own, _ in found]), np.concatenate([times for _, times in found])
            rows, (begins, ends) = np.tile(rows[is_open], 2), halved(begins[is_open], ends[is_open])


def _with_state_together(part: Expr, args: list[Expr]) -> Expr:
    """`load - a - b` reads one term, and not two."""
    if part.op not in ASSOCIATIVE:
        return part.with_args(args)
    args = [inner for each in args for inner in (each.args if each.op == part.op and is_mixed(each) else [each])]
    of_state = [each for each in args if not each.uses & TIME]
    if len(of_state) < 2 or not any(each.uses & STATE for each in of_state):
        return part.with_args(args)
    return node(part.op, (make(part.op, *of_state), *(each for each in args if each.uses & TIME)))


def _with_ties(part: Expr, args: list[Any]) -> Any:
    """Numbers that only rounding tells apart are equal: a supply of 110 meets a load of 1.1*100."""
    if not is_mixed(part):
        return vectorized.visit(part, args)
    if part.op in COMPARISONS:
        args = [np.where(np.abs(args[0] - args[1]) < _TIE * np.abs(args[1]), args[1], args[0]), args[1]]
    elif part.op in ("floor", "ceil"):
        args = [np.where(np.abs(args[0] - np.rint(args[0])) < _TIE * np.abs(args[0]), np.rint(args[0]), args[0])]
    found = vectorized.apply(part, args)
    return np.where(np.abs(found) < _TIE * np.abs(args[-1]), 0.0, found) if part.op == "add" else found


def _inside(begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without the ends, where a jump may lie."""
    middles = (begins + ends) / 2
    return np.minimum(begins * (1 + NEAR) + 1e-150, middles), np.maximum(ends * (1 - NEAR), middles)


def _any(conditions: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    found = np.zeros(shape, dtype=bool)
    for condition in conditions:
        found |= condition
    return found
