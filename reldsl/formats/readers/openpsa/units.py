"""Open-PSA's units. A value stays in its own, and is converted where it meets a stated unit of time."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from reldsl.language.expressions.expr import Expr, free, node


@dataclass(frozen=True)
class Unit:
    name: str
    power: int  # 1 for a duration, and -1 for a rate
    hours: int  # in the duration that it counts, or counts per


HOURS = Unit("hours", 1, 1)
_OF_TIME = [HOURS, Unit("hours-1", -1, 1), Unit("years", 1, 8760), Unit("years-1", -1, 8760), Unit("fit", -1, 10**9)]
UNITS = {unit.name: unit for unit in _OF_TIME}
PLAIN = ("", "bool", "int", "float", "demands")

# The power of time in each argument of a built-in, by its tag and their number. The last is the time itself.
POWERS = {
    ("exponential", 2): (-1, 1),
    ("GLM", 4): (0, -1, -1, 1),
    ("Weibull", 4): (1, 0, 1, 1),
    ("periodic-test", 4): (-1, 1, 1, 1),
    ("periodic-test", 5): (-1, -1, 1, 1, 1),
    ("periodic-test", 11): (-1, -1, -1, 1, 1, 0, 1, 0, 0, 0, 1),
}


def converted(value: Expr, unit: Unit, hours: int) -> Expr:
    """For a time that is counted in so many hours."""
    factor = Fraction(unit.hours, hours) ** unit.power
    for op, number in (("mul", factor.numerator), ("div", factor.denominator)):
        value = value if number == 1 else node(op, (value, free(str(number))))
    return value
