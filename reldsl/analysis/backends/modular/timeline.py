"""Where in time the curves of some modules have jumps, and their integrals between those instants."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, islice, product

import numpy as np

from reldsl.analysis.backends.chain import Chain
from reldsl.compiler.timing.timers import appointments
from reldsl.errors import Declined
from reldsl.solvers.accuracy import Curve, Method, join_methods
from reldsl.solvers.calendar.schedule import Appointment, common_period, in_step, instants, phases_between, repeats_soon
from reldsl.solvers.moments import Moments
from reldsl.solvers.quadrature import integrate

InTime = Callable[[Moments], Curve]
Members = list[tuple[Chain, int]]
Apart = Mapping[Fraction, Moments | None]

_MOST_PAIRS = 5_000_000  # of moments
_FIRST_CORNERS = 1_000
_MOST_TURNS = 3_000  # of two periods until they repeat, up to which their being in step is measured and not bounded
_AIM_IN_DRIFT = 1e-5


class Timeline:
    def __init__(self, chains: Iterable[tuple[Chain, int]], tolerance: float, is_monotone: bool = False) -> None:
        """Each chain comes with the number of modules that have it.

        A curve that `is_monotone` has no peak to miss, so the quadrature may be left to find its later corners.
        """
        self._most_corners = _FIRST_CORNERS if is_monotone else None
        self._chains, self._tolerance = list(chains), tolerance
        self.shortest = 1 / (sum(count * chain.fastest for chain, count in self._chains) or 1.0)
        self.calendar = list({each for chain, _ in self._chains for each in appointments(chain.space.binding)})
        self.courses = [chain.ageing.system.changes.course for chain, _ in self._chains if chain.ageing]

    def edges(self, ends: Sequence[Fraction], begin: Fraction = Fraction(0)) -> list[Fraction]:
        """These times, and those between them at which a curve may not be smooth."""
        last = max(ends)
        sharp = (time for chain, _ in self._chains for time in islice(chain.sharp_times(last), self._most_corners))
        changes = [edge for course in self.courses for edge in course.edges(begin, last)]
        return sorted({begin, *ends, *instants(self.calendar, begin, last), *changes, *(t for t in sharp if t > begin)})

    def integrals(self, curve: InTime, ends: Sequence[Fraction], begin: Fraction = Fraction(0)) -> Curve:
        """From `begin` to each of the ends."""
        edges = self.edges(ends, begin)
        found = self._integrated(curve, edges if len(edges) > 1 else 2 * edges, min(ends), self.shortest, False)
        position = {edge: k for k, edge in enumerate(edges)}
        rows = [position[end] for end in ends]
        values, errors = (np.concatenate([0 * part[:1], part])[rows] for part in (found.values, found.errors))
        return replace(found, values=values, errors=errors)

    def long_run_average(self, curve: Callable[[Moments | None], Curve]) -> Curve:
        """Modules that keep time stay in step, so it is the product that is averaged, not its factors."""
        keepers = [(chain, count) for chain, count in self._chains if chain.keeps_time]
        if sum(count for _, count in keepers) < 2:
            return curve(None)
        if any(chain.is_clockwork for chain, _ in keepers):
            message = "a cycle of fixed delays keeps one module in step with another, and that has no solution here"
            raise Declined(message, hint="write the cycle with `every`")
        periods = [chain.period for chain, _ in keepers if chain.period]
        groups = [periods] if repeats_soon(periods) else in_step(periods)
        found = self._drifting(curve, keepers, groups)
        for pair in (pair for two in combinations(groups, 2) for pair in product(*two)):
            if sum((pair[0] / pair[1]).as_integer_ratio()) <= _MOST_TURNS:
                together, apart = (self._drifting(curve, keepers, own) for own in ([pair], [pair[:1], pair[1:]]))
                missed = 2 * np.abs(together.values - apart.values)
            else:
                missed = 4 * np.abs(found.values) / phases_between(*pair)
            found = replace(
                found, errors=found.errors + missed, method=join_methods(found.method, Method(aim=_AIM_IN_DRIFT))
            )
        return found

    def _drifting(
        self, curve: Callable[[Moments | None], Curve], keepers: Members, groups: Sequence[Sequence[Fraction]]
    ) -> Curve:
        """The average if the groups of periods, and each period outside them, met each other at every phase alike."""
        members = [[(chain, count) for chain, count in keepers if chain.period in group] for group in groups]
        several = [own for own in members if sum(count for _, count in own) > 1]
        in_cycles = {chain.period for own in several for chain, _ in own}
        alone = {chain.period: None for chain, _ in keepers if chain.period and chain.period not in in_cycles}
        if len(several) > 2:
            raise Declined("three or more periods never fall into step", hint="round them")
        if len(several) < 2:
            return self._average(several[0], lambda at: curve(replace(at, apart=alone))) if several else curve(None)
        return self._average(several[0], lambda outer: self._for_each(outer, several, alone, curve))

    def _for_each(self, outer: Moments, groups: list[Members], alone: Apart, curve: InTime) -> Curve:
        """The average over the second group's cycle, at each of these moments of the first's."""

        def for_all_outer(inner: Moments) -> Curve:
            if len(inner) * len(outer) > _MOST_PAIRS:
                raise Declined("two cycles with many steps never fall into step")
            which_inner, which_outer = np.divmod(np.arange(len(inner) * len(outer)), len(outer))
            apart = {chain.period: outer.picked(which_outer) for chain, _ in groups[0] if chain.period}
            found = curve(replace(inner.picked(which_inner), apart={**alone, **apart}))
            return replace(
                found, values=found.values.reshape(len(inner), -1), errors=found.errors.reshape(len(inner), -1)
            )

        found = self._average(groups[1], for_all_outer)
        return replace(found, values=found.values.reshape(len(outer), -1), errors=found.errors.reshape(len(outer), -1))

    def _average(self, members: Members, curve: InTime) -> Curve:
        """Over the settled cycle of these."""
        period = common_period([Appointment(Fraction(0), chain.period) for chain, _ in members])
        assert period
        repeating = list({each for chain, _ in members for each in appointments(chain.space.binding) if each.period})
        begin = max(each.first for each in repeating)
        shortest = 1 / (sum(count * chain.fastest for chain, count in members) or 1.0)
        edges = [begin, *instants(repeating, begin, begin + period)]
        found = self._integrated(curve, edges, edges[-1], shortest, True)
        return replace(found, values=found.values[-1:] / float(period), errors=found.errors[-1:] / float(period))

    def _integrated(
        self, curve: InTime, edges: Sequence[Fraction], first_end: Fraction, shortest: float, is_settled: bool
    ) -> Curve:
        methods = []

        def integrand(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
            found = curve(moments)
            methods.append(found.method)
            return np.broadcast_to(found.values, (len(moments), found.values.shape[1])), found.errors

        values, errors = integrate(integrand, edges, first_end, shortest, self._tolerance, is_settled)
        return Curve(values, errors, join_methods(*methods, Method("quadrature")))
