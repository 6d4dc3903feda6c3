"""Derivatives of expressions."""

from __future__ import annotations

from reldsl.language.expressions.arithmetic import COMPARISONS
from reldsl.language.expressions.expr import ONE, OUTCOMES, PRIMITIVES, UNDEFINED, ZERO, Expr, const, fold, make, minus

_FLAT = frozenset({*COMPARISONS, "and", "or", "not", "floor", "ceil", "flow"})


def derivative(expression: Expr, leaf: Expr) -> Expr:
    """With respect to one node. Any other primitive counts as a constant; at a kink the result is undefined."""

    def at_leaf(part: Expr) -> Expr | None:
        if part.op in OUTCOMES and part is not leaf:  # it is no function of the means inside it
            return UNDEFINED
        return ONE if part is leaf else ZERO if not part.args or part.op in PRIMITIVES or part.op in _FLAT else None

    return fold(expression, _chain_rule, at_leaf)


def _chain_rule(part: Expr, slopes: list[Expr]) -> Expr:
    if all(slope is ZERO for slope in slopes):
        return ZERO
    args, first, slope = part.args, part.args[0], slopes[0]
    match part.op:
        case "add" | "neg":
            return make(part.op, *slopes)
        case "mul":
            return make(
                "add", *(make("mul", own, *args[:k], *args[k + 1 :]) for k, own in enumerate(slopes) if own is not ZERO)
            )
        case "div":
            return make("div", minus(slope, make("mul", part, slopes[1])), args[1])
        case "pow":
            by_base = make("mul", slope, args[1], make("pow", first, minus(args[1], ONE)))
            by_exponent = make("if", make("==", first, ZERO), ZERO, make("mul", slopes[1], part, make("log", first)))
            return make("add", by_base, ZERO if slopes[1] is ZERO else by_exponent)
        case "exp":
            return make("mul", slope, part)
        case "expm1":
            return make("mul", slope, make("exp", first))
        case "log1p":
            return make("div", slope, make("add", ONE, first))
        case "log":
            return make("div", slope, first)
        case "sqrt":
            return make("div", slope, make("mul", const(2), part))
        case "abs":
            return make("div", make("mul", slope, part), first)
        case "if" | "select":
            return make(part.op, first, *slopes[1:])
        case "min" | "max":
            tied = [make("if", make("==", argument, part), own, UNDEFINED) for argument, own in zip(args, slopes)]
            result = UNDEFINED
            for argument, own in zip(args, slopes):
                agree = [
                    make("or", make("!=", other, part), make("==", theirs, own)) for other, theirs in zip(args, tied)
                ]
                result = make("if", make("and", make("==", argument, part), *agree), own, result)
            return result
    return UNDEFINED
