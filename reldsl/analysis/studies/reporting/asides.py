"""Solves what stands beside the main measures, such as the points of curves: together, and with less work."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reldsl.analysis.measures import Result, Solver
from reldsl.errors import LimitError, RelError
from reldsl.language.graph import Measure

_WORK = 15_000_000  # events
_LONGEST = 0.25  # of the longest history that a simulation affords, since even a trial makes dozens


@dataclass(frozen=True)
class Aside:
    measures: list[Measure]
    end: float  # the last time that they look at
    may_be_exact: bool = True  # without it, no time goes into an exact attempt


def hurried(solver: Solver, most_work: int = _WORK) -> Solver:
    """It shares the states and the exact answers that have been found."""
    twin = copy.copy(solver)
    twin.policy = replace(solver.policy, precision=None, most_work=min(most_work, solver.policy.most_work))
    return twin


def solve_asides(solver: Solver, asides: Sequence[Aside]) -> list[list[Result] | RelError]:
    """The results of each, or why it has none. All that are simulated watch the same histories."""
    found = {k: answer for k, aside in enumerate(asides) if (answer := _exactly(solver, aside)) is not None}
    waiting = {k: aside for k, aside in enumerate(asides) if k not in found}
    return [answer for _, answer in sorted((found | (_simulated(hurried(solver), waiting) if waiting else {})).items())]


def _exactly(solver: Solver, aside: Aside) -> list[Result] | RelError | None:
    if solver.policy.may_simulate and not aside.may_be_exact:
        return None
    try:
        found = solver.solve_exactly(aside.measures)
    except RelError as error:
        return error
    results = [each for each in found if isinstance(each, Result)]
    return results if len(results) == len(found) else None


def _simulated(solver: Solver, asides: dict[int, Aside]) -> dict[int, list[Result] | RelError]:
    from reldsl.analysis.simulation.horizons import horizons_of
    from reldsl.analysis.simulation.planning.dynamics import Dynamics

    try:
        longest = _LONGEST * horizons_of(Dynamics(solver.binding), solver.policy.seed).longest
    except RelError as error:
        return dict.fromkeys(asides, error)
    too_long = LimitError("a history of that length has too many events to simulate")
    short = {k: aside for k, aside in asides.items() if aside.end <= longest}
    return dict.fromkeys(asides, too_long) | (_together(solver, short) if short else {})


def _together(solver: Solver, asides: dict[int, Aside]) -> dict[int, list[Result] | RelError]:
    """If one is at fault, each goes alone."""
    try:
        results = iter(solver.simulate([measure for aside in asides.values() for measure in aside.measures]))
    except RelError as error:
        if len(asides) == 1:
            return dict.fromkeys(asides, error)
        alone = hurried(solver, solver.policy.most_work // len(asides))
        return {k: _together(alone, {k: aside})[k] for k, aside in asides.items()}
    # No precision was aimed at, so to miss it is worth no warning.
    return {k: [replace(next(results), warnings=m.warnings) for m in aside.measures] for k, aside in asides.items()}
