"""The elements of a dynamic fault tree, checked, and how they hang together."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from reldsl.errors import RelError, Source, Span, UsageError
from reldsl.formats.readers.galileo.syntax import (
    GalileoEvent,
    GalileoGate,
    GalileoParameter,
    GalileoSetting,
    GalileoTop,
    parse_statements,
)
from reldsl.formats.readers.imported_text import in_order
from reldsl.formats.readers.parsing import Lexeme
from reldsl.language import names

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
    settings: dict[str, GalileoSetting] = field(default_factory=dict)  # by the key in lower case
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
        statements = parse_statements(source)
        self.parameters = [item.name.unquoted for item in statements if isinstance(item, GalileoParameter)]
        found: dict[str, GalileoElement] = {}
        inputs: dict[str, list[Lexeme]] = {}
        for item in (item for item in statements if isinstance(item, GalileoGate | GalileoEvent)):
            element = _gate(item) if isinstance(item, GalileoGate) else _event(item)
            inputs[element.label] = item.inputs
            if found.setdefault(element.label, element) is not element:
                raise RelError(
                    f"`{element.label}` is already defined, on line {found[element.label].span.line}", item.span
                )

        def named(name: Lexeme) -> GalileoElement:
            label = name.unquoted
            if label not in found:
                raise RelError(f"`{label}` is not defined", name.span, names.suggestion(label, found))
            return found[label]

        tops = [item for item in statements if isinstance(item, GalileoTop)]
        if len(tops) != 1:
            raise RelError("a tree has one `toplevel` line", tops[1].span if tops else Span(source, 0, 0))
        chosen = named(tops[0].name)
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


def _event(event: GalileoEvent) -> GalileoElement:
    element = GalileoElement(event.name.unquoted, "event", event.span)
    for setting in event.settings:
        if element.settings.setdefault(setting.key.lower(), setting) is not setting:
            raise RelError(f"`{setting.key}` is given twice", setting.span)
    if "pdep" in element.settings:
        element.kind = "dependency"
    elif event.inputs:
        stray = event.inputs[0]
        raise RelError(f"`{stray.text}` does not fit here", stray.span, "a `;` may be missing before it")
    return element


def _gate(gate: GalileoGate) -> GalileoElement:
    word, count = gate.word, len(gate.inputs)
    if not (found := _GATE.fullmatch(word.text.lower())):
        hint = "the gates are and, or, 2of3, vot2, pand, por, wsp, csp, hsp, fdep, pdep=0.5, seq and mutex"
        raise RelError(f"there is no gate `{word.text}`", word.span, hint)
    plain = found[1] or found[5] or "vot"
    kind = "spare" if plain in _SPARES else "dependency" if plain == "fdep" else plain
    needed = int(found[2] or found[3] or 0)
    if plain == "vot" and (not 0 < needed <= count or int(found[4] or count) != count):
        raise RelError(f"`{word.text}` does not fit the {count} inputs of this gate", word.span)
    return GalileoElement(gate.name.unquoted, kind, gate.span, needed=needed, word=word.text.lower())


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
