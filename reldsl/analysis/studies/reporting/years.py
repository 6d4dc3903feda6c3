"""What the owner of a plant asks: its production, and how bad a bad year is."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from reldsl.analysis.measures import Result, Solver
from reldsl.analysis.questions import innermost_calls, question_of
from reldsl.analysis.studies.reporting.asides import Aside
from reldsl.analysis.summary import built_in
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.naming import in_state
from reldsl.errors import RelError
from reldsl.language import units
from reldsl.language.expressions.arithmetic import as_decimal
from reldsl.language.expressions.expr import FLOW, ONE, TIME, ZERO, Expr, const, free, make, minus, node
from reldsl.language.graph import Measure

_BAD = Fraction(9, 10)


@dataclass(frozen=True)
class Production:
    measure: Measure  # in the long run
    output: Expr  # a share of the full output

    def loss(self, time: float | None) -> Measure:
        """At that time, or else in the long run."""
        lost = minus(ONE, self.output)
        expression = node("steady", (lost,)) if time is None else node("at", (lost, const(as_decimal(time))))
        return replace(self.measure, text="lost production", expression=expression)


@dataclass(frozen=True)
class YearPlan:
    number: int
    is_production: bool
    mean: Aside
    bad: Aside


@dataclass(frozen=True)
class Year:
    number: int  # from 1
    is_production: bool  # the share of it that is lost; else the downtime
    mean: Result
    bad: Result  # one year in ten is worse


def production_of(binding: Binding) -> Production | None:
    """From the first measure `prod...` that is the mean of an output which starts at 1."""
    graph, time = binding.graph, free("_t")
    for name, arity in graph.own_measures:
        if not name.lower().startswith("prod") or arity > 1:
            continue
        with suppress(RelError):
            measure = graph.measure(name + "(_t)" * arity, ["_t"])
            for call in innermost_calls(measure.expression):
                output = call.args[0]
                is_mean = call.op == "total" and measure.expression is make("div", call, time)
                if not (is_mean if arity else measure.expression is call and call.op == "steady"):
                    continue
                if output.uses & (FLOW | TIME) or question_of(call).stop is not ZERO:
                    continue
                if binding.number(in_state(output, binding.origin)) == 1:
                    about = f"{name}(t) in the long run"
                    long_run = Measure(f"long-run {name}", node("steady", (output,)), measure.span, about)
                    return Production(long_run if arity else measure, output)
    return None


def year_plans(solver: Solver, production: Production | None, is_repaired: bool, is_quick: bool) -> list[YearPlan]:
    """Where parts age, the first year flatters, so the tenth is asked too. `is_quick`: exact means cost little."""
    graph, plans = solver.graph, list[YearPlan]()
    if not graph.unit or not solver.policy.may_simulate:
        return plans
    year = units.unit("year", graph.unit)[0]
    losses = []
    if production:
        losses.append((True, production.measure, make("div", minus(ONE, production.output), const(year))))
    if graph.up:
        losses.append((False, built_in(graph, "mttf"), built_in(graph, "unavailability").expression.args[0]))
    for is_production, like, loss in losses:  # `like` has the unit of the result
        for number in (1, 10) if is_repaired and not graph.is_markov else (1,):
            total = node("total", (loss, const(number * year)))
            if number > 1:
                total = minus(total, node("total", (loss, const((number - 1) * year))))
            mean, bad = (
                Aside([Measure("a year", expression, like.span, "", like.time_power)], float(number * year), is_exact)
                for expression, is_exact in [(total, is_quick), (node("quantile", (total, const(_BAD))), False)]
            )
            plans.append(YearPlan(number, is_production, mean, bad))
    return plans
