"""A value together with how it was found, and how far it may be off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from reldsl.errors import Diagnostic

ROUNDING = 1e-14  # the relative error allowed for a method that never subtracts
USELESS = 1e-2  # a relative error that makes an error of the warning
TINY = 1e-290  # below this, floating point itself loses digits


class Exactness(IntEnum):
    """Of several methods together, the last of these that one has."""

    EXACT = 0
    TRUNCATED = 1  # only the likeliest states were listed
    SIMULATED = 2


@dataclass(frozen=True)
class Method:
    """How a value was found."""

    name: str = ""  # for people; `; ` separates those of several
    aim: float = 0.0  # the relative error that it aims for, where that is looser than the tolerance
    exactness: Exactness = Exactness.EXACT
    caveats: tuple[Diagnostic, ...] = ()  # what its error does not cover


def join_methods(*methods: Method) -> Method:
    names = dict.fromkeys(part for method in methods for part in method.name.split("; ") if part)
    return Method(
        "; ".join(names),
        max((method.aim for method in methods), default=0.0),
        max((method.exactness for method in methods), default=Exactness.EXACT),
        tuple(dict.fromkeys(caveat for method in methods for caveat in method.caveats)),
    )


NO_METHOD = Method()
GRAPH_SEARCH = Method("graph search")


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float  # absolute
    method: Method = NO_METHOD
    note: str = ""  # why the value is infinite or trivial
    seconds: float = 0.0

    @classmethod
    def direct(cls, weights: np.ndarray, reward: np.ndarray, method: Method) -> Estimate:
        """weights @ reward, for non-negative weights that are exact but for rounding."""
        return cls(float(weights @ reward), ROUNDING * float(weights @ np.abs(reward)), method)


@dataclass(frozen=True)
class Curve:
    """Expected rewards, a row for each time and a column for each reward."""

    values: np.ndarray
    errors: np.ndarray
    method: Method = NO_METHOD
    note: str = ""


def weighted_sum(terms: Sequence[tuple[float, Curve]]) -> Curve:
    values = sum((weight * curve.values for weight, curve in terms), np.zeros((1, 1)))
    errors = sum((abs(weight) * curve.errors for weight, curve in terms), np.zeros((1, 1)))
    note = next((curve.note for _, curve in terms if curve.note), "")
    return Curve(values, errors, join_methods(*(curve.method for _, curve in terms)), note)


def side_by_side(curves: Sequence[Curve], rows: int) -> Curve:
    """Each has one column, and may have one row for all."""
    values = np.hstack([np.broadcast_to(each.values, (rows, 1)) for each in curves])
    errors = np.hstack([np.broadcast_to(each.errors, (rows, 1)) for each in curves])
    return Curve(values, errors, join_methods(*(each.method for each in curves)))
