"""A step of several rules: one that takes time, and the lines that follow at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reldsl.language.clocks import Clock
from reldsl.language.expressions.expr import ONE, VARIABLE, Expr, make, substitute
from reldsl.language.graph import Line, ModelGraph, Rule


@dataclass(frozen=True, eq=False)
class Path:
    """Looks like a `Rule`. Its expressions are in the state before the step."""

    rules: tuple[Rule, ...]

    @property
    def line(self) -> Line:
        return self.rules[0].line

    @property
    def rate(self) -> Expr | None:
        return self.rules[0].rate

    @property
    def clock(self) -> Clock | None:
        return self.rules[0].clock

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(event for rule in self.rules for event in rule.events)

    @cached_property
    def resets(self) -> tuple[Clock, ...]:
        return tuple(clock for rule in self.rules for clock in rule.resets)

    @cached_property
    def probability(self) -> Expr:
        return self._product([rule.probability for rule in self.rules])

    @cached_property
    def total_probability(self) -> Expr:
        return self._product([rule.total_probability for rule in self.rules])

    @property
    def weight(self) -> Expr:
        return make("mul", self.probability, self.rate or ONE)

    @property
    def ages(self) -> bool:
        return any(rule.ages for rule in self.rules)

    @property
    def lasting_weight(self) -> Expr:
        return self._product([rule.lasting_weight for rule in self.rules])

    def _product(self, factors: list[Expr]) -> Expr:
        """Each factor sees the state that the rules before it have made."""
        if not any(factor.uses & VARIABLE for factor in factors[1:]):
            return make("mul", *factors)
        values: dict[int, Expr] = {}

        def before_the_step(expression: Expr) -> Expr:
            return substitute(
                expression, lambda part: values.get(part.slot, part) if part.op == "var" else None, VARIABLE
            )

        moved = []
        for rule, factor in zip(self.rules, factors):
            moved.append(before_the_step(factor))
            values |= {slot: before_the_step(new) for slot, new in rule.assignments}
        return make("mul", *moved)


@dataclass(frozen=True, eq=False)
class Tie(Path):
    """The calendar lines of one instant. Unless rates age, it stands for every such path that has its events."""

    number: int  # a position in the `ties` of the state space


Step = Rule | Path


class Paths:
    """Finds the rules of a path from its number, which `expansion` gave it."""

    def __init__(self, graph: ModelGraph, links: np.ndarray) -> None:
        self.all_rules = [*graph.rules, *graph.now_rules, *graph.start_rules]
        self._links = links

    def __getitem__(self, number: int) -> Path:
        numbers, idle = [], len(self.all_rules)
        while number > idle:
            number, last = self._links[number - idle - 1].tolist()
            numbers.append(last)
        return Path(tuple(self.all_rules[k] for k in [number, *reversed(numbers)] if k != idle))

    def followers(self) -> list[Rule]:
        """The rules that took no time in some step."""
        return [self.all_rules[k] for k in np.unique(self._links[:, 1]).tolist() if k < len(self.all_rules)]
