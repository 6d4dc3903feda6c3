"""A meter adds up one term of a reward. It is brought up to date only when that term changes, or the history ends."""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine import cells, courses, draws, tables, timers
from reldsl.analysis.simulation.engine.tables import NONE, SAME_INSTANT, Machine, State, index, signed
from reldsl.kernels.jit import helper, routine

EARNED, RATE = range(2)  # the two readings at a mark


@helper
def _weight(meter: int, machine: Machine, state: State) -> float:
    run = state.run[0]
    return run.credit if machine.meters[meter].is_guided else 1.0 * (run.depth == 0)


@helper
def _close(meter: int, amount: float, machine: Machine, state: State, readings: np.ndarray) -> None:
    running, weight = state.meters[meter], _weight(meter, machine, state)
    if weight != 0:
        readings[running.mark, EARNED] += weight * amount
    running.mark = machine.meters[meter].end_mark
    state.run[0].end = np.nan


@helper
def advance(meter: int, time: float, machine: Machine, state: State, readings: np.ndarray) -> None:
    """Up to that time, at the rate that it has had. A mark is read after the steps of its instant."""
    own, running, weight = machine.meters[meter], state.meters[meter], _weight(meter, machine, state)
    rate = weight * running.rate if own.kind == tables.OVER_TIME else 0.0
    while running.mark < own.end_mark:
        mark = machine.marks[running.mark] + own.longest_shift * state.run[0].shift
        is_passed = mark * SAME_INSTANT < time
        until = mark if is_passed else time
        if rate != 0:
            readings[running.mark, EARNED] += rate * courses.integral(running.since, until, own.course, machine.panels)
        running.since = until
        if not is_passed:
            return
        if rate != 0:
            readings[running.mark, RATE] += rate * courses.value_at(mark, own.course, machine.panels)
        running.mark += 1
        if running.is_held and running.mark < own.end_mark:
            _close(meter, running.payoff, machine, state, readings)


@routine
def advance_each(meters: np.ndarray, time: float, machine: Machine, state: State, readings: np.ndarray) -> None:
    """One that earns nothing catches up when it next changes."""
    for meter in meters:
        if state.meters[meter].rate != 0 or state.meters[meter].is_held:
            advance(meter, time, machine, state, readings)


@routine
def last_mark(machine: Machine, state: State) -> float:
    """Of the meters that are open; -1 if none is."""
    last = -1.0
    for meter in machine.all_meters:
        own = machine.meters[meter]
        if state.meters[meter].mark < own.end_mark:
            last = max(last, machine.marks[own.end_mark - 1] + own.longest_shift * state.run[0].shift)
    return last


@helper
def count(meter: int, steps: float, machine: Machine, state: State) -> None:
    state.meters[meter].count += steps
    cells.enqueue(index(machine.specials[0].meter_sinks + meter), tables.METER_SINKS, state)


@helper
def count_step(machine: Machine, state: State) -> None:
    """For the flows between two conditions. A meter's rate is still that of the state before the step."""
    for meter in machine.pair_meters:
        if state.meters[meter].rate != 0 and state.cells[machine.meters[meter].after].value != 0:
            count(meter, state.cells[machine.meters[meter].after].value, machine, state)


@helper
def refresh(machine: Machine, state: State, readings: np.ndarray) -> None:
    """After a step: those whose cells have changed, or that count it."""
    now = state.run[0].now
    while state.queues[tables.METER_SINKS] != NONE:
        meter = index(cells.dequeue(tables.METER_SINKS, state) - machine.specials[0].meter_sinks)
        own, running = machine.meters[meter], state.meters[meter]
        advance(meter, now, machine, state, readings)
        if running.mark == own.end_mark:
            running.rate = 0.0
            continue
        if running.count != 0 and running.rate != 0:
            amount = running.count * running.rate * courses.value_at(now, own.course, machine.panels)
            readings[running.mark, EARNED] += _weight(meter, machine, state) * amount
        stop = state.cells[own.stop].value
        running.count, running.rate = 0.0, state.cells[own.rate].value
        running.is_held, running.payoff = stop != 0, state.cells[own.payoff].value
        if stop != stop or (own.kind == tables.OVER_TIME and stop == 0 and not abs(running.rate) < np.inf):
            timers.fail(tables.UNDEFINED, 0, state)
        if running.is_held and not (own.opens_late and running.mark == own.first_mark):
            _close(meter, running.payoff, machine, state, readings)


@routine
def spring_traps(machine: Machine, state: State, readings: np.ndarray) -> None:
    """Closes the meters whose stop can no longer be reached."""
    bits = np.uint64(0)
    for register in range(machine.specials[0].registers):
        bits = draws.scrambled(bits + draws.STRIDE + np.uint64(np.int64(state.cells[register].value)))
    for meter in range(len(machine.meters)):
        low, high = signed(machine.meters[meter].first_trap), signed(machine.meters[meter].end_trap)
        while low < high and state.meters[meter].mark < machine.meters[meter].end_mark:
            middle = (low + high) // 2
            trap = machine.traps[middle]
            if trap.key == np.int64(bits):
                since = state.meters[meter].since
                rate = state.meters[meter].rate if machine.meters[meter].kind == tables.OVER_TIME else 0.0
                _close(meter, rate * (state.run[0].now - since) + trap.value, machine, state, readings)
            low, high = (middle + 1, high) if trap.key < np.int64(bits) else (low, middle)
