"""What a report opens with: a few figures in plain words, the years, and the causes of the loss."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from reldsl.analysis.importance.ranking import Importance
from reldsl.analysis.measures import Result
from reldsl.analysis.studies.findings import Findings
from reldsl.analysis.studies.years import Year
from reldsl.language import units
from reldsl.render.tables.table import Table, holding_digits, number

_MOST_OWN = 3  # measures, where the model has no others
_MOST_CAUSES = 8
_ORDINALS = {1: "first", 10: "tenth"}


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    interval: str  # empty if the value is exact
    about: str = ""


@dataclass(frozen=True)
class Cause:
    name: str
    share: float
    waiting: float  # the part of that share in which it waits for a crew


def worded(result: Result, unit: str | None, percent: bool = False, turned: bool = False) -> tuple[str, str]:
    """The value and its interval. `turned` gives 1 less the value."""
    found = result.interval
    values = [result.value, *((found.low, found.high) if found else ())]
    if turned:
        values = [1 - value for value in (*values[:1], *values[:0:-1])]
    scale = units.Scale("%", 0.01) if percent else _fitting(result, unit)
    values = [value / scale.size for value in values]
    if found:
        texts = _aligned([number(value) for value in holding_digits(*values)])
    else:
        nines = -math.floor(math.log10(100 - values[0])) if percent and 99 < values[0] < 100 else 0
        texts = [number(float(f"{values[0]:.{4 + nines}g}"), 15)]
    value, *ends = (f"{text}%" if percent else scale.text(text) for text in texts)
    return value, f"{texts[1]} to {ends[1]}" if ends else ""


def _roughly(result: Result, unit: str | None) -> str:
    scale = _fitting(result, unit)
    return scale.text(number(float(f"{result.value / scale.size:.2g}")))


def _fitting(result: Result, unit: str | None) -> units.Scale:
    """Times that run into the thousands of their unit get a larger one."""
    power = result.measure.time_power
    larger = [units.scale(power, unit, name) for name in ("years", "days", "h") if power == units.DURATION]
    fitting = (scale for scale in larger if result.value >= max(2 * scale.size, 2_000))
    return next(fitting, units.scale(power, unit))


def _aligned(texts: list[str]) -> list[str]:
    """With equally many decimals, so that a last 0 is not lost."""
    if not all(re.fullmatch(r"-?[\d.]+", text) for text in texts):
        return texts
    decimals = max(len(text.partition(".")[2]) for text in texts)
    return [f"{float(text):,.{decimals}f}" for text in texts]


def cards(findings: Findings, years: Sequence[Year]) -> list[Card]:
    unit, production, shown = findings.graph.unit, findings.production, list[Card]()

    def add(label: str, result: Result | None, about: str, percent: bool = False, turned: bool = False) -> None:
        if result and math.isfinite(result.value):
            shown.append(Card(label, *worded(result, unit, percent, turned), about))

    latest = {year.is_production: year for year in years}
    if production:
        add("Production", findings.result(production.measure.text), "of full output, in the long run", True)
    if year := latest.get(True):
        add("Production in a bad year", year.bad, "one year in ten is worse", True, True)
    if findings.graph.up and findings.is_repaired:
        add("Availability", findings.result("availability"), "of the time, in the long run", True)
        add("Downtime in a mean year", findings.result("downtime_per_year"), "in the long run")
    if year := latest.get(False):
        add("Downtime in a bad year", year.bad, "one year in ten is worse")
    if findings.graph.up and findings.is_repaired and (length := findings.result("mdt")):
        every = findings.result("mtbf")
        about = f"one in about {_roughly(every, unit)}" if every else ""
        add("Mean length of an outage", length, about)
    elif findings.graph.up:
        add("Mean time to the first failure", findings.result("mttf"), "from new")
    for result in [] if shown else findings.known[:_MOST_OWN]:
        add(result.measure.text, result, result.measure.description)
    return shown


def year_table(years: Sequence[Year], unit: str | None) -> Table:
    def cell(year: Year, result: Result) -> str:
        value, interval = worded(result, unit, year.is_production, year.is_production)
        return f"{value} ({interval})" if interval else value

    rows = [
        [
            f"{'Production' if year.is_production else 'Downtime'} in the {_ORDINALS[year.number]} year",
            *(cell(year, result) for result in (year.mean, year.bad)),
        ]
        for year in sorted(years, key=lambda year: not year.is_production)
    ]
    return Table(["", "mean (95% interval)", "bad year (95% interval)"], rows)


def causes(found: Importance) -> list[Cause]:
    """The elements of an array count together, and so do the least causes."""
    shares: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for part, state, share in found.losses:
        own = shares[re.sub(r"\[[^]]*\]", "", part)]
        own[0] += share
        own[1] += share * state.startswith("waiting for ")
    listed = sorted((Cause(name, *own) for name, own in shares.items() if own[0] > 0), key=lambda each: -each.share)
    if len(rest := listed[_MOST_CAUSES:]) > 1:
        together = Cause(f"{len(rest):,} others", sum(c.share for c in rest), sum(c.waiting for c in rest))
        return [*listed[:_MOST_CAUSES], together]
    return listed
