"""The elements of a dynamic fault tree, checked, and how they hang together."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from reldsl.errors import RelError, Source, Span, UsageError
from reldsl.formats.readers.listing import in_order
from reldsl.formats.readers.parsing import parse
from reldsl.language import names
from reldsl.language.syntax.tree import Node

STATIC, PRIORITY, RESTRICTIONS = ("and", "or", "vot"), ("pand", "por"), ("seq", "mutex")
_SPARES = ("wsp", "csp", "hsp", "spare")
_GATE = re.compile(
    r"(and|or|seq|mutex|fdep|wsp|csp|hsp|spare)|vot([0-9]{1,6})|([0-9]{1,6})of([0-9]{1,6})|(pand|por)(-incl|<=|-excl|<)?"
)


@dataclass(eq=False)
class GalileoElement:
    """A kind is event, dependency, spare, or one of the tuples above. A dependency's first child is its trigger."""

    label: str
    kind: str
    span: Span
    children: list[GalileoElement] = field(default_factory=list)
    settings: dict[str, Node] = field(default_factory=dict)  # the text of each is its value
    needed: int = 0  # of a voting gate
    word: str = ""  # its type as written
    parents: list[GalileoElement] = field(default_factory=list)
    ignored: list[GalileoElement] = field(default_factory=list)  # restrictions that are written among its inputs

    @property
    def is_exclusive(self) -> bool:
        return self.word.endswith(("-excl", "<"))

    @property
    def can_fail(self) -> bool:
        return self.kind not in ("dependency", *RESTRICTIONS)


class Tree:
    def __init__(self, source: Source, top: str | None = None) -> None:
        statements = parse(source, "galileo", ("tree",), "tree").parts
        self.parameters = [_label(item.parts[1]) for item in statements if item.kind == "parameter"]
        found: dict[str, GalileoElement] = {}
        inputs: dict[str, list[Node]] = {}
        for item in (item for item in statements if item.kind in ("gate", "event")):
            element, inputs[_label(item.parts[0])] = _element(item)
            if found.setdefault(element.label, element) is not element:
                raise RelError(
                    f"`{element.label}` is already defined, on line {found[element.label].span.line}", item.span
                )

        def named(name: Node) -> GalileoElement:
            if _label(name) not in found:
                raise RelError(f"`{_label(name)}` is not defined", name.span, names.suggestion(_label(name), found))
            return found[_label(name)]

        tops = [item for item in statements if item.kind == "top"]
        if len(tops) != 1:
            raise RelError("a tree has one `toplevel` line", tops[1].span if tops else Span(source, 0, 0))
        chosen = named(tops[0].parts[1])
        if top is not None:
            if top not in found or not (found[top].can_fail or found[top].kind == "seq"):
                raise UsageError(f"`--down` takes one gate, and there is no `{top}`")
            chosen = found[top]
        children = {element: list(map(named, inputs[label])) for label, element in found.items()}
        outputs: dict[GalileoElement, GalileoElement] = {}

        def with_output(element: GalileoElement) -> GalileoElement:
            """Where Storm has no meaning for a `seq`, it has Galileo's: it fails with the last of its inputs."""
            if element.kind != "seq":
                return element
            return outputs.setdefault(element, GalileoElement(element.label, "and", element.span))

        self.top = with_output(chosen)
        for element, own in children.items():
            _adopt(element, own if any(child.can_fail for child in own) else list(map(with_output, own)))
        for restriction, gate in outputs.items():
            _adopt(gate, restriction.children)
        if not self.top.can_fail:
            raise RelError("the top must be a gate or a basic event", tops[0].span)
        self.as_written = [*outputs.values(), *found.values()]
        labels = {label: [child.label for child in element.children] for label, element in found.items()}
        order = (found[label] for label in in_order(labels, {label: each.span for label, each in found.items()}))
        self.elements = [each for element in order for each in (outputs.get(element), element) if each]

    def of_kind(self, *kinds: str) -> list[GalileoElement]:
        """Each after its children."""
        return [element for element in self.elements if element.kind in kinds]


def _label(name: Node) -> str:
    return name.text.strip('"')


def _element(item: Node) -> tuple[GalileoElement, list[Node]]:
    element = GalileoElement(_label(item.parts[0]), "event", item.span)
    rest = [part for part in item.parts[1:] if part.kind != "SETTING"]
    for setting in (part for part in item.parts if part.kind == "SETTING"):
        key, _, value = (piece.strip(' \t"') for piece in setting.text.partition("="))
        if element.settings.setdefault(key.lower(), Node("value", setting.span, text=value)).span is not setting.span:
            raise RelError(f"`{key}` is given twice", setting.span)
    if "pdep" in element.settings:
        element.kind = "dependency"
        return element, rest
    if item.kind == "event":
        if rest:
            raise RelError(f"`{rest[0].text}` does not fit here", rest[0].span, "a `;` may be missing before it")
        return element, []
    word, *children = rest
    element.word = word.text.lower()
    if not (found := _GATE.fullmatch(element.word)):
        hint = "the gates are and, or, 2of3, vot2, pand, por, wsp, csp, hsp, fdep, pdep=0.5, seq and mutex"
        raise RelError(f"there is no gate `{word.text}`", word.span, hint)
    plain = found[1] or found[5] or "vot"
    element.kind = "spare" if plain in _SPARES else "dependency" if plain == "fdep" else plain
    element.needed = int(found[2] or found[3] or 0)
    if plain == "vot" and (not 0 < element.needed <= len(children) or int(found[4] or len(children)) != len(children)):
        raise RelError(f"`{word.text}` does not fit the {len(children)} inputs of this gate", word.span)
    return element, children


def _adopt(element: GalileoElement, children: list[GalileoElement]) -> None:
    """A dependency or a restriction below a gate is only drawn there."""
    element.children = [child for child in children if child.can_fail]
    element.ignored = [child for child in children if child.kind in RESTRICTIONS]
    if element.kind != "event" and len(element.children) < 1 + (element.kind == "dependency"):
        raise RelError(f"`{element.label}` has too few inputs", element.span)
    if element.kind not in STATIC and len(set(element.children)) < len(element.children):
        raise RelError(f"`{element.label}` has an input twice", element.span)
    if element.kind == "dependency" and any(child.kind != "event" for child in element.children[1:]):
        raise RelError("only a basic event can be made to fail by a dependency", element.span)
    for child in element.children:
        child.parents.append(element)


def spread(
    starts: Iterable[GalileoElement], onwards: Callable[[GalileoElement], Iterable[GalileoElement]]
) -> dict[GalileoElement, None]:
    """These, and all that can be reached from them."""
    found = dict.fromkeys(starts)
    waiting = list(found)
    while waiting:
        new = [element for element in onwards(waiting.pop()) if element not in found]
        found.update(dict.fromkeys(new))
        waiting += new
    return found


def below(*elements: GalileoElement) -> dict[GalileoElement, None]:
    return spread(elements, lambda element: element.children)


def above(*elements: GalileoElement) -> dict[GalileoElement, None]:
    return spread(elements, lambda element: element.parents)
