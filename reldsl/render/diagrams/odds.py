"""Long-run probabilities to show in a picture."""

from __future__ import annotations

from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import Policy
from reldsl.compiler.binding import Binding
from reldsl.language.expressions.expr import Expr, node
from reldsl.language.graph import Measure, ModelGraph
from reldsl.notices import notify


class Odds:
    def __init__(self, graph: ModelGraph) -> None:
        self._solver = Solver(Binding(graph), Policy(tolerance=1e-5))

    def of(self, condition: Expr) -> float:
        measure = Measure("a probability", node("steady", (condition,)), self._solver.graph.initial_span)
        [result] = self._solver.solve([measure])
        notify(result.warnings)
        return result.value
