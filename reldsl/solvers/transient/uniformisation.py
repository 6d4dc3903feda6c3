"""Rewards in time on a large chain, as a Poisson mixture of the steps of a discrete chain.

With q at least the largest exit rate and P = I + Q/q,

    p(t)                      = sum_k Poisson(k; qt) p(0) P^k
    integral of p from 0 to t = sum_k Poisson(more than k; qt) p(0) P^k / q.

All terms are positive for a positive reward, and the series runs on until the rest of it is below the tolerance
relative to the result, so small values keep their digits. The cost is about rate times time, in matrix products.

Source: https://en.wikipedia.org/wiki/Uniformization_(probability_theory).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from reldsl import progress
from reldsl.kernels.jit import Kernel
from reldsl.solvers.accuracy import ROUNDING, TINY, Curve, Method

_STRIDE = 32  # steps, after which what is too small to matter is set to 0


def poisson(mean: float, count: int) -> np.ndarray:
    """The probabilities of 0 to count - 1, worked outwards from the mode, which `count` must lie well past."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1] if mode else np.zeros(0)
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, count))])
    return weights / weights.sum()


def steps_for(mean: float, deviations: float = 7) -> int:
    """A count that a Poisson variable with this mean exceeds about as rarely as a normal one exceeds `deviations`."""
    return math.ceil(mean + deviations * math.sqrt(mean) + deviations**2 / 2)


def uniformise(
    rates: sparse.csr_array,
    leak: np.ndarray,
    initial: np.ndarray,
    rewards: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> Curve:
    """p(t) rewards^T, or its integral where `cumulative`, as a (T, m) curve. A chain without rates stays as it is.

    The series is cut at 40 standard deviations at the latest; the error includes a bound on what was cut off.
    """
    exits = rates.sum(axis=1) + leak
    q = 1.02 * float(exits.max()) or 1.0
    jump = sparse.csr_array((rates + sparse.diags_array(q - exits)).T / q)
    largest = np.abs(rewards).max(axis=1)
    x, earned = initial.astype(float), list[np.ndarray]()
    watched = np.concatenate([rewards, np.abs(rewards)]) if (rewards < 0).any() else rewards
    for deviations in (7, 14, 40):
        count = steps_for(q * times.max(), deviations)
        with progress.task("Stepping through time", count) as advance:
            for done in range(_STRIDE * len(earned), count, _STRIDE):
                earned.append(_stride(jump, watched, x))
                advance(done)
        products = np.concatenate(earned)[:count]
        series = np.stack([products[:, : len(rewards)], products[:, -len(rewards) :]])
        values, scales, cut = np.empty((3, len(times), len(rewards)))
        for row, time in enumerate(times):
            at = poisson(q * time, steps_for(q * times.max(), deviations + 10))
            held = np.append(np.cumsum(at[::-1])[::-1][1:], 0) / q
            values[row], scales[row] = np.where(cumulative, held[:count] @ series, at[:count] @ series)
            cut[row] = largest * np.where(cumulative, held[count:].sum(), at[count:].sum())
        if (cut <= tolerance * scales / 2).all():
            break
    return Curve(values, cut + scales * (ROUNDING + count * 2e-16), Method("uniformisation"))


def _stride(jump: sparse.csr_array, watched: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Moves x on, and gives its products with the rows of `watched` before each step."""
    products = np.empty((_STRIDE, len(watched)))
    if _steps.pays(_STRIDE * (8e-6 + 3e-10 * jump.nnz)):
        _steps(jump.indptr, jump.indices, jump.data, np.ascontiguousarray(watched), x, products)
    else:
        for row in products:
            row[:] = watched @ x
            x[:] = jump @ x
    x[x < TINY] = 0
    return products


@Kernel
def _steps(
    starts: np.ndarray,
    sources: np.ndarray,
    shares: np.ndarray,
    watched: np.ndarray,
    x: np.ndarray,
    products: np.ndarray,
) -> None:
    now, following = x, np.empty_like(x)
    for step in range(len(products)):  # an even number, so that it ends in x
        entry = np.uint64(0)
        for state in range(len(x)):
            total, end = 0.0, np.uint64(starts[state + 1])
            while entry < end:
                total += now[np.uint32(sources[entry])] * shares[entry]
                entry += np.uint64(1)
            following[state] = total
        for row in range(len(watched)):
            total = 0.0
            for state in range(len(x)):
                total += watched[row, state] * now[state]
            products[step, row] = total
        now, following = following, now
