"""The classes of `language.distributions`, by the name of the family."""

from __future__ import annotations

from reldsl.language.distributions import DISTRIBUTIONS
from reldsl.language.expressions.expr import Expr

ARGUMENTS = {family: tuple(each.dimensions) for family, each in DISTRIBUTIONS.items()}
LOCATION = {family: each.location for family, each in DISTRIBUTIONS.items() if each.location}


def dimension(family: str, argument: str) -> int:
    return DISTRIBUTIONS[family].dimension(argument)


def location_from(family: str, statistic: str, value: Expr, others: dict[str, Expr]) -> Expr | None:
    """The rate, scale or mu that gives this mean or median; None where the family does not offer it."""
    distribution = DISTRIBUTIONS[family]
    convert = distribution.location_from_mean if statistic == "mean" else distribution.location_from_median
    return convert(value, others)
