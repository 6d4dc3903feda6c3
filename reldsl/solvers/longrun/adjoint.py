"""The gradient of a Markov chain's value with respect to all its rates at once, from one adjoint solve.

With x the time spent in each state and h the value of starting in each, raising the rate from i to j changes the
result at the rate x_i (h_j - h_i). On a stiff chain that difference cancels, so small chains are solved in ball
arithmetic (arb, through python-flint), which also bounds the error. Large ones are solved in floating point.

In time, the derivative of exp(A) in the direction E is the upper right block of exp([[A, E], [0, A]]). Source: the
method `blockEnlarge` in https://search.r-project.org/CRAN/refmans/expm/html/expmFrechet.html.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import ROUNDING
from reldsl.solvers.longrun import elimination
from reldsl.solvers.longrun.sweeps import Sweeps
from reldsl.solvers.markov import MarkovProcess
from reldsl.solvers.reachability import restrict
from reldsl.solvers.steps import Reward

EXACT_STATES = 150
EXACT_STATES_IN_TIME = 60
_MOST_WORK = 2e10


@dataclass(frozen=True)
class Gradient:
    """The derivatives of one value, as arrays of floats or of balls."""

    by_reward: np.ndarray  # for each state, with respect to its reward rate
    by_weight: np.ndarray  # for each step, apart from the reward that it earns itself
    by_initial: np.ndarray
    by_time: Any = 0.0
    rounding: np.ndarray | float = 0.0  # of `by_weight`, where that is in floats


def _balls(values: np.ndarray) -> np.ndarray:
    return np.array([flint.arb(value) for value in values.tolist()], dtype=object)


def _reward_rates(process: MarkovProcess, reward: Reward) -> np.ndarray:
    rates = _balls(reward.per_time)
    if reward.per_step is not None:
        np.add.at(rates, process.steps.source, _balls(process.steps.weight) * reward.per_step)
    return rates


def _generator(process: MarkovProcess) -> np.ndarray:
    """In balls, with a last row and column of zeros."""
    steps = process.steps
    matrix = _balls(np.zeros((steps.size + 1) ** 2)).reshape(steps.size + 1, -1)
    moves = steps.source != steps.target
    source, weights = steps.source[moves], _balls(steps.weight[moves])
    np.add.at(matrix, (source, steps.target[moves]), weights)
    np.subtract.at(matrix, (source, source), weights)
    matrix[:, -1] = flint.arb(0)
    return matrix


class _ExactSystem:
    """As `elimination.Factors` for these states, in balls."""

    def __init__(self, process: MarkovProcess, states: np.ndarray) -> None:
        self._matrix = flint.arb_mat((-_generator(process)[np.ix_(states, states)]).tolist())

    def occupancy(self, inflow: np.ndarray) -> np.ndarray:
        return np.array(
            self._matrix.transpose().solve(flint.arb_mat(len(inflow), 1, inflow.tolist()), nonstop=True).entries()
        )

    def earnings(self, reward: np.ndarray) -> np.ndarray:
        return np.array(self._matrix.solve(flint.arb_mat(len(reward), 1, reward.tolist()), nonstop=True).entries())


def _factored(process: MarkovProcess, states: np.ndarray) -> elimination.Factors:
    rates, leak = restrict(process.rates, process.leak, states)
    plan = elimination.plan(rates, _MOST_WORK)
    if plan is None:
        raise AccuracyError("the chain is too wide for an adjoint solve")
    return elimination.Factors(rates, leak, plan)


def _swept(process: MarkovProcess, states: np.ndarray) -> Sweeps:
    return Sweeps(*restrict(process.rates, process.leak, states))


def long_run_gradient(process: MarkovProcess, reward: Reward, is_average: bool) -> Gradient:
    """Of `steady` if `is_average`, and else of a finite `accumulated`.

    Raises `AccuracyError` for a chain that is too slow to sweep and too wide to eliminate.
    """
    if process.steps.size <= EXACT_STATES:
        return _gradient(process, reward, is_average, _ExactSystem)
    with suppress(AccuracyError):
        return _gradient(process, reward, is_average, _swept)
    return _gradient(process, reward, is_average, _factored)


def _gradient(
    process: MarkovProcess,
    reward: Reward,
    is_average: bool,
    system: Callable[[MarkovProcess, np.ndarray], _ExactSystem | Sweeps | elimination.Factors],
) -> Gradient:
    steps, chain = process.steps, process.long_run
    is_exact = system is _ExactSystem
    numbers = _balls if is_exact else np.array
    rho = _reward_rates(process, reward) if is_exact else process.reward_rate(reward)
    weights = numbers(steps.weight)
    transient = chain.transient

    def zeros() -> np.ndarray:
        return numbers(np.zeros(steps.size + 1))  # the last entry is for STOPPED

    def gathered(where: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        total = zeros()
        np.add.at(total, where, amounts)
        return total

    # x and h are `time` and `value` on the way to a closed class, and `share` and `bias` within one.
    time, value, share, bias = zeros(), zeros(), zeros(), zeros()
    if len(transient):
        passage = system(process, transient)
        time[transient] = passage.occupancy(steps.initial[transient])
    entered = gathered(steps.target, time[steps.source] * weights) + np.append(steps.initial, 0)
    if is_average:
        likelihood = chain.distribution() if len(chain.classes) > 1 else None
        for states in chain.classes:
            # Measured from the likeliest state, h stays small where it counts.
            root = chain.likeliest_state() if likelihood is None else states[likelihood[states].argmax()]
            others = states[states != root]
            relative = numbers(np.ones(len(states)))  # each state's probability over the root's
            gain = 0.0  # the class's average, less the root's reward
            if len(others):
                within = system(process, others)
                from_root = steps.source == root
                inflow = gathered(steps.target[from_root], weights[from_root])[others]
                relative[states != root] = within.occupancy(inflow)
                gain = relative @ (rho[states] - rho[root]) / relative.sum()
                bias[others] = within.earnings(rho[others] - rho[root] - gain)
            value[states] = rho[root] + gain
            share[states] = relative * (entered[states].sum() / relative.sum())
    if len(transient):
        earned = gathered(steps.source, weights * value[steps.target]) if is_average else rho
        value[transient] = passage.earnings(earned[transient])
    source, target = steps.source, steps.target
    by_weight = time[source] * (value[target] - value[source]) + share[source] * (bias[target] - bias[source])
    rounding = (
        0.0
        if is_exact
        else 4e-16 * (time[source] * np.abs(value[source]) + share[source] * np.abs(bias[source]))
        + ROUNDING * np.abs(by_weight)
    )
    by_reward = share if is_average else time
    return Gradient(by_reward[:-1], by_weight, value[:-1], rounding=rounding)


def gradient_in_time(process: MarkovProcess, reward: Reward, is_total: bool, time: float) -> Gradient:
    """Of the reward's rate at `time`, or of its total up to then. Raises `AccuracyError` past `EXACT_STATES_IN_TIME`.

    It takes the exponential of one block matrix, whose corner is the integral of x(u) h(t - u).
    """
    steps = process.steps
    n = steps.size + 1
    if steps.size > EXACT_STATES_IN_TIME:
        raise AccuracyError("the chain is too large for an adjoint solve in time")
    generator = _generator(process)
    start = np.append(steps.initial, 0)
    final = _balls(np.zeros(n))
    if is_total:  # the last state then gathers the reward
        generator[:-1, -1] = _reward_rates(process, reward)
        final[-1] = flint.arb(1)
    else:
        final[:-1] = _reward_rates(process, reward)
    block = np.block([[generator.T, np.outer(start, final)], [np.zeros((n, n)), generator.T]]) * time
    power = np.array(flint.arb_mat(block.tolist()).exp().entries()).reshape(2 * n, 2 * n)
    forward, overlap = power[:n, :n], power[:n, n:]
    now = forward @ start
    value = final @ forward
    by_reward = overlap[:-1, -1].copy() if is_total else now[:-1]
    overlap[:, -1] = flint.arb(0)
    by_weight = overlap[steps.source, steps.target] - overlap[steps.source, steps.source]
    return Gradient(by_reward, by_weight, value[:-1], now @ generator @ final)
