"""Constant expressions in ball arithmetic (arb, through python-flint), at whatever precision their digits need."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import flint

from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import Expr, fold

_PRECISIONS = (128, 512, 2048, 8192)  # bits; what the last cannot tell from 0 is 0
_ENOUGH_BITS = 64
_STEPWISE = frozenset({*arithmetic.COMPARISONS, "floor", "ceil"})

Ball = Any  # an arb; or a float, for what is infinite or undefined


class _Undecided(Exception):
    """A ball lies across a jump or a pole."""


class Balls:
    """Keeps what it has worked out, so that a chain of definitions costs no more than its length."""

    def __init__(self) -> None:
        self._known: dict[int, dict[Expr, Ball]] = defaultdict(dict)

    def value(self, expression: Expr) -> Number:
        """The nearest float; or the integer, where the last step is a comparison or a rounding."""
        value = _middle(self._sharp(expression, {})[0])
        return int(value) if expression.op in _STEPWISE and math.isfinite(value) else value

    def value_and_error(self, expression: Expr, inputs: Mapping[Expr, tuple[Number, float]]) -> tuple[float, float]:
        """`inputs` gives some nodes a value and its error. The error is infinite across a jump or a pole."""
        centre, bits = self._sharp(expression, {node: (value, 0.0) for node, (value, _) in inputs.items()})
        if not any(error for _, error in inputs.values()):
            return _middle(centre), 0.0
        try:
            spread = self._at(bits, expression, inputs, snaps=False)
        except _Undecided:
            return _middle(centre), math.inf
        if isinstance(centre, float) or isinstance(spread, float):
            return _middle(centre), 0.0
        with flint.ctx.workprec(bits):
            return _middle(centre), float((spread - centre).abs_upper())

    def _sharp(self, expression: Expr, inputs: Mapping[Expr, tuple[Number, float]]) -> tuple[Ball, int]:
        for bits in _PRECISIONS:
            try:
                ball = self._at(bits, expression, inputs, snaps=bits == _PRECISIONS[-1])
            except _Undecided:
                continue
            if isinstance(ball, float) or ball.rel_accuracy_bits() >= _ENOUGH_BITS:
                return ball, bits
            if ball.abs_upper() < flint.arb(2) ** -1100:  # below every float
                return flint.arb(0), bits
        return math.nan, _PRECISIONS[-1]

    def _at(self, bits: int, expression: Expr, inputs: Mapping[Expr, tuple[Number, float]], snaps: bool) -> Ball:
        with flint.ctx.workprec(bits):
            known = {node: _ball(value, error) for node, (value, error) in inputs.items()} or self._known[bits]
            return fold(expression, lambda part, args: _apply(part, args, snaps), done=known)


def _ball(value: Number, error: float = 0.0) -> Ball:
    if isinstance(value, float) and not math.isfinite(value):
        return value
    if not math.isfinite(error):
        raise _Undecided
    exact = Fraction(value)
    return flint.arb(flint.fmpq(exact.numerator, exact.denominator)) + flint.arb(0, error)


def _middle(ball: Ball) -> float:
    return ball if isinstance(ball, float) else float(ball.mid())


def _sign(ball: Ball, snaps: bool) -> int:
    if not ball.contains(0):
        return 1 if ball > 0 else -1
    if snaps or ball.is_exact():
        return 0
    raise _Undecided


def _floor(ball: Ball, snaps: bool) -> Ball:
    nearest = (ball.mid() + 0.5).floor()
    return nearest - 1 if _sign(ball - nearest, snaps) < 0 else nearest


_SMOOTH: dict[str, Callable[..., Ball]] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": lambda *factors: reduce(operator.mul, factors),
    "min": lambda *values: reduce(flint.arb.min, values),
    "max": lambda *values: reduce(flint.arb.max, values),
    "neg": operator.neg,
    "div": operator.truediv,
    "pow": operator.pow,
    "abs": abs,
    "not": lambda x: 1 - x,
    **{name: getattr(flint.arb, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "gamma", "erfc")},
}


def _apply(part: Expr, args: list[Ball], snaps: bool) -> Ball:
    op = part.op
    if op == "const":
        return _ball(part.number)
    if op in ("if", "select"):
        choices = args[:0:-1] if op == "if" else args[1:]
        position = _middle(args[0])
        return choices[int(position)] if position.is_integer() and 0 <= position < len(choices) else math.nan
    if op in ("and", "or"):
        truths = [_middle(argument) for argument in args]
        deciding = float(op == "or")
        return _ball(deciding if deciding in truths else sum(truths) / len(truths))
    if any(isinstance(argument, float) for argument in args):
        return _in_floats(op, args)
    if op in arithmetic.COMPARISONS:
        return _ball(int(arithmetic.COMPARISONS[op](_sign(args[0] - args[1], snaps), 0)))
    if op in ("floor", "ceil"):
        return _floor(args[0], snaps) if op == "floor" else -_floor(-args[0], snaps)
    if op not in _SMOOTH:
        return _in_floats(op, args)
    result = _SMOOTH[op](*args)
    if not result.is_finite():
        _sign(args[0] + 1 if op == "log1p" else args[op == "div"], snaps)
        return _in_floats(op, args)
    return flint.arb(0) if snaps and op in ("add", "log") and result.contains(0) else result


def _in_floats(op: str, args: list[Ball]) -> Ball:
    middles = [_middle(argument) for argument in args]
    result = arithmetic.apply(op, middles)
    return args[middles.index(float(result))] if op in ("min", "max") and result in middles else _ball(result)
