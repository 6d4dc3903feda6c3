"""The arithmetic of a measure over the estimates of its primitives, and the verdict on its accuracy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from reldsl.analysis.policy import Policy
from reldsl.compiler.floats.rounding import Bounded, of_constant, with_error
from reldsl.errors import AccuracyError, Diagnostic, warning
from reldsl.language.expressions.arithmetic import Number, as_float
from reldsl.language.expressions.constants import Constants
from reldsl.language.expressions.expr import INEXACT, Expr
from reldsl.language.graph import Measure
from reldsl.language.names import listing
from reldsl.solvers.accuracy import TINY, USELESS, Estimate, Exactness

_NIL = 1e-9  # a solver may give 0 with an error below this, for a value that it cannot tell from 0
_ULP = 1.2e-16
_FEW_ROUNDINGS = 1e-14
_ARITHMETIC_SLACK = 10  # primitives that each just meet the aim may be multiplied and divided

Inputs = Mapping[Expr, tuple[Number, float]]  # the value and the error of each primitive


class Cancellation(AccuracyError):
    """The measure's own arithmetic loses the digits, so no other method would help."""


@dataclass(frozen=True)
class Shortfall(Diagnostic):
    """The warning that some measures have fewer digits than were aimed for."""

    digits: Mapping[str, int] = field(default_factory=dict, compare=False)  # that hold, by the measure's text
    cause: str = ""

    @classmethod
    def of(cls, digits: Mapping[str, int], cause: str, hint: str | None) -> Shortfall:
        texts: dict[int, list[str]] = {}
        for text, count in digits.items():
            texts.setdefault(count, []).append(f"`{text}`")
        least, *more = sorted(texts)
        first = f"only {least} {'digit holds' if least == 1 else 'digits hold'} in {listing(texts[least], 8)}"
        others = "".join(f", and {count} in {listing(texts[count], 8)}" for count in more)
        return cls(f"{first}{others}: {cause}", None, hint, "warning", digits=digits, cause=cause)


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
    if short and is_nil(found):
        return [warning(f"`{measure.text}` is 0 to within {found.error:.0e}: no digit of so small a value is known")]
    cause, hint = _cause(found, parts, short, aim)
    if not is_within(found.value, found.error, max(USELESS, aim)):
        doubt = f"may be off by {found.error:.1g}" if math.isfinite(found.error) else "could be far off"
        message = f"`{measure.text}` comes to {found.value:.6g}, but {doubt}: {cause}"
        raise (AccuracyError if short else Cancellation)(message, hint=hint)
    digits = max(1, math.floor(math.log10(abs(found.value) / found.error)))
    return [Shortfall.of({measure.text: digits}, cause, hint)]


def _cause(found: Estimate, parts: list[Estimate], short: list[Estimate], aim: float) -> tuple[str, str | None]:
    """And a hint."""
    if short and short[0].method.exactness is Exactness.TRUNCATED:
        return "the model has too many states to list, so only the likeliest were solved", None
    if short:
        return f"the exact method fell short of its aim of {aim:g}", None
    if any(part.value == 0 and part.error for part in parts):
        return "a part of it is below 1e-308, where floating point ends", "ask at an earlier time"
    if not math.isfinite(found.error):
        cause = "within the error of its parts lies a jump of `floor`, `ceil` or a comparison, or a division by 0"
        return cause, "leave that last step out, and look at the value itself"
    return "it rests on a difference of nearly equal numbers", "ask for the small quantity directly, in one primitive"


def said_once(diagnostics: Iterable[Diagnostic]) -> dict[Diagnostic, Diagnostic]:
    """For each shortfall among these, the one warning that stands for all with its cause."""
    by_cause: dict[str, list[Shortfall]] = {}
    for each in diagnostics:
        if isinstance(each, Shortfall):
            by_cause.setdefault(each.cause, []).append(each)
    joined: dict[Diagnostic, Diagnostic] = {}
    for cause, alike in by_cause.items():
        digits = {text: count for each in alike for text, count in each.digits.items()}
        joined |= dict.fromkeys(alike, Shortfall.of(digits, cause, alike[0].hint))
    return joined
