"""XML elements with their places. No entity and no external reference is followed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from reldsl.errors import LimitError, RelError, Source, Span

_DEEPEST = 100


@dataclass(eq=False)
class XmlElement:
    tag: str
    attributes: dict[str, str]
    span: Span
    children: list[XmlElement] = field(default_factory=list)
    text: str = ""

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise RelError(f"`{self.tag}` needs the attribute `{attribute}`", self.span)
        return self.attributes[attribute].strip()

    @property
    def content(self) -> list[XmlElement]:
        return [child for child in self.children if child.tag not in ("label", "attributes")]

    @property
    def label(self) -> str:
        return " ".join(word for child in self.children if child.tag == "label" for word in child.text.split())

    def exactly(self, *counts: int) -> list[XmlElement]:
        if len(self.content) not in counts:
            wanted = " or ".join(map(str, counts))
            raise RelError(
                f"`{self.tag}` holds {wanted} element{'s' * (counts != (1,))}, not {len(self.content)}", self.span
            )
        return self.content


def parse(source: Source) -> XmlElement:
    parser = expat.ParserCreate()
    line_starts = [0, *(found.end() for found in re.finditer("\n", source.text))]
    document = XmlElement("", {}, Span(source, 0, 0))
    open_elements = [document]

    def here(length: int = 1) -> Span:
        start = min(
            line_starts[min(parser.CurrentLineNumber, len(line_starts)) - 1] + parser.CurrentColumnNumber,
            len(source.text),
        )
        return Span(source, start, min(start + length, len(source.text)))

    def opened(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > _DEEPEST:
            raise LimitError(f"this nests deeper than the limit of {_DEEPEST}", here())
        element = XmlElement(tag, attributes, here(1 + len(tag)))
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def characters(text: str) -> None:
        if open_elements[-1].tag == "label":
            open_elements[-1].text += text

    def refuse(*_: object) -> None:
        raise RelError("entities are not read", here(), "write their text in their place")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = opened, lambda _: open_elements.pop()
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(source.text, True)
    except expat.ExpatError as problem:
        raise RelError(f"this is not well-formed XML: {expat.ErrorString(problem.code)}", here()) from None
    return document.children[0]
