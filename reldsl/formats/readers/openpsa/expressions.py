"""Open-PSA's numerical expressions."""

from __future__ import annotations

import math
import re
from functools import reduce
from statistics import NormalDist
from typing import Protocol

from reldsl.errors import RelError, Span
from reldsl.formats.readers.imported_text import called, written
from reldsl.formats.readers.openpsa.elements import XmlElement
from reldsl.formats.readers.openpsa.units import HOURS, PLAIN, POWERS, UNITS, Unit, converted
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node, walk

MISSION_TIME = free("mission_time")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMPARISONS = {"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_TRIGONOMETRY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_COUNTS = {
    "ite": [3],
    "exponential": [2],
    "GLM": [4],
    "Weibull": [4],
    "periodic-test": [4, 5, 11],
    "lognormal-deviate": [2, 3],
}
DEVIATES = {f"{family}-deviate": ("", "") for family in ("uniform", "normal", "beta")}  # with the keys of the arguments
DEVIATES |= {"lognormal-deviate": ("mu = ", "sigma = "), "gamma-deviate": ("", "scale = ")}
_UNARY = ("neg", "not", "abs", "exp", "log", "log10", "sqrt", "ceil", "floor", *_TRIGONOMETRY)
_BINARY = ("mod", "pow", *_COMPARISONS, "uniform-deviate", "normal-deviate", "gamma-deviate", "beta-deviate")
_COUNTS |= {tag: [1] for tag in _UNARY} | {tag: [2] for tag in _BINARY}


def number(value: float) -> Expr:
    return free(repr(value))


def plus(*terms: Expr) -> Expr:
    return node("add", terms) if len(terms) > 1 else terms[0]


def less(left: Expr, *terms: Expr) -> Expr:
    return plus(left, *(node("neg", (term,)) for term in terms))


def times(*factors: Expr) -> Expr:
    kept = tuple(factor for factor in factors if factor is not number(1))
    return node("mul", kept) if len(kept) > 1 else kept[0] if kept else number(1)


def over(top: Expr, bottom: Expr) -> Expr:
    return top if bottom is number(1) else node("div", (top, bottom))


def depends_on_time(formula: Expr) -> bool:
    return MISSION_TIME in walk(formula)


def pace_of(time: Expr) -> Expr | None:
    """The k of a time that is k times the mission time."""
    if time is MISSION_TIME:
        return number(1)
    moving = [each for each in time.args if depends_on_time(each)]
    if time.op not in ("mul", "div") or time.size > 50 or len(moving) != 1 or not (pace := pace_of(moving[0])):
        return None
    if time.op == "mul":
        return times(*(pace if each is moving[0] else each for each in time.args))
    return over(pace, time.args[1]) if moving[0] is time.args[0] else None


def truth(element: XmlElement) -> Expr:
    if element["value"] not in ("true", "false", "1", "0"):
        raise RelError(f"`{element['value'][:40]}` is neither true nor false", element.span)
    return ONE if element["value"] in ("true", "1") else ZERO


def arguments(element: XmlElement) -> list[XmlElement]:
    if element.tag in _COUNTS:
        return element.exactly(*_COUNTS[element.tag])
    return element.content or element.exactly(1)


class Surroundings(Protocol):
    """What an expression needs to know of the model around it."""

    def parameter(self, reference: XmlElement) -> Expr: ...

    def unit(self, reference: XmlElement) -> Unit | None:
        """That of the parameter's definition."""

    def uncertain(self, deviate: XmlElement, distribution: str) -> Expr: ...

    def warn(self, message: str, span: Span, hint: str | None = None) -> None: ...


class Expressions:
    def __init__(self, scope: Surroundings) -> None:
        self._scope = scope

    def __call__(self, element: XmlElement) -> Expr:
        """Where nothing says which unit is wanted."""
        unit = self.unit(element)
        if unit and unit.hours != 1 and element.tag != "system-mission-time":
            hint = "it is converted as a whole argument of a built-in whose time has a unit"
            self._scope.warn(f"the unit `{unit.name}` is not converted here", element.span, hint)
        return self.in_unit(element, unit)

    def _own_unit(self, element: XmlElement) -> Unit | None:
        if element.tag == "parameter":
            return self._scope.unit(element)
        return HOURS if element.tag == "system-mission-time" else None

    def unit(self, element: XmlElement) -> Unit | None:
        return self.stated_unit(element) or self._own_unit(element)

    def stated_unit(self, element: XmlElement) -> Unit | None:
        name = element.attributes.get("unit", "").strip()
        if name not in (*UNITS, *PLAIN):
            hint = f"the units of time are {', '.join(UNITS)}"
            self._scope.warn(f"the unit `{name[:40]}` is not known, and is not converted", element.span, hint)
        return UNITS.get(name)

    def in_unit(self, element: XmlElement, wanted: Unit | None) -> Expr:
        value, own = self._value(element), self._own_unit(element) or self.stated_unit(element)
        for unit in (self.stated_unit(element), wanted):
            if own and unit and unit.power != own.power:
                raise RelError(f"this is in `{own.name}`, which cannot be converted to `{unit.name}`", element.span)
        return converted(value, own, wanted.hours) if own and wanted else value

    def operands(self, element: XmlElement) -> list[Expr]:
        """Those of a built-in are in the unit of its time; so is a rate that is multiplied with a time."""
        given = arguments(element)
        units = list(map(self.unit, given))
        powers = tuple(unit.power if unit else 0 for unit in units)
        if element.tag != "mul" or sorted(powers) != [-1, 1]:
            powers = POWERS.get((element.tag, len(given)), ())
        clock = next((unit for unit, power in zip(units[::-1], powers[::-1]) if power == 1), None)
        clock = clock or (HOURS if powers and UNITS["fit"] in units else None)
        if clock is None:
            return list(map(self, given))
        values = []
        for each, unit, power in zip(given, units, powers):
            wanted = Unit(clock.name + "-1" * (power < 0), power, clock.hours) if power else None
            if wanted and (unit or HOURS).hours != clock.hours:
                done = f"is converted from `{unit.name}` to" if unit else "has no unit, and is taken in"
                hint = "a tool that converts no units, such as SCRAM, gives another result" if unit else None
                self._scope.warn(f"this {done} `{wanted.name}`, to fit the time beside it", each.span, hint)
            values.append(self.in_unit(each, wanted) if wanted else self(each))
        return values

    def _value(self, element: XmlElement) -> Expr:
        match element.tag:
            case "float" | "int":
                if not _NUMBER.fullmatch(text := element["value"]):
                    raise RelError(f"`{text[:40]}` is no number", element.span)
                digits = free(re.sub(r"(?<=[eE])([-+]?)0+(?=[0-9])", r"\1", text.lstrip("+-")))
                return node("neg", (digits,)) if text.startswith("-") else digits
            case "bool" | "constant":
                return truth(element)
            case "pi":
                return number(math.pi)
            case "system-mission-time":
                return MISSION_TIME
            case "parameter":
                return self._scope.parameter(element)
            case "switch":
                *cases, otherwise = arguments(element)
                pairs = [list(map(self, case.exactly(2))) for case in cases]
                return reduce(
                    lambda rest, pair: node("if", (_holds(pair[0]), pair[1], rest)), reversed(pairs), self(otherwise)
                )
            case tag if tag in DEVIATES:
                return self._scope.uncertain(element, self.distribution(element))
            case "histogram":
                message = "as in SCRAM, a bin of a histogram is read as an upper end and a weight; the mean is taken"
                hint = "the Open-PSA standard reads the second number as the value, and the width as its weight"
                self._scope.warn(message, element.span, hint)
                first, *bins = element.exactly(max(2, len(element.content)))
                ends, weights = zip(*(map(self, each.exactly(2)) for each in bins))
                terms = (
                    times(weight, plus(low, high)) for weight, low, high in zip(weights, (self(first), *ends), ends)
                )
                return over(plus(*terms), times(number(2), plus(*weights)))
        return _applied(element, self.operands(element))

    def distribution(self, deviate: XmlElement) -> str:
        args = list(map(self, arguments(deviate)))
        family, keys = deviate.tag.removesuffix("-deviate"), DEVIATES[deviate.tag]
        if len(args) == 3:
            keys, args = ("mean = ", "error_factor = "), [args[0], _error_factor(args[1], args[2], deviate)]
        return f"{family}({', '.join(key + written(value) for key, value in zip(keys, args))})"


def _error_factor(factor: Expr, level: Expr, deviate: XmlElement) -> Expr:
    """At the level of 95%."""
    if level.op != "free" or not _NUMBER.fullmatch(level.name) or not 0.5 < float(level.name) < 1:
        raise RelError("the level of a lognormal deviate must be a plain number between 0.5 and 1", deviate.span)
    power = NormalDist().inv_cdf(0.95) / NormalDist().inv_cdf(float(level.name))
    return factor if power == 1 else called("pow", factor, number(power))


def _holds(value: Expr) -> Expr:
    is_condition = value.op in ("and", "or", "not", "const", *_COMPARISONS.values())
    return value if is_condition else node("!=", (value, number(0)))


def _failed_by(exponent: Expr) -> Expr:
    return node("neg", (called("expm1", node("neg", (exponent,))),))


def _is_count(value: Expr) -> bool:
    return value.op == "free" and value.name.isdecimal()


def _remainder(top: Expr, bottom: Expr) -> Expr:
    """As in SCRAM: of the whole parts, with the sign of the first."""
    sizes = (value if _is_count(value) else called("floor", called("abs", value)) for value in (top, bottom))
    size = called("mod", *sizes)
    return size if _is_count(top) else node("if", (node("<", (top, number(0))), node("neg", (size,)), size))


def _applied(element: XmlElement, args: list[Expr]) -> Expr:
    tag, first, last = element.tag, args[0], args[-1]
    match tag:
        case "add" | "sub" | "mul":
            return {"add": plus, "sub": less, "mul": times}[tag](*args)  # type: ignore[operator]
        case "div":
            return reduce(over, args)
        case "mean":
            return over(plus(*args), number(len(args)))
        case "neg" | "abs" | "exp" | "log" | "log10" | "sqrt" | "ceil" | "floor" | "pow" | "min" | "max":
            return called(tag, *args)
        case "mod":
            return _remainder(first, last)
        case "and" | "or" | "not":
            return make(tag, *map(_holds, args))
        case "ite":
            return node("if", (_holds(first), *args[1:]))
        case "exponential":
            return _failed_by(times(*args))
        case "GLM":
            both = plus(args[1], args[2])
            at_first = times(first, called("exp", node("neg", (times(both, last),))))
            return plus(at_first, times(over(args[1], both), _failed_by(times(both, last))))
        case "Weibull":
            return _failed_by(called("pow", over(called("max", less(last, args[2]), number(0)), first), args[1]))
        case "periodic-test" if len(args) == 4:
            since_test = less(args[1], called("mod", less(args[2], last), args[1]))
            return _failed_by(times(first, node("if", (node("<=", (last, args[2])), last, since_test))))
        case "periodic-test" if len(args) == 5:
            return _tested_and_repaired(*args)
        case "periodic-test":
            raise without_formula(element)
    if tag in _COMPARISONS:
        return node(_COMPARISONS[tag], tuple(args))
    if tag in _TRIGONOMETRY and first.op == "free" and _NUMBER.fullmatch(first.name):
        try:
            value = getattr(math, tag)(float(first.name))
        except (ValueError, OverflowError):
            raise RelError(f"`{tag}` has no value here", element.span) from None
        return number(value) if value >= 0 else node("neg", (number(-value),))
    if tag in _TRIGONOMETRY:
        raise RelError(f"`{tag}` can be imported only of a plain number", element.span)
    raise RelError(f"`{tag}` cannot be imported", element.span)


def without_formula(test: XmlElement) -> RelError:
    message = "a `periodic-test` with 11 arguments has no formula here, so it cannot stand in one"
    hint = "give it an event of its own, at `system-mission-time`, or use the form with 5 arguments"
    return RelError(message, test.span, hint)


def _tested_and_repaired(fail: Expr, repair: Expr, interval: Expr, first: Expr, time: Expr) -> Expr:
    """The chance q of being down at a test is, a time s later, `failed(s) + q*carried(s)`."""

    def failed(span: Expr) -> Expr:
        return _failed_by(times(fail, span))

    def decay(rate: Expr, span: Expr) -> Expr:
        return called("exp", node("neg", (times(rate, span),)))

    def carried(span: Expr) -> Expr:
        if_equal = times(less(number(1), times(fail, span)), decay(fail, span))
        difference = less(times(repair, decay(repair, span)), times(fail, decay(fail, span)))
        return _if_equal(fail, repair, if_equal, over(difference, less(repair, fail)))

    periods = called("floor", over(less(time, first), interval))
    since_test = called("mod", less(time, first), interval)
    in_the_long_run = over(failed(interval), less(number(1), carried(interval)))
    fading = times(less(failed(first), in_the_long_run), called("pow", carried(interval), periods))
    after_tests = plus(failed(since_test), times(plus(in_the_long_run, fading), carried(since_test)))
    at_any_time = node("if", (node("<=", (time, first)), failed(time), after_tests))
    return _if_equal(fail, number(0), number(0), at_any_time)


def _if_equal(left: Expr, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Decided at once for plain numbers, which keeps the text short."""
    if all(side.op == "free" and _NUMBER.fullmatch(side.name) for side in (left, right)):
        return then if float(left.name) == float(right.name) else otherwise
    return node("if", (node("==", (left, right)), then, otherwise))
