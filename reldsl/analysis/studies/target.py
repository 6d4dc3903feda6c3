"""The value of one name at which a requirement is just met."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reldsl.analysis.studies.search import Search
from reldsl.errors import Diagnostic, UsageError
from reldsl.language.expressions.arithmetic import COMPARISONS

_DIGITS = 10


@dataclass(frozen=True)
class Requirement:
    left: str
    op: str
    right: str

    @classmethod
    def parse(cls, text: str) -> Requirement:
        plain = text.replace("≤", "<=").replace("≥", ">=")
        signs = [
            s for s in re.finditer("[<>]=?", plain) if plain.count("(", 0, s.start()) == plain.count(")", 0, s.start())
        ]
        if len(signs) != 1:
            raise UsageError(
                "a target is one comparison with `<`, `<=`, `>` or `>=`", hint="as in `availability >= 0.9999`"
            )
        return cls(plain[: signs[0].start()].strip(), signs[0].group(), plain[signs[0].end() :].strip())

    @property
    def sides(self) -> list[str]:
        return [self.left, self.right]

    def __str__(self) -> str:
        return f"{self.left} {self.op} {self.right}"


@dataclass(frozen=True)
class Threshold:
    value: float  # the last that meets the requirement
    measure: float
    holds_above: bool


@dataclass(frozen=True)
class Answer:
    thresholds: list[Threshold]
    is_met: bool  # somewhere in the range
    closest: tuple[float, float]  # the value tried that comes nearest to the bound, and its measure
    warnings: list[Diagnostic]


def thresholds(search: Search, requirement: Requirement) -> Answer:
    """Searches between each two neighbouring values that fall on different sides."""
    values, scan, meets = search.values, search.scan, COMPARISONS[requirement.op]
    holds, found = meets(*scan), []
    for k in np.flatnonzero(holds[:-1] != holds[1:]):
        good, bad = (k, k + 1) if holds[k] else (k + 1, k)
        met, missed = ((float(values[end]), scan[:, end]) for end in (good, bad))
        best, (measure, _) = _last_that_meets(met, missed, search, meets)
        found.append(Threshold(best, float(measure), bool(good > bad)))
    closest = int(np.nan_to_num(np.abs(scan[0] - scan[1]), nan=math.inf).argmin())
    return Answer(found, bool(holds.any()), (float(values[closest]), float(scan[0, closest])), search.warnings)


Trial = tuple[float, np.ndarray]  # a value, and the two sides there


@np.errstate(all="ignore")
def _last_that_meets(good: Trial, bad: Trial, search: Search, meets: Callable[..., bool]) -> Trial:
    """By false position in the Illinois form, and by halving wherever that is slow."""
    ends, widths, last = [bad, good], [math.inf] * 3, None
    gaps = [abs(float(np.subtract(*sides))) for _, sides in ends]
    while len(widths) < 400:
        (other, _), (best, _) = ends
        widths.append(abs(best - other))
        share = gaps[0] / sum(gaps) if 0 < sum(gaps) < math.inf and widths[-1] < widths[-4] / 2 else 0.5
        nudge = min(0.5, 10.0 ** (1 - _DIGITS) * max(abs(best), abs(other)) / widths[-1])
        guesses = (other + (best - other) * part for part in (min(max(share, nudge), 1 - nudge), 0.5))
        rounded = (float(guess // 1) if search.is_stepped else float(f"{guess:.{_DIGITS}g}") for guess in guesses)
        middle = next((guess for guess in rounded if min(best, other) < guess < max(best, other)), None)
        if middle is None:
            break
        sides = search.at(middle)
        holds = bool(meets(*sides))
        ends[holds], gaps[holds] = (middle, sides), abs(float(np.subtract(*sides)))
        gaps[not holds] /= 2 if holds == last else 1
        last = holds
    return ends[1]
