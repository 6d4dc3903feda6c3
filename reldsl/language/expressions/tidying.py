"""An expression in the shortest of a few equal forms, for people to read."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from functools import reduce
from math import gcd

from reldsl.language.expressions.arithmetic import tidy
from reldsl.language.expressions.expr import ONE, Expr, const, fold, make

_MOST_TERMS = 64

Terms = dict[tuple[Expr, ...], Fraction]  # the coefficient of each product of factors


def tidied(expression: Expr) -> Expr:
    """Like terms are collected, so `n - 1 - 1` is `n - 2`, and `(1 - b)*r + b*r` is `r`."""

    def visit(part: Expr, args: list[Expr]) -> Expr:
        plain = part.remade(args)
        if plain.op == "div" and _is_exact(plain.args[1]) and plain.args[1].number:
            return _sum(_terms(plain, False))
        if plain.op != "add":
            return _sum(_terms(plain, False)) if plain.op == "mul" else plain
        collected, expanded = _terms(plain, False), _terms(plain, True)
        return min(_sum(collected), _factored(collected), _factored(expanded), _sum(expanded), key=_length)

    return fold(expression, visit)


def scaled_core(expression: Expr) -> tuple[int, Expr]:
    """A whole factor, and the rest."""
    first = expression.args[0] if expression.op in ("mul", "div") else expression
    if expression.op == "mul" and first.is_const and isinstance(first.number, int) and first.number > 1:
        return first.number, make("mul", *expression.args[1:])
    if expression.op == "div" and first.is_const and isinstance(first.number, int) and first.number > 1:
        return first.number, make("div", ONE, expression.args[1])
    return 1, expression


def _is_exact(part: Expr) -> bool:
    return part.is_const and not isinstance(part.number, float)


def _length(expression: Expr) -> int:
    return fold(expression, lambda part, args: sum(args) + (part.op not in ("mul", "neg")))


def _terms(part: Expr, expands: bool) -> Terms:
    if _is_exact(part):
        return {(): Fraction(part.number)}
    if part.op == "add":
        total: Counter[tuple[Expr, ...]] = Counter()
        known: dict[frozenset[tuple[Expr, int]], tuple[Expr, ...]] = {}
        for factors, scale in (pair for term in part.args for pair in _terms(term, expands).items()):
            total[known.setdefault(frozenset(Counter(factors).items()), factors)] += scale  # type: ignore[assignment]
        return {factors: Fraction(scale) for factors, scale in total.items() if scale}
    if part.op == "neg":
        return {factors: -scale for factors, scale in _terms(part.args[0], expands).items()}
    if part.op == "div" and _is_exact(part.args[1]) and part.args[1].number:
        divisor = Fraction(part.args[1].number)
        return {factors: scale / divisor for factors, scale in _terms(part.args[0], expands).items()}
    if part.op == "div" and _is_exact(part.args[0]):
        return {(make("div", ONE, part.args[1]),): Fraction(part.args[0].number)}
    if part.op != "mul":
        return {(part,): Fraction(1)}
    product: Terms = {(): Fraction(1)}
    for factor in part.args:
        own = _terms(factor, expands)
        if len(own) > 1 and (not expands or len(own) * len(product) > _MOST_TERMS):
            own = {(factor,): Fraction(1)}
        pairs, product = [(a + b, x * y) for a, x in product.items() for b, y in own.items()], {}
        for factors, scale in pairs:
            product[factors] = product.get(factors, 0) + scale
    return product


def _term(factors: tuple[Expr, ...], scale: Fraction) -> Expr:
    powers = [make("pow", factor, const(count)) for factor, count in Counter(factors).items()]
    below = [power.args[1] for power in powers if power.op == "div" and power.args[0] is ONE]
    above = [power for power in powers if not (power.op == "div" and power.args[0] is ONE)]
    size = abs(scale)
    if factors and size.numerator < 10 and 1 < size.denominator < 10 and size.denominator != 5:
        below, size = [const(size.denominator), *below], Fraction(size.numerator)
    term = make("div", make("mul", const(tidy(size)), *above), make("mul", *below))
    return make("neg", term) if scale < 0 else term


def _sum(terms: Terms) -> Expr:
    """What is added comes before what is taken away."""
    order = sorted(terms, key=lambda factors: (terms[factors] < 0, not factors))
    return make("add", *(_term(factors, terms[factors]) for factors in order))


def _factored(terms: Terms) -> Expr:
    if len(terms) < 2:
        return _sum(terms)
    common = reduce(Counter.__and__, map(Counter, terms))
    whole = (
        gcd(*(scale.numerator for scale in terms.values())) if all(s.denominator == 1 for s in terms.values()) else 1
    )
    rest = {tuple((Counter(factors) - common).elements()): scale / whole for factors, scale in terms.items()}
    return _term((_sum(rest), *common.elements()), Fraction(whole))
