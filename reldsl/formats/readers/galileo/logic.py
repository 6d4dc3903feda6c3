"""The conditions of a dynamic fault tree, in the names of its .rel text. A gate's name means that it has failed."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations, pairwise

from reldsl.errors import RelError
from reldsl.formats.readers.galileo.tree import RESTRICTIONS, GalileoElement, Tree, above, spread
from reldsl.formats.readers.imported_text import Names, called
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node

Failed = Callable[[GalileoElement], Expr]


def equals(variable: Expr, value: int | str) -> Expr:
    return node("==", (variable, free(str(value))))


class GateConditions:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.names = tree, Names()
        self.parameters = {label: self.names.new(label) for label in tree.parameters}
        self.name = {element: self.names.new(element.label) for element in tree.as_written}
        self._extras: dict[tuple[GalileoElement, str], Expr] = {}
        self.modules: dict[
            GalileoElement, list[GalileoElement]
        ] = {}  # the children of spare gates that each element lies under
        for root in dict.fromkeys(child for gate in tree.of_kind("spare") for child in gate.children):
            for element in _module(root):
                self.modules.setdefault(element, []).append(root)
        spares = {child for gate in tree.of_kind("spare") for child in gate.children[1:]}
        self.shared_with_top = [each for each in _module(tree.top) if spares.intersection(self.modules.pop(each, ()))]

    def extra(self, element: GalileoElement, ending: str) -> Expr:
        """A variable or a definition that belongs to the element."""
        if (element, ending) not in self._extras:
            self._extras[element, ending] = free(self.names.new(f"{self.name[element]}_{ending}"))
        return self._extras[element, ending]

    def failed(self, element: GalileoElement) -> Expr:
        return free(self.name[element] + ".down" * (element.kind == "event"))

    def definition(self, gate: GalileoElement, failed: Failed | None = None) -> Expr:
        inputs = list(map(failed or self.failed, gate.children))
        if gate.kind == "vot":
            needed, rest = gate.needed - inputs.count(ONE), [each for each in inputs if each is not ONE]
            return called("atleast", free(str(needed)), *rest) if needed > 0 else ONE
        if gate.kind == "spare":
            return equals(self.extra(gate, "uses"), 0)
        if gate.is_exclusive:
            return equals(self.extra(gate, "in_turn"), len(inputs) if gate.kind == "pand" else 1)
        if gate.kind in ("pand", "por"):
            return make("and", *inputs[: 1 if gate.kind == "por" else None], make("not", self.extra(gate, "blocked")))
        return make(gate.kind, *inputs)

    def out_of_order(self, gate: GalileoElement) -> Expr:
        """When a priority gate can no longer fail."""
        first, *later = inputs = list(map(self.failed, gate.children))
        if gate.is_exclusive:
            turns = (k if gate.kind == "pand" else 1 for k in range(1, len(inputs)))
            return make(
                "or",
                *(
                    make("and", each, node("<", (self.extra(gate, "in_turn"), free(str(k)))))
                    for each, k in zip(later, turns)
                ),
            )
        if gate.kind == "por":
            return make("and", make("or", *later), make("not", first))
        return make("or", *(make("and", second, make("not", earlier)) for earlier, second in pairwise(inputs)))

    def uses(self, gate: GalileoElement, child: GalileoElement) -> Expr:
        return equals(self.extra(gate, "uses"), 1 + gate.children.index(child))

    def needs_a_spare(self, gate: GalileoElement, failed: Failed | None = None) -> Expr:
        return make(
            "or", *(make("and", self.uses(gate, child), (failed or self.failed)(child)) for child in gate.children)
        )

    def can_claim(self, gate: GalileoElement, child: GalileoElement, failed: Failed | None = None) -> Expr:
        position = gate.children.index(child)
        is_later = (
            node("<=", (self.extra(gate, "uses"), free(str(position)))) if position < len(gate.children) - 1 else ONE
        )
        others = [self.uses(other, child) for other in child.parents if other.kind == "spare" and other is not gate]
        return make(
            "and", is_later, make("not", (failed or self.failed)(child)), *(node("!=", each.args) for each in others)
        )

    def is_claimed(self, root: GalileoElement) -> Expr:
        """Whether a gate that is active uses this module."""
        gates = [gate for gate in root.parents if gate.kind == "spare"]
        if any(gate.children[0] is root and self.is_active(gate) is ONE for gate in gates):
            return ONE
        return make("or", *(make("and", self.uses(gate, root), self.is_active(gate)) for gate in gates))

    def stays_active(self, root: GalileoElement) -> bool:
        """A module of several events is marked, since they go on failing after it has been given up."""
        return root.kind != "event" and self.is_claimed(root) is not ONE

    def is_active(self, element: GalileoElement) -> Expr:
        roots = self.modules.get(element)
        if not roots:
            return ONE
        return make(
            "or", *(self.extra(root, "active") if self.stays_active(root) else self.is_claimed(root) for root in roots)
        )

    def may_fail(self, event: GalileoElement) -> Expr:
        """Whether no `seq` and no `mutex` forbids that."""
        affected = above(event)
        restrictions = [element for element in affected if element.kind in RESTRICTIONS]
        known = {event: ONE}

        def afterwards(element: GalileoElement) -> Expr:
            if element in affected and element not in known:
                if element.is_exclusive:
                    raise RelError("an exclusive gate below `seq` or `mutex` cannot be imported", element.span)
                known[element] = self.definition(element, afterwards)
                if element.kind == "spare":
                    claims = (make("not", self.can_claim(element, child, afterwards)) for child in element.children[1:])
                    known[element] = make(
                        "or", self.failed(element), make("and", self.needs_a_spare(element, afterwards), *claims)
                    )
            return known.get(element, self.failed(element))

        allowed = []
        for restriction in restrictions:
            if restriction.kind == "seq":
                pairs = (pair for pair in pairwise(restriction.children) if pair[1] in affected)
                allowed += [make("or", afterwards(earlier), make("not", afterwards(later))) for earlier, later in pairs]
            else:
                pairs = (pair for pair in combinations(restriction.children, 2) if not affected.keys().isdisjoint(pair))
                allowed += [make("not", make("and", *map(afterwards, pair))) for pair in pairs]
        return make("and", *allowed) if ZERO not in allowed else ZERO


def _module(root: GalileoElement) -> dict[GalileoElement, None]:
    return spread([root], lambda element: [] if element.kind == "spare" else element.children)
