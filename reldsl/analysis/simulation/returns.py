"""Finds out by simulation how long a Markov model takes to come back from far-flung states."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from reldsl.analysis.simulation import engine
from reldsl.analysis.simulation.engine import Probe
from reldsl.analysis.simulation.plan import timing_of
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules.bytecode import Assembler
from reldsl.compiler.rules.tables import compile_rules
from reldsl.language.expressions.expr import ONE, ZERO, Expr, const, in_states, make, node

_TRIALS = 12
_MOST_EVENTS = 20_000


def longest_way_back(binding: Binding, home: list[int], stop: Expr) -> float:
    """Twice the longest time that any run took to reach `home`, or a state where `stop` holds; inf if one did not.

    The runs start where walks have ended in which each step is as likely as any other, or the rarest is likeliest.
    """
    graph, random = binding.graph, np.random.default_rng(0)
    tests = [make("==", node("var", value=(slot, "")), const(value)) for slot, value in enumerate(home[1:])]
    arrived = make("or", stop, make("and", in_states(frozenset(home[:1])), *tests))
    back, longest = _Runner(binding, arrived, random), 0.0
    for power in (0, -1):
        rates = [
            rule.rate and make("if", make(">", rule.rate, ZERO), make("pow", rule.rate, const(power)), ZERO)
            for rule in graph.flat.rules
        ]
        flat = replace(graph.flat, rules=[replace(rule, rate=rate) for rule, rate in zip(graph.flat.rules, rates)])
        walk = _Runner(Binding(replace(graph, write_out=lambda flat=flat: flat), changes=binding.values), stop, random)  # type: ignore[misc]
        for trial in range(_TRIALS):
            _, start = walk.run(None, engine.PILOT, trial**2 * (10 + len(graph.lines)) // 30)
            longest = max(longest, back.run(start, engine.FOR_EVER, _MOST_EVENTS + 20 * len(graph.lines))[0])
            if longest == math.inf:
                return longest
    return 2 * longest


class _Runner:
    def __init__(self, binding: Binding, stop: Expr, random: np.random.Generator) -> None:
        assembler = Assembler(binding)
        self._watch = np.array([assembler.program(part) for part in (ONE, stop, ZERO)])
        self._model, self._timing, self._random = compile_rules(binding, assembler), timing_of(binding), random

    def run(self, start: np.ndarray | None, horizon: int, most_events: int) -> tuple[float, np.ndarray]:
        """The time of one run, and the state in which it ended."""
        tables, instants, work = self._model.tables, self._model.instants, self._model.work()
        if start is not None:
            tables = tables._replace(origin=start)
            instants = instants and instants._replace(starts=instants.starts[:0])
        no_flows = np.zeros((0, 4), dtype=np.int64), np.zeros((0, len(tables.rules)), dtype=np.int32)
        probe = Probe(horizon, math.inf, self._watch, *no_flows, np.zeros(0, dtype=np.int64), np.zeros(0), most_events)
        results = np.zeros((1, 2))
        outcome, *_ = engine.simulate_runs(tables, instants, work, self._timing, probe, None, self._random, results)
        time = float(results[0, 0]) if outcome == engine.DONE else math.inf
        return time, work.registers[: len(tables.ranges)].astype(np.int64)
