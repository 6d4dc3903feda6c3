"""Rare failures, by histories that branch off where a failure is forced.

A history stays as it is. Beside it, each slow timer is made to fire at the ticks of a quick Poisson process. If that
brings the goal nearer, a copy goes on from there until it is as far from the goal as before, with the weight
hazard/tick rate. It forces failures in its turn. On average the copies earn just what the history would earn after its
own such failures, so it earns nothing during those. That is the bookkeeping of RESTART (Villén-Altamirano and
Villén-Altamirano, 1991), with failures forced as in importance sampling in place of waiting for them. An
unlikely branch, such as a failure to start, is forced whenever its line fires, with its probability as the weight.
"""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine import cells, draws, meters, rules, tables, timers
from reldsl.analysis.simulation.engine.tables import NONE, Ledger, Machine, State, index, signed
from reldsl.kernels.jit import helper, routine

_LEAST_BOOST = 4.0  # of the ticks over a timer's own hazard, for forcing it to be worth while
_UNLIKELY = 0.1  # a branch


@helper
def distance(machine: Machine, state: State) -> int:
    value = state.cells[machine.specials[0].distance].value
    return int(value) if value < tables.DISTANCES else tables.DISTANCES - 1


@helper
def tick_rate(state: State, ledger: Ledger) -> float:
    """For each forcible timer."""
    return state.run[0].credit * ledger.boosts[index(state.run[0].distance)]


@helper
def is_forced(timer: int, machine: Machine, state: State, ledger: Ledger) -> bool:
    speed = state.timers[timer].speed
    return speed > 0 and tick_rate(state, ledger) >= _LEAST_BOOST * speed * machine.timers[timer].nominal


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@routine
def next_forced(until: float, machine: Machine, state: State, ledger: Ledger) -> tuple[int, int, float]:
    """The timer, the rule and the weight of the first forced failure before that time, or NONE. Moves on to it."""
    run, rate, count = state.run[0], tick_rate(state, ledger), len(machine.forcible)
    time, began = run.now, run.now
    while run.status == tables.DONE:
        run.dice += draws.STRIDE
        bits = draws.scrambled(run.dice + run.salt)
        time += draws.exponential(bits) / (rate * count)
        if not time < until:
            break
        ledger.tallies[run.distance].trials += 0.25
        timer = machine.forcible[int(draws.share(draws.scrambled(bits)) * count)]
        if is_forced(timer, machine, state, ledger):
            run.now = time
            rule, chance = _any_branch(timer, draws.scrambled(bits + draws.STRIDE), machine, state)
            if chance > 0 and _is_nearing(rule, run.distance, machine, state, ledger):
                weight = run.credit * chance * _hazard(timer, machine, state) / rate
                if weight > 0:
                    return signed(timer), signed(rule), weight
    run.now = began
    return NONE, NONE, 0.0


@helper
def _any_branch(timer: int, bits: int, machine: Machine, state: State) -> tuple[int, float]:
    """Each is as likely to be picked as another. With its probability over that of the pick."""
    case = machine.cases[timers.case_of(timer, machine, state)]
    if case.first_term == case.end_term:
        return case.first_rule, 1.0
    count = case.end_rule - case.first_rule
    rule = index(case.first_rule + draws.share(bits) * count)
    whole = state.timers[timer].speed if machine.timers[timer].kind == tables.THINNED else 1.0
    return rule, count * rules.weight_of(rule, machine, state) / whole


@routine
def unlikely_branch(timer: int, machine: Machine, state: State, ledger: Ledger) -> tuple[int, float]:
    """Of a line that is about to fire: its least likely rule and the weight to force it with; or NONE."""
    own, run, present = machine.timers[timer], state.run[0], distance(machine, state)
    if not (own.kind == tables.RATE or (own.kind > tables.THINNED and state.cells[own.speed].value == 1)):
        return NONE, 0.0
    case, rarest, least = machine.cases[timers.case_of(timer, machine, state)], NONE, _UNLIKELY
    for rule in range(case.first_rule, case.end_rule):
        chance = rules.weight_of(index(rule), machine, state)
        if 0 < chance < least:
            rarest, least = signed(rule), chance
    is_within = run.home == NONE or present < run.home
    if rarest == NONE or not is_within or not _is_nearing(index(rarest), present, machine, state, ledger):
        return NONE, 0.0
    run.distance = present
    return rarest, run.credit * least


@routine
def _is_nearing(rule: int, present: int, machine: Machine, state: State, ledger: Ledger) -> bool:
    """Whether its own changes bring the goal nearer than it is."""
    if not rules.new_values(rule, machine, state, ledger.scratch):
        return False
    ledger.tallies[present].trials += 1
    nearest = present
    for _ in range(2):  # there and back
        rules.exchange(rule, machine, state, ledger.scratch)
        cells.propagate_aside(machine, state)
        nearest = min(nearest, distance(machine, state))
    return nearest < present


@helper
def _hazard(timer: int, machine: Machine, state: State) -> float:
    own, running = machine.timers[timer], state.timers[timer]
    if own.kind <= tables.THINNED:
        return running.speed
    age = running.length - (state.heap[running.position].time - state.run[0].now)
    return draws.hazard(own.kind, own.a, own.b, age - own.shift)


@helper
def set_credit(credit: float, machine: Machine, state: State, readings: np.ndarray) -> None:
    meters.advance_each(machine.guided_meters, state.run[0].now, machine, state, readings)
    state.run[0].credit = credit


@routine
def branch_off(weight: float, saved: np.ndarray, machine: Machine, state: State, readings: np.ndarray) -> None:
    """Saves the history, and makes the state that of its forced copy."""
    run = state.run[0]
    set_credit(run.credit, machine, state, readings)
    copy(state.memory, saved)
    run.weight = run.credit = weight
    run.has_branched = False
    run.home, run.salt = run.distance, draws.scrambled(run.salt + run.dice + draws.STRIDE)


@helper
def has_open_meter(machine: Machine, state: State) -> bool:
    for meter in machine.guided_meters:  # noqa: SIM110 - numba takes no generator
        if state.meters[meter].mark < machine.meters[meter].end_mark:
            return True
    return False
