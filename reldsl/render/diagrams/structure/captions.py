"""What a picture of parts says about each block, and how much of a large structure it shows."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from reldsl import limits
from reldsl.language.blocks import Block
from reldsl.language.expressions.expr import ONE, make, walk
from reldsl.language.graph import ModelGraph
from reldsl.render.diagrams.odds import Odds
from reldsl.render.diagrams.style import Style
from reldsl.render.diagrams.text import NORMAL, SMALL, Label, Text, label, name_text, rounded, words

_MOST_MEMBERS = 14  # of a gate, where not all can be shown


class Captions:
    def __init__(self, graph: ModelGraph, style: Style) -> None:
        self.graph, self._shows_descriptions = graph, style.descriptions
        self._odds = Odds(graph) if style.probabilities else None
        self._crews: dict[str, list[str]] = {}
        for crew in graph.crews:
            for request in crew.requests:
                self._crews.setdefault(graph.variables[request.place].part, []).append(crew.name)
        self.is_cut = False

    def name(self, text: str) -> Label:
        return tuple(
            (words(line), NORMAL)
            for line in textwrap.wrap(textwrap.shorten(text, 90, placeholder=" …"), 22, break_long_words=False)
        )

    def details(self, block: Block) -> Label:
        crews = self._crews.get(block.part)
        lines = textwrap.wrap(block.description, 26) * self._shows_descriptions + [
            f"crew: {', '.join(crews or ())}"
        ] * bool(crews)
        return tuple((words(line), SMALL) for line in lines)

    def odds(self, block: Block) -> Label:
        if self._odds is None or block.holds is ONE:
            return ()
        return label(name_text("Q") + " = " + rounded(self._odds.of(make("not", block.holds)), 3), SMALL)

    def notes(self, root: Block, shows_members: Callable[[Block], bool]) -> list[tuple[str, Text]]:
        notes = [words("not all is shown; --levels and --part choose")] * self.is_cut
        if self._odds:
            inside = "; inside a stack, that of its first member" * any_block(root, shows_members)
            notes.append(name_text("Q") + f": long-run unavailability{inside}")
        return [("", note) for note in notes]

    def parts_read(self, block: Block) -> list[str]:
        slots = (part.slot for part in walk(block.holds) if part.op == "var")
        return list(dict.fromkeys(filter(None, (self.graph.variables[slot].part for slot in slots))))

    def has_block_form(self, root: Block) -> bool:
        """Each block must be something that can fail, and no condition over several parts."""

        def is_no_block(block: Block) -> bool:
            return block.is_failure if block.component else not block.part and len(self.parts_read(block)) > 1

        return not any_block(root, lambda block: not block.members and is_no_block(block))

    def pruned(self, root: Block, levels: int | None) -> Block:
        """As deep as was asked for, or else as can be read. What is cut off keeps its count, but has no members."""

        @cache
        def cut(block: Block, depth: int) -> tuple[Block, int]:
            if not block.members or (depth == 0 and not is_array(block)):
                return replace(block, members=()), 1
            shown = block.members if len(block.members) <= limits.DIAGRAM_BLOCKS // 2 else block.members[:_MOST_MEMBERS]
            members, sizes = zip(*(cut(member, max(depth - 1, 0)) for member in shown))
            more = (
                (Block(ONE, f"and {len(block.members) - len(shown):,} more"),)
                if len(shown) < len(block.members)
                else ()
            )
            return replace(block, members=(*members, *more)), sum(sizes)

        depth = 1
        while (
            depth != levels and depth < 60 and (levels is not None or cut(root, depth + 1)[1] <= limits.DIAGRAM_BLOCKS)
        ):
            depth += 1
        while depth > 1 and cut(root, depth)[1] > 10 * limits.DIAGRAM_BLOCKS:
            depth -= 1
        found = cut(root, depth)[0]
        self.is_cut = any_block(found, is_cut_off)
        return found


def is_array(block: Block) -> bool:
    """A repeated block of plain members."""
    return block.is_repeated and bool(block.members) and not block.members[0].count


def is_cut_off(block: Block) -> bool:
    return bool(block.count) and not block.members


def any_block(root: Block, test: Callable[[Block], bool]) -> bool:
    seen, stack = set(), [root]
    while stack:
        if (block := stack.pop()) not in seen:
            seen.add(block)
            stack += block.members
    return any(map(test, seen))
