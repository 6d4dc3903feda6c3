"""Finds out by simulation how long a Markov model takes to come back from far-flung states."""

from __future__ import annotations

import math
from dataclasses import replace

from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Meter, Metering, make_plan
from reldsl.analysis.simulation.running import Runs, run
from reldsl.compiler.binding import Binding
from reldsl.language.expressions.expr import ONE, ZERO, Expr, const, in_states, make, var
from reldsl.language.graph import Role

_TRIALS = 12
_MOST_EVENTS = 20_000


def longest_way_back(binding: Binding, home: list[int], stop: Expr) -> float:
    """Twice the longest time that any run took to reach `home`, or a state where `stop` holds; inf if one did not.

    The runs start where walks have ended in which each step is as likely as any other, or the rarest is likeliest.
    """
    graph, back, longest = binding.graph, Dynamics(binding), 0.0
    is_own = [True, *(variable.role in (Role.DECLARED, Role.STATE) for variable in graph.variables)]
    tests = [make("==", var(k, ""), const(value)) for k, value in enumerate(home[1:]) if is_own[1 + k]]
    arrived = make("or", stop, make("and", in_states(frozenset(home[:1])), *tests))
    for power in (0, -1):
        walk = make_plan(Dynamics(_with_rates_raised(binding, power)), _until(stop))
        for trial in range(_TRIALS):
            steps = 1 + trial**2 * (10 + len(graph.lines)) // 30
            far = run(Runs(walk, 0, trial, 1, most_events=steps)).ending.registers
            plan = make_plan(back, _until(arrived), [value * own for value, own in zip(far, is_own)])
            found = run(Runs(plan, 0, trial, 1, most_events=_MOST_EVENTS + 20 * len(graph.lines)))
            longest = max(longest, found.readings[0, 0, 0] if found.ending.status == tables.DONE else math.inf)
            if longest == math.inf:
                return longest
    return 2 * float(longest)


def _until(stop: Expr) -> Metering:
    return Metering({Meter(ONE, stop=stop): {math.inf}})


def _with_rates_raised(binding: Binding, power: int) -> Binding:
    graph = binding.graph
    rules = [
        replace(
            rule, rate=rule.rate and make("if", make(">", rule.rate, ZERO), make("pow", rule.rate, const(power)), ZERO)
        )
        for rule in graph.flat.rules
    ]
    flat = replace(graph.flat, rules=rules)
    return Binding(replace(graph, write_out=lambda: flat), changes=binding.values)
