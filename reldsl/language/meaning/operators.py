"""The operators of an expression, with the types and units that they need and give."""

from __future__ import annotations

import math
from dataclasses import replace

from reldsl.errors import RelError
from reldsl.language import names, units
from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.expr import (
    FLOW,
    ONE,
    UNDEFINED,
    ZERO,
    make,
    minus,
)
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.resolver import Resolver
from reldsl.language.meaning.values import (
    CONDITION,
    NUMBER,
    Value,
    shorten,
)
from reldsl.language.syntax.tree import Node


class Operators(Resolver):
    """`resolve` finds each method by the kind of its node."""

    def _conditional(self, node: Node, scope: Scope) -> Value:
        then, test, otherwise = node.parts
        condition = self.decided(self.condition(test, scope))
        if condition.is_const and condition is not UNDEFINED:
            return self.value(then if condition.value else otherwise, scope)
        sides = [self.value(then, scope), self.value(otherwise, scope)]
        return Value(make("if", condition, *(side.expr for side in sides)), *self.common(sides, node))

    def _junction(self, op: str, node: Node, scope: Scope) -> Value:
        parts = []
        for part in node.parts:
            parts.append(self.decided(self.condition(part, scope)))
            if parts[-1] is (ONE if op == "or" else ZERO):
                break
        return Value(make(op, *parts), CONDITION)

    def _disjunction(self, node: Node, scope: Scope) -> Value:
        return self._junction("or", node, scope)

    def _conjunction(self, node: Node, scope: Scope) -> Value:
        return self._junction("and", node, scope)

    def _negated(self, node: Node, scope: Scope) -> Value:
        return Value(make("not", self.condition(node.parts[0], scope)), CONDITION)

    def _comparison(self, node: Node, scope: Scope) -> Value:
        values = self._compared(node.parts[::2], scope)
        self.note_mean(values, node, "the chance that this holds")
        tests = []
        for left, sign, right in zip(values, node.parts[1::2], values[1:]):
            self.common([left, right], node)
            if isinstance(left.kind, frozenset) and isinstance(right.kind, frozenset):
                if sign.text not in ("==", "!="):
                    raise RelError("the values of an enumeration have no order", sign.span, "use `==` or `!=`")
                if not left.kind & right.kind:
                    hint = f"the left side is one of {names.listing(sorted(left.kind))}"
                    raise RelError(f"the two sides of {shorten(node)} have no value in common", node.span, hint)
            tests.append(make(sign.text, left.expr, right.expr))
        return Value(make("and", *tests), CONDITION)

    def _compared(self, sides: list[Node], scope: Scope) -> list[Value]:
        if len(sides) == 2 and sides[0].kind == "reference" and sides[1].kind == "member":
            return self._compared(sides[::-1], scope)[::-1]
        values = [self.value(sides[0], scope)]
        for side in sides[1:]:
            values.append(self.beside(values[-1], side, scope))
        return values

    def _sum(self, node: Node, scope: Scope) -> Value:
        values = [self.number(part, scope) for part in node.parts[::2]]
        signs = ["+", *(sign.text for sign in node.parts[1::2])]
        terms = [value.expr if sign == "+" else make("neg", value.expr) for sign, value in zip(signs, values)]
        return Value(make("add", *terms), NUMBER, self.common(values, node)[1])

    def _signed(self, node: Node, scope: Scope) -> Value:
        value = self.number(node.parts[1], scope)
        return Value(value.expr if node.parts[0].text == "+" else minus(ZERO, value.expr), NUMBER, value.dimension)

    def _product(self, node: Node, scope: Scope) -> Value:
        first = self.number(node.parts[0], scope)
        factors, dimension = [first.expr], first.dimension
        for sign, part in zip(node.parts[1::2], node.parts[2::2]):
            value = self.number(part, scope)
            if sign.kind == "TIMES":
                factors.append(value.expr)
                dimension = dimension.times(value.dimension)
            else:
                self._refuse_scaled(part, "/")
                factors = [make("div", make("mul", *factors), value.expr)]
                dimension = dimension.times(value.dimension.to_the(-1))
        return Value(make("mul", *factors), NUMBER, dimension)

    def _is_unit(self, node: Node) -> bool:
        name = node.parts[0].text if node.kind == "reference" and len(node.parts) == 1 else None
        return bool(self.declared.unit) and name in units.NAMES

    def _refuse_scaled(self, node: Node, sign: str) -> None:
        while node.kind == "signed":
            node = node.parts[1]
        if node.kind == "scaled" and not (sign == "/" and self._is_unit(node.parts[1])):
            number, name = (part.span.text for part in node.parts)
            hint = f"write `{sign}({number}*{name})`, or `{sign}{number} * {name}`"
            raise RelError(f"`{sign}{node.span.text}` could be meant in two ways", node.span, hint)

    def _scaled(self, node: Node, scope: Scope) -> Value:
        named = node.parts[1]
        if self._is_unit(named) and ((name := named.parts[0].text) in scope.body.declared.kinds or name in scope.bound):
            hint = f"write `{node.parts[0].text}*{name}` for the model's own `{name}`, or rename it to use the unit"
            raise RelError(f"`{name}` is both a unit and a name of this model", node.span, hint)
        value = self.number(named, scope)
        return Value(make("mul", self._number(node, scope).expr, value.expr), NUMBER, value.dimension)

    def _unit_after_exponent(self, exponent: Node) -> tuple[Node, Node] | None:
        """The `6` and the `h` of `10^6 h`. No exponent has a unit, so that reads one way."""
        if exponent.kind == "signed" and (inner := self._unit_after_exponent(exponent.parts[1])):
            return replace(exponent, parts=[exponent.parts[0], inner[0]]), inner[1]
        if exponent.kind != "scaled" or not self._is_unit(exponent.parts[1]):
            return None
        number, unit = exponent.parts
        return None if unit.parts[0].text in self.declared.kinds else (Node("number", number.span, [number]), unit)

    def _power(self, node: Node, scope: Scope) -> Value:
        base, last = self.number(node.parts[0], scope), node.parts[-1]
        if split := self._unit_after_exponent(last):
            power = self._power(replace(node, parts=[node.parts[0], split[0]]), scope)
            unit = self.number(split[1], scope)
            return Value(make("mul", power.expr, unit.expr), NUMBER, power.dimension.times(unit.dimension))
        if last.kind == "SUPERSCRIPT":
            exponent = self._number(Node("number", last.span, [last]), scope).expr
        else:
            self._refuse_scaled(last, "^")
            exponent = self.quantity(last, scope, units.PURE, "an exponent", FLOW)
        result = make("pow", base.expr, exponent)
        if result.is_const and base.expr is not ZERO and math.isinf(arithmetic.as_float(result.value)):
            raise RelError(f"{shorten(node)} is too large: past the limit of 1e308", node.span)
        if exponent.is_const and not isinstance(exponent.value, float):
            return Value(result, NUMBER, base.dimension.to_the(exponent.value))
        return Value(result, NUMBER, units.NUMBER if base.dimension == units.NUMBER else units.PLAIN)
