"""A reward as items that are earned per unit of time. A flow earns at the rate of its steps, so it is one too."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from reldsl.analysis.questions import event_counts
from reldsl.compiler.floats.intervals import Interval, Intervals
from reldsl.errors import Span
from reldsl.formats.writers.guarded import guards, terms
from reldsl.formats.writers.guarded.commands import Item, sum_of
from reldsl.formats.writers.guarded.reached import Reached
from reldsl.formats.writers.guarded.terms import FALSE, TRUE, Term, Translator
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, const, in_named_state, make, substitute
from reldsl.language.expressions.rewards import split_flows
from reldsl.language.graph import Measure, Rule

_UNREACHED = "with these constants, the guard does not change the result"


@dataclass(frozen=True)
class _Earning:
    where: Term
    conditions: tuple[Expr, ...]  # what `where` says of the variables
    factor: Expr
    rate: Expr = ONE

    @property
    def amount(self) -> Expr:
        return self.factor if self.rate is ONE else make("mul", self.factor, self.rate)


class RewardItems:
    """PRISM takes no item that is negative or infinite in any state."""

    def __init__(
        self,
        rules: list[Rule],
        term: Translator,
        guard: Callable[[Rule, Expr], Term],
        reached: Reached,
        intervals: Intervals,
        is_prism: bool,
    ) -> None:
        self._rules, self._term, self._guard, self._reached, self._intervals = rules, term, guard, reached, intervals
        self._is_prism = is_prism

    def must_be_split(self, call: Expr, measure: Measure, is_automaton: bool) -> bool:
        """For PRISM, raises the error of a reward that has no finite value where it counts: a guard would hide it."""
        reward, stop, span = call.args[0], call.args[1] if call.op == "until" else ZERO, measure.span
        found = [self._bounds(earning.factor, earning) for earning in self._earnings(reward)]
        has_doubt = any(low < 0 for low, _, _ in found)
        if self._is_prism:
            is_checked = has_doubt or any(high == math.inf for _, high, _ in found)
            return is_checked and not self._reached.is_never_negative(reward, stop, self._intervals, span) and has_doubt
        # Storm takes negative rewards, but where a result is negative it iterates for ever, or stops at a wrong value.
        if not has_doubt or is_automaton:
            return has_doubt
        if call.op == "until":
            is_safe = self._reached.is_never_negative(reward, stop, self._intervals, span)
            return not (is_safe or self._reached.has_no_negative_total(reward, stop, span))
        return call.op == "steady" and self._reached.is_negative(replace(measure, expression=call))

    def whole(self, reward: Expr, span: Span | None) -> list[Item]:
        """For a reward that need not be split."""
        earnings = list(self._earnings(reward))
        if self._is_prism and len(earnings) > 1 and any(self._bounds(e.factor, e).low < 0 for e in earnings):
            return [self._merged(earnings, span)]
        if self._is_prism:
            items = [self._guarded(earning, span, _UNREACHED) for earning in earnings]
        else:
            items = [self._item(earning, span) for earning in earnings]
        return items or [Item(TRUE, terms.literal(0))]

    def gains_and_costs(self, reward: Expr, span: Span | None) -> tuple[list[Item], list[Item]]:
        """Term by term. One that can have either sign is in both, with a guard."""
        sides: tuple[list[Item], list[Item]] = [], []
        for earning in self._earnings(reward):
            for is_cost, addend in _addends(earning.factor):
                low, high, _ = self._bounds(addend, earning)
                if high > 0 or low >= 0:
                    sides[is_cost].append(self._guarded(replace(earning, factor=addend), span))
                if low < 0:
                    sides[not is_cost].append(self._guarded(replace(earning, factor=make("neg", addend)), span))
        return sides

    def _earnings(self, reward: Expr) -> Iterator[_Earning]:
        for flow, factor in (split_flows(reward) or {}).items():
            if flow is None and not (factor.is_const and not factor.number):
                yield _Earning(TRUE, (), factor)
            for rule in self._rules if flow else []:
                if flow and (where := self._guard(rule, counts := _counts(flow, rule))) is not FALSE:
                    count = const(int(event_counts(flow, [rule])[0]) if flow.op == "event" else 1)
                    each = make("mul", count, in_named_state(factor, rule.source))
                    yield _Earning(where, (rule.condition, counts), each, rule.weight)

    def _bounds(self, part: Expr, earning: _Earning) -> Interval:
        return self._intervals.of(part, *earning.conditions)

    def _item(self, earning: _Earning, span: Span | None) -> Item:
        return Item(earning.where, terms.as_number(self._term(earning.amount, span)))

    def _guarded(self, earning: _Earning, span: Span | None, comment: str = "") -> Item:
        amount = self._item(earning, span).amount
        needed = guards.of_reward(amount, self._bounds(earning.amount, earning))
        return Item(terms.junction("and", earning.where, *needed), amount, comment if needed else "")

    def _merged(self, earnings: list[_Earning], span: Span | None) -> Item:
        """PRISM checks each item alone, and only their sum is known not to be negative."""
        total = sum_of([self._item(earning, span) for earning in earnings])
        found = Interval(-math.inf, max(self._bounds(earning.amount, earning).high for earning in earnings))
        return Item(terms.junction("and", *guards.of_reward(total, found)), total, _UNREACHED)


def _addends(part: Expr, is_negated: bool = False) -> Iterator[tuple[bool, Expr]]:
    """The terms of a sum without their signs, and whether each is subtracted."""
    if part.op in ("add", "neg"):
        for addend in part.args:
            yield from _addends(addend, is_negated ^ (part.op == "neg"))
        return
    factors = part.args if part.op == "mul" else (part,)
    signs = [factor.op == "neg" or (factor.is_const and factor.number < 0) for factor in factors]
    bare = (make("neg", factor) if has_sign else factor for factor, has_sign in zip(factors, signs))
    yield is_negated ^ (sum(signs) % 2 == 1), make("mul", *bare)


def _counts(flow: Expr, rule: Rule) -> Expr:
    """The condition under which a step of the rule counts for the flow."""
    if flow.op == "event":
        return const(int(event_counts(flow, [rule])[0] > 0))
    new = dict(rule.assignments)
    after = substitute(
        in_named_state(flow.args[1], rule.target), lambda p: new.get(p.slot, p) if p.op == "var" else None, STATE
    )
    return make("and", in_named_state(flow.args[0], rule.source), after)
