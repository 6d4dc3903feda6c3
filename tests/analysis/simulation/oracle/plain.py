"""The mean of one primitive in time, by the plain loop."""

import numpy as np

from reldsl import limits
from reldsl.analysis.questions import event_counts, timed_question
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules.bytecode import Assembler, int_table
from reldsl.compiler.rules.tables import compile_rules
from reldsl.compiler.timing.timers import appointments, delays
from reldsl.language.expressions.expr import ONE, ZERO
from reldsl.language.expressions.rewards import split_flows
from tests.analysis.simulation.oracle import loop
from tests.analysis.simulation.oracle.thinning import Thinning

KINDS = {"gamma": loop.GAMMA, "weibull": loop.WEIBULL, "lognormal": loop.LOGNORMAL, "uniform": loop.UNIFORM}
KINDS |= {"lindley": loop.LINDLEY, "fixed": loop.FIXED, "truncated_normal": loop.NORMAL, "erlang": loop.GAMMA}


def plain_mean(graph, text, runs, seed=0, simulate_runs=loop.simulate_runs):
    """With its standard error, and the number of events."""
    binding, measure = Binding(graph), graph.measure(text)
    question = timed_question(binding.exact(measure.expression), measure.span)
    assembler = Assembler(binding)
    thinning, program = Thinning(binding, assembler), assembler.program
    parts = {flow: thinning.value(factor, None) for flow, factor in split_flows(question.reward).items()}
    watch = np.array([program(part) for part in (parts.pop(None, ZERO), question.stop, question.head_start)])
    flows, counted = [], np.zeros((len(parts), len(graph.flat.rules) + 1), dtype=np.int32)
    for row, (flow, factor) in zip(counted, parts.items()):
        is_event = flow.op == "event"
        flows.append([*map(program, (factor, *(flow.args or (ONE, ONE)))), 2**62 if is_event else 1])
        counts = event_counts(flow, [*graph.rules, *graph.now_rules]) if is_event else [1] * len(graph.rules)
        row[: len(counts)] = counts
    horizon = loop.AT if question.horizon == "at" else loop.TOTAL
    probe = loop.Probe(horizon, float(question.time), watch, int_table(flows, 4), counted, limits.EVENTS_IN_A_RUN)
    model, results = compile_rules(binding, assembler, thinning.weight), np.zeros((runs, 2))
    world = model.tables, model.instants, model.work(), timing_of(binding), probe, thinning.panels(probe.end)
    with np.errstate(all="ignore"):
        outcome, events, *_ = simulate_runs(*world, np.random.default_rng(seed), results)
    assert outcome == loop.DONE
    return results[:, 0].mean(), results[:, 0].std() / runs**0.5, events


def timing_of(binding):
    graph = binding.graph
    position = {timing: k for k, timing in enumerate([*graph.clocks, *graph.calendar_lines])}
    rules, resets = [], []
    for rule in [*graph.rules, *graph.now_rules, *graph.start_rules]:
        first = len(resets)
        resets += [position[clock] for clock in rule.resets if clock in position]
        rules.append((position.get(rule.clock or rule.line, -1), rule.line.number, first, len(resets)))
    timers = [(KINDS[each.family], *(*each.values, 0.0)[:2], each.shift) for each in delays(binding)]
    timers += [(loop.CALENDAR, float(each.first), float(each.period or 0), 0.0) for each in appointments(binding)]
    table = np.array(timers, dtype=float).reshape(-1, 4)
    return loop.Timing(
        int_table([*rules, (-1, -1, 0, 0)], 4), np.array(resets, dtype=np.int64), table, limits.NOW_STEPS
    )
