"""A Markov chain whose rates change with time, with or without steps at calendar times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from reldsl.errors import RelError
from reldsl.solvers.accuracy import GRAPH_SEARCH, TINY, Curve, Estimate, Method
from reldsl.solvers.ageing.march import March, Readings, System
from reldsl.solvers.moments import Moments
from reldsl.solvers.reachability import closed_classes, reachable
from reldsl.solvers.steps import EXPONENTIAL, STOPPED, Reward

_AIM = 1e-7
_METHOD = Method("Radau collocation in time", _AIM)
_FIRST_FLOOR = 1e-6
_NEGLIGIBLE = 1e-18  # far below any tolerance, since a rare state may have a much longer life
_LATEST = 1e50  # times the time of the first steps


class AgeingProcess:
    """A `Process`. It has no long run, and raises `no_long_run` when asked for one."""

    def __init__(self, system: System, tolerance: float, no_long_run: RelError) -> None:
        self.system, self._steps, self._no_long_run = system, system.steps, no_long_run
        self._tolerance = min(max(tolerance / 10, 3e-12), 1e-8)
        self._marches: dict[bytes, March] = {}

    @cached_property
    def fastest(self) -> float:
        """The inverse of about the first time by which some step is likely."""
        times = 2.0 ** np.arange(-200, 200)
        changes = self.system.changes
        factors = np.zeros(changes.weights.shape[1])
        entries = sparse.coo_array(changes.weights[self.system.timer == EXPONENTIAL])
        np.maximum.at(factors, entries.col, np.abs(entries.data))
        with np.errstate(all="ignore"):
            is_likely = factors @ np.nan_to_num(np.abs(changes.course.values(0.0, times)), posinf=1e100) * times >= 1
        return 1 / float(times[is_likely.argmax()]) if is_likely.any() else 1.0

    def curve(self, rewards: Sequence[Reward], cumulative: np.ndarray, moments: Moments) -> Curve:
        key = b"".join(part.tobytes() for reward in rewards for part in vars(reward).values() if part is not None)
        is_exact = not moments.offsets.any()
        stops = [moments.anchors[k] for k in np.unique(moments.anchor[moments.offsets == 0])]
        end = max([*stops, Fraction(float((moments.times * (moments.offsets != 0)).max()))])
        march = self._marches.get(key) or March(self.system, rewards, self._tolerance, _FIRST_FLOOR)
        for attempt in range(8):
            march.advance(end, stops)
            found = march.read(moments, cumulative)
            wanted = found.sizes if is_exact else found.sizes.max(axis=0)
            is_rough = (found.scales + march.floor * found.floors > 4 * wanted) & (found.sizes > TINY)
            if not is_rough.any() or (attempt and (found.scales > 4 * wanted)[is_rough].all()):
                break
            with np.errstate(all="ignore"):
                floor = min(march.floor, float(np.nan_to_num(wanted / found.floors, nan=1)[is_rough].min()) / 100)
            march = March(self.system, rewards, self._tolerance, max(floor, TINY))
        self._marches[key] = march
        return Curve(found.values, self._errors(found, march), _METHOD)

    def _errors(self, found: Readings, march: March) -> np.ndarray:
        unresolved = (self._tolerance * march.floor + march.doubt) * found.floors
        return np.nan_to_num(self._tolerance * found.scales + np.where(found.sizes > 0, unresolved, 0), posinf=0)

    def steady(self, reward: Reward) -> Estimate:
        """Only the probability that it never stops."""
        stops = self._steps.target == STOPPED
        if reward.per_step is not None or not stops.any() or (reward.per_time != 1).any():
            raise self._no_long_run
        stopping = Reward(0 * reward.per_time, 1.0 * stops)
        march, can_stop = self._to_the_end(stopping)
        has_ended = march.shares[can_stop].sum() <= _NEGLIGIBLE
        value = float(march.shares[~can_stop if has_ended else slice(None)].sum())
        return Estimate(value, (10 * self._tolerance + march.doubt) * value, _METHOD)

    def distribution(self) -> np.ndarray:
        raise self._no_long_run

    def accumulated(self, reward: Reward) -> Estimate:
        steps, note = self._steps, "the goal may never be reached"
        for states in closed_classes(steps.rates(), steps.out_of_each(steps.target == STOPPED)):
            if reward.per_step is None and abs(np.sign(reward.per_time[states]).mean()) == 1:
                return Estimate(math.inf * reward.per_time[states[0]], 0.0, GRAPH_SEARCH, note)
        march, _ = self._to_the_end(reward)
        value, size, _ = march.earned
        error = (5 * self._tolerance + march.doubt) * size
        if march.time > _LATEST / self.fastest:  # what is left decays as a power of the time, if at all
            totals = [march.earned[:2]]
            for _ in range(2):
                march.advance(8 * march.time)
                totals.append(march.earned[:2])
            (_, earlier), (gain, later) = np.diff(totals, axis=0)
            if later > self._tolerance * size and later >= 0.99 * earlier:
                return Estimate(math.inf * gain, 0.0, _METHOD, note)
            rest = later / (earlier - later) if earlier > later else 0.0
            value, error = totals[-1][0] + gain * rest, error + later * rest / 1000
        return Estimate(float(value), float(error), _METHOD)

    def _to_the_end(self, reward: Reward) -> tuple[March, np.ndarray]:
        """Until nothing is left in the states that can still earn. Gives the mask of those too."""
        steps = self._steps
        counts = np.zeros(len(steps.source)) if reward.per_step is None else np.abs(reward.per_step)
        earns = (reward.per_time != 0) | (steps.out_of_each(counts > 0) > 0)
        matters = reachable(sparse.csr_array(steps.rates().T), earns) if earns.any() else earns
        per_time, per_step, floor = np.abs(reward.per_time).max(), counts.max(initial=0), 1e-12
        while True:
            march = March(self.system, [reward], self._tolerance, floor, ~matters)
            end = Fraction(2) ** round(-math.log2(self.fastest))

            def is_done(march: March = march) -> bool:
                left = march.shares[matters].sum() * (per_time * float(end) + per_step)  # noqa: B023
                return bool(left <= _NEGLIGIBLE * march.earned[1])

            while not is_done() and march.time <= _LATEST / self.fastest:
                before = march.step_count
                march.advance(end, is_done=is_done)
                end *= 1 if is_done() else 2 if march.step_count > before + 30 else 8
            _, size, floors = march.earned
            if not 0 < size < min(floor * floors, 1e6 * floor * per_step) or floor <= TINY:
                return march, matters
            floor = max(size / max(floors, per_step) / 100, TINY)
