"""The timers that run, in a binary heap by the time at which they are due. Each knows its position."""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine.tables import NONE, State, index, signed
from reldsl.kernels.jit import helper


@helper
def first_time(state: State) -> float:
    return state.heap[0].time if state.run[0].heap_size else np.inf


@helper
def schedule(timer: int, time: float, state: State) -> None:
    """Enters it, moves it, or with an infinite time takes it out."""
    run, position = state.run[0], signed(state.timers[timer].position)
    if time == np.inf:
        if position == NONE:
            return
        state.timers[timer].position = NONE
        run.heap_size -= 1
        if position == run.heap_size:
            return
        last = state.heap[index(run.heap_size)]
        timer, time = last.timer, last.time
    elif position == NONE:
        position = run.heap_size
        run.heap_size += 1
    _sift(index(position), timer, time, state)


@helper
def _sift(hole: int, timer: int, time: float, state: State) -> None:
    heap, size = state.heap, state.run[0].heap_size
    while hole > 0 and heap[index((hole - 1) >> 1)].time > time:
        hole = _fill(hole, index((hole - 1) >> 1), state)
    while 2 * hole + 1 < size:
        child = index(2 * hole + 1)
        if child + 1 < size:
            child = index(child + (heap[index(child + 1)].time < heap[child].time))
        if heap[child].time >= time:
            break
        hole = _fill(hole, child, state)
    heap[hole].time, heap[hole].timer = time, timer
    state.timers[timer].position = hole


@helper
def _fill(hole: int, source: int, state: State) -> int:
    """Gives the new hole."""
    moved = state.heap[source]
    state.heap[hole].time, state.heap[hole].timer = moved.time, moved.timer
    state.timers[moved.timer].position = hole
    return source
