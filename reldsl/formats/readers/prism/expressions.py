"""PRISM's expressions as those of reldsl."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from reldsl.errors import RelError
from reldsl.formats.readers.listing import called
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node
from reldsl.language.syntax.tree import Node

Meaning = Callable[[Node], Expr]  # of a name, a label, or an operator of the properties

_ARGUMENTS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}


def translated(tree: Node, meaning: Meaning) -> Expr:
    kind, parts = tree.kind, tree.parts
    if kind == "number":
        return free(parts[0].text)
    if kind == "truth":
        return ONE if parts[0].text == "true" else ZERO
    if kind in ("name", "quoted", "filter", "probability", "long_run", "expectation", "quantified"):
        return meaning(tree)
    signs = [part.text for part in parts if part.text]
    args = [translated(part, meaning) for part in parts if not part.text]
    match kind:
        case "call":
            return _function(tree, signs[0], args)
        case "choice":
            return node("if", tuple(args))
        case "negated":
            return make("not", args[0])
        case "negative":
            return node("neg", (args[0],))
        case "conjunction" | "disjunction":
            return make("and" if kind == "conjunction" else "or", *args)
        case "implication":
            return reduce(lambda right, left: make("or", make("not", left), right), reversed(args))
        case "power":
            return reduce(lambda exponent, base: node("pow", (base, exponent)), reversed(args))
        case "sum":
            later = (term if sign == "+" else node("neg", (term,)) for sign, term in zip(signs, args[1:]))
            return node("add", (args[0], *later))
    signs = signs or ["="] * (len(args) - 1)
    result = args[0]
    for sign, right in zip(signs, args[1:]):
        result = node({"=": "==", "*": "mul", "/": "div"}.get(sign, sign), (result, right))
    return result


def _function(tree: Node, name: str, args: list[Expr]) -> Expr:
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
