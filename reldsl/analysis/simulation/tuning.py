"""How hard to force failures at each distance and height: so that each gets a like share of the work."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Plan
from reldsl.analysis.simulation.running import NO_BOOSTS, Histories, Runs, require_done, run

_PILOT_WORK = 20_000  # of the plain histories, in a round
_MOST_WORK = 3_000_000  # of all rounds, after which no height is added
_MOST_EVENTS = 6_000_000  # of one run
_FORCED_SHARE = 0.2  # histories for each unit of a plain one's work
_MOST_TRIALS = 4.0  # likewise
_UNWEIGHTED_SHARE, _UNWEIGHTED_SHARES = 0.25, 2.0  # of those two: for one boost that ignores weights, and for all such
_IS_WEIGHTED = np.arange(tables.BOOSTS) < tables.EVEN
_HEIGHTS = np.arange(tables.BOOSTS) % tables.HEIGHTS
_PILOT_SEED = 2**40  # added, so that the boosts do not depend on the runs that they are used in


class TooManyCopies(Exception):
    """The forced histories of the trial runs are too many to follow."""


def _tried(dynamics: Dynamics, pilot: Runs) -> Histories:
    found = run(pilot)
    if found.ending.status == tables.ENDLESS:
        raise TooManyCopies
    require_done(dynamics, found.ending)
    return found


def boosts_for(dynamics: Dynamics, plan: Plan, seed: int) -> tuple[float, ...]:
    """Each round reaches one distance further, and so learns how much time is spent there.

    A boost starts high. Where it comes down to the timers' own hazards, failures are common enough as they are.
    """
    pilot = Runs(plan, seed + _PILOT_SEED, 0, 4, plan.machine.guided_meters.tolist(), most_events=_MOST_EVENTS)
    work, timers = _tried(dynamics, pilot).work / pilot.count, len(plan.machine.forcible)
    pilot = replace(pilot, count=int(np.clip(_PILOT_WORK / work, 2, 5_000)))
    boosts, is_hopeless = np.zeros(tables.BOOSTS), np.zeros(tables.BOOSTS, dtype=bool)
    spent = 0.0
    for _ in range(tables.BOOSTS if timers else 0):
        pilot = replace(pilot, first=pilot.first + pilot.count, boosts=tuple(boosts.tolist()))
        found = _tried(dynamics, pilot)
        time, forced, trials = (found.tallies[name] / pilot.count for name in ("time", "forced", "trials"))
        spent += found.work
        is_new = _next_ones((boosts == 0) & (time > 0) & ~is_hopeless & (_IS_WEIGHTED | (spent < _MOST_WORK)))
        share = min(_UNWEIGHTED_SHARE, _UNWEIGHTED_SHARES / max(1, int(np.count_nonzero(boosts[~_IS_WEIGHTED]))))
        allowed = work * np.where(_IS_WEIGHTED, 1, share)
        is_hopeless |= (boosts > 0) & (time > 0) & (forced == 0)
        with np.errstate(all="ignore"):
            gains = np.fmin(_FORCED_SHARE * allowed / forced, _MOST_TRIALS * allowed / trials).clip(1e-3, 3)
            gains[(boosts == 0) | (time == 0) | is_hopeless] = 1
            boosts = np.where(is_new, _MOST_TRIALS * allowed / (timers * time), boosts * gains) * ~is_hopeless
        if spent > 10 * _MOST_WORK:
            raise TooManyCopies
        if not is_new.any() and (spent > _MOST_WORK or (np.abs(np.log(gains)) < 0.7).all()):
            break
    with np.errstate(divide="ignore"):
        rounded = 2 ** np.round(np.log2(boosts))  # so that models that differ a little are forced alike
    return tuple(np.nan_to_num(rounded, posinf=0).tolist()) if timers else NO_BOOSTS


def _next_ones(is_untried: np.ndarray) -> np.ndarray:
    """A boost that ignores weights multiplies the copies that reach it, so it waits for all that make those."""
    if (is_untried & _IS_WEIGHTED).any():
        return is_untried & _IS_WEIGHTED
    return is_untried & (_HEIGHTS[is_untried].min(initial=tables.HEIGHTS) == _HEIGHTS)
