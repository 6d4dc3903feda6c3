"""Expressions as text. `Printer` writes the .rel language; other notations override what differs."""

from __future__ import annotations

from collections.abc import Sequence

from reldsl.language.expressions import arithmetic
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import ZERO, Expr, fold, require_writable

CONDITIONAL, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)

Printed = tuple[str, int]  # the text, and how tightly it binds


class Printer:
    minus = "-"

    def __init__(self, state_names: Sequence[str] = ()) -> None:
        self._state_names = state_names

    def __call__(self, expression: Expr) -> str:
        require_writable(expression)
        return fold(expression, self.visit)[0]

    def bracket(self, part: Printed, tightest: int) -> str:
        return part[0] if part[1] >= tightest else f"({part[0]})"

    def visit(self, node: Expr, parts: list[Printed]) -> Printed:
        match node.op:
            case "const":
                return self.number(node.number)
            case "param" | "free" | "time":
                return self.name(node.name), ATOM
            case "var" | "label":
                return self.name(node.name), ATOM
            case "event":
                return " + ".join(f"flow({name})" for name in node.event_names), SUM if len(
                    node.event_names
                ) > 1 else ATOM
            case "in":
                listed = [self.name(self._state_names[state]) for state in sorted(node.states)]
                return " or ".join(listed), OR if len(listed) > 1 else ATOM
            case "hazard":
                life = self.call(node.family, parts[2:])
                shifted = life if node.args[1] is ZERO else f"{self.bracket(parts[1], SUM)} + {life}"
                return self.call("hazard", [(shifted, SUM)]), ATOM
            case "add":
                return self._sum(parts), SUM
            case "neg":
                return self.minus + self.bracket(parts[0], PRODUCT), SUM
            case "mul":
                return self.product(node, parts)
            case "div":
                return self.quotient(*parts)
            case "pow":
                return self.power(*parts)
            case "and" | "or":
                level = AND if node.op == "and" else OR
                return f" {node.op} ".join(self.bracket(part, level) for part in parts), level
            case "not":
                return f"not {self.bracket(parts[0], NOT)}", NOT
            case "if":
                condition, then = (self.bracket(part, OR) for part in parts[:2])
                return f"{then} if {condition} else {parts[2][0]}", CONDITIONAL
            case "select":
                position = self.bracket(parts[0], SUM)
                choices = [f"{self.bracket(part, OR)} if {position} == {k} else " for k, part in enumerate(parts[1:-1])]
                return "".join(choices) + parts[-1][0], CONDITIONAL
            case op if op in arithmetic.COMPARISONS:
                return self.comparison(op, self.bracket(parts[0], SUM), self.bracket(parts[1], SUM)), COMPARISON
        return self.call(node.op, parts), ATOM

    def _sum(self, parts: list[Printed]) -> str:
        first, *rest = (self.bracket(part, SUM) for part in parts)
        sign = self.minus
        return first + "".join(
            f" {sign} {term[len(sign) :]}" if term.startswith(sign) else f" + {term}" for term in rest
        )

    def number(self, value: Number) -> Printed:
        text = arithmetic.show(value)
        return text, SUM if text.startswith("-") else PRODUCT if "/" in text else ATOM

    def name(self, name: str) -> str:
        return name

    def product(self, node: Expr, parts: list[Printed]) -> Printed:
        return "*".join(self.bracket(part, PRODUCT) for part in parts), PRODUCT

    def quotient(self, top: Printed, bottom: Printed) -> Printed:
        return f"{self.bracket(top, PRODUCT)}/{self.bracket(bottom, POWER)}", PRODUCT

    def power(self, base: Printed, exponent: Printed) -> Printed:
        return f"{self.bracket(base, ATOM)}^{self.bracket(exponent, ATOM)}", POWER

    def comparison(self, op: str, left: str, right: str) -> str:
        return f"{left} {op} {right}"

    def call(self, function: str, parts: list[Printed]) -> str:
        return f"{function}({', '.join(part[0] for part in parts)})"


def quoted(text: str) -> str:
    """A title or a description as the language writes it."""
    return '"' + " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"') + '"'
