"""An array of numbers whose index changes with time, as one look-up in place of a condition for each element."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from reldsl.compiler.floats.vectorized import NumberArray
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import TIME, Expr, const, node

_MOST_CELLS = 1_000_000  # with the gaps of a ragged array
_LOOKUPS: WeakKeyDictionary[Expr, Expr | None] = WeakKeyDictionary()


def as_lookup(part: Expr) -> Expr | None:
    """None unless it is the `select` that an index into numbers makes: at the position 1*(i == 1) + 2*(i == 2) - 1."""
    if part.op != "select" or not part.uses & TIME:
        return None
    if part not in _LOOKUPS:
        _LOOKUPS[part] = _lookup(*part.args)
    return _LOOKUPS[part]


def _lookup(position: Expr, *choices: Expr) -> Expr | None:
    if position.op != "add" or position.args[len(choices) :] != (const(-1),):
        return None
    keys = [_key(term, number) for number, term in enumerate(position.args[:-1], 1)]
    if not (keys[0] and all(list(key) == list(keys[0]) and each.is_const for key, each in zip(keys, choices))):
        return None
    places = np.array([list(key.values()) for key in keys])
    first, shape = places.min(axis=0), np.ptp(places, axis=0) + 1
    if shape.prod(dtype=float) > _MOST_CELLS:
        return None
    values = np.full(shape, np.nan)
    values[tuple((places - first).T)] = [as_float(each.number) for each in choices]
    return node("lookup", tuple(keys[0]), NumberArray(values, tuple(first.tolist())))


def _key(term: Expr, number: int) -> dict[Expr, int]:
    """The value of each index at which this term is `number`. Empty for a term of another form."""
    if number > 1 and (term.op != "mul" or term.args[:-1] != (const(number),)):
        return {}
    holds = term.args[-1] if number > 1 else term
    tests = holds.args if holds.op == "and" else (holds,)
    if not all(test.op == "==" and test.args[1].is_const and isinstance(test.args[1].number, int) for test in tests):
        return {}
    key = {test.args[0]: int(test.args[1].number) for test in tests}
    return key if len(key) == len(tests) else {}
