"""A question about a model as a chain on its regeneration points, in expressions. See `solvers.delays`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from reldsl.analysis.backends.processes import overlap_error, restarts, timers
from reldsl.analysis.questions import Question, flow_steps
from reldsl.analysis.symbolic.reduction import END
from reldsl.analysis.symbolic.symbols import Symbols
from reldsl.analysis.symbolic.transforms import RaceIntegral, Transforms, along_path
from reldsl.errors import RelError
from reldsl.language.expressions.expr import ONE, ZERO, Expr, const, make, node
from reldsl.language.expressions.rewards import split_flows
from reldsl.solvers.steps import EXPONENTIAL, STOPPED

if TYPE_CHECKING:
    from reldsl.solvers.delays.subchains import Subchain

_MOST_PATHS = 2_000
_NUMBERS = "`reldsl solve` gives the numbers"

Channel = tuple[int, int]  # a state, and a timer or EXPONENTIAL


@dataclass
class RenewalKernel:
    """A `reduction.SymbolicChain` in expressions, with an entry for each point. `head_start` is earned at time 0."""

    rates: list[dict[int, Expr]]
    initial: dict[int, Expr]
    reward: list[Expr]
    duration: list[Expr]
    head_start: Expr

    def expressions(self) -> list[Expr]:
        """All that it holds, from which to build a `Field`."""
        rates = [rate for row in self.rates for rate in row.values()]
        return [*rates, *self.initial.values(), *self.reward, *self.duration, self.head_start]


class KernelBuilder:
    """`s` is the variable of the Laplace transform, or ZERO. `delays` has the transforms of each clock."""

    def __init__(self, symbols: Symbols, question: Question, s: Expr, delays: Sequence[Transforms]) -> None:
        self._symbols, self._question, self._s, self._delays = symbols, question, s, delays
        space = self._space = symbols.space
        steps = self._steps = space.steps.until(space.holds(question.stop))
        self._states = np.arange(space.size)[steps.states]
        self._weights = [symbols.weight(step) for step in np.arange(len(space.rule))[steps.kept]]
        self._timer = timers(space, steps)
        self._channels: dict[Channel, list[int]] = defaultdict(list)
        for step, channel in enumerate(zip(steps.source.tolist(), self._timer.tolist())):
            self._channels[channel].append(step)
        self._renews = steps.source != steps.target

    def build(self) -> RenewalKernel:
        """Raises `RelError` where the delays allow no closed form."""
        if (self._timer == EXPONENTIAL).all():
            usage = {state: {(state, EXPONENTIAL): ONE} for state in range(self._steps.size)}
        else:
            usage = self._regenerative_usage()
        number = {state: k for k, state in enumerate(usage)} | {STOPPED: END}
        rewards = self._channel_rewards()
        kernel = RenewalKernel(rates=[], initial={}, reward=[], duration=[], head_start=ZERO)
        for channels in usage.values():
            duration = make("add", *(used for (_, timer), used in channels.items() if timer == EXPONENTIAL))
            row: dict[int, list[Expr]] = defaultdict(list)
            if self._s is not ZERO:  # the transform's discount acts as a leak at the rate s
                row[END].append(make("mul", self._s, duration))
            for channel, used in channels.items():
                for step in self._channels[channel]:
                    if self._renews[step]:
                        target = number[self._steps.target[step]]
                        row[target].append(make("mul", used, self._weights[step]))
            kernel.rates.append({target: make("add", *parts) for target, parts in row.items()})
            earned = [make("mul", used, rewards.get(channel, ZERO)) for channel, used in channels.items()]
            kernel.reward.append(make("add", *earned))
            kernel.duration.append(duration)
        for state in np.flatnonzero(self._space.initial).tolist():
            share = self._symbols.initial_share(state)
            for live in np.flatnonzero(self._states == state).tolist():
                kernel.initial[number[live]] = share
            head = make("mul", share, self._symbols.in_state(self._question.head_start, state))
            kernel.head_start = make("add", kernel.head_start, head)
        return kernel

    def _channel_rewards(self) -> dict[Channel, Expr]:
        parts: dict[Channel, list[Expr]] = defaultdict(list)
        for flow, factor in (split_flows(self._question.reward) or {}).items():
            if flow is None:
                for state, whole in enumerate(self._states):
                    parts[state, EXPONENTIAL].append(self._symbols.in_state(factor, whole))
                continue
            counts = flow_steps(self._space, self._steps, flow)
            for step in np.flatnonzero(counts):
                source = self._steps.source[step]
                count = const(int(counts[step]))
                amount = make("mul", count, self._weights[step], self._symbols.in_state(factor, self._states[source]))
                parts[source, self._timer[step]].append(amount)
        return {channel: make("add", *terms) for channel, terms in parts.items()}

    def _regenerative_usage(self) -> dict[int, dict[Channel, Expr]]:
        from reldsl.solvers.delays.subchains import OverlappingDelays, regeneration

        clocks = self._space.graph.clocks
        try:
            found = regeneration(self._steps, self._timer, restarts(self._space, self._steps))
        except OverlappingDelays as overlap:
            raise overlap_error(
                self._space, self._states[overlap.state], clocks[overlap.running], clocks[overlap.other]
            ) from None
        self._renews = found.renews
        return {
            int(subchain.states[k]): self._usage(subchain, int(subchain.states[k]))
            for subchain in found.subchains
            for k in subchain.entries
        }

    def _moves(self, state: int) -> list[int]:
        return [k for k in self._channels[state, EXPONENTIAL] if self._renews[k] or self._steps.target[k] != state]

    def _exit(self, state: int) -> Expr:
        return make("add", self._s, *(self._weights[step] for step in self._moves(state)))

    def _usage(self, subchain: Subchain, entry: int) -> dict[Channel, Expr]:
        """How much each channel is used in an epoch that starts in the state `entry`."""
        if not subchain.delays:
            return {(entry, EXPONENTIAL): ONE}
        if len(subchain.delays) > 1:
            return self._race(subchain.delays, entry)
        timer = subchain.delays[0]
        parts: dict[Channel, list[Expr]] = defaultdict(list)
        by_value: dict[object, Expr] = {}  # equal rates may be written differently
        exits = {}
        for state in subchain.states.tolist():
            exit_rate = self._exit(state)
            exits[state] = by_value.setdefault(self._symbols.binding.bind(exit_rate), exit_rate)
        order = list(by_value.values())
        for count, (path, rate) in enumerate(self._paths([entry], ONE, timer)):
            if count > _MOST_PATHS:
                raise RelError(
                    "a delay runs on across too many states for a closed form",
                    self._space.graph.clocks[timer].span,
                    _NUMBERS,
                )
            points = sorted((exits[state] for state in path), key=order.index)
            for channel, integral in ((EXPONENTIAL, self._delays[timer].waiting), (timer, self._delays[timer].firing)):
                parts[path[-1], channel].append(make("mul", rate, along_path(integral, points)))
        return {channel: make("add", *terms) for channel, terms in parts.items()}

    def _paths(self, path: list[int], rate: Expr, timer: int) -> Iterator[tuple[list[int], Expr]]:
        """This path and each longer one along which the delay runs on, with the product of its rates."""
        yield path, rate
        for step in self._moves(path[-1]):
            if self._renews[step]:
                continue
            target = int(self._steps.target[step])
            if target in path:
                message = "there is no closed form here for a delay that runs on while the state goes round in a circle"
                raise RelError(message, self._space.graph.clocks[timer].span, _NUMBERS)
            yield from self._paths([*path, target], make("mul", rate, self._weights[step]), timer)

    def _race(self, timers_of_state: tuple[int, ...], state: int) -> dict[Channel, Expr]:
        delays = [self._delays[timer] for timer in timers_of_state]
        families = tuple(delay.distribution.family for delay in delays)
        if sum(delay.distribution.is_fixed for delay in delays) > 1 or any(delay.shift is not ZERO for delay in delays):
            name = self._space.name(self._states[state])
            message = f"in the state {name}, which fixed time ends first depends on their values"
            raise RelError(
                f"{message}, so there is no closed form", self._space.graph.clocks[timers_of_state[0]].span, _NUMBERS
            )
        arguments = (self._exit(state), *(argument for delay in delays for argument in delay.arguments))
        winners = {EXPONENTIAL: None} | {timer: k for k, timer in enumerate(timers_of_state)}
        return {
            (state, timer): node("integral", arguments, RaceIntegral(families, winner, 0))
            for timer, winner in winners.items()
        }
