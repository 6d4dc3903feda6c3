"""The times at which values are wanted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Moments:
    """Each is an exact anchor and an offset from it, with no calendar step between the two.

    With `is_settled` they are moments of the calendar's cycle in the long run. A chain whose period is among those of
    `apart` takes the moments given there instead, one for each of these; or its long-run average for None.
    """

    anchors: Sequence[Fraction]
    anchor: np.ndarray  # for each moment, a position in `anchors`
    offsets: np.ndarray
    is_settled: bool = False
    apart: Mapping[Fraction, Moments | None] = field(default_factory=dict)
    floor: float = 0.0  # a value below this need only be as accurate as this
    summed_until: float | None = None  # they are the points of integrals from 0, of which the first ends here

    @classmethod
    def exactly(cls, times: Sequence[Fraction], is_settled: bool = False) -> Moments:
        return cls(times, np.arange(len(times)), np.zeros(len(times)), is_settled)

    def picked(self, positions: np.ndarray) -> Moments:
        return replace(self, anchor=self.anchor[positions], offsets=self.offsets[positions])

    def within(self, origin: Fraction, period: Fraction | None) -> Moments:
        """The same phases, in the first period from the origin."""
        return replace(self, anchors=[origin + (anchor - origin) % (period or 1) for anchor in self.anchors])

    @cached_property
    def times(self) -> np.ndarray:
        return np.array(self.anchors, dtype=float)[self.anchor] + self.offsets

    def __len__(self) -> int:
        return len(self.offsets)


LONG_RUN = Moments.exactly([Fraction(0)], is_settled=True)
