"""The decision diagram of one gate, given the values that each of its inputs can take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reldsl.compiler.floats import vectorized
from reldsl.compiler.structure.circuit import Cuts, GateInput, compared_sums
from reldsl.language.expressions.expr import Expr, walk
from reldsl.solvers.decisions.diagram import Diagram
from reldsl.solvers.decisions.folds import OPERATORS, fold_diagram, table_diagram

_MOST_CELLS = 20_000  # combinations of inputs, in a table


@dataclass(frozen=True, eq=False)
class Logic:
    diagram: Diagram
    order: Sequence[int]  # which of the gate's inputs each of the diagram's is
    values: np.ndarray  # of each outcome


def logic_of(template: Expr, cuts: Cuts | None, tables: Sequence[np.ndarray]) -> Logic:
    """Each table has a row for each outcome of an input, and a column for each of its atoms."""
    sizes = [len(table) for table in tables]
    if (terms := _separate_terms(template, tables)) is not None:
        diagram, values = fold_diagram(template.op, terms, cuts)
        return Logic(diagram, range(len(tables)), values)
    if len(tables) == 1 or (len(tables) < 20 and math.prod(sizes) <= _MOST_CELLS):
        rows = np.unravel_index(np.arange(math.prod(sizes)), sizes)
        values, outcome = np.unique(evaluated(template, tables, rows), return_inverse=True)
        return Logic(table_diagram(sizes, outcome), range(len(tables)), values)

    inner = template
    while len(varying := [term for term in inner.args if not term.is_const]) == 1:
        inner = varying[0]
    if (terms := _separate_terms(inner, tables)) is not None:  # such as a sum that is compared with a number
        diagram, results = fold_diagram(inner.op, terms, compared_sums(template).get(inner))
        values, outcome = np.unique(vectorized.evaluate(template, {inner: results}.get), return_inverse=True)
        return Logic(diagram.with_outcomes(outcome), range(len(tables)), values)

    from reldsl.analysis.backends.modular.search import searched

    return Logic(*searched(template, cuts, tables))


def evaluated(template: Expr, tables: Sequence[np.ndarray], rows: Sequence[np.ndarray] | None = None) -> np.ndarray:
    """At these rows of each table; without them, at each row of the one table that is read."""

    def column(part: Expr) -> np.ndarray | None:
        if part.op != "input":
            return None
        position, atom = part.payload(GateInput)
        return tables[position][rows[position] if rows else slice(None), atom]

    return vectorized.evaluate(template, column)


def _separate_terms(template: Expr, tables: Sequence[np.ndarray]) -> list[np.ndarray] | None:
    """The values of each term, if the gate is a sum or the like in which each term reads an input of its own."""
    if template.op not in OPERATORS:
        return None
    terms: dict[int, np.ndarray] = {}
    for term in sorted(template.args, key=lambda term: term.is_const):
        read = {part.payload(GateInput).position for part in walk(term) if part.op == "input"} or {0}
        if len(read) > 1 or not np.isfinite(values := evaluated(term, tables)).all():
            return None
        position = read.pop()
        terms[position] = OPERATORS[template.op](terms[position], values) if position in terms else values
    return [terms[position] for position in range(len(tables))]
