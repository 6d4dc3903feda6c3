"""The arithmetic of a measure over the estimates of its primitives, and the verdict on its accuracy."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from reldsl.analysis.policy import Policy
from reldsl.compiler.floats.rounding import Bounded, of_constant, with_error
from reldsl.errors import AccuracyError, Diagnostic, warning
from reldsl.language.expressions.arithmetic import Number, as_float
from reldsl.language.expressions.constants import Constants
from reldsl.language.expressions.expr import INEXACT, Expr
from reldsl.language.graph import Measure
from reldsl.solvers.accuracy import TINY, USELESS, Estimate

_NIL = 1e-9  # a solver may give 0 with an error below this, for a value that it cannot tell from 0
_ULP = 1.2e-16
_FEW_ROUNDINGS = 1e-14
_ARITHMETIC_SLACK = 10  # primitives that each just meet the aim may be multiplied and divided

Inputs = Mapping[Expr, tuple[Number, float]]  # the value and the error of each primitive


def is_within(value: float, error: float, aim: float) -> bool:
    return error <= aim * abs(value) + TINY if math.isfinite(value) else error < math.inf


def is_nil(found: Estimate) -> bool:
    return found.value == 0 and found.error < _NIL


def combine(expression: Expr, inputs: Inputs, constants: Constants) -> tuple[float, float]:
    """The value and its error. Floating point will do, unless its own rounding adds much to that error."""
    if expression in inputs:
        return as_float(inputs[expression][0]), inputs[expression][1]

    def leaf(part: Expr) -> Bounded | None:
        if part in inputs:
            return np.float64(as_float(inputs[part][0])), _ULP * abs(as_float(inputs[part][0]))
        return of_constant(constants.number(part)) if part.uses == INEXACT else None

    def uncertain_leaf(part: Expr) -> Bounded | None:
        return (np.float64(as_float(inputs[part][0])), inputs[part][1]) if part in inputs else leaf(part)

    value, rounding = map(float, with_error(expression, leaf))
    if is_within(value, rounding, _FEW_ROUNDINGS):
        return value, float(with_error(expression, uncertain_leaf)[1])
    return constants.balls.value_and_error(expression, inputs)


def shortfalls(measure: Measure, found: Estimate, parts: list[Estimate], policy: Policy) -> list[Diagnostic]:
    """A warning if the measure misses its aim. Raises if it may be off by more than 1%.

    Where the policy is not strict, the measure's own arithmetic may cancel, as where one looks for its change of sign.
    """
    tolerance = policy.tolerance
    aim = max(tolerance, found.method.aim)
    short = [part for part in parts if not is_within(part.value, part.error, max(tolerance, part.method.aim))]
    if is_within(found.value, found.error, aim if short else _ARITHMETIC_SLACK * aim) or not (
        short or policy.is_strict
    ):
        return []
    doubt = f"may be off by {found.error:.0e}" if math.isfinite(found.error) else "could be far off"
    if short:
        cause, hint = (
            f"{short[0].method.name} fell short of {aim:g}",
            "`reldsl simulate` gives an estimate with its interval",
        )
    elif any(part.value == 0 and part.error for part in parts):
        cause, hint = "a part of it is below 1e-308, where floating point ends", "ask at an earlier time"
    elif not math.isfinite(found.error):
        cause = "within the error of its parts lies a jump of `floor`, `ceil` or a comparison, or a division by 0"
        hint = "leave that last step out, and look at the value itself"
    else:
        cause = "it rests on a difference of nearly equal numbers"
        hint = "ask for the small quantity directly, in one primitive"
    message = f"`{measure.text}` comes to {found.value:.6g}, but {doubt}: {cause}"
    if short and is_nil(found):
        return [warning(f"`{measure.text}` is 0 to within {found.error:.0e}: no digit of so small a value is known")]
    if not is_within(found.value, found.error, max(USELESS, aim)):
        raise AccuracyError(message, hint=hint)
    return [warning(message, hint=None if short else hint)]
