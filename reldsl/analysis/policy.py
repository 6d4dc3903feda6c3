"""What the user allows and asks of every method."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl import limits
from reldsl.errors import UsageError


@dataclass(frozen=True)
class Policy:
    tolerance: float = limits.TOLERANCE  # relative
    max_states: int = limits.STATES
    is_strict: bool = True  # without it, a measure may be a difference of nearly equal numbers

    def __post_init__(self) -> None:
        if not 1e-13 <= self.tolerance <= 0.1:
            raise UsageError("the tolerance must lie between 1e-13 and 0.1")


USUAL_POLICY = Policy()
