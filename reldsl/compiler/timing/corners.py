"""The times at which general delays give a curve a jump, a corner or a narrow peak, where an integral is cut.

What enters a state at a sharp time leaves it at a sharp time too, if a fixed delay takes it on. So those times are sums
of delays along paths from the start. Each random step on the way smooths them, and a path ends once it has faded.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from reldsl import limits
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.timing.timers import delay_timers, restarts
from reldsl.errors import AccuracyError
from reldsl.language.clocks import Clock
from reldsl.language.expressions.arithmetic import as_decimal, as_float
from reldsl.solvers.delays.subchains import carried_delays, running_delays
from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Steps

_SMOOTHING = 0.4  # by one random step; after three, a corner no longer troubles a quadrature
_UNLIKELY = 70.0  # less the logarithm of a probability that does not count
_WIDE = 1 / 8  # of the longest delay: a peak that has spread so far cannot hide between a quadrature's points
_MOST_VISITS = 10 * limits.CALENDAR_INSTANTS


class _TimedMove(NamedTuple):
    target: int
    duration: Fraction
    fading: float  # a path ends where these sum to 1


_Moves = Callable[[int], set[_TimedMove]]  # from a state


class _Length(NamedTuple):
    ends: list[Fraction]  # where its density jumps
    mean: float
    variance: float


def sharp_times(space: StateSpace, steps: Steps, end: Fraction) -> Iterator[Fraction]:
    """Those up to `end`, in order; one may come twice."""
    timer = delay_timers(space, steps)
    if (timer == EXPONENTIAL).all():
        return iter(())
    paths, starts = _TimedPaths(space, steps, timer), np.flatnonzero(steps.initial).tolist()
    corners = _followed(starts, cache(paths.to_corners), end, 0.0)
    return heapq.merge(corners, _followed(starts, cache(paths.to_peaks), end, paths.widest))


def _followed(starts: list[int], moves: _Moves, end: Fraction, widest: float) -> Iterator[Fraction]:
    """Of the times that lie within the spread of a peak, one will do."""
    waiting, seen, last = [(Fraction(0), 0.0, state) for state in starts], dict[int, Fraction](), Fraction(0)
    for _ in range(_MOST_VISITS):
        if not waiting:
            return
        time, faded, state = heapq.heappop(waiting)
        spread = widest * math.sqrt(faded) / 2
        if state in seen and time - seen[state] <= spread:
            continue
        seen[state] = time
        if time - last > spread:
            yield (last := time)
        for move in moves(state):
            if faded + move.fading < 1 and time + move.duration <= end:
                heapq.heappush(waiting, (time + move.duration, faded + move.fading, move.target))
    message = f"before this time the delays make more than the limit of {limits.CALENDAR_INSTANTS:,} jumps"
    raise AccuracyError(message, hint="ask at an earlier time")


class _TimedPaths:
    def __init__(self, space: StateSpace, steps: Steps, timer: np.ndarray) -> None:
        clocks = space.graph.clocks
        self._steps, self._timer = steps, timer
        self._bounds = np.searchsorted(steps.source, np.arange(steps.size + 1))
        self._lengths = {delay: _length(space, clocks[delay]) for delay in set(timer.tolist()) - {EXPONENTIAL}}
        self.widest = _WIDE * max(length.mean for length in self._lengths.values())
        carried = carried_delays(steps, running_delays(steps, timer, len(clocks)), restarts(space, steps))
        self._carries = np.diff(carried.indptr) > 0
        self._carrying = steps.out_of_each((timer == EXPONENTIAL) & self._carries)
        self._dropping = steps.out_of_each((timer == EXPONENTIAL) & ~self._carries)

    def _out_of(self, state: int) -> Iterator[tuple[int, int, _Length | None]]:
        """Each step with its target and its delay. One that stops the process leads to a state without steps."""
        for step in range(self._bounds[state], self._bounds[state + 1]) if state != STOPPED else ():
            yield step, int(self._steps.target[step]), self._lengths.get(self._timer[step])

    def _undisturbed(self, state: int, length: _Length) -> float:
        """The fading by the chance that no step drops the delay."""
        return float(self._dropping[state] * length.ends[0]) / _UNLIKELY

    def to_corners(self, state: int) -> set[_TimedMove]:
        moves = set()
        for _, target, length in self._out_of(state):
            if length is None:
                moves.add(_TimedMove(target, Fraction(0), _SMOOTHING))
            else:
                fading = self._undisturbed(state, length) + _SMOOTHING * (length.variance > 0)
                moves |= {_TimedMove(target, end, fading) for end in length.ends}
        return moves

    def to_peaks(self, state: int) -> set[_TimedMove]:
        moves, steps = set(), list(self._out_of(state))
        longest = min((length.mean for _, _, length in steps if length), default=math.inf)
        for step, target, length in steps:
            if length:
                duration = Fraction(length.mean) if length.variance else length.ends[0]
                moves.add(
                    _TimedMove(target, duration, self._undisturbed(state, length) + length.variance / self.widest**2)
                )
            elif self._carries[step]:  # it does not move the end of the delay, and only its chance counts
                moves.add(
                    _TimedMove(target, Fraction(0), -math.log(min(1, self._carrying[state] * longest)) / _UNLIKELY)
                )
            else:
                wait = min(1 / self._dropping[state], longest / 2, self.widest)
                moves.add(_TimedMove(target, Fraction(wait), (wait / self.widest) ** 2))
        return moves


def _length(space: StateSpace, clock: Clock) -> _Length:
    binding = space.binding
    shift = as_decimal(binding.number(clock.shift))
    ends = [as_decimal(binding.number(end)) for end in clock.ends]
    first, second = (as_float(binding.number(clock.distribution.moment(clock.arguments, k))) for k in (1, 2))
    variance = 0.0 if clock.is_fixed else max(second - first * first, (1e-8 * first) ** 2)
    return _Length([shift + end for end in ends or [Fraction(0)]], binding.mean(clock), variance)
