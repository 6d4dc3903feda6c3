"""The `layout` block: a cell for each of some named states."""

from __future__ import annotations

from contextlib import suppress

from reldsl.errors import RelError
from reldsl.language.meaning.bodies import Scope
from reldsl.language.meaning.environment import Environment
from reldsl.language.meaning.values import Array
from reldsl.language.syntax.nodes import LayoutBlock, Reference


def placement(env: Environment) -> dict[int, tuple[int, int]]:
    """The column and the row of each state that the block names."""
    block, cells = env.declared.single(LayoutBlock), dict[int, tuple[int, int]]()
    for row, line in enumerate(block.rows if block else ()):
        for column, cell in enumerate(line.cells):
            with env.collecting():
                state = _state(env, cell) if isinstance(cell, Reference) else None
                if state in cells:
                    raise RelError(f"`{cell.span.text}` has a place already", cell.span, "write `.` for an empty cell")
                if state is not None:
                    cells[state] = column, row
    return cells


def _state(env: Environment, cell: Reference) -> int | None:
    """None for a member that its family lacks, since `--set` may have made that smaller."""
    name, scope = cell.name, Scope(env.root)
    family = env.lookup(name, scope)
    if env.declared.kinds.get(name.text) != "state":
        hint = "`reldsl draw --rows EXPR --columns EXPR` places states by their variables"
        raise RelError(f"`{name.text}` is not a named state", cell.span, hint)
    if isinstance(family, Array) != bool(cell.indices):
        raise RelError(f"`{cell.span.text}` is not one state", cell.span, "give a family's index, and no other")
    with suppress(RelError):
        return min(env.value(cell, scope).expr.states)
    return None
