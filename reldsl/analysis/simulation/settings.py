"""What the user sets of a simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from reldsl.analysis.policy import PRECISION, Policy
from reldsl.errors import UsageError

Item = TypeVar("Item")

_USUAL_WORK, _MOST_WORK = 100_000_000, 3_000_000_000  # without and with a precision asked for


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    runs: int | None = None
    precision: float | None = None  # the half width of each interval, relative to its estimate
    confidence: float = 0.95
    horizon: float | None = None
    jobs: int = 1
    scheduler: str | None = None
    of_shortfall: bool = False  # the precision is of the gap to the most that a value could be, where that is smaller
    usual_work: int = _USUAL_WORK  # in the time of one event
    passengers: int = 0  # the last measures, which have no say in how long it goes on

    def __post_init__(self) -> None:
        faults = {
            "the seed must not be negative": self.seed < 0,
            "the number of runs must be at least 2": self.runs is not None and self.runs < 2,
            "the precision must be above 0": self.precision is not None and not self.precision > 0,
            "the confidence must lie between 0 and 1, as in 0.95": not 0 < self.confidence < 1,
            "the horizon must be positive and finite": self.horizon is not None and not 0 < self.horizon < math.inf,
        }
        for message in (message for message, applies in faults.items() if applies):
            raise UsageError(message)

    @classmethod
    def of(cls, policy: Policy) -> Settings:
        precision = None if policy.runs else policy.precision
        return cls(policy.seed, policy.runs, precision, of_shortfall=True, usual_work=policy.most_work)

    @property
    def aim(self) -> float:
        return self.precision or PRECISION

    @property
    def has_aim(self) -> bool:
        return bool(self.precision or not self.runs)

    @property
    def most_work(self) -> float:
        return math.inf if self.runs else _MOST_WORK if self.precision else self.usual_work

    def steering(self, of_measures: Sequence[Item]) -> Sequence[Item]:
        return of_measures[: len(of_measures) - self.passengers]
