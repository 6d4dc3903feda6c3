"""Classes of like blocks as the arrays that `flat.lumping` works on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reldsl.compiler.flat.lumping import Likeness
from reldsl.compiler.rules.bytecode import int_table
from reldsl.compiler.structure.likeness import LikeBlocks, owners
from reldsl.language.clocks import Clock
from reldsl.language.graph import ModelGraph, Role


def likeness_tables(graph: ModelGraph, classes: Sequence[LikeBlocks]) -> Likeness:
    rules = [*graph.rules, *graph.now_rules, *graph.start_rules]
    places = [request.place for crew in graph.crews for request in crew.requests]
    is_place = np.array([False, *(variable.role is Role.PLACE for variable in graph.variables)])
    owner = np.full((len(rules) + 1 + len(places), 1 + classes[0].depth), -1, dtype=np.int64)
    orbit = np.arange(len(owner))
    ranges, blocks, registers, has_clock = [], list[tuple[int, int, int]](), list[int](), []
    for number, like in enumerate(classes):
        of_line = owners(graph, like.blocks)
        of_slot = {slot: k for k, block in enumerate(like.blocks) for slot in block}
        own = np.array(
            [*(of_line.get(rule.line, -1) for rule in rules), -1, *(of_slot.get(slot, -1) for slot in places)]
        )
        owner[own >= 0, like.depth] = len(blocks) + own[own >= 0]
        # The k-th item of each block is like the k-th of the first. That is needed of `now` rules and requests.
        order = np.argsort(own, kind="stable")[(own < 0).sum() :].reshape(len(like.blocks), -1)
        orbit[order] = orbit[order[0]]

        ranges.append((len(blocks), len(blocks) + len(like.blocks)))
        has_clock.append(any(isinstance(line.timing, Clock) for line in of_line))
        for block in like.blocks:
            blocks.append((len(registers), len(registers) + len(block), number))
            registers += sorted((1 + slot for slot in block), key=lambda register: not is_place[register])

    last_like = np.zeros(len(orbit), dtype=np.int64)
    np.maximum.at(last_like, orbit, np.arange(len(orbit)))
    return Likeness(
        int_table(ranges, 2),
        int_table(blocks, 3),
        np.array(registers, dtype=np.int64),
        is_place,
        np.array(has_clock),
        owner,
        np.column_stack([orbit, np.maximum.accumulate(last_like[orbit])]),
        np.array([*(rule.clock is not None for rule in rules), False]),
        np.zeros(len(blocks)),
        np.zeros(len(blocks), dtype=np.int64),
        np.zeros(3, dtype=bool),
    )
