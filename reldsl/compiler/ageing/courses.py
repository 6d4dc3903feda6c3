"""Functions of the time alone: their values, and the instants that an integrator must not step over."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import partial

import numpy as np

from reldsl import limits
from reldsl.compiler.ageing.enclosures import enclosures
from reldsl.compiler.ageing.tables import as_lookup
from reldsl.compiler.binding import Binding
from reldsl.compiler.floats import vectorized
from reldsl.errors import AccuracyError, RelError, Span
from reldsl.language.distributions import DISTRIBUTIONS
from reldsl.language.expressions.arithmetic import COMPARISONS, as_decimal, as_float
from reldsl.language.expressions.expr import ELAPSED, ONE, TIME, ZERO, Expr, fold, make, minus, node, walk

_MOST_PEAKS = 256  # stretches under search at a time; more are no narrow peaks, but slack in the bounds
NEAR = 1e-13  # relative; rounding moves a jump by less


class Courses:
    """A `Course` of the solvers. Each expression comes with the place to blame for it."""

    def __init__(self, binding: Binding, expressions: dict[Expr, Span | None]) -> None:
        for expression, span in expressions.items():
            _check_hazards(_with_lookups(binding.bind(expression)), span)
        self._expressions = [for_time(binding.bind(expression)) for expression in expressions]
        parts = [part for part in walk(*self._expressions) if part.uses & TIME]
        self._switches = list(dict.fromkeys(switch for part in parts for switch in switches_of(part)))
        self._bumpy = [part for part in parts if sum(bool(argument.uses & TIME) for argument in part.args) > 1]
        self._bumpy += [part for part in parts if part.op in ("exp", "div", "pow") and _may_turn(part)]

    def __len__(self) -> int:
        return len(self._expressions)

    def values(
        self, anchor: float | np.ndarray, offsets: np.ndarray, inside: float | np.ndarray | None = None
    ) -> np.ndarray:
        """A row for each function, at the times anchor + offsets. The conditions are as at the time `inside`."""
        known: dict[Expr, np.ndarray] = {}
        if inside is not None:
            at_inside = partial(_at, inside, np.zeros(()))
            known = {switch: vectorized.evaluate(switch, at_inside) for switch in self._switches}
        found = np.empty((len(self), *offsets.shape))
        with np.errstate(all="ignore"):
            for row, expression in zip(found, self._expressions):
                row[...] = fold(expression, vectorized.visit, partial(_at, anchor, offsets), known)
        return found

    def fault(self, time: float, span: Span | None) -> RelError:
        """For a time at which a value is not finite."""
        at_time = partial(_at, time, np.zeros(()))
        for part in (part for part in walk(*self._expressions) if part.op == "lookup"):
            if np.isnan(vectorized.evaluate(part, at_time)):
                index = ", ".join(f"{vectorized.evaluate(each, at_time):.6g}" for each in part.args)
                message = f"at the time {time:.6g} an index is {index}, and its array has no such element"
                return RelError(message, span, "to repeat an array, write `load[mod(floor(time), len(load)) + 1]`")
        return RelError(f"an expression has no finite value at the time {time:.6g}", span)

    def edges(self, begin: Fraction, end: Fraction) -> list[Fraction]:
        """In order, strictly between these two: every jump and corner, and cuts that close in on each narrow peak."""
        if not (self._switches or self._bumpy) or end <= begin:
            return []
        octaves = float(end) / 2.0 ** np.arange(60, 0, -1)
        cuts = np.array([float(begin), *octaves[octaves > begin], float(end)])
        jumps = _shortest_decimals(self._jumps(cuts[:-1], cuts[1:]))
        cuts = np.unique([*cuts, *map(float, jumps)])
        peaks = self._peaks(cuts[:-1] * (1 + NEAR), cuts[1:] * (1 - NEAR))
        inner = (edge for edge in {*jumps, *map(as_decimal, peaks)} if begin * (1 + NEAR) < edge < end * (1 - NEAR))
        return sorted(inner)

    def _jumps(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Halves each stretch on which a switch may change, until it is as narrow as floats allow."""
        found = [np.zeros(0)]
        while len(begins) and self._switches:
            if len(begins) > 4 * limits.CALENDAR_INSTANTS:
                message = f"the conditions on `time` change more often than the limit of {limits.CALENDAR_INSTANTS:,}"
                raise AccuracyError(message, hint="ask for an earlier time")
            bounds = enclosures(begins, ends)
            may_change = np.any([np.less(*bounds(switch)) for switch in self._switches], axis=0)
            begins, ends = begins[may_change], ends[may_change]
            is_narrow = ends - begins <= 4e-16 * ends + 1e-200
            found.append(np.where(ends > 1e-190, ends, 0)[is_narrow])
            begins, ends = halved(begins[~is_narrow], ends[~is_narrow])
        return np.sort(np.concatenate(found))

    def _peaks(self, begins: np.ndarray, ends: np.ndarray) -> list[float]:
        """Halves each stretch on which some term may rise far above its values at the ends."""
        found, most = list[float](), _MOST_PEAKS + 4 * len(begins)
        for _ in range(40 * bool(self._bumpy)):
            bounds, known = enclosures(begins, ends), dict[Expr, np.ndarray]()
            at_ends = partial(_at, 0.0, np.column_stack([begins, ends]))
            is_open = np.zeros(len(begins), dtype=bool)
            with np.errstate(all="ignore"):
                for part in self._bumpy:
                    seen = np.abs(fold(part, vectorized.visit, at_ends, known)).max(axis=1)
                    possible = np.maximum(*map(np.abs, bounds(part)))
                    is_open |= (possible > 100 * seen + 1e-14 * (part.op == "add")) & (possible > 1e-100)
            is_open &= begins > 0
            if not 0 < is_open.sum() <= most:
                break
            begins, ends = halved(begins[is_open], ends[is_open])
            found += [*begins.tolist(), *ends.tolist()]
        return found


def _at(anchor: float | np.ndarray, offsets: np.ndarray, part: Expr) -> np.ndarray | None:
    """The time since an instant keeps its own digits, since a pole or a peak may lie there."""
    if part.op == "add" and part.args[0] is ELAPSED and part.args[-1].is_const and len(part.args) == 2:
        return (anchor + as_float(part.args[1].number)) + offsets
    return anchor + offsets if part is ELAPSED else None


def for_time(expression: Expr) -> Expr:
    """A bound expression, in the form in which it is worked out at many times."""
    return fold(_with_lookups(expression), _for_floats)


def _with_lookups(expression: Expr) -> Expr:
    def leaf(part: Expr) -> Expr | None:
        lookup = as_lookup(part)
        return lookup and lookup.with_args(map(_with_lookups, lookup.args))

    return fold(expression, Expr.with_args, leaf)


def _for_floats(part: Expr, args: list[Expr]) -> Expr:
    """A hazard gets a condition for its start. `1 - exp(x)` and `exp(x) - 1` would lose their digits near 0."""
    if part.op == "hazard":
        shift, *arguments = args[1:]
        if DISTRIBUTIONS[part.family].is_bounded:
            low, *later = arguments
            shift, arguments = make("add", shift, low), [ZERO, *(minus(corner, low) for corner in later)]
        rate = part.with_args((make("max", minus(ELAPSED, shift), ZERO), ZERO, *arguments))
        has_begun = make(">=", ELAPSED, shift)
        return part.with_args(args) if shift is ZERO else make("if", has_begun, rate, ZERO)
    for one, other in (args, args[::-1]) if part.op == "add" and len(args) == 2 else ():
        if one is ONE and other.op == "neg" and other.args[0].op == "exp":
            return node("neg", (node("expm1", other.args[0].args),))
        if one.is_const and one.number == -1 and other.op == "exp":
            return node("expm1", other.args)
    return part.with_args(args)


def _check_hazards(expression: Expr, span: Span | None) -> None:
    for part in (part for part in walk(expression) if part.op == "hazard"):
        distribution = DISTRIBUTIONS[part.family]
        for name, argument in zip(("shift", *distribution.dimensions), part.args[1:]):
            if fault := distribution.fault(name, argument.number):
                raise RelError(fault, span)
        # Ends out of order show as a rate that is not finite, but a corner out of place would pass unseen.
        if _inner_corners(part) and (joint_fault := distribution.joint_fault([each.number for each in part.args[2:]])):
            message, hint = joint_fault
            raise RelError(message, span, hint)


def _inner_corners(hazard: Expr) -> tuple[Expr, ...]:
    """Those between the ends of a bounded delay."""
    _, _, *arguments = hazard.args
    return tuple(arguments[1:-1]) if DISTRIBUTIONS[hazard.family].is_bounded else ()


def switches_of(part: Expr) -> Iterable[Expr]:
    """Whole numbers that change wherever this node has a jump or a corner."""
    if part.op in (*COMPARISONS, "floor", "ceil"):
        return [part]
    if part.op == "hazard":
        return [make("<", part.args[0], corner) for corner in _inner_corners(part)]
    if part.op in ("min", "max"):
        return [make("<", one, other) for k, one in enumerate(part.args) for other in part.args[:k]]
    return [make("<", part.args[0], ZERO)] if part.op == "abs" else []


def _may_turn(part: Expr) -> bool:
    """A function of one term only rises or only falls, unless a power or `abs` turns that term round."""
    return any(inner.op in ("pow", "abs", "mul") and inner.uses & TIME for inner in walk(*part.args))


def halved(begins: np.ndarray, ends: np.ndarray, from_zero: int = 2**30) -> tuple[np.ndarray, np.ndarray]:
    """A stretch from 0 is cut at the share 1/`from_zero`."""
    middles = np.where(begins > 0, (begins + ends) / 2, ends / from_zero)
    return np.concatenate([begins, middles]), np.concatenate([middles, ends])


def _shortest_decimals(times: np.ndarray) -> list[Fraction]:
    """One for each cluster. A jump was most likely written with few digits, which make a short stretch exact."""
    firsts = times[np.diff(times, prepend=-math.inf) > NEAR * times].tolist()
    shorts = (float(f"{time:.13g}") for time in firsts)
    return [as_decimal(short if abs(short - time) <= 2e-15 * time else time) for short, time in zip(shorts, firsts)]
