"""A common-cause group as independent events, one for each set of members that fail together."""

from __future__ import annotations

import math

from reldsl.errors import RelError
from reldsl.formats.readers.openpsa.elements import XmlElement
from reldsl.formats.readers.openpsa.expressions import Expressions, less, number, over, plus, times
from reldsl.language.expressions.expr import Expr


def shares_by_level(group: XmlElement, size: int, expression: Expressions) -> dict[int, Expr]:
    """For each number of members: the probability of one such event, as a share of a member's own."""
    model = group["model"]
    listed = [factor for each in group.content for factor in (each.content if each.tag == "factors" else [each])]
    lowest = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}.get(model)
    if lowest is None:
        raise RelError(
            f"there is no model `{model}`", group.span, "the models are beta-factor, MGL, alpha-factor and phi-factor"
        )
    factors: dict[int, Expr] = {}
    for position, factor in enumerate((each for each in listed if each.tag == "factor"), lowest):
        level = factor.attributes.get("level", str(position)).strip()
        factors[int(level) if level.isdecimal() and len(level) < 9 else 0] = expression(factor.exactly(1)[0])
    highest = lowest + len(factors) - 1
    if size < 2 or not factors or sorted(factors) != list(range(lowest, highest + 1)) or highest > size:
        raise RelError(
            f"this group needs two or more members, and factors from the level {lowest} up to at most {size}",
            group.span,
        )

    levels = range(1, highest + 1)
    sets = {level: number(math.comb(size - 1, level - 1)) for level in levels}  # that have a given member
    if model == "beta-factor":
        return {1: less(number(1), factors[size]), size: factors[size]}
    if model == "MGL":
        stops = {level: less(number(1), factors[level + 1]) if level < highest else number(1) for level in levels}
        return {k: over(times(*(factors[level] for level in range(2, k + 1)), stops[k]), sets[k]) for k in levels}
    if model == "alpha-factor":
        weight = plus(*(times(number(level), factors[level]) for level in levels))
        return {level: over(times(number(level), factors[level]), times(sets[level], weight)) for level in levels}
    return factors
