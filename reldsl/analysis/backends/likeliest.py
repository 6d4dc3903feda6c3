"""A Markov chain on its likeliest states, with what the others may add to the error.

In time, a step that was cut ends the process, and the probability lost that way bounds the error. In the long run it
leads back to the start instead. The error is then the frequency of such steps, times the longest way back: that which
simulated runs find from far-flung states, or that which the lines of one part allow in its worst state.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from reldsl.analysis.backends.chain import Chain
from reldsl.analysis.questions import Question, reward_of
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.space import StateSpace
from reldsl.compiler.floats.intervals import largest_size
from reldsl.errors import Declined, Inapplicable, RareTrap, Span, warning
from reldsl.language.expressions.expr import ZERO, Expr
from reldsl.language.expressions.rewards import split_flows
from reldsl.solvers.accuracy import Estimate, Method
from reldsl.solvers.markov import MarkovProcess
from reldsl.solvers.moments import LONG_RUN, Moments
from reldsl.solvers.steps import Process, Reward

if TYPE_CHECKING:
    from reldsl.compiler.structure.ways_back import Stranded, WaysBack

_LIST_ALL = "ask at a time, as in `unavailability(t)`, where the error is bounded; or raise `--max-states`"
_FAR_SLOWER = 1e9  # than the quickest step
BEYOND = 4  # a reward without a known bound is taken to stay within this many times the largest one seen


class Returns:
    """The ways back to a state of one model, each worked out once."""

    def __init__(self, binding: Binding) -> None:
        self._binding = binding
        self.simulated, self.by_parts = cache(self._simulated), cache(self._by_parts)

    def _simulated(self, home: tuple[int, ...], stop: Expr) -> float:
        from reldsl.analysis.backends.returns import longest_way_back

        return longest_way_back(self._binding, list(home), stop)

    def _by_parts(self, home: tuple[int, ...]) -> WaysBack:
        from reldsl.compiler.structure.ways_back import ways_back

        return ways_back(self._binding, home)


class LikeliestChain(Chain):
    def __init__(
        self, space: StateSpace, stop: Expr, tolerance: float, span: Span | None, reduction: Method, returns: Returns
    ) -> None:
        super().__init__(space, stop, tolerance, span, reduction)
        self._stop, self._returns = stop, returns
        self.refusal: Declined | None = None  # why more states of this kind would not bound the error
        self.suspicion: Declined | None = None  # what to blame, should the error stay large
        self._lost = Reward(space.lost[self.steps.states])

    @cached_property
    def process(self) -> Process | None:
        process = MarkovProcess(self.steps, self.tolerance)
        process.leak = process.leak + self._lost.per_time
        return process

    @cached_property
    def _restarting(self) -> MarkovProcess:
        if self._stop is not ZERO:
            raise Inapplicable("the likeliest states cannot tell whether a goal is never reached")
        process, home = MarkovProcess(self.steps, self.tolerance), int(self.steps.initial.argmax())
        sources = np.flatnonzero(self._lost.per_time)
        sources = sources[sources != home]
        back = sparse.csr_array(
            (self._lost.per_time[sources], (sources, np.full(len(sources), home))), process.rates.shape
        )
        process.rates = sparse.csr_array(process.rates + back)
        return process

    def long_run(self, reward: Reward, is_average: bool) -> Estimate:
        return self._restarting.steady(reward) if is_average else super().long_run(reward, False)

    @cached_property
    def _missing_for_good(self) -> float:
        frequency = self._restarting.steady(self._lost).value
        chain = self._restarting.long_run
        likeliest = int(chain.likeliest_state())
        home = self.space.values(int(np.arange(self.space.size)[self.steps.states][likeliest]))
        return min(1.0, frequency * self._way_back(home))

    def _way_back(self, home: list[int]) -> float:
        """The longest time to that state, or to the stop."""
        simulated, found = self._returns.simulated(tuple(home), self._stop), self._returns.by_parts(tuple(home))
        if found.slowest and found.longest * self.fastest > _FAR_SLOWER:
            message, span = self._stranded_at(found.slowest, found.slowest.states[0])
            self.suspicion = RareTrap(f"{message}, which is left too slowly to be neglected", span, _LIST_ALL)
        if simulated == math.inf and self._stop is not ZERO:
            return simulated
        for stranded in found.stranded:
            # On the way to a stop a part need not come back, and the runs have left from its states that are listed.
            for state in (stranded.states or [()]) if self._stop is ZERO else self._unlisted(stranded):
                message, span = self._stranded_at(stranded, state)
                if stranded.is_for_good and self._stop is ZERO:
                    self.refusal = RareTrap(f"{message}, and no line leads back from there", span, _LIST_ALL)
                    return math.inf
                caveat = warning(f"{message}, and the value is wrong if that lasts very long", span, _LIST_ALL)
                self.reduction = replace(self.reduction, caveats=(caveat,))
                return max(simulated, found.longest)
        return max(simulated, found.longest)

    def _unlisted(self, stranded: Stranded) -> list[tuple[int, ...]]:
        """Where like parts are counted, a state of one stands for that of each."""
        variables = self.space.graph.variables
        spans = [register and variables[register - 1].span for register in range(1 + len(variables))]
        alike = [[k for k, span in enumerate(spans) if span == spans[own]] for own in stranded.registers]
        blocks = zip(*alike) if self.space.is_lumped else [stranded.registers]
        columns = (np.column_stack([self.space.register(register) for register in block]) for block in blocks)
        listed = {tuple(row) for block in columns for row in np.unique(block, axis=0).tolist()}
        return [state for state in stranded.states if state not in listed]

    def _stranded_at(self, stranded: Stranded, state: tuple[int, ...]) -> tuple[str, Span]:
        graph, first = self.space.graph, stranded.registers[0]
        if first == 0:
            named = graph.states[state[0] if state else 0]
            what, span = named.name, named.span
        else:
            variables = [graph.variables[register - 1] for register in stranded.registers]
            values = (f"{variable.name} = {variable.show(value)}" for variable, value in zip(variables, state))
            what, span = ", ".join(values) or variables[0].name, variables[0].span
        return f"only the likeliest states are listed; a rarer one may have `{what}`", span

    def missing(self, moments: Moments) -> np.ndarray:
        if moments.is_settled:
            return np.full(len(moments), self._missing_for_good)
        found = self.values([self._lost], np.array([True]), moments)
        return found.values[:, 0] + found.errors[:, 0]

    def cut_steps(self, moments: Moments, is_total: bool = False) -> np.ndarray:
        if moments.is_settled:
            return np.full(len(moments), self._restarting.steady(self._lost).value)
        return self.values([self._lost], np.array([is_total]), moments).values[:, 0]

    def _doubt(self, question: Question, reward: Reward, value: np.ndarray, moments: Moments | None) -> np.ndarray:
        factors = {} if question.is_probability else split_flows(question.reward) or {}
        at_a_step = sum(self._size(factor) for flow, factor in factors.items() if flow)
        if moments or question.horizon == "steady":
            missing = self.missing(moments or LONG_RUN)
            is_total = moments and question.horizon == "total" and not question.is_probability
            doubt = missing * self._largest(question) * (moments.times if moments and is_total else 1)
            return doubt + at_a_step * self.cut_steps(moments or LONG_RUN, bool(is_total)) if at_a_step else doubt
        lost = self.long_run(self._lost, False).value
        if question.is_probability or not math.isfinite(value[0]):
            return np.full(1, lost * question.is_probability)
        # What was cut goes back to the start or on to the goal, and then earns about as much again.
        start = self.space.values(int(self.space.initial.argmax()))
        later = 2 * np.abs(value) / max(1 - lost, 1e-300) + self._largest(question) * self._way_back(start)
        return lost * (later + at_a_step)

    def _largest(self, question: Question) -> float:
        """What a state that is not listed may earn in a unit of time."""
        if question.is_probability:
            return 1.0
        assert isinstance(self.process, MarkovProcess)
        total = 0.0
        for flow, factor in (split_flows(question.reward) or {}).items():
            rates = self.process.reward_rate(reward_of(self.space, self.steps, flow)) if flow else None
            total += self._size(factor) * (1 if rates is None else BEYOND * (rates.max() or self.fastest))
        return total

    def _size(self, factor: Expr) -> float:
        bound = largest_size(self.space.binding, factor)
        return bound if bound < math.inf else BEYOND * float(np.nanmax(np.abs(self.space.evaluate(factor)))) or math.inf
