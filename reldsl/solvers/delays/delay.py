"""What the solvers ask of a general delay."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Protocol

import numpy as np


class Delay(Hashable, Protocol):
    """A time of `shift` plus a random one. The methods describe the random part, unless they say otherwise."""

    @property
    def shift(self) -> float: ...

    @property
    def is_fixed(self) -> bool:
        """It always ends at `earliest`."""

    @property
    def earliest(self) -> float:
        """With the shift."""

    @property
    def corners(self) -> list[float]:
        """The times after 0, with the shift, at which the density is not smooth."""

    def density(self, t: np.ndarray) -> np.ndarray:
        """Of the continuous part, so 0 for a fixed delay."""

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(T <= t) and P(T > t), each with its own digits."""

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """About the times that it falls below, and above, with these probabilities; for a bounded one, its corners."""

    def sharp_length(self) -> float | None:
        """The typical length, with the shift, of a delay that varies so little that a cycle through it keeps time."""
