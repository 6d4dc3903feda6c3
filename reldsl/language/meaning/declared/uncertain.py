"""The distribution of an uncertain parameter, and its mean."""

from __future__ import annotations

from reldsl.errors import RelError, rewrites
from reldsl.language import names, units
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import ONE, Expr, const, make, minus
from reldsl.language.graph import Uncertainty
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.terms.resolver import VARYING, Resolver
from reldsl.language.meaning.values import NUMBER, Value, forbid, require_dimension
from reldsl.language.syntax.nodes import Call, Expression, KeywordArgument

FAMILIES = {
    "lognormal": ("mu", "sigma"),
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
    "normal": ("mean", "sigma"),
}
# Other ways to give an argument.
OTHER_ARGUMENTS = {
    "lognormal": {"median": "mu", "mean": "mu", "error_factor": "sigma"},
    "gamma": {"mean": "rate", "scale": "rate"},
    "beta": {"alpha": "a", "beta": "b"},
}
_PURE = ("error_factor", "a", "b", "alpha", "beta", "shape")
_SCORE_OF_95 = const(1.6448536269514722)
_TWO = const(2)


def uncertain(env: Resolver, node: Expression, scope: Scope) -> tuple[Value, Uncertainty]:
    """The mean, and the distribution."""
    family, given = _given(node)
    values = {key: forbid(env.number(part, scope), VARYING, part, "a parameter") for key, part in given.items()}
    pure = (*_PURE, "sigma") if family == "lognormal" else _PURE
    for key in (key for key in given if key in pure):
        require_dimension(values[key], units.PURE, given[key])
    if all(env.has_value(value.expr) for value in values.values()):
        _check(family, {key: as_float(env.evaluate(value.expr)) for key, value in values.items()}, given)
    dimension = env.common([value for key, value in values.items() if key not in (*pure, "mu")], node)[1]
    arguments = _in_order(family, {key: value.expr for key, value in values.items()})
    mean = values["mean"].expr if "mean" in values else _mean(family, arguments)
    dimension = dimension.to_the(-1) if "rate" in given else dimension
    return Value(mean, NUMBER, dimension), Uncertainty(family, arguments, " ".join(node.span.text.split()))


def _given(call: Expression) -> tuple[str, dict[str, Expression]]:
    family = call.name.text if isinstance(call, Call) else ""
    if not isinstance(call, Call) or family not in FAMILIES:
        hint = names.suggestion(family, FAMILIES) or f"there are {', '.join(FAMILIES)}; for a plain value write `=`"
        raise RelError("`~` takes the distribution of an uncertain parameter", call.span, hint)
    expected, others = FAMILIES[family], OTHER_ARGUMENTS.get(family, {})
    usual = "median = 1e-4, error_factor = 3" if family == "lognormal" else ", ".join(expected)
    form = f"write `{family}({usual})`" + f"; its arguments are {', '.join([*expected, *others])}" * bool(others)
    given: dict[str, Expression] = {}
    for position, argument in enumerate(call.arguments):
        if isinstance(argument, KeywordArgument):
            key, value = argument.name.text, argument.value
        else:
            key, value = expected[position] if position < len(expected) else "", argument
        if key in given or key not in (*expected, *others):
            raise RelError(f"this argument does not fit `{family}`", argument.span, form)
        if family == "lognormal" and value is argument:  # `lognormal(1e-4, 3)` would be e^0.0001, not 1e-4
            raise RelError("the arguments of this `lognormal` need their names", argument.span, form)
        given[key] = value
    if sorted(others.get(key, key) for key in given) != sorted(expected):
        message = f"`{family}` needs {len(expected)} arguments here, each once"
        raise RelError(message, call.span, form, edits=rewrites(call.span, f"{family}({usual})"))
    return family, given


def _check(family: str, numbers: dict[str, float], given: dict[str, Expression]) -> None:
    for key, number in numbers.items():
        may_be_any = key == "mu" or family in ("uniform", "triangular") or (family, key) == ("normal", "mean")
        if key == "error_factor" and not number >= 1:
            hint = "it is the 95th percentile over the median"
            raise RelError(f"the error factor is {number:g}, but must be 1 or more", given[key].span, hint)
        if not abs(number) < float("inf") or not (may_be_any or number > 0 or (key, number) == ("sigma", 0)):
            must = "finite" if may_be_any else "positive and finite"
            raise RelError(f"the {key} of `{family}` is {number:g}, but must be {must}", given[key].span)
    ends = [numbers[key] for key in ("low", "mode", "high") if key in numbers]
    if ends != sorted(ends):
        raise RelError(f"`{family}` takes its {', '.join(FAMILIES[family])} in rising order", given["low"].span)


def _in_order(family: str, given: dict[str, Expr]) -> tuple[Expr, ...]:
    if family == "lognormal":
        sigma = given.get("sigma") or make("div", make("log", given["error_factor"]), _SCORE_OF_95)
        if "mean" in given:
            return minus(make("log", given["mean"]), _half_square(sigma)), sigma
        return given.get("mu") or make("log", given["median"]), sigma
    if family == "gamma" and "rate" not in given:
        scale = given.get("scale") or make("div", given["mean"], given["shape"])
        return given["shape"], make("div", ONE, scale)
    given = {OTHER_ARGUMENTS.get(family, {}).get(key, key): value for key, value in given.items()}
    return tuple(given[key] for key in FAMILIES[family])


def _half_square(sigma: Expr) -> Expr:
    return make("div", make("pow", sigma, _TWO), _TWO)


def _mean(family: str, arguments: tuple[Expr, ...]) -> Expr:
    first, last = arguments[0], arguments[-1]
    match family:
        case "lognormal":
            return make("exp", make("add", first, _half_square(last)))
        case "loguniform":
            spread = make("div", minus(last, first), make("log", make("div", last, first)))
            return make("if", make("==", first, last), first, spread)
        case "beta":
            return make("div", first, make("add", first, last))
        case "gamma":
            return make("div", first, last)
    return make("div", make("add", *arguments), const(len(arguments)))
