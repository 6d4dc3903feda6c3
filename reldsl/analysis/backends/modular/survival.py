"""`reach`, `stay` and mean times, where the stop is that one of several independent groups of modules reaches a goal.

The chance that none has is the product of theirs. A group is solved as one module, unless its goal can never be left:
then having reached it by t is being there at t.
"""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from reldsl.analysis.backends.chain import Chain
from reldsl.analysis.backends.modular.expectation import Expectation
from reldsl.analysis.backends.modular.mean_life import mean_life
from reldsl.analysis.backends.modular.module_solver import Modules, ModuleSolver
from reldsl.analysis.backends.modular.network import Network
from reldsl.analysis.backends.modular.timeline import Timeline
from reldsl.analysis.questions import Question
from reldsl.compiler.structure.dependencies import Module, Partition
from reldsl.compiler.structure.series import in_series
from reldsl.errors import Declined, Span
from reldsl.language.expressions.expr import ONE, ZERO, Expr, node
from reldsl.solvers.accuracy import ROUNDING, Curve, Method, join_methods
from reldsl.solvers.moments import Moments

_IN_SERIES = Method("independent modules in series")


class _Group(Protocol):
    def chance(self, has_reached: bool, moments: Moments | None, floor: float) -> Curve:
        """Of having reached the goal by each moment, or of not having; with None, ever."""

    def chains(self) -> list[tuple[Chain, int]]: ...


@dataclass(frozen=True)
class _Joined:
    module_solver: ModuleSolver
    goal: Expr
    span: Span

    def chance(self, has_reached: bool, moments: Moments | None, floor: float) -> Curve:
        if has_reached:
            question = Question(
                "total" if moments else "for ever", node("flow", (ONE, self.goal)), self.goal, self.goal, True
            )
        else:
            question = Question("at" if moments else "steady", ONE, self.goal, ZERO, True)
        return self.module_solver.answers([question], moments, self.span, floor)[0]

    def chains(self) -> list[tuple[Chain, int]]:
        return [(self.module_solver.reduced.listing([], self.goal, self.span).chain, 1)]


@dataclass(frozen=True)
class _Absorbed:
    network: Network
    tolerance: float

    def chance(self, has_reached: bool, moments: Moments | None, floor: float) -> Curve:
        worth = 1.0 * (self.network.values == has_reached)
        if moments:
            return self.network.expectation(worth, moments)
        timeline = Timeline(self.chains(), self.tolerance)
        return timeline.long_run_average(lambda moments: self.network.expectation(worth, moments))

    def chains(self) -> list[tuple[Chain, int]]:
        return [(reading.chain, count) for reading, count in self.network.readings.items()]


class Survival:
    """For one specialised stop that reads several modules."""

    def __init__(self, modules: Modules, expectation: Expectation, stop: Expr, span: Span) -> None:
        self._modules, self._expectation, self._span = modules, expectation, span
        partition = modules.dependencies.partition([stop])
        self._groups: Counter[_Group] = Counter()
        alike: dict[tuple[ModuleSolver, Expr], _Group] = {}
        for goal, members in in_series(stop, partition.owner):
            module_solver, submodel = modules.place(Module.joined(members))
            joined = _Joined(module_solver, submodel.local(goal), span)
            if (module_solver, joined.goal) not in alike:
                alike[module_solver, joined.goal] = (len(members) > 1 and self._absorbed(goal, partition)) or joined
            self._groups[alike[module_solver, joined.goal]] += 1

    @property
    def is_one_chain(self) -> bool:
        return self._groups.total() == 1 and isinstance(next(iter(self._groups)), _Joined)

    def _absorbed(self, goal: Expr, partition: Partition) -> _Absorbed | None:
        with suppress(Declined):
            network = self._expectation.network(goal, partition, self._span)
            if network.never_returns_to(0):
                return _Absorbed(network, self._modules.tolerance)
        return None

    def _log_survival(self, group: _Group, has_reached: bool, moments: Moments | None, floor: float) -> Curve:
        """In place of an error it has the logarithm's upper bound. Each is taken from the side that has its digits."""
        if not has_reached:
            stay = group.chance(False, moments, floor)
            found = replace(stay, values=np.log(stay.values), errors=np.log(stay.values + stay.errors))
            is_high = stay.values > 0.5
            if not (is_high & (self._groups.total() * stay.errors > self._modules.tolerance / 100)).any():
                return found
        reach = group.chance(True, moments, floor if has_reached else 1.0)
        low = np.minimum(reach.values, 1.0)
        other = replace(reach, values=np.log1p(-low), errors=np.log1p(reach.errors - low))
        if has_reached:
            return other
        values, highs = np.where(is_high, other.values, found.values), np.where(is_high, other.errors, found.errors)
        return replace(found, values=values, errors=highs)

    @np.errstate(all="ignore")
    def chance(self, has_reached: bool, moments: Moments | None, floor: float = 0.0) -> Curve:
        if self._groups.total() == 1:
            return next(iter(self._groups)).chance(has_reached, moments, floor)
        logs = [
            (count, self._log_survival(group, has_reached, moments, floor)) for group, count in self._groups.items()
        ]
        total = sum((count * log.values for count, log in logs), np.zeros((1, 1)))
        high = sum((count * log.errors for count, log in logs), np.zeros((1, 1)))
        values = -np.expm1(total) if has_reached else np.exp(total)
        errors = np.nan_to_num(-np.exp(high) * np.expm1(total - high)) + ROUNDING * values
        return Curve(
            values + 0.0,
            errors,
            join_methods(_IN_SERIES, *(log.method for _, log in logs)),
        )

    def mean(self) -> Curve:
        if self._may_never_stop():
            return Curve(np.full((1, 1), np.inf), np.zeros((1, 1)), _IN_SERIES, note="the goal may never be reached")
        chains = [(chain, count * n) for group, count in self._groups.items() for chain, n in group.chains()]
        timeline = Timeline(chains, self._modules.tolerance, is_monotone=True)
        return mean_life(lambda moments: self.chance(False, moments, floor=1.0), timeline, self._modules.tolerance)

    def _may_never_stop(self) -> bool:
        with suppress(Declined):
            return all((group.chance(False, None, 1.0).values > 0).any() for group in self._groups)
        return False
