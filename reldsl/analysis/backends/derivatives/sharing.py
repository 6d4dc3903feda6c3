"""A nudge to a parameter changes few modules. The others keep their solvers, with their states and their curves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import fields

import numpy as np

from reldsl.analysis.backends.chain import Chain
from reldsl.analysis.backends.modular.module_solver import Modules, ModuleSolver
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import Question
from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.dependencies import Dependencies
from reldsl.errors import Span
from reldsl.solvers.accuracy import Curve
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import Reward

_MOST_NUMBERS = 20_000_000  # in all curves that are kept


class SharedModules:
    """The first model that is taken apart here lends its modules to the later ones, which all have its policy."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._first: _Lending | None = None
        self._curves: dict[Hashable, list[Curve]] = {}
        self._room = _MOST_NUMBERS

    def modules(self, binding: Binding) -> Modules:
        if self._first:
            self._room = 0  # what a nudged model asks is not asked again
        modules = _Lending(binding, lambda part: _Remembering(part, self.policy, self), self.policy, self._first)
        self._first = self._first or modules
        return modules

    def remembered(self, key: Hashable, moments: Moments | None, solve: Callable[[], list[Curve]]) -> list[Curve]:
        if moments and moments.apart:
            return solve()
        key = key, moments and tuple(_frozen(getattr(moments, field.name)) for field in fields(moments))
        if key in self._curves:
            return self._curves[key]
        found = solve()
        self._room -= sum(2 * curve.values.size for curve in found) + 2 * len(moments or ())
        if self._room > 0:
            self._curves[key] = found
        return found


class _Lending(Modules):
    def __init__(
        self, binding: Binding, make_solver: Callable[[Binding], ModuleSolver], policy: Policy, first: _Lending | None
    ) -> None:
        super().__init__(Dependencies(binding), lambda graph: make_solver(Binding(graph)), policy.tolerance)
        self._by_shape |= first._by_shape if first else {}


class _Remembering(ModuleSolver):
    def __init__(self, binding: Binding, policy: Policy, shared: SharedModules) -> None:
        super().__init__(binding, policy)
        self._shared = shared

    def answers(
        self, questions: Sequence[Question], moments: Moments | None, span: Span, floor: float = 0.0
    ) -> list[Curve]:
        solve = super().answers
        key = self, tuple(questions), floor
        return self._shared.remembered(key, moments, lambda: solve(questions, moments, span, floor))

    def expected(self, chain: Chain, rewards: Sequence[Reward], moments: Moments | None) -> Curve:
        solve = super().expected
        if moments and moments.is_settled and not chain.period:
            moments = None  # its long run is the same at any moment
        key = chain, *((_frozen(reward.per_time), _frozen(reward.per_step)) for reward in rewards)
        return self._shared.remembered(key, moments, lambda: [solve(chain, rewards, moments)])[0]


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return tuple(value) if isinstance(value, (Sequence, Mapping)) else value
