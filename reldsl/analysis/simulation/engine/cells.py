"""Keeps every term of the model up to date, by working out again only those whose inputs have changed.

Terms are taken level by level, so each is worked out once for a step. A sum, an `and` or an `or` keeps a count.
"""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.engine.tables import FIRST_LEVEL, NONE, UNQUEUED, Machine, State, index
from reldsl.compiler.rules import machine as operations
from reldsl.kernels.jit import helper, routine


@helper
def enqueue(cell: int, level: int, state: State) -> None:
    own = state.cells[cell]
    if own.next == UNQUEUED:
        own.next = state.queues[level]
        state.queues[level] = cell
        state.run[0].highest = max(state.run[0].highest, level)


@helper
def dequeue(level: int, state: State) -> int:
    """From a queue that is not empty."""
    cell = index(state.queues[level])
    state.queues[level] = state.cells[cell].next
    state.cells[cell].next = UNQUEUED
    return cell


@helper
def put(cell: int, value: float, machine: Machine, state: State) -> None:
    change = value - state.cells[cell].value
    state.cells[cell].value = value
    for position in range(machine.cells[cell].first_edge, machine.cells[cell].end_edge):
        edge = machine.edges[position]
        state.cells[edge.target].total += edge.weight * change
        enqueue(edge.target, edge.level, state)


@helper
def write(register: int, value: float, machine: Machine, state: State) -> None:
    """The value must lie in the register's range."""
    old, own = state.cells[register].value, machine.cells[register]
    if old != value:
        put(register, value, machine, state)
        if own.indicators != NONE:
            put(index(own.indicators + (old - own.low)), 0.0, machine, state)
            put(index(own.indicators + (value - own.low)), 1.0, machine, state)


@helper
def propagate(machine: Machine, state: State) -> None:
    """Afterwards only sinks wait in queues."""
    run, level = state.run[0], index(FIRST_LEVEL)
    while level <= run.highest:
        if state.queues[level] == NONE:
            level = index(level + 1)
            continue
        cell = dequeue(level, state)
        value = _value(cell, machine, state)
        if value != state.cells[cell].value:
            put(cell, value, machine, state)
    run.highest = 0


@routine
def propagate_aside(machine: Machine, state: State) -> None:
    """For use outside the event loop, where a call costs less than another copy of the code."""
    propagate(machine, state)


@helper
def _value(cell: int, machine: Machine, state: State) -> float:
    own, total = machine.cells[cell], state.cells[cell].total
    if own.op == tables.WITHIN:
        return 1.0 if own.low <= total <= own.high else 0.0
    if own.op == tables.SUM:
        return total
    x = state.cells[own.x].value
    if own.op == operations.LOOK_UP:
        return machine.constants[own.y + int(x)] if 0 <= x < own.z and x == int(x) else np.nan
    return operations.operate(own.op, x, state.cells[own.y].value, state.cells[own.z].value)
