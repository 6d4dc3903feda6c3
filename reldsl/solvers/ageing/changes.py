"""How the weights of some steps change with time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np
from scipy import sparse

from reldsl.errors import RelError


class Course(Protocol):
    """Some functions of the time."""

    def values(self, anchor: float | np.ndarray, offsets: np.ndarray, inside: float | None = None) -> np.ndarray:
        """A row for each function, at the times anchor + offsets; with no jump between those and `inside`."""

    def edges(self, begin: Fraction, end: Fraction) -> list[Fraction]:
        """In order, the instants between these two that must not be stepped over."""


@dataclass(frozen=True)
class WeightsInTime:
    """The matrices have a row for each step, and a column for each function of the course."""

    course: Course
    weights: sparse.csr_array
    excess: sparse.csr_array  # by which the probabilities of the step's line sum to more than 1
    fault: Callable[[int, float, float, float], RelError]  # from the step, the time, its weight and its excess

    @np.errstate(all="ignore")
    def at(
        self, anchor: float, offsets: np.ndarray, inside: float | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The weights, (steps, times); and where any is at fault, the mask of those."""
        values = self.course.values(anchor, offsets, inside)
        weights = self.weights @ values
        is_sound = (weights >= 0) & (weights < np.inf)
        if not is_sound.all():
            is_rounding = (weights < 0) & (weights >= -1e-14 * (abs(self.weights) @ np.abs(values)))
            weights[is_rounding], is_sound[is_rounding] = 0, True
        if self.excess.nnz:
            is_sound &= np.abs(self.excess @ values) <= 1e-9
        return weights, None if is_sound.all() else ~is_sound

    @np.errstate(all="ignore")
    def error(self, step: int, time: float, inside: float | None = None) -> RelError:
        values = self.course.values(time, np.zeros(1), inside)
        weight, excess = (float((part[[step]] @ values)[0, 0]) for part in (self.weights, self.excess))
        return self.fault(step, time, weight, excess)
