"""Solves a chain that soon comes back to its most lasting state, by summing over the steps until it does.

No term is negative, and the sum ends once the last term is below rounding in every state. Then so is all that is left,
but for a factor of the number of terms: the rest is the sum so far, carried on by as many steps.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from reldsl.errors import AccuracyError

_MOST_SWEEPS = 400
_NEGLIGIBLE = 1e-16
_LOOKED_AT_EVERY = 4


class Sweeps:
    """As `elimination.Factors`, for a chain that leaks. Raises `AccuracyError` if the way back takes too many steps."""

    def __init__(self, rates: sparse.csr_array, leak: np.ndarray) -> None:
        self._out = rates @ np.ones(len(leak)) + leak
        self._home = home = int(self._out.argmin())
        is_away = 1.0 * (np.arange(len(leak)) != home)
        self._from_home = rates[[home]].toarray()[0]
        self._jumps = sparse.csr_array(sparse.diags_array(is_away / self._out) @ rates @ sparse.diags_array(is_away))
        self._is_away = is_away
        self._escapes = _summed(self._jumps, is_away * leak / self._out)  # the chance to leak before it comes home
        self._leaving = leak[home] + self._from_home @ self._escapes  # the rate of leaving home for good
        self._to_home = rates @ (1 - is_away)

    def occupancy(self, inflow: np.ndarray) -> np.ndarray:
        direct = _summed(self._jumps.T, self._is_away * inflow) / self._out
        at_home = (inflow[self._home] + direct @ self._to_home) / self._leaving
        times = direct + at_home * _summed(self._jumps.T, self._from_home) / self._out
        times[self._home] = at_home
        return times

    def earnings(self, reward: np.ndarray) -> np.ndarray:
        each = self._is_away * reward / self._out
        away = _summed(self._jumps, np.maximum(each, 0)) - _summed(self._jumps, np.maximum(-each, 0))
        at_home = (reward[self._home] + self._from_home @ away) / self._leaving
        returns = 1 - self._escapes
        if (rare := self._escapes > 0.5).any():  # where the subtraction would lose digits
            returns[rare] = _summed(self._jumps, self._to_home / self._out)[rare]
        return away + at_home * returns


def _summed(jumps: sparse.sparray, term: np.ndarray) -> np.ndarray:
    total = term.copy()
    for _ in range(_MOST_SWEEPS // _LOOKED_AT_EVERY):
        if (term <= _NEGLIGIBLE * total).all():
            return total
        for _ in range(_LOOKED_AT_EVERY):
            term = jumps @ term
            total += term
    raise AccuracyError("the chain takes too many steps to come back")
