"""The one state that an `init` block allows."""

from __future__ import annotations

import networkx as nx
import numpy as np

from reldsl.errors import RelError, Span
from reldsl.formats.readers.imported_text import ImportedText
from reldsl.formats.readers.prism.declarations import PrismDeclarations
from reldsl.formats.readers.prism.syntax import PrismInitBlock, names_in
from reldsl.formats.readers.prism.valuations import MOST_TRIED, Valuations
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node

_HINT = "give each variable one value"


def initial_values(
    declared: PrismDeclarations, valuations: Valuations, imported_text: ImportedText
) -> dict[Expr, Expr]:
    """By the variables' new names. Empty if there is no block."""
    blocks = declared.of_kind(PrismInitBlock)
    if not blocks:
        return {}
    condition = make("and", *(declared.expression(block.condition) for block in blocks))
    pinned: dict[Expr, Expr] = {}
    others: list[Expr] = []
    for term in _terms(condition):
        variable, value = _equation(term, valuations)
        if variable in valuations.ends and variable not in pinned and not valuations.variables_in(value):
            pinned[variable] = value
        else:
            others += _terms(valuations.expanded(term))
    if not others and pinned.keys() == valuations.ends.keys():
        return pinned

    # Variables that share no term are searched apart, so that many of them stay within the limit.
    ties: nx.Graph[Expr | int] = nx.Graph()
    ties.add_nodes_from([*valuations.ends, *range(len(others))])
    ties.add_edges_from((k, variable) for k, term in enumerate(others) for variable in valuations.variables_in(term))
    found: dict[Expr, Expr] = {}
    for group in nx.connected_components(ties):
        terms = make("and", *(others[each] for each in group if isinstance(each, int)))
        variables = [each for each in group if isinstance(each, Expr)]
        if terms is not ONE or not pinned.keys() >= set(variables):
            found |= _only_solution(terms, variables, pinned, valuations, blocks[0].span)
    read = [name for item in (*blocks, *(item for _, item in declared.variables.values())) for name in names_in(item)]
    if any(declared.reads_a_constant(name) for name in read):
        message = "the initial state is worked out for the constants as they are here, and does not follow `--set`"
        imported_text.warn(message, blocks[0].span, _HINT)
    return found | pinned


def _terms(condition: Expr) -> tuple[Expr, ...]:
    return condition.args if condition.op == "and" else (condition,)


def _equation(term: Expr, valuations: Valuations) -> tuple[Expr, ...]:
    if term.op == "==":
        return term.args if term.args[0] in valuations.ends else term.args[::-1]
    return (term.args[0], ZERO) if term.op == "not" else (term, ONE)


def _only_solution(
    condition: Expr, variables: list[Expr], pinned: dict[Expr, Expr], valuations: Valuations, span: Span
) -> dict[Expr, Expr]:
    columns = valuations.combinations(variables, pinned)
    holds = valuations.value(condition, columns)
    if columns is None or np.isnan(holds).any():
        message = f"finding the initial state needs a constant without a value, or more than {MOST_TRIED:,} tries"
        raise RelError(message, span, _HINT)
    rows = np.flatnonzero(np.broadcast_arrays(holds, *columns.values())[0])
    if len(rows) != 1:
        fault = "several initial states, and gives them no probabilities" if len(rows) else "no initial state"
        raise RelError(f"this allows {fault}", span, _HINT)
    return {each: _literal(int(column[rows[0]]), valuations.ends[each]) for each, column in columns.items()}


def _literal(value: int, ends: tuple[Expr, ...]) -> Expr:
    if ends == (ZERO, ONE):
        return ends[value]
    return free(str(value)) if value >= 0 else node("neg", (free(str(-value)),))
