"""A study along one name: first at the points of its range, and then at any value that a search asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reldsl.analysis.studies.grid import Axis, Grid
from reldsl.analysis.studies.sweep import Piece, Study, gathered, solve_piece, sweep
from reldsl.analysis.workers import Map
from reldsl.errors import Diagnostic, combined
from reldsl.language.graph import Measure, ModelGraph


class Search:
    """A parameter that shapes the model, and is given whole numbers, `is_stepped`: it takes only those."""

    def __init__(self, graph: ModelGraph, study: Study, measures: list[Measure], axis: Axis, run_all: Map) -> None:
        self._study, self._name = replace(study, is_strict=False), axis.name
        self.values, self.warnings = np.unique(axis.values), list[Diagnostic]()
        self.is_list = axis.is_list
        is_structural = axis.name in graph.structural([measure.expression for measure in measures])
        self.is_stepped = is_structural and all(map(float.is_integer, self.values))
        self.scan = self._checked(gathered(list(sweep(self._study, Grid([Axis(axis.name, self.values)]), run_all))))

    def at(self, value: float) -> np.ndarray:
        """One number for each measure."""
        return self._checked(solve_piece((self._study, {self._name: np.array([value])})))[:, 0]

    def _checked(self, piece: Piece) -> np.ndarray:
        if piece.failures:
            raise combined(
                [found for found in piece.diagnostics() if found.severity == "error"][:1] or piece.diagnostics()
            )
        self.warnings += piece.diagnostics()[: max(0, 3 - len(self.warnings))]
        return piece.values
