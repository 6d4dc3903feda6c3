"""Carries a distribution through time in steps as long as its polynomials allow, and keeps what some rewards earn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from reldsl import limits, progress
from reldsl.errors import AccuracyError
from reldsl.solvers.ageing.changes import WeightsInTime
from reldsl.solvers.ageing.collocation import ORDER, POINTS, TO_SERIES, WEIGHTS, Collocation, roughness
from reldsl.solvers.calendar.firing import Firing, firing
from reldsl.solvers.calendar.schedule import Appointment, due_at, instants
from reldsl.solvers.moments import Moments
from reldsl.solvers.reachability import reachable
from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Reward, Steps

_SHORTEST = 1e-280
_SPENT = 1e-11  # a probability that an infinite rate may take away


@dataclass(frozen=True)
class System:
    """`timer` gives each step's line, as its position in `appointments`, or EXPONENTIAL."""

    steps: Steps
    timer: np.ndarray
    appointments: Sequence[Appointment]
    changes: WeightsInTime

    @cached_property
    def moves(self) -> np.ndarray:
        steps = self.steps
        return np.flatnonzero((self.timer == EXPONENTIAL) & (steps.target != STOPPED) & (steps.target != steps.source))

    @cached_property
    def leaks(self) -> sparse.csr_array:
        """From the steps to their sources."""
        own = np.flatnonzero((self.timer == EXPONENTIAL) & (self.steps.target == STOPPED))
        return sparse.csr_array((np.ones(len(own)), (self.steps.source[own], own)), (self.steps.size, len(self.timer)))

    @cached_property
    def collocation(self) -> Collocation:
        return Collocation(self.steps.size, self.steps.source[self.moves], self.steps.target[self.moves])


@dataclass(frozen=True)
class Readings:
    """Each array is (moments, rewards). A size is what the value would be if nothing cancelled."""

    values: np.ndarray
    sizes: np.ndarray
    scales: np.ndarray  # of which the error is a fixed share, apart from the floor's
    floors: np.ndarray  # what a probability of the size of the floor would earn


class March:
    """Each probability is right to `tolerance` of itself plus `floor`. The states of `frozen` are never left.

    Three rows are kept for each reward: itself, its size, and the most that any state could earn.
    """

    def __init__(
        self,
        system: System,
        rewards: Sequence[Reward],
        tolerance: float,
        floor: float,
        frozen: np.ndarray | None = None,
    ) -> None:
        self._system, self._steps, self._tolerance, self.floor = system, system.steps, tolerance, floor
        self._may_move = np.ones(self._steps.size, dtype=bool) if frozen is None else ~frozen
        per_time = np.array([reward.per_time for reward in rewards])
        per_step = np.array([np.zeros(len(system.timer)) if r.per_step is None else r.per_step for r in rewards])
        self._per_time = np.concatenate([per_time, np.abs(per_time)])
        self._per_step = sparse.csr_array(np.concatenate([per_step, np.abs(per_step)]))
        self._counted = np.flatnonzero(per_step.any(axis=0) & (system.timer == EXPONENTIAL))
        self._per_count = self._per_step[:, self._counted].toarray()
        self._firings: dict[tuple[int, ...], Firing] = {}
        self._actives: dict[bytes, np.ndarray] = {}

        self.time, self.shares = Fraction(0), self._steps.initial.astype(float)
        self.earned = np.zeros(3 * len(rewards))
        self.doubt = 0.0  # the probability that was moved in steps too short to be resolved
        self._length = self._after_jump = np.inf
        self._panels: list[tuple[float, float, float, np.ndarray, np.ndarray]] = []
        self._at_stops: dict[Fraction, tuple[np.ndarray, np.ndarray]] = {}
        self._fire()
        self._note_stop()

    @property
    def step_count(self) -> int:
        return len(self._panels)

    def advance(self, end: Fraction, stops: Iterable[Fraction] = (), is_done: Callable[[], bool] = bool) -> None:
        """To just after the calendar's steps at `end`, unless it `is_done` before."""
        if end <= self.time:
            return
        stops = {stop for stop in stops if self.time < stop <= end}
        jumps = {
            *self._system.changes.course.edges(self.time, end),
            *instants(self._system.appointments, self.time, end),
        }
        with progress.task("Stepping through time", float(end)) as advance:
            is_after_jump = False
            for edge in sorted({*stops, *jumps, end}):
                if not self._cross(float(edge - self.time), is_after_jump, is_done):
                    return
                self.time, is_after_jump = edge, edge in jumps
                self._fire()
                if edge in stops:
                    self._note_stop()
                advance(float(edge))

    def _cross(self, length: float, is_after_jump: bool, is_done: Callable[[], bool]) -> bool:
        """Over a smooth stretch. One after a jump begins as the last of those did."""
        anchor, offset, longest = float(self.time), 0.0, np.inf
        wish, failures = 2 * self._after_jump if is_after_jump else self._length, 0
        while offset < length:
            if len(self._panels) > limits.TIME_STEPS:
                message = f"rates that change with time need more than the limit of {limits.TIME_STEPS:,} steps here"
                raise AccuracyError(message, hint="ask for an earlier time")
            shortest = max(_SHORTEST, 1e-13 * offset, 1e-60 * anchor)
            step = max(wish, shortest) if 1.1 * wish < length - offset else length - offset
            misfit = self._try(anchor, offset, step, anchor + length / 2, is_forced=min(wish, step) <= shortest)
            if misfit <= 1:
                if is_after_jump and not offset:
                    self._after_jump = step
                offset, failures = length if step == length - offset else offset + step, 0
                longest *= 1.1
                wish = min(max(wish * (step < wish), step * min(0.8 * max(misfit, 1e-12) ** (-1 / 12), 8)), longest)
                if is_done():
                    return False
            else:
                longest = step / 2 if misfit == np.inf and offset else longest
                failures += 1
                wish = step * max(0.7 * misfit ** (-1 / 12), 0.25) / 4 ** min(max(failures - 2, 0), 6)
        self._length = wish
        return True

    @np.errstate(all="ignore")
    def _try(self, anchor: float, offset: float, step: float, inside: float, is_forced: bool) -> float:
        """Takes the step if its misfit is at most 1, and gives that."""
        system, start = self._system, self.shares
        offsets = offset + step * np.maximum(POINTS, 1e-25)  # there may be a pole at the very start
        weights, faults = system.changes.at(anchor, offsets, inside)
        active = self._active(weights)
        is_idle = ~(active & self._may_move)[self._steps.source] | (system.timer != EXPONENTIAL)
        weights[is_idle] = 0
        is_watched = active
        if faults is not None:
            is_spent = np.isposinf(weights) & (start < _SPENT)[self._steps.source, None]  # as past a `uniform` life
            weights[is_spent.any(axis=1)] = 1e20 / step
            is_watched = active & (self._steps.out_of_each(np.flatnonzero(is_spent.any(axis=1))) == 0)
            if (faults := faults & ~is_idle[:, None] & ~is_spent).any():
                if not is_forced:
                    return 1e12
                point, culprit = np.argwhere(faults.T)[-1]
                raise system.changes.error(int(culprit), anchor + offsets[point], inside)

        floor = self.floor * np.abs(start).sum() / len(start) + _SHORTEST
        amounts = step * weights[:, 1:]
        found = system.collocation.step(start, amounts[system.moves], system.leaks @ amounts, floor)
        if found is None or not np.isfinite(found).all():
            if is_forced:
                raise AccuracyError(f"the rates are too large to follow past the time {anchor + offset:.6g}")
            return np.inf
        shares = np.column_stack([start, found]) * active[:, None]
        watched = shares * is_watched[:, None]
        watched = np.concatenate(
            [watched, step * weights[self._changing] * watched[self._steps.source[self._changing]]]
        )
        misfits = roughness(watched) / (np.abs(watched).max(axis=1) + floor)
        misfit = float(misfits.max()) / self._tolerance
        blur = min(1e-15 * anchor / step, 1e-7) + 4e-15 * offset / step  # what the rounding of the time may cause
        if misfit > 1 + blur / self._tolerance and not is_forced:
            return misfit
        if misfit > 1:
            self.doubt += float(roughness(watched).sum())
            misfit = 0.01
        rates = self._rates(shares, weights)
        self._panels.append((anchor, offset, step, rates, self.earned))
        self.shares, self.earned = np.maximum(shares[:, -1], 0), self.earned + step * rates[:, 1:] @ WEIGHTS
        return misfit

    @cached_property
    def _changing(self) -> np.ndarray:
        """The steps whose flows must be smooth too, since the states alone may hide a change of their rates."""
        changes = np.flatnonzero(np.diff(self._system.changes.weights[:, 1:].indptr))
        return np.union1d(changes[:: 1 + len(changes) // 5000], self._counted[:5000])

    def _active(self, weights: np.ndarray) -> np.ndarray:
        """The states that can hold any probability. The others keep an exact 0."""
        is_held = self.shares > 0
        if is_held.all():
            return is_held
        is_open = (weights != 0).any(axis=1) & (self._system.timer == EXPONENTIAL) & self._may_move[self._steps.source]
        key = np.packbits(np.append(is_held, is_open)).tobytes()
        if key not in self._actives:
            self._actives = dict(list(self._actives.items())[-20:])
            self._actives[key] = reachable(self._steps.rates(is_open), is_held)
        return self._actives[key]

    def _rates(self, shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The three rows for each reward, with a column for each column of the arguments."""
        count, own = len(self._per_time) // 2, weights[self._counted]
        rates = self._per_time @ shares + self._per_count @ (own * shares[self._steps.source[self._counted]])
        most = self._per_time[count:].max(axis=1)[:, None] + self._per_count[count:] @ own / len(shares)
        return np.concatenate([rates, most * np.abs(shares).sum(axis=0)])

    def _fire(self) -> None:
        system = self._system
        due = due_at(system.appointments, self.time)
        if not due:
            return
        own = np.isin(system.timer, self._steps.timers_for(due))
        if due not in self._firings or system.changes.weights[own][:, 1:].nnz:
            weights, faults = system.changes.at(float(self.time), np.zeros(1))
            is_taken = own & (self.shares > 0)[self._steps.source]
            for step in np.flatnonzero(faults[:, 0] & is_taken) if faults is not None else ():
                raise system.changes.error(int(step), float(self.time))
            self._firings[due] = firing(self._steps, system.timer, due, np.nan_to_num(weights[:, 0], posinf=0))
        moves, counts = self._firings[due]
        moving = np.append(self.shares * self._may_move, 0)
        self.earned = self.earned + np.append(self._per_step @ (moving @ counts), np.zeros(len(self.earned) // 3))
        self.shares = (moving @ moves)[:-1] + self.shares * ~self._may_move

    @np.errstate(all="ignore")
    def _note_stop(self) -> None:
        weights = self._system.changes.at(float(self.time), np.zeros(1))[0]
        weights[self.shares[self._steps.source] == 0] = 0
        self._at_stops[self.time] = self._rates(self.shares[:, None], weights)[:, 0], self.earned

    def read(self, moments: Moments, cumulative: np.ndarray) -> Readings:
        """For moments that it has passed."""
        is_total = np.tile(cumulative, 3)
        found, scales = np.zeros((2, len(moments), len(is_total)))
        stops = [self._at_stops.get(anchor) for anchor in moments.anchors]
        is_stop = np.array([stop is not None for stop in stops])[moments.anchor] & (moments.offsets == 0)
        for row in np.flatnonzero(is_stop):
            now, so_far = self._at_stops[moments.anchors[moments.anchor[row]]]
            found[row] = scales[row] = np.where(is_total, so_far, now)
        for rows in np.array_split(np.flatnonzero(~is_stop), 1 + len(moments) // 5000) if not is_stop.all() else ():
            found[rows], scales[rows] = self._between_stops(moments.times[rows], is_total)
        values, sizes, floors = np.split(found, 3, axis=1)
        return Readings(values, np.abs(sizes), np.split(scales, 3, axis=1)[1], np.abs(floors))

    def _between_stops(self, times: np.ndarray, is_total: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        begins = np.array([anchor + offset for anchor, offset, *_ in self._panels])
        used, which = np.unique(np.searchsorted(begins, times, side="right") - 1, return_inverse=True)
        lengths, rates, before = (np.array([self._panels[k][field] for k in used]) for field in (2, 3, 4))
        places = np.clip(2 * (times - begins[used][which]) / lengths[which] - 1, -1, 1)
        series = rates @ TO_SERIES
        totals = legendre.legint(series, lbnd=-1, axis=2) * lengths[:, None, None] / 2
        powers = legendre.legvander(places, ORDER + 1)[:, None]
        now, so_far = (series[which] * powers[:, :, :-1]).sum(axis=2), (totals[which] * powers).sum(axis=2)
        highest = np.abs(rates).max(axis=2)
        scales = np.where(is_total, np.abs(before) + highest * lengths[:, None], highest)
        return np.where(is_total, before[which] + so_far, now), scales[which]
