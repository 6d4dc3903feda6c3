"""What each name in a model's text refers to. It goes by the trees alone, so it works where the model has errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from reldsl.errors import Source, Span
from reldsl.language.expressions.expr import PRIMITIVES
from reldsl.language.meaning.components import Component, built_in_components, find_component
from reldsl.language.meaning.declarations import Declarations, built_in_measures
from reldsl.language.meaning.outline import SEEN_FROM_COMPONENTS, Outline
from reldsl.language.syntax.tree import Node, all_nodes

_DECLARING = ("param", "definition", "variable", "family", "crew", "part", "formal")
_MOST_HOPS = 30  # through definitions and arguments, which may go round in a circle


@dataclass(frozen=True)
class Symbol:
    kind: str  # those of `Declarations`; or component, measure, event or index
    name: Node  # where it is first declared
    declaration: Node = field(compare=False)
    owner: Component | None = field(default=None, compare=False)

    @property
    def description(self) -> str:
        parts = self.declaration.parts
        return next((part.text for part in parts if isinstance(part, Node) and part.kind == "STRING"), "")


@dataclass(frozen=True)
class Place:
    """Where a name is looked up."""

    component: Component | None = None
    bound: Mapping[str, Symbol] = field(default_factory=dict)
    in_measure: bool = False

    def binding(self, names: list[Node]) -> Place:
        return replace(self, bound={**self.bound, **{name.text: Symbol("index", name, name) for name in names}})


class SymbolIndex:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self._events: dict[Declarations, dict[str, Node]] = {}

    @cached_property
    def uses(self) -> list[tuple[Node, Symbol]]:
        """Each name, also in declarations. A member of an argument comes once for each component that it may be of."""
        found = [use for node in self.outline.model.statements for use in self._walk(node, Place())]
        for component in self.outline.all_components:
            name, signature, _, statements = component.node.parts
            found.append((name, of_component(component)))
            found += [
                use for node in filter(None, [signature, *statements]) for use in self._walk(node, Place(component))
            ]
        return found

    def at(self, source: Source, offset: int) -> list[tuple[Node, Symbol]]:
        here = Span(source, offset, offset)
        return [(name, symbol) for name, symbol in self.uses if name.span.holds(here)]

    def place_at(self, source: Source, offset: int) -> Place:
        """Also inside a line that does not parse, or a component that is not yet closed."""
        place = Place()
        for component in self.outline.all_components:
            span = component.node.span
            if (
                span.source is source
                and span.start < offset
                and (offset < span.end or source.text[span.end - 1] != "}")
            ):
                place = Place(component)
        return place

    def declared(self, component: Component | None) -> Declarations:
        return component.declared if component else self.outline.model

    def component(self, name: str, user: Component | None) -> Component | None:
        return find_component(name, user.visible if user else self.outline.components)

    def own(self, name: str, component: Component | None) -> Symbol | None:
        declared = self.declared(component)
        kind = declared.kinds.get(name)
        if kind == "label":
            return self._label(name)
        if kind is None:
            return None
        return Symbol(kind, declared.nodes[name].parts[0], declared.nodes[name], component)

    def _label(self, name: str) -> Symbol | None:
        """The values of enumerations are shared by all bodies."""
        for declared in map(self.declared, [None, *self.outline.all_components]):
            if declared.kinds.get(name) == "label":
                return Symbol("label", declared.nodes[name].parts[0], declared.nodes[name])
        return None

    def event(self, name: str, component: Component | None) -> Symbol | None:
        declared = self.declared(component)
        if declared.kinds.get(name) == "clock":
            return self.own(name, component)
        if declared not in self._events:
            self._events[declared] = {each.text: each for each in reversed(list(_event_names(declared.statements)))}
        first = self._events[declared].get(name)
        return Symbol("event", first, first, component) if first else None

    def measure(self, name: str, arity: int) -> Symbol | None:
        found = self.outline.model.measures.get((name, arity)) or built_in_measures().get((name, arity))
        return Symbol("measure", found.parts[0], found) if found else None

    def lookup(self, name: str, place: Place) -> Symbol | None:
        component = place.component
        if name in place.bound:
            return place.bound[name]
        if place.in_measure and (name, 0) in self.outline.model.measures:
            return self.measure(name, 0)
        if found := self.own(name, component):
            return found
        if component is None:
            return self.measure(name, 0) or self._label(name)
        is_seen = self.outline.sees_model(component) and self.outline.model.kinds.get(name) in SEEN_FROM_COMPONENTS
        return self.own(name, None) if is_seen else self._label(name)

    def holders(self, path: Node, place: Place, hops: int = 0) -> list[Component]:
        """The components that the part at this path may be of."""
        if path.kind == "group" and hops < _MOST_HOPS:
            return self.holders(path.parts[0], place, hops)
        found: list[Symbol | None] = []
        if path.kind == "reference":
            found = [self.lookup(path.parts[0].text, place)]
        elif path.kind == "member":
            found = [self.own(path.parts[1].text, holder) for holder in self.holders(path.parts[0], place, hops)]
        held = (each for symbol in found if symbol and hops < _MOST_HOPS for each in self._held_by(symbol, hops + 1))
        return list(dict.fromkeys(held))

    def _held_by(self, symbol: Symbol, hops: int) -> Iterator[Component]:
        owner, name = symbol.owner, symbol.name.text
        if symbol.kind == "part" and (line := self.declared(owner).part_lines.get(name)):
            yield from filter(None, [self.component(line.parts[1].text, owner)])
        elif symbol.kind == "definition":
            yield from self.holders(symbol.declaration.parts[1], Place(owner), hops)
        elif symbol.kind == "argument" and owner:
            for user in [None, *self.outline.all_components]:
                for line in dict.fromkeys(self.declared(user).part_lines.values()):
                    if self.component(line.parts[1].text, user) is owner and (given := _argument(owner, line, name)):
                        yield from self.holders(given, Place(user), hops)

    def _walk(self, node: Node, place: Place) -> Iterator[tuple[Node, Symbol]]:
        if node.kind == "component":
            return
        place = _inside(node, place)
        if node.kind == "call" and node.parts[0].text == "flow" and len(node.parts) == 2:
            yield from self._flow(node.parts[1], place)
            return
        yield from ((name, symbol) for name, symbol in self._named_in(node, place) if symbol)
        for part in node.parts:
            for inner in part if isinstance(part, list) else [part] if part and part.parts else []:
                yield from self._walk(inner, place)

    def _flow(self, path: Node, place: Place) -> Iterator[tuple[Node, Symbol]]:
        if path.kind in ("reference", "member"):
            name = path.parts[path.kind == "member"]
            owners = self.holders(path.parts[0], place) if path.kind == "member" else [place.component]
            yield from ((name, event) for owner in owners if (event := self.event(name.text, owner)))
        if path.kind == "member":
            yield from self._walk(path.parts[0], place)

    def _named_in(self, node: Node, place: Place) -> list[tuple[Node, Symbol | None]]:
        """The names that are the node's own tokens."""
        first, component = node.parts[0], place.component
        match node.kind:
            case "reference" | "reset" | "loop" | "over" | "running":
                return [(first, self.lookup(first.text, place))]
            case "formals":
                return [(name, place.bound[name.text]) for name in node.parts]
            case "labels":
                return [(name, self._label(name.text)) for name in node.parts]
            case "events":
                return [(name, self.event(name.text, component)) for name in node.parts]
            case "member":
                name = node.parts[1]
                return [(name, self.own(name.text, holder)) for holder in self.holders(first, place)]
            case "measure":
                return [(first, self.measure(first.text, len(node.parts[1].parts) if node.parts[1] else 0))]
            case "call":
                return [(first, self.measure(first.text, len(node.parts) - 1))]
            case "parts" if made := self.component(node.parts[1].text, component):
                given = node.parts[2].parts if node.parts[2] else []
                keywords = [each.parts[0] for each in given if each.kind == "keyword"]
                return [(node.parts[1], of_component(made)), *((name, self.own(name.text, made)) for name in keywords)]
        return [(first, self.own(first.text, component))] if node.kind in _DECLARING else []


def of_component(component: Component) -> Symbol:
    return Symbol("component", component.node.parts[0], component.node)


def is_built_in(symbol: Symbol) -> bool:
    own = (symbol.owner and symbol.owner.node) or symbol.declaration
    return own in built_in_measures().values() or any(own is each.node for each in built_in_components().values())


def _inside(node: Node, place: Place) -> Place:
    """With the names that the node binds."""
    match node.kind:
        case "loop":
            return place.binding(node.parts[:1])
        case "reduction" | "threshold":
            return place.binding([part.parts[0] for part in node.parts if part and part.kind == "over"])
        case "parts":
            running = [each.parts[0] for each in all_nodes(node.parts[0]) if each.kind == "running"]
            return place.binding(running[::-1])
        case "measure":
            return replace(place.binding(node.parts[1].parts if node.parts[1] else []), in_measure=True)
        case "call" if place.in_measure and node.parts[0].text in PRIMITIVES:
            return replace(place, in_measure=False)
    return place


def _event_names(statements: list[Node]) -> Iterator[Node]:
    for statement in statements:
        if statement.kind == "loop":
            yield from _event_names(statement.parts[-1])
        elif statement.kind in ("transition", "exchange") and statement.parts[5]:
            yield from statement.parts[5].parts


def _argument(component: Component, line: Node, name: str) -> Node | None:
    for formal, given in zip(component.defaults, line.parts[2].parts if line.parts[2] else []):
        if given.kind == "keyword" and given.parts[0].text == name:
            return given.parts[1]
        if given.kind != "keyword" and formal == name:
            return given
    return None
