"""The operators of an expression, with the types and units that they need and give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from reldsl.errors import RelError, rewrites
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
from reldsl.language.meaning.terms.resolver import Resolver
from reldsl.language.meaning.values import (
    CONDITION,
    NUMBER,
    Thing,
    Value,
    shorten,
)
from reldsl.language.syntax.nodes import (
    ArrayLiteral,
    Bracketed,
    Call,
    Comparison,
    Conjunction,
    Disjunction,
    Expression,
    IfElse,
    KeywordArgument,
    Member,
    Negation,
    NumberLiteral,
    Power,
    Product,
    Reduction,
    Reference,
    Scaled,
    Signed,
    Sum,
    TruthLiteral,
    bare_name,
)


class Operators(Resolver):
    def resolve(self, node: Expression, scope: Scope) -> Thing:
        match node:
            case Reference() | Member():
                return self._chosen(self.alternatives(node, scope), node)
            case NumberLiteral():
                return self._number(node)
            case Product():
                return self._product(node, scope)
            case Sum():
                return self._sum(node, scope)
            case Comparison():
                return self._comparison(node, scope)
            case Conjunction():
                return self._junction("and", node.operands, scope)
            case Disjunction():
                return self._junction("or", node.operands, scope)
            case Negation():
                return Value(make("not", self.condition(node.operand, scope)), CONDITION)
            case Bracketed():
                return self.resolve(node.inner, scope)
            case Call() | Reduction():
                return self.call(node, scope)
            case Scaled():
                return self._scaled(node, scope)
            case Signed():
                return self._signed(node, scope)
            case Power():
                return self._power(node, scope)
            case IfElse():
                return self._conditional(node, scope)
            case TruthLiteral():
                return Value(ONE if node.holds else ZERO, CONDITION)
            case ArrayLiteral():
                return self._array(node, scope)
        assert isinstance(node, KeywordArgument)
        raise RelError("only a distribution or a component takes named arguments", node.span, "to compare, write `==`")

    def _conditional(self, node: IfElse, scope: Scope) -> Value:
        then, otherwise = node.then, node.otherwise
        condition = self.decided(self.condition(node.test, scope))
        if condition.is_const and condition is not UNDEFINED:
            return self.value(then if condition.number else otherwise, scope)
        sides = [self.value(then, scope), self.value(otherwise, scope)]
        return Value(make("if", condition, *(side.expr for side in sides)), *self.common(sides, node))

    def _junction(self, op: str, operands: Sequence[Expression], scope: Scope) -> Value:
        parts = []
        for part in operands:
            parts.append(self.decided(self.condition(part, scope)))
            if parts[-1] is (ONE if op == "or" else ZERO):
                break
        return Value(make(op, *parts), CONDITION)

    def _comparison(self, node: Comparison, scope: Scope) -> Value:
        values = self._compared(node.operands, scope)
        if not scope.in_outcome:
            self.note_mean(values, node, "the chance that this holds", "chance")
        tests = []
        for left, sign, right in zip(values, node.signs, values[1:]):
            self.common([left, right], node)
            if isinstance(left.kind, frozenset) and isinstance(right.kind, frozenset):
                if sign.text not in ("==", "!="):
                    raise RelError("the values of an enumeration have no order", sign.span, "use `==` or `!=`")
                if not left.kind & right.kind:
                    hint = f"the left side is one of {names.listing(sorted(left.kind))}"
                    raise RelError(f"the two sides of {shorten(node)} have no value in common", node.span, hint)
            tests.append(make(sign.text, left.expr, right.expr))
        return Value(make("and", *tests), CONDITION)

    def _compared(self, sides: Sequence[Expression], scope: Scope) -> list[Value]:
        if len(sides) == 2 and isinstance(sides[0], Reference) and isinstance(sides[1], Member):
            return self._compared(sides[::-1], scope)[::-1]
        values = [self.value(sides[0], scope)]
        for side in sides[1:]:
            values.append(self.beside(values[-1], side, scope))
        return values

    def _sum(self, node: Sum, scope: Scope) -> Value:
        values = [self.number(part, scope) for part in node.operands]
        signs = ["+", *(sign.text for sign in node.signs)]
        terms = [value.expr if sign == "+" else make("neg", value.expr) for sign, value in zip(signs, values)]
        return Value(make("add", *terms), NUMBER, self.common(values, node)[1])

    def _signed(self, node: Signed, scope: Scope) -> Value:
        value = self.number(node.operand, scope)
        return Value(value.expr if node.sign.text == "+" else minus(ZERO, value.expr), NUMBER, value.dimension)

    def _product(self, node: Product, scope: Scope) -> Value:
        first = self.number(node.operands[0], scope)
        factors, dimension = [first.expr], first.dimension
        for sign, part in zip(node.signs, node.operands[1:]):
            value = self.number(part, scope)
            if sign.text == "*":
                factors.append(value.expr)
                dimension = dimension.times(value.dimension)
            else:
                self._refuse_scaled(part, "/")
                factors = [make("div", make("mul", *factors), value.expr)]
                dimension = dimension.times(value.dimension.to_the(-1))
        return Value(make("mul", *factors), NUMBER, dimension)

    def _is_unit(self, node: Expression) -> bool:
        return bare_name(node) in units.NAMES and bool(self.declared.unit)

    def _refuse_scaled(self, node: Expression, sign: str) -> None:
        while isinstance(node, Signed):
            node = node.operand
        if isinstance(node, Scaled) and not (sign == "/" and self._is_unit(node.factor)):
            number, name = node.number.span.text, node.factor.span.text
            hint = f"write `{sign}({number}*{name})`, or `{sign}{number} * {name}`"
            raise RelError(f"`{sign}{node.span.text}` could be meant in two ways", node.span, hint)

    def _scaled(self, node: Scaled, scope: Scope) -> Value:
        name = bare_name(node.factor)
        if self._is_unit(node.factor) and (name in scope.body.declared.kinds or name in scope.bound):
            product = f"{node.number.text}*{name}"
            hint = f"write `{product}` for the model's own `{name}`, or rename it to use the unit"
            message = f"`{name}` is both a unit and a name of this model"
            raise RelError(message, node.span, hint, edits=rewrites(node.span, product))
        value = self.number(node.factor, scope)
        return Value(make("mul", self._number(node.number).expr, value.expr), NUMBER, value.dimension)

    def _unit_after_exponent(self, exponent: Expression) -> tuple[Expression, Expression] | None:
        """The `6` and the `h` of `10^6 h`. No exponent has a unit, so that reads one way."""
        match exponent:
            case Signed() if inner := self._unit_after_exponent(exponent.operand):
                number, unit = inner
                return replace(exponent, operand=number), unit
            case Scaled() if self._is_unit(exponent.factor) and bare_name(exponent.factor) not in self.declared.kinds:
                return exponent.number, exponent.factor
        return None

    def _power(self, node: Power, scope: Scope) -> Value:
        base = self.number(node.base, scope)
        if split := self._unit_after_exponent(node.exponent):
            power = self._power(replace(node, exponent=split[0]), scope)
            unit = self.number(split[1], scope)
            return Value(make("mul", power.expr, unit.expr), NUMBER, power.dimension.times(unit.dimension))
        self._refuse_scaled(node.exponent, "^")
        exponent = self.quantity(node.exponent, scope, units.PURE, "an exponent", FLOW)
        result = make("pow", base.expr, exponent)
        if result.is_const and base.expr is not ZERO and math.isinf(arithmetic.as_float(result.number)):
            raise RelError(f"{shorten(node)} is too large: past the limit of 1e308", node.span)
        if exponent.is_const and not isinstance(exponent.number, float):
            return Value(result, NUMBER, base.dimension.to_the(exponent.number))
        return Value(result, NUMBER, units.NUMBER if base.dimension == units.NUMBER else units.PLAIN)
