"""Works out conditions for all values of their variables."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from reldsl.formats.readers.evaluation import in_doubles
from reldsl.formats.readers.prism.declarations import PrismDeclarations
from reldsl.formats.readers.prism.syntax import PrismInterval
from reldsl.language.expressions.expr import ONE, ZERO, Expr, fold, free, make, node, walk

MOST_TRIED = 1_000_000  # combinations of values
INTEGERS = (node("neg", (free(str(2**31)),)), free(str(2**31 - 1)))  # PRISM's `int`

Columns = dict[Expr, np.ndarray]  # the values of each variable, with a row for each combination


class Valuations:
    def __init__(self, declared: PrismDeclarations) -> None:
        self._definitions: dict[Expr, Expr] = {}
        for name, value in declared.values_in_order().items():
            self._definitions[free(declared.new_name[name])] = self.expanded(declared.expression(value))
        for name, label in declared.labels.items():
            self._definitions[free(declared.label_names[name])] = self.expanded(declared.expression(label.value))
        self.ends: dict[Expr, tuple[Expr, ...]] = {}  # of the range of each variable
        for name, (module, item) in declared.variables.items():
            if isinstance(item.domain, PrismInterval):
                ends = declared.expression(item.domain.low, module), declared.expression(item.domain.high, module)
            else:
                ends = INTEGERS if item.type == "int" else (ZERO, ONE)
            self.ends[free(declared.new_name[name])] = ends

    def expanded(self, expression: Expr) -> Expr:
        """Without formulas, labels, and the constants that have a value."""

        def rebuilt(part: Expr, args: list[Expr]) -> Expr:
            return make(part.op, *args) if part.op in ("and", "or", "not") else part.with_args(args)

        return fold(expression, rebuilt, self._definitions.get)

    def variables_in(self, expression: Expr) -> list[Expr]:
        return [part for part in walk(self.expanded(expression)) if part in self.ends]

    def value(self, expression: Expr, columns: Columns | None = None) -> np.ndarray:
        """NaN where it depends on a name without a value."""
        return in_doubles(self.expanded(expression), columns or {})

    def combinations(self, variables: list[Expr], pinned: Mapping[Expr, Expr]) -> Columns | None:
        """None if there are too many, or a range is not known."""
        ends = [[float(self.value(pinned.get(each, end))) for end in self.ends[each]] for each in variables]
        sizes = [high - low + 1 for low, high in ends]
        if not all(size >= 1 for size in sizes) or math.prod(sizes) > MOST_TRIED:
            return None
        rows, columns = np.arange(math.prod(map(int, sizes))), {}
        for variable, (low, _), size in zip(variables, ends, sizes):
            rows, offsets = np.divmod(rows, int(size))
            columns[variable] = low + offsets
        return columns
