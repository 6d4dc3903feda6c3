"""The operators on single numbers: exact wherever the result is rational, so that `1 - 0.7 - 0.3` is 0."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

Number = int | Fraction | float

_EXACT_BITS = 4096  # a longer fraction becomes a float
_SHORT = 2**62
_ABOVE_MINUS_ONE = math.nextafter(-1, 0)

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def as_float(number: Number) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def as_decimal(number: Number) -> Fraction:
    """The exact value of a number as it is printed: 0.1 is a tenth."""
    return Fraction(Decimal(repr(float(number)))) if isinstance(number, float) else Fraction(number)


def as_meant(number: Number) -> Fraction:
    """As `as_decimal`; but 16 or 17 digits that are a simple fraction to the last place, such as 2/19, are that."""
    exact = as_decimal(number)
    simple = exact.limit_denominator(10_000) if exact.denominator > 10**9 else exact
    return simple if abs(simple - exact) <= exact * Fraction(4, 10**16) else exact


def tidy(number: Number) -> Number:
    if type(number) is int and -_SHORT < number < _SHORT:
        return number
    if isinstance(number, float):
        return float(number)
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > _EXACT_BITS:
        return as_float(number)
    return int(number) if number.denominator == 1 else number


def is_whole(number: Number) -> bool:
    return number.is_integer() if isinstance(number, float) else number.denominator == 1


def show(number: Number) -> str:
    """The shortest text that reads back as the number."""
    nearest = as_float(number)
    if is_whole(number) and abs(nearest) < 1e15:
        return str(int(number))
    if isinstance(number, Fraction) and number.denominator < 10**9 and math.isfinite(nearest):
        return _show_float(nearest) if as_decimal(nearest) == number else f"{number.numerator}/{number.denominator}"
    return _show_float(nearest)


def _show_float(number: float) -> str:
    return repr(number).replace("e-0", "e-").replace("e+", "e")


def apply(op: str, values: Sequence[Number]) -> Number:
    """An undefined result is NaN, and one too large is infinite, as in floating point."""
    if any(isinstance(value, float) for value in values):
        values = [as_float(value) for value in values]
        if any(value != value for value in values):
            return math.nan
    if op in COMPARISONS:
        return int(COMPARISONS[op](*values))
    try:
        return tidy(_OPERATORS[op](*values))
    except OverflowError:
        return math.inf
    except ValueError:
        return math.nan


def _product(*factors: Number) -> Number:
    result = factors[0] if factors else 1
    for factor in factors[1:]:
        result = tidy(result * factor)
    return result


def _sum(*terms: Number) -> Number:
    result: Number = 0
    for term in terms:
        result = tidy(result + term)
    return result


def _divide(top: Number, bottom: Number) -> Number:
    if bottom == 0:
        return math.nan if top == 0 else math.inf if top > 0 else -math.inf
    return top / bottom if isinstance(top, float) or isinstance(bottom, float) else Fraction(top, bottom)


def _power(base: Number, exponent: Number) -> Number:
    if base == 0 and exponent < 0:
        return math.inf
    if not isinstance(base, float) and isinstance(exponent, int):
        bits = max(base.numerator.bit_length(), base.denominator.bit_length())
        if bits * abs(exponent) <= _EXACT_BITS:
            return Fraction(base) ** exponent
    return math.pow(as_float(base), as_float(exponent))


def _binomial(n: Number, k: Number) -> Number:
    if not (is_whole(n) and is_whole(k)) or n < 0:
        return math.nan
    if not 0 <= k <= n:
        return 0
    return math.comb(int(n), int(k)) if min(k, n - k) * int(n).bit_length() < 20 * _EXACT_BITS else math.inf


def _gamma_median(shape: Number) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(as_float(shape), 0.5))


def _rounding(function: Callable[[Number], int]) -> Callable[[Number], Number]:
    return lambda x: function(x) if math.isfinite(as_float(x)) else x


_OPERATORS: dict[str, Callable[..., Number]] = {
    "add": _sum,
    "mul": _product,
    "neg": operator.neg,
    "div": _divide,
    "pow": _power,
    "not": lambda x: int(not x),
    "exp": lambda x: 1 if x == 0 else math.exp(as_float(x)),
    "log": lambda x: 0 if x == 1 else -math.inf if x == 0 else math.log(x),
    "expm1": lambda x: 0 if x == 0 else math.expm1(as_float(x)),
    "log1p": lambda x: 0 if x == 0 else -math.inf if x == -1 else math.log1p(max(x, _ABOVE_MINUS_ONE) if x > -1 else x),
    "sqrt": math.sqrt,
    "abs": abs,
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "binomial": _binomial,
    # Not in the language: they turn the mean or median of a distribution into its arguments.
    "gamma": math.gamma,
    "erfc": math.erfc,
    "gamma_median": _gamma_median,
}
OPERATORS = frozenset(_OPERATORS) | frozenset(COMPARISONS)
