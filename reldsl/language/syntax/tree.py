"""The untyped tree of the PRISM and Galileo readers. That of a .rel file is in `nodes`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from reldsl.errors import Span


@dataclass(slots=True, eq=False)
class Node:
    """A rule or a token of the grammar. A token has `text`; a part that was left out is None in `parts`."""

    kind: str
    span: Span
    parts: list[Any] = field(default_factory=list)
    text: str = ""


def all_nodes(node: Node) -> Iterator[Node]:
    """The node and all below it."""
    yield node
    for part in node.parts:
        if isinstance(part, Node):
            yield from all_nodes(part)
