"""The one meaning of a step, for the generator of states and for the simulator.

A step takes one timed rule, and then the lines that take no time, until none is due. The state lies in the first
registers. Each change goes on a trail, so that the generator can take it back and try another branch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reldsl.compiler.rules import machine
from reldsl.kernels.jit import helper

# The columns of the table of rules. END_LINE is the rule after the last branch of the same line.
FIRST_TEST, END_TEST, CONDITION, WEIGHT, TARGET, FIRST_ASSIGNMENT, END_ASSIGNMENT, END_LINE = range(8)
# The columns of a table of groups, with a row for each named state: its rules, and the program of their shared terms.
FIRST, END, SHARED = range(3)
# The columns of the table of crews, after FIRST and END of its requests.
SIZE, BY_PRIORITY, BUSY = range(2, 5)

DISABLED = -1.0  # in place of a weight
TANGIBLE = -1  # in place of a rule
SERVED = 1  # the place of a part that holds a member of its crew
_ROOM = 26  # how often one line may change a register: itself, a crew, and a sort at each depth of like parts


class Tables(NamedTuple):
    """A model as arrays. The last rule does nothing, and stands for the start."""

    timed: np.ndarray  # a table of groups
    rules: np.ndarray
    tests: np.ndarray  # register, lowest and highest value
    assignments: np.ndarray  # register and program
    ranges: np.ndarray  # lowest and highest value of each register of the state
    origin: np.ndarray  # the state before the lines of the start
    programs: np.ndarray
    code: np.ndarray


class Instants(NamedTuple):
    """What takes no time."""

    starts: np.ndarray  # the first rule of each line that fires once, at the start
    now: np.ndarray  # a table of groups
    crews: np.ndarray
    requests: np.ndarray  # the register of the place, and the program that says whether it asks
    shared: int  # the program of the terms that those share
    reads_crews: bool  # whether a `now` line or a request may change when members are given out


class Work(NamedTuple):
    """What a step changes."""

    registers: np.ndarray
    trail: np.ndarray  # register, old and new value; row 0 holds the number of rows in use
    scratch: np.ndarray


def new_work(tables: Tables, instants: Instants | None, registers: np.ndarray, most_lines: int) -> Work:
    """With a trail for a step of that many lines. Memory that is never touched costs nothing."""
    width = len(tables.ranges)
    trail = np.empty((2 + _ROOM * width + (0 if instants is None else 8 * most_lines), 3), dtype=np.int64)
    trail[0, 0] = 1
    return Work(registers.copy(), trail, np.zeros(2 * width + 2, dtype=np.int64))


@helper
def value_of(program: int, tables: Tables, work: Work) -> float:
    return machine.run(program, tables.programs, tables.code, work.registers)


@helper
def holds(rule: int, tables: Tables, work: Work) -> float:
    """1, 0 or NaN. The shared terms of the rule's group must have been worked out."""
    for test in range(tables.rules[rule, FIRST_TEST], tables.rules[rule, END_TEST]):
        value = work.registers[tables.tests[test, 0]]
        if value < tables.tests[test, 1] or value > tables.tests[test, 2]:
            return 0.0
    return value_of(tables.rules[rule, CONDITION], tables, work)


@helper
def weight_of(rule: int, tables: Tables, work: Work) -> float:
    """The rate or the probability, whatever the condition. NaN where it is negative, infinite or undefined."""
    weight = value_of(tables.rules[rule, WEIGHT], tables, work)
    return weight if 0 <= weight < np.inf else np.nan


@helper
def timed_weight(rule: int, tables: Tables, work: Work) -> float:
    """As `weight_of`, or DISABLED."""
    condition = holds(rule, tables, work)
    return DISABLED if condition == 0 else condition * weight_of(rule, tables, work)


@helper
def put(register: int, value: int, work: Work) -> None:
    old = int(work.registers[register])
    if old != value:
        row = work.trail[0, 0]
        work.trail[row, 0], work.trail[row, 1], work.trail[row, 2] = register, old, value
        work.trail[0, 0] = row + 1
        work.registers[register] = value


@helper
def undo(mark: int, work: Work) -> None:
    """Takes back the changes since the trail had `mark` rows."""
    for row in range(work.trail[0, 0] - 1, mark - 1, -1):
        work.registers[work.trail[row, 0]] = work.trail[row, 1]
    work.trail[0, 0] = mark


@helper
def has_room(tables: Tables, work: Work) -> bool:
    """Whether the trail can take one more line."""
    return work.trail[0, 0] + _ROOM * len(tables.ranges) < len(work.trail)


@helper
def apply(rule: int, tables: Tables, work: Work) -> bool:
    """Makes the rule's changes, all from the state before. False, with nothing changed, if one is out of range."""
    first, end = tables.rules[rule, FIRST_ASSIGNMENT], tables.rules[rule, END_ASSIGNMENT]
    for entry in range(first, end):
        register = tables.assignments[entry, 0]
        value = value_of(tables.assignments[entry, 1], tables, work)
        if not (tables.ranges[register, 0] <= value <= tables.ranges[register, 1] and value == int(value)):
            return False
        work.scratch[entry - first] = int(value)
    for entry in range(first, end):
        put(tables.assignments[entry, 0], work.scratch[entry - first], work)
    if tables.rules[rule, TARGET] >= 0:
        put(0, tables.rules[rule, TARGET], work)
    return True


@helper
def first_due(tables: Tables, instants: Instants, work: Work) -> int:
    """The first rule of the first `now` line whose condition holds or is undefined; or TANGIBLE."""
    named = int(work.registers[0])
    value_of(instants.now[named, SHARED], tables, work)
    rule = instants.now[named, FIRST]
    while rule < instants.now[named, END]:
        if holds(rule, tables, work) != 0:
            return rule
        rule = tables.rules[rule, END_LINE]
    return TANGIBLE


@helper
def serve(tables: Tables, instants: Instants, work: Work) -> None:
    """Takes members back from the parts that no longer ask, and gives them to those that wait."""
    value_of(instants.shared, tables, work)
    requests, count = instants.requests, len(instants.requests)
    for request in range(count):
        work.scratch[request] = int(value_of(requests[request, 1], tables, work) != 0)
    for crew in range(len(instants.crews)):
        first, end = instants.crews[crew, FIRST], instants.crews[crew, END]
        by_priority, counts = instants.crews[crew, BY_PRIORITY], instants.crews[crew, BUSY]

        # Line up those that still wait, in their old order, and the newcomers behind them.
        busy, length = 0, 0 if by_priority else int(work.registers[counts + 1])
        for position in range(length):
            work.scratch[count + position] = -1
        for request in range(first, end):
            place = 0 if by_priority else int(work.registers[requests[request, 0]])
            if not work.scratch[request]:
                put(requests[request, 0], 0, work)
            elif place == SERVED:
                busy += 1
            elif place > SERVED:
                work.scratch[count + place - 2] = request
            else:
                work.scratch[count + length] = request
                length += 1

        waiting = 0
        for position in range(length):
            request = work.scratch[count + position]
            if request >= 0 and busy < instants.crews[crew, SIZE]:
                busy += 1
                put(requests[request, 0], SERVED, work)
            elif request >= 0:
                waiting += 1
                put(requests[request, 0], SERVED + (1 if by_priority else waiting), work)
        put(counts, busy, work)
        put(counts + 1, waiting, work)


@helper
def next_line(stage: int, tables: Tables, instants: Instants, work: Work) -> int:
    """The first rule of the line that fires next, within this step; or TANGIBLE once the crews have been served.

    `stage` is how many lines of the start have fired. Where serving may have changed what is due, the last rule
    comes next, which does nothing but lead here again.
    """
    if stage < len(instants.starts):
        return instants.starts[stage]
    rule = first_due(tables, instants, work)
    if rule == TANGIBLE and len(instants.crews):
        mark = work.trail[0, 0]
        serve(tables, instants, work)
        if instants.reads_crews and work.trail[0, 0] > mark:
            return len(tables.rules) - 1
    return rule
