"""What `Model.solve` gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from reldsl.analysis.measures import Result
from reldsl.language.graph import ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.results import intervals_by_measure, measure_table
from reldsl.render.tables.table import as_html, render


class Solution(Mapping[str, float]):
    """The value of each measure by its text. `errors` has the estimated absolute errors, and `methods` the methods.

    `intervals` has the 95% interval `[low, high]` of each simulated measure, and of no other.
    """

    def __init__(self, graph: ModelGraph, results: Sequence[Result]) -> None:
        self._values = {result.measure.text: result.value for result in results}
        self.errors = {result.measure.text: result.error for result in results}
        self.methods = {result.measure.text: result.method for result in results}
        self.intervals = intervals_by_measure(results)
        self._table = measure_table(graph, results).without_empty_columns()

    def __getitem__(self, measure: str) -> float:
        return self._values[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return render(self._table, Format.table).rstrip()

    def _repr_html_(self) -> str:
        return as_html(self._table)
