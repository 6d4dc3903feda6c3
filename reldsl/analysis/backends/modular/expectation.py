"""`steady`, `at` and `total` of a reward that reads independent modules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reldsl.analysis.backends.modular.module_solver import Modules, ModuleSolver
from reldsl.analysis.backends.modular.network import Network, Reading
from reldsl.analysis.backends.modular.timeline import Timeline
from reldsl.analysis.questions import Question
from reldsl.compiler.floats.intervals import largest_size
from reldsl.compiler.structure.circuit import Gate, Leaf, circuit_of
from reldsl.compiler.structure.dependencies import Module, ModuleEvents, Partition
from reldsl.errors import Declined, Inapplicable, Span
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import FLOW, ONE, PARAMETER, STATE, ZERO, Expr, const, make, node, walk
from reldsl.language.expressions.rewards import split_flows
from reldsl.solvers.accuracy import TINY, Curve, weighted_sum
from reldsl.solvers.moments import Moments

Rate = Callable[[Network, Moments | None], Curve]


class EveryStep(Declined):
    def __init__(self) -> None:
        super().__init__("both conditions of a flow can hold at once, so it counts the steps of every part")


class Expectation:
    """Takes specialised expressions. Raises `Declined` for a reward that cannot be taken apart by modules."""

    def __init__(self, modules: Modules) -> None:
        self._modules, self._dependencies = modules, modules.dependencies
        self._circuits: dict[tuple[Expr, int], list[Leaf | Gate]] = {}

    def network(self, expression: Expr, partition: Partition, span: Span) -> Network:
        key = expression, id(partition)
        if key not in self._circuits:
            exact = self._dependencies.binding.for_floats(expression) if _may_round(expression) else expression
            self._circuits[key] = circuit_of(exact, partition.owner)
        network = Network(self._circuits[key], self._modules, span)
        if any(reading.chain.space.lost.any() for reading in network.readings):
            bound = largest_size(
                self._dependencies.binding, expression.args[0] if expression.uses & FLOW else expression
            )
            network.largest = bound if bound < np.inf else network.largest
        return network

    def answer(self, question: Question, moments: Moments | None, span: Span) -> Curve:
        partition = self._dependencies.partition([question.reward])
        terms = list(self._terms(question.reward, partition))
        found = self._sum(question, terms, partition, moments, span)
        is_sharp = (found.errors <= max(self._modules.tolerance, found.method.aim) * np.abs(found.values) + TINY).all()
        if not is_sharp and len(terms) > 1 and not question.reward.uses & FLOW:  # its terms may cancel
            with suppress(Declined):
                return self._sum(question, [(1.0, None, question.reward)], partition, moments, span)
        return found

    def _terms(self, reward: Expr, partition: Partition) -> Iterator[tuple[float, Expr | None, Expr]]:
        """Each has a weight, a flow or None, and a factor. An event is split by module, and led by that module."""
        if reward.uses & PARAMETER:
            raise Inapplicable("a reward depends on a parameter that is varied")
        for flow, factor in (split_flows(reward) or {}).items():
            if flow is None:
                yield from ((weight, None, term) for weight, term in _linear_terms(factor))
            elif flow.op == "event":
                names: dict[Module, list[str]] = {}
                for name in flow.event_names:
                    for module in {partition.of_line[line] for line in self._dependencies.by_event.get(name, ())}:
                        names.setdefault(module, []).append(name)
                for module, own in names.items():
                    yield 1.0, node("event", value=ModuleEvents(module, tuple(own))), factor
            else:
                yield 1.0, flow, factor

    def _sum(
        self,
        question: Question,
        terms: list[tuple[float, Expr | None, Expr]],
        partition: Partition,
        moments: Moments | None,
        span: Span,
    ) -> Curve:
        own: dict[ModuleSolver, Counter[tuple[Question, float]]] = {}
        parts = []
        for weight, flow, factor in terms:
            reward = make("mul", factor, flow or ONE)
            owners = {partition.owner(part) for part in walk(reward) if not part.args and part.uses & (STATE | FLOW)}
            if factor is ZERO or (flow and ZERO in flow.args):
                continue
            if flow and flow.op == "flow" and not owners:
                raise EveryStep
            if not owners:
                length = moments.times[:, None] if moments and question.horizon == "total" else np.ones((1, 1))
                parts.append(
                    (weight * as_float(self._dependencies.binding.number(factor)), Curve(length, 1e-16 * length))
                )
            elif len(owners) == 1:
                module_solver, local = self._modules.local(owners.pop(), replace(question, reward=reward))
                own.setdefault(module_solver, Counter())[local, weight] += 1
            else:
                parts.append((weight, self._across(question, flow, factor, partition, moments, span)))
        for module_solver, counts in own.items():
            for local, _ in counts:
                require_own_steps(module_solver, local, span)
            answers = module_solver.answers([local for local, _ in counts], moments, span)
            parts += [(weight * count, answer) for ((_, weight), count), answer in zip(counts.items(), answers)]
        return weighted_sum(parts)

    def _across(
        self,
        question: Question,
        flow: Expr | None,
        factor: Expr,
        partition: Partition,
        moments: Moments | None,
        span: Span,
    ) -> Curve:
        """One term that reads several modules. One that is on its likeliest states gets more as needed."""
        while True:
            if flow is None:
                network = self.network(factor, partition, span)
                rate: Rate = lambda network, moments: network.expectation(network.values, moments)  # noqa: E731
            elif flow.op == "event":
                network, rate = self._event(question, flow, factor, partition, span)
            else:
                network, rate = self._pair(question, flow, factor, partition, span)
            found = self._over_horizon(question, network, rate, moments)
            listings = {reading.listing for reading in network.readings}
            if not sum(listing.deepen_for(found.values, found.errors, self._modules.tolerance) for listing in listings):
                return found

    def _over_horizon(self, question: Question, network: Network, rate: Rate, moments: Moments | None) -> Curve:
        if question.horizon == "at":
            return rate(network, moments)
        timeline = Timeline(((reading.chain, n) for reading, n in network.readings.items()), self._modules.tolerance)
        if moments is None:
            return timeline.long_run_average(lambda moments: rate(network, moments))
        return timeline.integrals(lambda moments: rate(network, moments), moments.anchors)

    def _event(
        self, question: Question, event: Expr, factor: Expr, partition: Partition, span: Span
    ) -> tuple[Network, Rate]:
        """The rate of the event, times the factor as seen just before it."""
        network = self.network(node("mul", (factor, event)), partition, span)
        reading = next(reading for reading in network.readings if reading.event)
        if not _has_rate(reading, question)[reading.event_counts > 0].all():
            raise Inapplicable(_AT_ONE_INSTANT)
        return network, lambda network, moments: network.event_rate(reading, moments)

    def _pair(
        self, question: Question, flow: Expr, factor: Expr, partition: Partition, span: Span
    ) -> tuple[Network, Rate]:
        """The root's value has a bit for each of the two conditions."""
        start, end = flow.args
        if factor.uses & STATE:
            raise Inapplicable("a flow between conditions has a factor that reads other modules")
        network = self.network(node("add", (start, node("mul", (const(2), end)))), partition, span)
        if (network.values == 3).any():
            raise EveryStep
        before, after = network.values == 1, network.values == 2
        if network.can_change(before, after, lambda reading: ~_has_rate(reading, question)):
            raise Inapplicable(_AT_ONE_INSTANT)
        worth = as_float(self._dependencies.binding.number(factor))
        return network, lambda network, moments: network.frequency(
            before, after, worth, lambda reading: _has_rate(reading, question), moments
        )


_AT_ONE_INSTANT = "a flow counts steps that several modules may take at one instant"


def require_own_steps(module_solver: ModuleSolver, question: Question, span: Span) -> None:
    """A flow whose conditions overlap also counts steps that change neither, and so those of other modules."""
    for flow in (part for part in walk(question.reward) if part.op == "flow"):
        space = module_solver.reduced.listing([question.reward, question.head_start], question.stop, span).chain.space
        if space.holds(make("and", *flow.args, make("not", question.stop)), span).any():
            raise EveryStep


def _has_rate(reading: Reading, question: Question) -> np.ndarray:
    """The steps that never fall at the same instant as one of another module."""
    chain = reading.chain
    return ~chain.on_calendar & ~(chain.on_fixed_delay & (question.horizon != "steady" or chain.is_clockwork))


def _may_round(expression: Expr) -> bool:
    return any(
        not isinstance(part.number, int) if part.is_const else part.op not in _WHOLE for part in walk(expression)
    )


_WHOLE = frozenset("var in event and or not add neg mul min max if == != < <= > >=".split())


def _linear_terms(reward: Expr) -> Iterator[tuple[float, Expr]]:
    """Each with its weight. A sum that repeats within itself is left whole."""
    stack, spare = [(1.0, reward)], 1_000_000
    while stack:
        weight, part = stack.pop()
        args = part.args if part.uses & STATE and (spare := spare - 1) > 0 else ()
        if args and part.op in ("add", "neg"):
            stack += [(-weight if part.op == "neg" else weight, term) for term in args]
        elif len(args) == 2 and part.op == "mul" and args[0].is_const:
            stack.append((weight * as_float(args[0].number), args[1]))
        elif args and part.op == "div" and args[1].is_const and args[1].number:
            stack.append((weight / as_float(args[1].number), args[0]))
        else:
            yield weight, part
