"""PRISM's expressions as those of reldsl."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from reldsl.errors import RelError
from reldsl.formats.readers.imported_text import called
from reldsl.formats.readers.prism.syntax import (
    PrismCall,
    PrismChain,
    PrismConditional,
    PrismExpression,
    PrismNegative,
    PrismNot,
    PrismNumber,
    PrismTruth,
)
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node

Meaning = Callable[[PrismExpression], Expr]  # of a name, a label, or an operator of the properties

_OPERATORS = {"=": "==", "<=>": "==", "*": "mul", "/": "div"}
_ARGUMENTS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}


def translated(tree: PrismExpression, meaning: Meaning) -> Expr:
    match tree:
        case PrismNumber():
            return free(tree.digits.text)
        case PrismTruth():
            return ONE if tree.word.text == "true" else ZERO
        case PrismChain():
            return _chain(tree.signs, [translated(operand, meaning) for operand in tree.operands])
        case PrismCall():
            return _function(tree, [translated(argument, meaning) for argument in tree.arguments])
        case PrismConditional():
            return node("if", tuple(translated(part, meaning) for part in (tree.condition, tree.then, tree.otherwise)))
        case PrismNot():
            return make("not", translated(tree.operand, meaning))
        case PrismNegative():
            return node("neg", (translated(tree.operand, meaning),))
    return meaning(tree)


def _chain(signs: list[str], args: list[Expr]) -> Expr:
    match signs[0]:
        case "&":
            return make("and", *args)
        case "|":
            return make("or", *args)
        case "=>":
            return reduce(lambda right, left: make("or", make("not", left), right), reversed(args))
        case "^":
            return reduce(lambda exponent, base: node("pow", (base, exponent)), reversed(args))
        case "+" | "-":
            later = (term if sign == "+" else node("neg", (term,)) for sign, term in zip(signs, args[1:]))
            return node("add", (args[0], *later))
    result = args[0]
    for sign, right in zip(signs, args[1:]):
        result = node(_OPERATORS.get(sign, sign), (result, right))
    return result


def _function(tree: PrismCall, args: list[Expr]) -> Expr:
    name = tree.function.text
    if name not in (*_ARGUMENTS, "min", "max"):
        raise RelError(f"there is no function `{name}`", tree.span)
    if len(args) != _ARGUMENTS.get(name, max(len(args), 2)):
        raise RelError(f"`{name}` takes {_ARGUMENTS.get(name, '2 or more')} arguments, not {len(args)}", tree.span)
    if name == "round":
        return called("floor", node("add", (args[0], free("0.5"))))
    if name == "log":
        return node("div", (called("log", args[0]), called("log", args[1])))
    return called(name, *args)


def product(*factors: Expr) -> Expr:
    kept = tuple(factor for factor in factors if factor not in (ONE, free("1"), free("1.0")))
    return node("mul", kept) if len(kept) > 1 else kept[0] if kept else free("1")


def total(terms: list[Expr]) -> Expr:
    return node("add", tuple(terms)) if len(terms) > 1 else terms[0] if terms else free("0")
