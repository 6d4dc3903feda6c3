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
        if op == LOOK_UP:  # the x-th of the registers that start at the second input
            inside = 0 <= x < code[line, 4] and x == int(x)
            result = registers[code[line, 3] + int(x)] if inside else np.nan
        else:
            result = operate(op, x, y, registers[code[line, 4]] if op == CHOOSE else 0.0)
        registers[code[line, 1]] = result
    return registers[programs[program, 2]]


@helper
def operate(op: int, x: float, y: float, z: float) -> float:
    if op == ADD:
        return x + y
    if op == SUBTRACT:
        return x - y
    if op == MULTIPLY:
        return x * y
    if op == DIVIDE:
        return x / y if y != 0 else np.divide(x, y)
    if op == AND:
        return 0.0 if x == 0 or y == 0 else x * y
    if op == OR:
        return 1.0 if x == 1 or y == 1 else x + y
    if op == CHOOSE:
        return x if x != x else y if x != 0 else z
    if op == MOVE:
        return x
    if x != x or y != y:
        return np.nan
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == UNEQUAL:
        return 1.0 if x != y else 0.0
    if op == LESS:
        return 1.0 if x < y else 0.0
    if op == AT_MOST:
        return 1.0 if x <= y else 0.0
    if op == MIN:
        return min(x, y)
    if op == MAX:
        return max(x, y)
    if op == POWER:
        return np.power(x, y)
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return np.log(x)
    if op == EXPM1:
        return np.expm1(x)
    if op == LOG1P:
        return np.log1p(x)
    if op == SQRT:
        return np.sqrt(x)
    if op == ABS:
        return abs(x)
    if op == FLOOR:
        return np.floor(x)
    return binomial(x, y)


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
