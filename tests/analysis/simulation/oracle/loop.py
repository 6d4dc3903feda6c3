"""A plain event loop, which reads every rule at every event. The engine is held against it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reldsl.compiler.rules import step
from reldsl.compiler.rules.step import Instants, Tables, Work
from tests.analysis.simulation.oracle import thinning
from tests.analysis.simulation.oracle.thinning import Panels

GAMMA, WEIBULL, LOGNORMAL, UNIFORM, LINDLEY, FIXED, NORMAL, CALENDAR = range(8)  # kinds of timer
AT, TOTAL, STEADY, FOR_EVER = range(4)  # horizons
DONE, FAULT, CLASH, ENDLESS, UNDEFINED, TOO_LONG = range(6)  # outcomes

_SAME_INSTANT = 1e-12  # relative; sums of fixed delays are rounded


def _next_due(timer: int, timers: np.ndarray, now: float, is_start: bool, random: np.random.Generator) -> float:
    kind, a, b = timers[timer, 0], timers[timer, 1], timers[timer, 2]
    if kind == CALENDAR:
        after = now * (1 + _SAME_INSTANT)
        if a > after or is_start:
            return a
        return a + (np.floor((after - a) / b) + 1) * b if b > 0 else np.inf
    now += timers[timer, 3]
    while kind == NORMAL:
        drawn = a + b * random.standard_normal()
        if drawn > 0:
            return now + drawn
    if kind == GAMMA:
        return now + random.standard_gamma(a) / b
    if kind == WEIBULL:
        return now + b * random.standard_exponential() ** (1 / a)
    if kind == LOGNORMAL:
        return now + np.exp(a + b * random.standard_normal())
    if kind == UNIFORM:
        return now + a + (b - a) * random.random()
    if kind == LINDLEY:
        second_stage = random.standard_exponential() if random.random() * (1 + a) < 1 else 0.0
        return now + (random.standard_exponential() + second_stage) / a
    return now + a


class Timing(NamedTuple):
    rules: np.ndarray  # for each rule its timer (or -1), its line, and its range in `resets`
    resets: np.ndarray
    timers: np.ndarray  # kind, two arguments and a shift
    most_lines: int  # that take no time, in one step


class Probe(NamedTuple):
    """One primitive."""

    horizon: int
    end: float
    watch: np.ndarray  # the programs of the reward per time, of the stop and of the head start
    flows: np.ndarray  # the programs of each flow's factor, start and end, and the most that one step counts
    counted: np.ndarray  # how often each flow counts each rule
    most_events: int


def _note(rule: int, timing: Timing, probe: Probe, due: np.ndarray, counts: np.ndarray) -> None:
    """What taking the rule does besides changing the state."""
    for entry in range(timing.rules[rule, 2], timing.rules[rule, 3]):
        due[timing.resets[entry]] = np.inf
    for flow in range(len(counts)):
        counts[flow] += probe.counted[flow, rule]


def _settle(
    stage: int,
    tables: Tables,
    instants: Instants,
    work: Work,
    timing: Timing,
    probe: Probe,
    due: np.ndarray,
    counts: np.ndarray,
    random: np.random.Generator,
) -> tuple[int, int]:
    """Takes the lines that follow at once, with a random branch of each. Gives the outcome, and the last rule."""
    line = 0
    for fired in range(stage, timing.most_lines + len(instants.starts)):
        work.trail[0, 0] = 1
        line = step.next_line(fired, tables, instants, work)
        if line == step.TANGIBLE:
            return DONE, 0
        end = tables.rules[line, step.END_LINE]
        remaining, chosen = random.random() if end > line + 1 else 0.0, line
        for rule in range(line, end):
            share = step.holds(line, tables, work) * step.weight_of(rule, tables, work)
            if share != share:
                return FAULT, rule
            if share > 0 and remaining >= 0:
                remaining, chosen = remaining - share, rule
        if not step.apply(chosen, tables, work):
            return FAULT, chosen
        _note(chosen, timing, probe, due, counts)
    return TOO_LONG, line


def simulate_runs(
    tables: Tables,
    instants: Instants | None,
    work: Work,
    dynamics: Timing,
    probe: Probe,
    panels: Panels | None,
    random: np.random.Generator,
    results: np.ndarray,
) -> tuple[int, int, int, int]:
    """Fills a row of `results` for each run: the value and, for STEADY, the average over an earlier window.

    Returns the outcome, the events, and the one or two rules at fault, with their state left in the registers.
    """
    horizon, end, watch, flows, _, most_events = probe
    registers, timing, timers = work.registers, dynamics.rules, dynamics.timers
    width, events = len(tables.ranges), 0
    weights = np.zeros(len(tables.rules))
    due, line_of = np.empty(len(timers)), np.zeros(len(timers), dtype=np.int64)
    seen, scan = np.zeros(len(timers), dtype=np.int64), 1
    active, earlier = np.zeros(len(timers), dtype=np.int64), np.zeros(len(timers), dtype=np.int64)
    factors, counts = np.empty(len(flows)), np.zeros(len(flows))
    for run in range(len(results)):
        for register in range(width):
            registers[register] = tables.origin[register]
        panel, idle = 0, 0
        if panels is not None:
            thinning.set_values(0.0, panel, panels, registers)
        if instants is not None:
            outcome, culprit = _settle(0, tables, instants, work, dynamics, probe, due, counts, random)
            if outcome != DONE:
                return outcome, events, culprit, culprit
        due[:], counts[:] = np.inf, 0
        now, value, early, count, running, last_line = 0.0, 0.0, 0.0, 0, 0, -1
        shift = random.random() * end / 8 if horizon == STEADY else 0.0  # so that a cycle is met at a random phase
        opens, closes = (shift + end / 4, shift + end) if horizon == STEADY else (0.0, end)
        early_opens = shift + end / 8 if horizon == STEADY else 0.0
        is_tied = False  # another timer is due at the instant of the last step, so this state may be none
        while True:
            for flow in range(0 if is_tied else len(flows)):
                if factors[flow] != 0 and counts[flow] > 0:
                    amount = min(counts[flow], flows[flow, 3]) * factors[flow]
                    amount *= step.value_of(flows[flow, 2], tables, work)
                    value += amount if now >= opens else 0.0
                    early += amount if early_opens <= now < opens else 0.0
                counts[flow] = 0
            stops = 0.0 if is_tied else step.value_of(watch[1], tables, work)
            if stops != 0:
                value += stops * step.value_of(watch[2], tables, work) if count == 0 else 0 * stops
                break

            panel_end = np.inf
            if panels is not None:
                panel = thinning.panel_at(now, panels, panel)
                if panel == len(panels.bounds):
                    return ENDLESS, events, 0, 0
                panel_end = panels.edges[panel + 1]
                thinning.set_bounds(now, panel, panels, registers)

            # Find what is enabled; start the timers that now run, and drop those that no longer do.
            scan, total, were_running, running = scan + 1, 0.0, running, 0
            for k in range(were_running):
                earlier[k] = active[k]
            named = int(registers[0])
            first, last = tables.timed[named, step.FIRST], tables.timed[named, step.END]
            step.value_of(tables.timed[named, step.SHARED], tables, work)
            for rule in range(first, last):
                weight = weights[rule] = step.timed_weight(rule, tables, work)
                if weight == step.DISABLED:
                    continue
                if weight != weight:
                    return FAULT, events, rule, rule
                timer = timing[rule, 0]
                if timer < 0:
                    total += weight
                elif weight > 0 and seen[timer] != scan:
                    has_turn = timing[rule, 1] > last_line >= 0 and due[timer] >= now * (1 - _SAME_INSTANT)
                    if due[timer] == np.inf or (seen[timer] != scan - 1 and not has_turn):
                        due[timer] = _next_due(timer, timers, now, count == 0, random)
                    seen[timer], line_of[timer], active[running] = scan, rule, timer
                    running += 1
                elif weight > 0 and timing[line_of[timer], 1] != timing[rule, 1]:
                    return CLASH, events, line_of[timer], rule
            for k in range(were_running):
                timer = earlier[k]
                keeps_turn = timers[timer, 0] == CALENDAR and due[timer] <= now * (1 + _SAME_INSTANT)
                if seen[timer] != scan and not keeps_turn:
                    due[timer] = np.inf

            # The next event: of timers due at one instant, the first in the file.
            soonest, winner = np.inf, -1
            for k in range(running):
                timer = active[k]
                is_tie = winner >= 0 and abs(due[timer] - soonest) <= _SAME_INSTANT * soonest
                if due[timer] < soonest and not is_tie:
                    soonest, winner = due[timer], timer
            if is_tied and soonest > now * (1 + _SAME_INSTANT):
                is_tied = False
                continue
            if total > 0 and soonest > now * (1 + _SAME_INSTANT):
                arrival = now + random.standard_exponential() / total
                if arrival < soonest:
                    soonest, winner = arrival, -1
            is_event = soonest <= panel_end
            soonest = max(min(soonest, panel_end), now)

            if panels is not None:  # a reward at a random time of the stay has the mean of the stay
                moment = now + random.random() * (min(soonest, closes, 1e100) - now)
                thinning.set_values(closes if horizon == AT and soonest > closes else moment, panel, panels, registers)
            earning = step.value_of(watch[0], tables, work)
            if not abs(earning) < np.inf:
                return UNDEFINED, events, 0, 0
            if earning != 0 and horizon != AT:
                value += earning * max(min(soonest, closes) - max(now, opens), 0.0)
                early += earning * max(min(soonest, opens) - max(now, early_opens), 0.0)
            if soonest == np.inf or soonest > closes * (1 + _SAME_INSTANT):
                value += earning if horizon == AT else 0.0
                break
            if count >= most_events:
                return ENDLESS, events, 0, 0

            # Choose the rule, and take its step.
            if panels is not None and is_event:
                thinning.set_values(soonest, panel, panels, registers)
                step.value_of(tables.timed[named, step.SHARED], tables, work)
                for rule in range(first, last):
                    weights[rule] = step.timed_weight(rule, tables, work)
                    if weights[rule] != weights[rule]:
                        return FAULT, events, rule, rule
            remaining, chosen = random.random() * (total if winner < 0 else 1.0), -1
            for rule in range(first, last):
                if timing[rule, 0] == winner and weights[rule] > 0:
                    remaining, chosen = remaining - weights[rule], rule
                    if remaining < 0:
                        break
            if panels is not None and (not is_event or (winner < 0 and remaining >= 0)):
                now, last_line, events = soonest, -1, events + 1
                idle += 1
                if idle > most_events:
                    return ENDLESS, events, 0, 0
                continue
            now, count = soonest, count + 1
            last_line = timing[chosen, 1] if winner >= 0 else -1
            for flow in range(0 if is_tied else len(flows)):
                may_count = instants is not None or winner >= 0 or probe.counted[flow, chosen] > 0
                factors[flow] = step.value_of(flows[flow, 1], tables, work) if may_count else 0.0
                if factors[flow] != 0:
                    factors[flow] *= step.value_of(flows[flow, 0], tables, work)
            work.trail[0, 0] = 1
            if not step.apply(chosen, tables, work):
                return FAULT, events, chosen, chosen
            _note(chosen, dynamics, probe, due, counts)
            if instants is not None:
                stage = len(instants.starts)
                outcome, culprit = _settle(stage, tables, instants, work, dynamics, probe, due, counts, random)
                if outcome != DONE:
                    return outcome, events, culprit, culprit
            is_tied = False
            if winner >= 0:
                due[winner] = np.inf
                for k in range(running):
                    is_tied = is_tied or due[active[k]] <= now * (1 + _SAME_INSTANT)
        if value != value:
            return UNDEFINED, events, 0, 0
        events, scan = events + count + 1, scan + 1
        results[run, 0] = value / (closes - opens) if horizon == STEADY else value
        results[run, 1] = early / (opens - early_opens) if horizon == STEADY else 0.0
    return DONE, events, 0, 0
