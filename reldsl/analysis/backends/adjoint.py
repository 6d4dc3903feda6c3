"""The derivatives of a primitive of a Markov chain to all parameters, from one adjoint solve on its listed states."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import cached_property
from typing import Any

import flint
import numpy as np

from reldsl.analysis.backends.flat import FlatBackend
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import checked_time, question_of, reward_of
from reldsl.errors import Declined, RelError, Span
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.calculus import derivative
from reldsl.language.expressions.expr import ZERO, Expr, param, parameters_in
from reldsl.language.expressions.rewards import begin_of, time_of
from reldsl.solvers.longrun.adjoint import gradient_in_time, long_run_gradient
from reldsl.solvers.markov import MarkovProcess

Slopes = dict[str, Any]  # a ball for each parameter, as if no other were derived from it


class Adjoint:
    def __init__(self, flat: FlatBackend, policy: Policy) -> None:
        self._flat, self._binding, self._policy = flat, flat.binding, policy

    @property
    def gains_from_bits(self) -> bool:
        """Whether the solve is in ball arithmetic."""
        return self._flat.space.size <= 200

    def is_blind_to(self, name: str) -> bool:
        """Whether a rate or a probability that is now 0 depends on the parameter, and leads to steps of its own."""
        if name not in self._behind_zeros:
            return False
        try:
            woken = FlatBackend(self._binding.nudged(name, Fraction(1, 10**30)), self._policy).space
        except RelError:
            return True
        sizes = {(len(space.rule), np.count_nonzero(space.initial)) for space in (woken, self._flat.space)}
        return len(sizes) > 1

    @cached_property
    def _behind_zeros(self) -> set[str]:
        graph, space = self._binding.graph, self._flat.space
        zeros = [space.rules[rule].weight for rule in set(space.dormant[1].tolist())]
        zeros += [switch for switch in graph.switches if self._binding.exact(switch) is ZERO]
        return graph.with_sources(parameters_in(*zeros, *(rule.weight for rule in graph.now_rules)))

    def _add(self, slopes: Slopes, expression: Expr, weight: Any) -> None:
        for name in parameters_in(expression):
            slopes[name] += weight * as_float(self._binding.number(derivative(expression, param(name))))

    def slopes(self, call: Expr, span: Span) -> Slopes:
        if begin_of(call):
            raise Declined("the adjoint does not take a window of time", span)
        question, slopes = question_of(call), defaultdict[str, Any](flint.arb)
        chain = self._flat.chain(question.stop, span)
        space, steps, process = chain.space, chain.steps, chain.process
        by_initial = space.evaluate(question.head_start).astype(object)
        if isinstance(process, MarkovProcess):
            reward = reward_of(space, steps, question.reward, span)
            if moment := time_of(call):
                time = float(checked_time(self._binding.exact(call), span))
                gradient = gradient_in_time(process, reward, question.horizon == "total", time)
                self._add(slopes, moment, gradient.by_time)
            else:
                gradient = long_run_gradient(process, reward, question.horizon == "steady")
            by_initial[steps.states] = gradient.by_initial
            by_weight = gradient.by_weight
            if reward.per_step is not None:
                by_weight = by_weight + gradient.by_reward[steps.source] * reward.per_step
            rounding, sources = np.broadcast_to(gradient.rounding, len(by_weight)), space.source[steps.kept]
            for weight, chosen in space.by_expression(lambda rule: rule.weight, space.rule[steps.kept]):
                for name in parameters_in(weight):
                    slope = space.evaluate(derivative(weight, param(name)), sources[chosen])
                    slopes[name] += by_weight[chosen] @ slope + flint.arb(0, float(rounding[chosen] @ np.abs(slope)))
            for name in parameters_in(question.reward):
                if (changed := derivative(question.reward, param(name))) is not ZERO:
                    slopes[name] += gradient.by_reward @ process.reward_rate(reward_of(space, steps, changed, span))
        for state, share in space.initial_shares.items():
            self._add(slopes, share, by_initial[state])
        return slopes
