"""Answers questions by listing the states of a model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reldsl import limits
from reldsl.analysis.backends.chain import Chain
from reldsl.analysis.backends.processes import check_one_off_steps
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import Question
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.space import LARGE, StateSpace
from reldsl.errors import LimitError, Span
from reldsl.language.expressions.expr import ZERO, Expr
from reldsl.solvers.accuracy import Curve, Estimate
from reldsl.solvers.moments import Moments

_MOST_WORDS = 8_000_000
_MOST_TRIES = 100_000_000  # states times rules
_MOST_TIMED = limits.CALENDAR_STATES * 3 // 2  # with the states in which a question stops


def modest_states(binding: Binding) -> int:
    """As many as take a few seconds to generate."""
    by_size = _MOST_WORDS // (1 + binding.state_bits // 62)
    return min(limits.LIKELIEST_STATES, by_size, max(20_000, _MOST_TRIES // (1 + len(binding.graph.rules))))


def affordable_states(binding: Binding, policy: Policy) -> int:
    """Parts that may make too many states nearly always do, so they are tried only briefly, unless a limit was set.

    With other timings than rates, few methods take as many states as that, so a simulation need not wait for them.
    """
    most, graph = policy.max_states, binding.graph
    if not graph.part_count or most != limits.STATES or binding.possible_states <= most:
        return most
    return min(modest_states(binding), _MOST_TIMED if policy.may_simulate and not graph.is_markov else most)


class FlatBackend:
    """Generates states when they are first needed; on a large model, only those before a question's stop."""

    def __init__(self, binding: Binding, policy: Policy) -> None:
        self.binding, self._policy = binding, policy
        self._chains: dict[Expr, Chain] = {}
        self._refusals: dict[Expr, LimitError] = {}

    @cached_property
    def space(self) -> StateSpace:
        return self._generated(ZERO)

    def _generated(self, stop: Expr) -> StateSpace:
        if stop in self._refusals:
            raise self._refusals[stop]
        try:
            space = compile_space(self.binding, affordable_states(self.binding, self._policy), stop)
        except LimitError as error:
            self._refusals[stop] = error.with_traceback(None)
            raise
        check_one_off_steps(space)
        return space

    def chain(self, stop: Expr = ZERO, span: Span | None = None) -> Chain:
        stop = self.binding.exact(stop)
        if stop not in self._chains:
            is_partial = stop is not ZERO and self.binding.possible_states > LARGE
            self._chains[stop] = Chain(
                self._generated(stop) if is_partial else self.space, stop, self._policy.tolerance, span
            )
        return self._chains[stop]

    def steady_state(self) -> np.ndarray:
        whole = self.chain()
        assert whole.process
        shares = np.zeros(whole.space.size)
        shares[whole.steps.states] = whole.process.distribution()
        return shares

    def estimate(self, question: Question, span: Span) -> Estimate:
        return self.chain(question.stop, span).estimate(question, span)

    def curve(self, questions: Sequence[Question], moments: Moments, span: Span) -> Curve:
        return self.chain(questions[0].stop, span).curve(questions, moments, span)
