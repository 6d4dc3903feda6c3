"""Warns of constants that PRISM, which works in doubles, rounds or compares otherwise than reldsl."""

from __future__ import annotations

import math

from reldsl.compiler.floats import vectorized
from reldsl.formats.readers.imported_text import ImportedText
from reldsl.formats.readers.prism.declarations import PrismDeclarations, PrismModule
from reldsl.formats.readers.prism.syntax import (
    PrismCall,
    PrismComparison,
    PrismConstant,
    PrismExpression,
    PrismFormula,
    PrismInitBlock,
    PrismLabel,
    PrismNode,
    PrismOperator,
    PrismProperty,
    PrismQuoted,
    PrismRewardsBlock,
    names_in,
    nodes_in,
)
from reldsl.language.expressions.arithmetic import COMPARISONS, as_decimal, as_float, show, tidy
from reldsl.language.expressions.constants import number_of
from reldsl.language.expressions.expr import Expr, const, fold, free

_DECISIONS = ("floor", "ceil", *COMPARISONS)
_OPEN = free("open")  # stands for all that has no fixed value


def warn_of_doubles(declared: PrismDeclarations, imported_text: ImportedText) -> None:
    constants = _KnownValues(declared)
    places: list[tuple[PrismNode, PrismModule | None]] = [
        (item, module) for module in declared.modules for item in module.body
    ]
    kinds = (PrismConstant, PrismFormula, PrismLabel, PrismRewardsBlock, PrismInitBlock, PrismProperty)
    places += [(item, None) for kind in kinds for item in declared.of_kind(kind)]
    seen: set[Expr] = set()
    for item, module in places:
        for tree in (part for part in nodes_in(item) if isinstance(part, (PrismCall, PrismComparison))):
            decision = constants.decision(tree, module)
            if decision and decision not in seen:
                seen.add(decision)
                _compare(decision, tree, imported_text)


def _compare(decision: Expr, tree: PrismExpression, imported_text: ImportedText) -> None:
    exact = as_float(number_of(decision))
    in_doubles = float(vectorized.evaluate(decision, lambda _: None))
    if exact == in_doubles or not math.isfinite(exact + in_doubles):
        return
    ours, theirs = (str(bool(v)).lower() if decision.op in COMPARISONS else show(v) for v in (exact, in_doubles))
    message = f"this is {ours} in reldsl, which works out decimals exactly, but {theirs} in PRISM's doubles"
    imported_text.warn(message, tree.span, "to get PRISM's results, write its value in the .rel file")


class _KnownValues:
    """Expressions with numbers for the names that have a value. The arithmetic is left undone."""

    def __init__(self, declared: PrismDeclarations) -> None:
        self._declared = declared
        self._values: dict[str, Expr] = {}  # by the name in the .rel text
        for name, value in declared.values_in_order().items():
            if self._is_fixed(value, None):
                self._values[declared.new_name[name]] = self._decided(self._in_numbers(value, None))

    def decision(self, tree: PrismExpression, module: PrismModule | None) -> Expr | None:
        """None unless the tree rounds or compares constants."""
        found = self._in_numbers(tree, module) if self._is_fixed(tree, module) else _OPEN
        return found if found.op in _DECISIONS else None

    def _is_fixed(self, tree: PrismExpression, module: PrismModule | None) -> bool:
        if any(isinstance(part, (PrismQuoted, PrismOperator)) for part in nodes_in(tree)):
            return False
        renamed = module.renamed if module else {}
        return all(self._declared.new_name.get(renamed.get(name, name)) in self._values for name in names_in(tree))

    def _in_numbers(self, tree: PrismExpression, module: PrismModule | None) -> Expr:
        return fold(self._declared.expression(tree, module), self._visit)

    def _visit(self, part: Expr, args: list[Expr]) -> Expr:
        if part.op == "free":
            return self._values.get(part.name) or _number(part.name)
        if _OPEN in args:
            return _OPEN
        args = list(map(self._decided, args))
        if part.op == "mod":  # of whole numbers, which doubles do not round
            top, bottom = map(number_of, args)
            return const(top % bottom) if bottom else _OPEN
        return part.with_args(args)

    def _decided(self, part: Expr) -> Expr:
        """With its exact value if it is a decision, so that only the cause of a difference is warned of."""
        return const(number_of(part)) if part.op in _DECISIONS else part


def _number(text: str) -> Expr:
    is_number = text[0] in ".0123456789" and math.isfinite(float(text))
    return const(tidy(as_decimal(float(text)))) if is_number else _OPEN
