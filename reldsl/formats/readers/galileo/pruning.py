"""Finds when an element of a dynamic fault tree can no longer matter, so that states can merge."""

from __future__ import annotations

import networkx as nx

from reldsl.formats.readers.galileo.logic import GateConditions
from reldsl.formats.readers.galileo.tree import PRIORITY, RESTRICTIONS, STATIC, GalileoElement, Tree, below
from reldsl.language.expressions.expr import ZERO, Expr, make

_FEW_EVENTS = 8  # that hang together, and are left as they are


def _entangled(tree: Tree) -> set[GalileoElement]:
    """The elements of the large groups that dynamic gates tie into one chain."""
    dynamic = [element for element in tree.elements if element.kind not in ("event", *STATIC)]
    ties = nx.Graph([(element, child) for element in tree.elements for child in element.children])
    found: set[GalileoElement] = set()
    for group in nx.connected_components(ties.subgraph(below(*dynamic))):
        if sum(each.kind == "event" for each in group) > _FEW_EVENTS:
            found.update(group)
    # A static gate over such elements alone adds no tie, and can make them moot.
    for gate in tree.of_kind(*STATIC):
        if gate not in found and found.issuperset(gate.children):
            group = nx.node_connected_component(ties.subgraph(found), gate.children[0])
            if group.issuperset(gate.children):
                found.add(gate)
    return found


def moot_conditions(logic: GateConditions) -> dict[GalileoElement, Expr]:
    """Each after those that it uses. They refer to each other by `logic.extra(element, "moot")`."""
    entangled, found = _entangled(logic.tree), dict[GalileoElement, Expr]()

    def is_done_with(parent: GalileoElement, child: GalileoElement) -> Expr:
        if parent.kind == "dependency":
            return make("and", *map(logic.failed, parent.children[1:] if child is parent.children[0] else []))
        if parent not in entangled or parent.kind in RESTRICTIONS:
            return ZERO
        blocked = [logic.extra(parent, "blocked")] if parent.kind in PRIORITY else []
        return make("or", logic.failed(parent), *blocked, *([logic.extra(parent, "moot")] if parent in found else []))

    for element in reversed(logic.tree.elements):
        shares_spares = element.kind == "spare" and any(
            len(child.parents) > 1 for child in below(*element.children) if _is_spare(child)
        )
        if element in entangled and element.can_fail and element is not logic.tree.top and not shares_spares:
            is_moot = make("and", *(is_done_with(parent, element) for parent in element.parents))
            if not is_moot.is_const and not (element.kind == "spare" and _wakes_others(element)):
                found[element] = is_moot
    return found


def _is_spare(element: GalileoElement) -> bool:
    return any(parent.kind == "spare" for parent in element.parents)


def _wakes_others(gate: GalileoElement) -> bool:
    """Whether something below it has a say elsewhere, so that it matters when that becomes active."""
    inside = below(gate)
    return any(
        parent not in inside and (parent.kind != "dependency" or parent.children[0] is each)
        for each in inside
        if each is not gate
        for parent in each.parents
    )
