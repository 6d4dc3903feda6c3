"""The values of measures at some points, with the intervals of those that are simulated."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from reldsl import limits
from reldsl.errors import Diagnostic
from reldsl.language.expressions.arithmetic import show

if TYPE_CHECKING:
    from reldsl.analysis.simulation.intervals import ConfidenceInterval

_NUMBER = re.compile(r"\d[\d.,]*(e[-+]?\d+)?")
_NAMES = re.compile(r"`.*`( and \d+ more)?| at worst")


@dataclass
class SweptPoints:
    points: dict[str, np.ndarray]
    values: np.ndarray  # a row for each measure; NaN where a point failed
    errors: np.ndarray
    problems: dict[int, list[Diagnostic]] = field(default_factory=dict)  # errors and warnings, by position
    intervals: dict[tuple[int, int], ConfidenceInterval] = field(default_factory=dict)  # by row and position
    reason: Diagnostic | None = None  # why no exact method applied

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def failures(self) -> int:
        return sum(any(found.severity == "error" for found in problems) for problems in self.problems.values())

    @property
    def simulated_rows(self) -> set[int]:
        return {row for row, _ in self.intervals}

    def describe(self, position: int) -> str:
        return ", ".join(f"{name}={show(float(values[position]))}" for name, values in self.points.items())

    def diagnostics(self) -> list[Diagnostic]:
        problems = Problems()
        problems.add(self)
        return problems.diagnostics()

    def ends(self) -> np.ndarray:
        """The low ends and the high ends, each shaped as the values. An exact value is both of its ends."""
        ends = np.array([self.values, self.values])
        for (row, position), found in self.intervals.items():
            ends[:, row, position] = found.low, found.high
        return ends

    def interval(self, row: int, position: int) -> ConfidenceInterval:
        """That of an exact value has no width."""
        from reldsl.analysis.simulation.intervals import BATCHES, ConfidenceInterval

        value = float(self.values[row, position])
        return self.intervals.get((row, position)) or ConfidenceInterval(value, value, value, np.zeros(BATCHES))

    def picked(self, positions: np.ndarray) -> SweptPoints:
        listed, rows = list(enumerate(positions.tolist())), self.simulated_rows
        return SweptPoints(
            {name: own[positions] for name, own in self.points.items()},
            self.values[:, positions],
            self.errors[:, positions],
            {new: self.problems[old] for new, old in listed if old in self.problems},
            {
                (row, new): self.intervals[row, old]
                for row in rows
                for new, old in listed
                if (row, old) in self.intervals
            },
            self.reason,
        )

    @np.errstate(invalid="ignore")
    def less(self, base: SweptPoints, kept: Collection[int] = ()) -> SweptPoints:
        """Point by point, but for the `kept` rows. What the histories of both share cancels."""
        is_changed = np.array([[row not in kept] for row in range(len(self.values))])
        values = np.where(is_changed, self.values - base.values, self.values)
        intervals = dict(self.intervals)
        for cell in (cell for cell in self.intervals.keys() | base.intervals.keys() if cell[0] not in kept):
            if np.isnan(values[cell]):
                intervals.pop(cell, None)
            else:
                intervals[cell] = gap(self.interval(*cell), base.interval(*cell))
        errors = self.errors + np.where(is_changed, base.errors, 0)
        return SweptPoints(self.points, values, errors, self.problems, intervals, self.reason or base.reason)


def gap(first: ConfidenceInterval, second: ConfidenceInterval, confidence: float = 0.95) -> ConfidenceInterval:
    """The first less the second. Against an exact value, a skewed interval keeps its shape."""
    from reldsl.analysis.simulation.intervals import ConfidenceInterval, difference

    if first is second:
        return ConfidenceInterval(0.0, 0.0, 0.0, 0 * first.deviations, runs=first.runs)
    found = difference(first, second, confidence)
    if first.runs and second.runs and np.isfinite(found.estimate):
        return found
    return replace(found, low=first.low - second.high, high=first.high - second.low)


def gathered(all_swept: Sequence[SweptPoints]) -> SweptPoints:
    points = {name: np.concatenate([swept.points[name] for swept in all_swept]) for name in all_swept[0].points}
    values, errors = np.hstack([swept.values for swept in all_swept]), np.hstack([swept.errors for swept in all_swept])
    whole, start = SweptPoints(points, values, errors), 0
    for swept in all_swept:
        whole.problems |= {start + position: found for position, found in swept.problems.items()}
        whole.intervals |= {(row, start + position): found for (row, position), found in swept.intervals.items()}
        whole.reason = whole.reason or swept.reason
        start += swept.size
    return whole


class Problems:
    """The first errors, each with the values of its point. Like warnings are said once, of the roughest point."""

    def __init__(self) -> None:
        self._errors: list[Diagnostic] = []
        self._warnings: dict[str, tuple[int, float, Diagnostic]] = {}  # how many points, the roughness, its words

    @np.errstate(all="ignore")
    def add(self, swept: SweptPoints) -> None:
        simulated = {position for _, position in swept.intervals}
        for position, problems in sorted(swept.problems.items()):
            roughness = float(np.nan_to_num(swept.errors[:, position] / np.abs(swept.values[:, position])).max())
            for found in dict.fromkeys(problems):
                placed = replace(found, message=f"at {swept.describe(position)}: {found.message}")
                if found.severity == "error":
                    self._errors += [placed] * (len(self._errors) < limits.ERRORS)
                    continue
                kind = _NUMBER.sub("", _NAMES.sub("", found.message) if position in simulated else found.message)
                count, most, worst = self._warnings.get(kind, (0, roughness, placed))
                self._warnings[kind] = count + 1, max(most, roughness), placed if roughness > most else worst

    def diagnostics(self) -> list[Diagnostic]:
        return self._errors + [
            replace(found, message=f"{found.message}; likewise at {count - 1:,} more point{'s' * (count > 2)}")
            if count > 1
            else found
            for count, _, found in self._warnings.values()
        ]
