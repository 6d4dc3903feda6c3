"""The kernel that finds every outcome of every step from some states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reldsl.compiler.flat import lumping
from reldsl.compiler.flat.lumping import Likeness
from reldsl.compiler.flat.packing import mixed, number_of, store
from reldsl.compiler.rules import step
from reldsl.compiler.rules.step import Instants, Tables, Work
from reldsl.kernels.jit import Kernel, helper

# In place of a target state.
DORMANT = -1  # the rule's condition holds, but its rate or probability is 0
FAULT = -2  # its rate is negative or undefined, or it takes a variable out of its range
CUT = -3  # for all the steps of a state that are too unlikely to follow

_LEEWAY = 1e-5  # a state's likeliest steps are followed down to this share of the threshold, so that a way back is kept

# What the kernel ends with. From PASSING_FAULT on, the registers hold the passing state.
PAUSED, FULL, PASSING_FAULT, CYCLE, TOO_LONG, TOO_MANY_OUTCOMES = range(6)
# The entries of `Found.counts`. The start is expanded as the state -1.
EXPANDED, KNOWN, HASHED, STEPS, PATHS, PATHS_HASHED, CULPRIT, ADDRESSING = range(8)
# How a state finds its slot. Direct addresses are OUTGROWN once a word lies past the last slot.
BY_HASH, DIRECT, OUTGROWN = range(3)
# The columns of a frame: a line on the path, and the passing state before it.
_BRANCH, _END, _MARK, _PATH, _STAGE, _HASH, _LINE, _BEGUN = range(8)
FRAME_WIDTH = 8


class Found(NamedTuple):
    words: np.ndarray  # a row for each state
    slots: np.ndarray
    first_step: np.ndarray  # for each state, and one past the last
    target: np.ndarray  # for each step
    path: np.ndarray  # a rule; or, counted on from the last rule, a row of `Branching.paths`
    weight: np.ndarray
    counts: np.ndarray


class Branching(NamedTuple):
    """For the lines that take no time."""

    paths: np.ndarray  # a shorter path, and the rule that follows it
    slots: np.ndarray
    frames: np.ndarray
    weights: np.ndarray  # of the path up to each frame
    most_outcomes: int


class Cutting(NamedTuple):
    scores: np.ndarray  # for each state, the probability of the likeliest path to it
    threshold: float


@Kernel
def expand(
    found: Found,
    fields: np.ndarray,
    tables: Tables,
    work: Work,
    instants: Instants | None,
    branching: Branching | None,
    like: Likeness | None,
    cutting: Cutting | None,
    stop: int,
    last: int,
) -> int:
    """Expands the states before `last`, or fewer if an array fills up. The last row of words holds the source."""
    words, counts, source = found.words, found.counts, len(found.words) - 1
    for row in range(counts[HASHED], counts[KNOWN]):
        number_of(row, words, found.slots, counts[ADDRESSING] != BY_HASH)
    if branching is not None:
        for row in range(counts[PATHS_HASHED], counts[PATHS]):
            number_of(row, branching.paths, branching.slots, False)

    status = PAUSED
    while status == PAUSED and counts[EXPANDED] < min(last, counts[KNOWN]) and counts[ADDRESSING] != OUTGROWN:
        state, first_step = counts[EXPANDED], counts[STEPS]
        _load(state, found, fields, tables, work)
        first, end = len(tables.rules) - 1, len(tables.rules)
        if state >= 0:
            named = int(work.registers[0])
            first, end = tables.timed[named, step.FIRST], tables.timed[named, step.END]
            end = first if step.value_of(stop, tables, work) == 1 else end
            step.value_of(tables.timed[named, step.SHARED], tables, work)
        if like is not None:
            lumping.count_copies(like, work)
        lost, least, total = 0.0, 0.0, 1.0
        if cutting is not None and state >= 0:
            least, total = _least_weight(state, first, end, tables, work, like, cutting)
        for rule in range(first, end):
            weight = _weight(rule, tables, work, like)
            if weight == step.DISABLED:
                continue
            if 0 < weight < least:
                lost += weight
            elif counts[KNOWN] >= source or counts[STEPS] >= len(found.target) - 1:
                status = FULL
            elif weight == 0:
                _record(DORMANT, rule, weight, found)
            elif weight != weight or not step.apply(rule, tables, work):
                _record(FAULT, rule, weight, found)
            elif instants is not None and branching is not None:
                stage = 0 if state < 0 else len(instants.starts)
                status = _follow(
                    rule, weight, stage, first_step, found, fields, tables, work, instants, branching, like
                )
            else:
                _record(_arrival(rule, found, fields, tables, work, like), rule, weight, found)
            if status != PAUSED:
                break
            step.undo(1, work)
        if lost > 0 and counts[STEPS] >= len(found.target):
            status = max(status, FULL)
        if status == PAUSED:
            if cutting is not None:
                _score(state, first_step, lost, total, found, cutting)
            counts[EXPANDED] = state + 1
            found.first_step[state + 1] = counts[STEPS]
        else:
            counts[STEPS] = first_step
    counts[HASHED], counts[PATHS_HASHED] = counts[KNOWN], counts[PATHS]
    return status


@helper
def _weight(rule: int, tables: Tables, work: Work, like: Likeness | None) -> float:
    if like is None:
        return step.timed_weight(rule, tables, work)
    copies = lumping.copies_of(rule, like)
    weight = step.timed_weight(rule, tables, work) if copies else step.DISABLED
    return weight if weight == step.DISABLED else weight * copies


@helper
def _least_weight(
    state: int, first: int, end: int, tables: Tables, work: Work, like: Likeness | None, cutting: Cutting
) -> tuple[float, float]:
    """The least rate that is still followed from this state, and the sum of its rates."""
    total = largest = 0.0
    for rule in range(first, end):
        weight = _weight(rule, tables, work, like)
        if weight > 0:
            total, largest = total + weight, max(largest, weight)
    least = cutting.threshold * total / max(cutting.scores[state], 1e-300)
    return (min(least, largest / 2) if largest >= _LEEWAY * least else least), total


@helper
def _score(state: int, first_step: int, lost: float, total: float, found: Found, cutting: Cutting) -> None:
    own = cutting.scores[state] if state >= 0 else 1.0
    for entry in range(first_step, found.counts[STEPS]):
        if found.target[entry] >= 0:
            cutting.scores[found.target[entry]] = max(
                cutting.scores[found.target[entry]], own * found.weight[entry] / total
            )
    if lost > 0:
        _record(CUT, 0, lost, found)


@helper
def _load(state: int, found: Found, fields: np.ndarray, tables: Tables, work: Work) -> None:
    words, source = found.words, len(found.words) - 1
    work.trail[0, 0] = 1
    for word in range(words.shape[1]):
        words[source, word] = words[state, word] if state >= 0 else 0
    for register in range(len(fields)):
        if state < 0:
            store(tables.origin[register] - tables.ranges[register, 0], register, source, words, fields)
        packed = (words[source, fields[register, 0]] >> fields[register, 1]) & fields[register, 2]
        work.registers[register] = packed + tables.ranges[register, 0]


@helper
def _arrival(rule: int, found: Found, fields: np.ndarray, tables: Tables, work: Work, like: Likeness | None) -> int:
    """The number of the state in the registers, which is added if it is new. `rule` began the step."""
    if like is not None:
        lumping.sort_blocks(rule, like, work)
    words, row = found.words, found.counts[KNOWN]
    for word in range(words.shape[1]):
        words[row, word] = words[len(words) - 1, word]
    for entry in range(1, work.trail[0, 0]):
        register = work.trail[entry, 0]
        store(work.trail[entry, 2] - tables.ranges[register, 0], register, row, words, fields)
    is_direct = found.counts[ADDRESSING] != BY_HASH
    number = number_of(row, words, found.slots, is_direct)
    if number == row:
        found.counts[KNOWN] = row + 1
        if is_direct and words[row, 0] >= len(found.slots):
            found.counts[ADDRESSING] = OUTGROWN
    return number


@helper
def _record(target: int, path: int, weight: float, found: Found) -> None:
    entry = found.counts[STEPS]
    found.target[entry], found.path[entry], found.weight[entry] = target, path, weight
    found.counts[STEPS] = entry + 1


@helper
def _follow(
    path: int,
    weight: float,
    stage: int,
    first_step: int,
    found: Found,
    fields: np.ndarray,
    tables: Tables,
    work: Work,
    instants: Instants,
    branching: Branching,
    like: Likeness | None,
) -> int:
    """Depth first through all branches of the lines that follow at once, recording where each path ends."""
    frames, counts = branching.frames, found.counts
    depth, first_rule = 0, path
    while True:
        begun = 0
        if like is not None and weight > 0 and stage == len(instants.starts):
            begun = _check_ties(depth, frames, tables, work, instants, like)
        line = step.next_line(stage, tables, instants, work) if weight > 0 else step.TANGIBLE
        if line == step.TANGIBLE:
            target = _arrival(first_rule, found, fields, tables, work, like) if weight > 0 else DORMANT
            _record(target, path, weight, found)
        else:
            counts[CULPRIT] = line
            if depth == len(frames) or not step.has_room(tables, work):
                return TOO_LONG
            if step.holds(line, tables, work) != 1:
                return PASSING_FAULT
            frames[depth, _BRANCH], frames[depth, _END] = line, tables.rules[line, step.END_LINE]
            frames[depth, _PATH], frames[depth, _STAGE] = path, min(stage + 1, len(instants.starts))
            frames[depth, _LINE], frames[depth, _BEGUN], branching.weights[depth] = line, begun, weight
            if _has_come_back(depth, stage, frames, work):
                return CYCLE
            depth += 1

        while depth > 0 and frames[depth - 1, _BRANCH] == frames[depth - 1, _END]:
            depth -= 1
        if depth == 0:
            return PAUSED
        if counts[STEPS] - first_step >= branching.most_outcomes:
            return TOO_MANY_OUTCOMES
        is_full = counts[KNOWN] >= len(found.words) - 1 or counts[STEPS] >= len(found.target)
        if is_full or counts[PATHS] >= len(branching.paths):
            return FULL

        top = depth - 1
        step.undo(frames[top, _MARK], work)
        rule = counts[CULPRIT] = frames[top, _BRANCH]
        frames[top, _BRANCH] += 1
        share = step.weight_of(rule, tables, work)
        if share != share or (share > 0 and not step.apply(rule, tables, work)):
            return PASSING_FAULT
        weight, stage = branching.weights[top] * share, frames[top, _STAGE]
        path = len(tables.rules) + _longer_path(frames[top, _PATH], rule, counts, branching)


@helper
def _check_ties(depth: int, frames: np.ndarray, tables: Tables, work: Work, instants: Instants, like: Likeness) -> int:
    line = step.first_due(tables, instants, work)
    if line == step.TANGIBLE:
        lumping.check_requests(tables, instants, like, work)
        return 0
    if depth == 0 or (len(instants.starts) and frames[depth - 1, _LINE] >= instants.starts[0]):
        return lumping.check_now(line, -1, 0, tables, like, work)
    return lumping.check_now(line, frames[depth - 1, _LINE], frames[depth - 1, _BEGUN], tables, like, work)


@helper
def _has_come_back(depth: int, stage: int, frames: np.ndarray, work: Work) -> bool:
    """Marks and hashes the frame, and compares it with the one at the last power of two (Brent's method)."""
    frames[depth, _MARK], frames[depth, _HASH] = work.trail[0, 0], 0
    if depth == 0:
        return False
    frames[depth, _HASH] = frames[depth - 1, _HASH]
    for entry in range(frames[depth - 1, _MARK], frames[depth, _MARK]):
        register, old, new = work.trail[entry, 0], work.trail[entry, 1], work.trail[entry, 2]
        frames[depth, _HASH] += mixed(register, new) - mixed(register, old)
    earlier = 1
    while 2 * earlier < depth:
        earlier *= 2
    is_past_start = frames[earlier - 1, _STAGE] == stage == frames[depth, _STAGE]
    return earlier < depth and is_past_start and frames[earlier, _HASH] == frames[depth, _HASH]


@helper
def _longer_path(path: int, rule: int, counts: np.ndarray, branching: Branching) -> int:
    row = counts[PATHS]
    branching.paths[row, 0], branching.paths[row, 1] = path, rule
    number = number_of(row, branching.paths, branching.slots, False)
    if number == row:
        counts[PATHS] = row + 1
    return number
