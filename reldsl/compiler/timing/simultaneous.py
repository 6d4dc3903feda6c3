"""Calendar lines that are due at one instant take turns, but make one step: what lies between them is no state."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reldsl import limits
from reldsl.compiler.flat.paths import Path, Step, Tie
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.timing.timers import appointments, timers
from reldsl.errors import Declined
from reldsl.language.graph import Calendar, Rule
from reldsl.solvers.calendar.schedule import due_together


class _Turns(NamedTuple):
    """The ways in which an instant can go, up to some line's turn."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    path: np.ndarray  # a position in `paths`
    paths: list[tuple[Rule, ...]]  # the first is empty


def with_ties_joined(space: StateSpace) -> StateSpace:
    """In place of its calendar steps, it has those of each set of lines that can be due together."""
    ties = due_together(appointments(space.binding)) if len(space.graph.calendar_lines) > 1 else []
    if all(len(lines) == 1 for lines in ties):
        return space
    on_calendar = space.steps_where(lambda rule: isinstance(rule.line.timing, Calendar))
    line_of_step = np.where(on_calendar, timers(space, space.steps), -1)
    of_line = [np.flatnonzero(line_of_step == line) for line in range(len(space.graph.calendar_lines))]

    rules: list[Step] = list(space.rules)
    columns = [tuple(array[~on_calendar] for array in (space.source, space.target, space.weight, space.rule))]
    states, room = np.arange(space.size), limits.STATES
    for number, lines in enumerate(ties):
        turns = _Turns(states, states, np.ones(space.size), 0 * states, [()])
        for line in sorted(lines):
            turns = _after_turn(space, turns, of_line[line], room)
        moved = turns.path > 0
        room -= int(moved.sum())
        used, rule = np.unique(turns.path[moved], return_inverse=True)
        columns.append((turns.source[moved], turns.target[moved], turns.weight[moved], len(rules) + rule))
        rules += [Tie(turns.paths[path], number) for path in used.tolist()]

    source, target, weight, rule = map(np.concatenate, zip(*columns))
    order = np.argsort(source, kind="stable")
    return replace(
        space,
        first_step=np.searchsorted(source[order], np.arange(space.size + 1)),
        target=target[order].astype(space.target.dtype),
        weight=weight[order],
        rule=rule[order],
        rules=rules,
        ties=ties,
    )


def _after_turn(space: StateSpace, turns: _Turns, steps: np.ndarray, room: int) -> _Turns:
    """The line with these steps fires where it was enabled before the instant, and still is."""
    branches = np.bincount(space.source[steps], minlength=space.size)
    fires = (branches[turns.source] > 0) & (branches[turns.target] > 0)
    counts = branches[turns.target[fires]]
    if counts.sum() > room:
        message = f"the lines that are due together make more than the limit of {limits.STATES:,} steps"
        line = space.rules[space.rule[steps[0]]].line
        raise Declined(message, line.timing_span)
    rows = np.repeat(np.flatnonzero(fires), counts)
    branch = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    taken = steps[(np.cumsum(branches) - branches)[turns.target[rows]] + branch]

    pairs, pair = np.unique(turns.path[rows] * len(space.rules) + space.rule[taken], return_inverse=True)
    paths, numbers, longer = list(turns.paths), dict[Hashable, int](), []
    for path, last in zip(*np.divmod(pairs, len(space.rules))):
        step = space.rules[last]
        rules = (*turns.paths[path], *(step.rules if isinstance(step, Path) else [step]))
        key = rules if space.graph.ageing_lines else tuple(event for rule in rules for event in rule.events)
        if key not in numbers:
            numbers[key] = len(paths)
            paths.append(rules)
        longer.append(numbers[key])
    return _Turns(
        np.append(turns.source[~fires], turns.source[rows]),
        np.append(turns.target[~fires], space.target[taken]),
        np.append(turns.weight[~fires], turns.weight[rows] * space.weight[taken]),
        np.append(turns.path[~fires], np.array(longer, dtype=int)[pair]),
        paths,
    )
