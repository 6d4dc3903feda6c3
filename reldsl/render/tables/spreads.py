"""The spread of measures under uncertain parameters, as tables and JSON."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from reldsl.language import units
from reldsl.language.graph import ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.table import Cell, Table, render, to_json

if TYPE_CHECKING:
    from reldsl.analysis.studies.uncertainty import Spread, Spreads

_MOST_NAMED = 4  # parameters, beside a measure
_DIGITS = 4


def spread_table(graph: ModelGraph, found: Spreads) -> Table:
    rows: list[list[Cell]] = []
    for spread in found.spreads:
        numbers, unit = (
            [spread.mean, spread.low, spread.median, spread.high],
            units.symbol(spread.measure.time_power, graph.unit),
        )
        rows.append([spread.measure.text, *numbers, unit, _shares(spread)])
    header = ["measure", "mean", "5%", "50%", "95%", "unit", "shares of the variance"]
    return Table(header, rows, _DIGITS).without_empty_columns()


def _shares(spread: Spread) -> str:
    large = [f"{name} {share:.0%}" for name, share in spread.shares.items() if share >= 0.005]
    return ", ".join(large[:_MOST_NAMED] + ["..."] * (len(large) > _MOST_NAMED))


def about_samples(found: Spreads) -> str:
    error = max(spread.error for spread in found.spreads)
    percent = np.format_float_positional(max(100 * error, 0.01), 2, fractional=False, trim="-")
    samples = f"{found.samples:,} samples{' of a fitted polynomial' * found.is_fitted}"
    return f"{samples}, seed {found.seed}; the sampling error is within {percent}%"


def write_spreads(graph: ModelGraph, found: Spreads, form: Format) -> str:
    if form is Format.json:
        about = {"model": graph.title, "samples": found.samples, "seed": found.seed}
        return to_json({**about, "measures": found.by_measure()})
    if form is Format.csv:
        keys, names = ["mean", "low", "median", "high", "error"], sorted(found.spreads[0].shares)
        rows = [[s.measure.text, *(getattr(s, key) for key in keys), *map(s.shares.get, names)] for s in found.spreads]
        return render(Table(["measure", *keys, *(f"share of {name}" for name in names)], rows), form)
    heading = f"{graph.title}\n{about_samples(found)}\n\n" * (form is Format.table)
    return heading + render(spread_table(graph, found), form)
