"""Counts like blocks instead of listing them: each state is sorted, and of equal blocks one steps for all.

`now` lines and crews break ties by the order of the file. That keeps the blocks alike only where the tie is between
blocks in equal states, so each tie is checked as it comes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reldsl.compiler.flat.packing import mixed
from reldsl.compiler.rules import step
from reldsl.compiler.rules.step import Instants, Tables, Work
from reldsl.kernels.jit import helper

FIRST, END, CLASS = range(3)  # of a class's blocks; of a block's registers, and its class
ORBIT, LAST = range(2)  # of an item: what it is like, and the last item that could come before it
EVEN_TIE, UNEVEN_TIE, CLOCK_MOVED = range(3)  # what has been seen


class Likeness(NamedTuple):
    """An item is a rule or, counted on from the last rule, a request."""

    classes: np.ndarray  # the inner ones first
    blocks: np.ndarray
    registers: np.ndarray  # of each block in turn, its places first
    is_place: np.ndarray  # for each register of the state
    has_clock: np.ndarray  # for each class
    owner: np.ndarray  # for each item and depth, its block or -1
    items: np.ndarray
    is_timed: np.ndarray  # for each rule, whether a general delay times it
    copies: np.ndarray  # for each block in the state at hand, how many it steps for
    order: np.ndarray  # scratch
    seen: np.ndarray


@helper
def _key(register: int, like: Likeness, work: Work) -> float:
    """Larger goes first: those in service, then the queue in its order."""
    value = work.registers[register]
    return 1e15 - value if like.is_place[register] and value > 0 else value


@helper
def _compare(first: int, second: int, like: Likeness, work: Work) -> float:
    """Above 0 if the first block goes before the second, and 0 if they are equal."""
    one, other = like.blocks[first, FIRST], like.blocks[second, FIRST]
    for k in range(like.blocks[first, END] - one):
        difference = _key(like.registers[one + k], like, work) - _key(like.registers[other + k], like, work)
        if difference != 0:
            return difference
    return 0.0


@helper
def count_copies(like: Likeness, work: Work) -> None:
    """For a sorted state."""
    leader = 0
    for block in range(len(like.blocks)):
        is_first = block == like.classes[like.blocks[block, CLASS], FIRST]
        if is_first or _compare(leader, block, like, work) != 0:
            leader = block
        like.copies[block] = 0
        like.copies[leader] += 1


@helper
def copies_of(rule: int, like: Likeness) -> float:
    copies = 1.0
    for depth in range(like.owner.shape[1]):
        if like.owner[rule, depth] >= 0:
            copies *= like.copies[like.owner[rule, depth]]
    return copies


@helper
def sort_blocks(rule: int, like: Likeness, work: Work) -> None:
    """`rule` is the first of the step."""
    order = like.order
    for number in range(len(like.classes)):
        first, end = like.classes[number, FIRST], like.classes[number, END]
        for block in range(first, end):
            position = block
            while position > first and _compare(block, order[position - 1], like, work) > 0:
                order[position] = order[position - 1]
                position -= 1
            order[position] = block
        if like.has_clock[number] and order[first] != first and not like.is_timed[rule]:
            _check_handover(
                like.registers[like.blocks[first, FIRST]], like.registers[like.blocks[order[first], FIRST]], like, work
            )

        width = like.blocks[first, END] - like.blocks[first, FIRST]
        for block in range(first, end):
            for k in range(width):
                register = like.registers[like.blocks[order[block], FIRST] + k]
                work.scratch[(block - first) * width + k] = int(work.registers[register])
        for k in range((end - first) * width):
            step.put(like.registers[like.blocks[first, FIRST] + k], work.scratch[k], work)


@helper
def _check_handover(old_place: int, new_place: int, like: Likeness, work: Work) -> None:
    """A delay must not seem to run on when the member has gone from one block to another."""
    for entry in range(1, work.trail[0, 0]):
        was_served = work.trail[entry, 0] == old_place and work.trail[entry, 1] == step.SERVED
        if was_served and work.registers[new_place] == step.SERVED:
            like.seen[CLOCK_MOVED] = True


@helper
def _state_of(block: int, skipped: int, like: Likeness, work: Work) -> int:
    """A hash of the block's registers, other than the one `skipped`."""
    total = np.int64(1)
    for k in range(like.blocks[block, END] - like.blocks[block, FIRST]):
        register = like.registers[like.blocks[block, FIRST] + k]
        total += 0 if register == skipped else mixed(k, int(work.registers[register]))
    return total  # type: ignore[return-value]


@helper
def _parting(first: int, second: int, like: Likeness) -> int:
    """The depth at which two items first lie in different blocks; -1 if they never do."""
    for depth in range(like.owner.shape[1]):
        if like.owner[first, depth] != like.owner[second, depth]:
            return depth
    return -1


@helper
def _note_tie(first: int, second: int, depth: int, state: int, skipped: int, like: Likeness, work: Work) -> None:
    """`state` is that of the first item's block, as it was when the tie arose."""
    one, other = like.owner[first, depth], like.owner[second, depth]
    is_even = one >= 0 and other >= 0 and like.blocks[one, CLASS] == like.blocks[other, CLASS]
    like.seen[EVEN_TIE if is_even and state == _state_of(other, skipped, like, work) else UNEVEN_TIE] = True


@helper
def check_now(line: int, earlier: int, begun: int, tables: Tables, like: Likeness, work: Work) -> int:
    """Looks at the lines that are due beside `line`. Gives the state in which its outermost block began its turn.

    `earlier` is the line before it in this step, or -1; and `begun` is what this gave for that.
    """
    outermost = 0
    while outermost < like.owner.shape[1] - 1 and like.owner[line, outermost] < 0:
        outermost += 1
    block = like.owner[line, outermost]
    if block >= 0 and (earlier < 0 or like.owner[earlier, outermost] != block):
        begun = _state_of(block, -1, like, work)
    other = tables.rules[line, step.END_LINE]
    while other <= like.items[line, LAST]:
        depth = _parting(line, other, like)
        if depth >= 0 and step.holds(other, tables, work) != 0:
            is_inner = depth != outermost and like.owner[line, depth] >= 0
            _note_tie(
                line,
                other,
                depth,
                _state_of(like.owner[line, depth], -1, like, work) if is_inner else begun,
                -1,
                like,
                work,
            )
        other = tables.rules[other, step.END_LINE]
    return begun


@helper
def check_requests(tables: Tables, instants: Instants, like: Likeness, work: Work) -> None:
    """Looks at the parts that a crew is about to line up by their order in the file."""
    step.value_of(instants.shared, tables, work)
    for crew in range(len(instants.crews)):
        earlier = -1
        for request in range(instants.crews[crew, step.FIRST], instants.crews[crew, step.END]):
            place, item = instants.requests[request, 0], len(tables.rules) + request
            is_lined_up = instants.crews[crew, step.BY_PRIORITY] or work.registers[place] == 0
            if not is_lined_up or step.value_of(instants.requests[request, 1], tables, work) == 0:
                continue
            if earlier >= 0 and item <= like.items[earlier, LAST]:
                depth = _parting(earlier, item, like)
                if depth >= 0 and like.items[earlier, ORBIT] != like.items[item, ORBIT]:
                    like.seen[UNEVEN_TIE] = True
                elif depth >= 0:
                    own_place = instants.requests[earlier - len(tables.rules), 0]
                    state = _state_of(like.owner[earlier, depth], own_place, like, work)
                    _note_tie(earlier, item, depth, state, place, like, work)
            earlier = item
