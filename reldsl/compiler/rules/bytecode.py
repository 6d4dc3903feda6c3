"""Translates expressions into programs for the register machine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reldsl.compiler.binding import Binding
from reldsl.compiler.floats.vectorized import ExactValues
from reldsl.compiler.rules import machine
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, fold, node

CHAINED = {"mul": machine.MULTIPLY, "and": machine.AND, "or": machine.OR, "min": machine.MIN, "max": machine.MAX}
DIRECT = {
    **{"div": machine.DIVIDE, "pow": machine.POWER, "if": machine.CHOOSE, "binomial": machine.BINOMIAL},
    **{"==": machine.EQUAL, "!=": machine.UNEQUAL, "<": machine.LESS, "<=": machine.AT_MOST},
    **{"expm1": machine.EXPM1, "log1p": machine.LOG1P},
    **{"exp": machine.EXP, "log": machine.LOG, "sqrt": machine.SQRT, "abs": machine.ABS, "floor": machine.FLOOR},
}


class Assembler:
    """Collects the programs of the machine. A program is known by its number."""

    def __init__(self, binding: Binding) -> None:
        self._binding = binding
        self._graph = binding.graph
        self._registers: list[float] = [0.0] * (1 + len(self._graph.variables))
        self._constants: dict[Expr, int] = {}
        self._code: list[tuple[int, ...]] = []
        self._programs: list[tuple[int, int, int]] = []
        self._alone: dict[Expr, int] = {}
        self._together: dict[tuple[Expr, ...], tuple[int, list[int]]] = {}

    def program(self, expression: Expr) -> int:
        """One that needs no other to have run."""
        if expression not in self._alone:
            self._alone[expression] = self._assembled([self._binding.for_floats(expression)], {})
        return self._alone[expression]

    def together(self, *expressions: Expr) -> tuple[int, list[int]]:
        """The program of the terms that these share, which has to run first; and a program for each of them."""
        if not any(expression.uses & STATE for expression in expressions):
            return self.program(ZERO), [self.program(expression) for expression in expressions]
        if expressions not in self._together:
            forms = [self._binding.for_floats(expression) for expression in expressions]
            registers: dict[Expr, int] = {}
            shared = self._assembled(_shared_terms(forms) or [ZERO], registers)
            programs = {form: self._assembled([form], registers) for form in dict.fromkeys(forms)}
            self._together[expressions] = shared, [programs[form] for form in forms]
        return self._together[expressions]

    def new_input(self) -> Expr:
        """Stands for a register that is filled from outside, as time goes on."""
        return node("time", value=self._allocate([0.0]))

    def _assembled(self, forms: list[Expr], registers: dict[Expr, int]) -> int:
        start = len(self._code)
        results = [fold(form, self._emit, done=registers) for form in forms]
        self._programs.append((start, len(self._code), results[-1]))
        return len(self._programs) - 1

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The programs, their code and the registers, once all programs have been asked for."""
        return int_table(self._programs, 3), int_table(self._code, 5), np.array(self._registers)

    def _allocate(self, values: Sequence[float]) -> int:
        self._registers += values
        return len(self._registers) - len(values)

    def _constant(self, value: Expr) -> int:
        if value not in self._constants:
            self._constants[value] = self._allocate([as_float(value.number)])
        return self._constants[value]

    def _instruction(self, op: int, *inputs: int) -> int:
        result = self._allocate([0.0])
        self._code.append((op, result, *inputs, 0, 0)[:5])
        return result

    def _emit(self, part: Expr, inputs: list[int]) -> int:
        match part.op:
            case "const":
                return self._constant(part)
            case "var":
                return 1 + part.slot
            case "time":
                return part.payload(int)  # its register
            case "in":
                count = len(self._graph.states)
                table = self._allocate([float(state in part.states) for state in range(count)])
                return self._instruction(machine.LOOK_UP, 0, table, count)
            case "table":
                values = part.payload(ExactValues).values
                table = self._allocate(values.tolist())
                return self._instruction(machine.LOOK_UP, inputs[0], table, len(values))
            case "select":
                table = self._allocate([0.0] * (len(inputs) - 1))
                self._code += [(machine.MOVE, table + k, source, 0, 0) for k, source in enumerate(inputs[1:])]
                return self._instruction(machine.LOOK_UP, inputs[0], table, len(inputs) - 1)
            case "neg" | "not":
                return self._instruction(machine.SUBTRACT, self._constant(ONE if part.op == "not" else ZERO), inputs[0])
            case "ceil":
                zero = self._constant(ZERO)
                floor = self._instruction(machine.FLOOR, self._instruction(machine.SUBTRACT, zero, inputs[0]))
                return self._instruction(machine.SUBTRACT, zero, floor)
            case ">" | ">=":
                return self._instruction(DIRECT[part.op.replace(">", "<")], *inputs[::-1])
            case op if op in DIRECT:
                return self._instruction(DIRECT[op], *inputs)
        result = inputs[0]
        for other in inputs[1:]:
            result = self._instruction(CHAINED.get(part.op, machine.ADD), result, other)
        return result


def int_table(rows: Sequence[Sequence[int]], width: int) -> np.ndarray:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


def _shared_terms(forms: list[Expr]) -> list[Expr]:
    """The terms that would be worked out more than once."""
    owners: dict[Expr, Expr] = {}
    shared: dict[Expr, None] = {}
    for form in forms:
        waiting = [form]
        while waiting:
            term = waiting.pop()
            if term.args and term not in owners:
                owners[term] = form
                waiting += term.args
            elif term.args and (owners[term] is not form or term is form):
                shared[term] = None
    return list(shared)
