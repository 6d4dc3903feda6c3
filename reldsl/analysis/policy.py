"""What the user allows and asks of every method."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from reldsl import limits
from reldsl.errors import UsageError

PRECISION = 0.01


class MethodChoice(StrEnum):
    auto = "auto"  # exact where that can be had, and simulated where not
    exact = "exact"
    simulate = "simulate"


@dataclass(frozen=True)
class Policy:
    tolerance: float = limits.TOLERANCE  # relative
    max_states: int = limits.STATES
    is_strict: bool = True  # without it, a measure may be a difference of nearly equal numbers
    method: MethodChoice = MethodChoice.exact
    precision: float | None = None  # the relative half width of a simulated value; one that is given allows more work
    seed: int = 0
    runs: int | None = None  # of a simulation, in place of a precision
    most_work: int = limits.SIMULATED_EVENTS

    def __post_init__(self) -> None:
        if not 1e-13 <= self.tolerance <= 0.1:
            raise UsageError("the tolerance must lie between 1e-13 and 0.1")
        if self.precision is not None and not self.precision > 0:
            raise UsageError("the precision must be above 0")
        if self.seed < 0:
            raise UsageError("the seed must not be negative")

    @property
    def may_simulate(self) -> bool:
        return self.method is not MethodChoice.exact


USUAL_POLICY = Policy()
