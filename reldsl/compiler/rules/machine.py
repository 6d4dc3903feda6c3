"""A small register machine that evaluates a model's expressions in one state, inside compiled loops.

A model is data to this machine, and never becomes Python code. Register 0 holds the named state, the next ones
the variables, and the rest constants and results. A condition is 1, 0, or NaN where it is undefined.
"""

from __future__ import annotations

import numpy as np

from reldsl.kernels.jit import helper

ADD, SUBTRACT, MULTIPLY, DIVIDE, EQUAL, UNEQUAL, LESS, AT_MOST, AND, OR, CHOOSE, MIN, MAX, MOVE, LOOK_UP = range(15)
POWER, EXP, LOG, SQRT, ABS, FLOOR, BINOMIAL, EXPM1, LOG1P = range(15, 24)


@helper
def run(program: int, programs: np.ndarray, code: np.ndarray, registers: np.ndarray) -> float:
    """`programs` has the first instruction, the end and the result's register; `code` has op, result and 3 inputs."""
    for line in range(programs[program, 0], programs[program, 1]):
        op = code[line, 0]
        x, y = registers[code[line, 2]], registers[code[line, 3]]
        if op == ADD:
            result = x + y
        elif op == SUBTRACT:
            result = x - y
        elif op == MULTIPLY:
            result = x * y
        elif op == DIVIDE:
            result = x / y if y != 0 else np.divide(x, y)
        elif op == AND:
            result = 0.0 if x == 0 or y == 0 else x * y
        elif op == OR:
            result = 1.0 if x == 1 or y == 1 else x + y
        elif op == CHOOSE:
            result = x if x != x else y if x != 0 else registers[code[line, 4]]
        elif op == MOVE:
            result = x
        elif op == LOOK_UP:  # the x-th of the registers that start at the second input
            inside = 0 <= x < code[line, 4] and x == int(x)
            result = registers[code[line, 3] + int(x)] if inside else np.nan
        elif x != x or y != y:
            result = np.nan
        elif op == EQUAL:
            result = 1.0 if x == y else 0.0
        elif op == UNEQUAL:
            result = 1.0 if x != y else 0.0
        elif op == LESS:
            result = 1.0 if x < y else 0.0
        elif op == AT_MOST:
            result = 1.0 if x <= y else 0.0
        elif op == MIN:
            result = min(x, y)
        elif op == MAX:
            result = max(x, y)
        elif op == POWER:
            result = np.power(x, y)
        elif op == EXP:
            result = np.exp(x)
        elif op == LOG:
            result = np.log(x)
        elif op == EXPM1:
            result = np.expm1(x)
        elif op == LOG1P:
            result = np.log1p(x)
        elif op == SQRT:
            result = np.sqrt(x)
        elif op == ABS:
            result = abs(x)
        elif op == FLOOR:
            result = np.floor(x)
        else:
            result = binomial(x, y)
        registers[code[line, 1]] = result
    return registers[programs[program, 2]]


@helper
def binomial(n: float, k: float) -> float:
    if n < 0 or n != np.floor(n) or k != np.floor(k):
        return np.nan
    if k < 0 or k > n:
        return 0.0
    result = 1.0
    for step in range(int(min(k, n - k, 2000.0))):
        result = result * (n - step) / (step + 1)
    return result
