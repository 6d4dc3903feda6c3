"""Slow textbook solvers that share no code with reldsl's, to measure the error of both tools against."""

import numba
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import splu


@numba.njit
def _sweep(starts, sources, rates, exits, x):
    for order in (range(len(x)), range(len(x) - 1, -1, -1)):
        for state in order:
            total = 0.0
            for entry in range(starts[state], starts[state + 1]):
                total += x[sources[entry]] * rates[entry]
            x[state] = max(total / exits[state], 1e-280)


def steady(generator, reward):
    """Plain Gauss-Seidel, until 100 sweeps no longer change the value."""
    into, x = sparse.csc_array(generator - sparse.diags_array(generator.diagonal())), np.eye(1, len(reward))[0]
    exits, value, before = -generator.diagonal(), 0.0, 1.0
    x += 1e-30
    while abs(value - before) > 1e-14 * value:
        for _ in range(100):
            _sweep(into.indptr, into.indices, into.data, exits, x)
        before, value = value, x @ reward / x.sum()
    return value


def steady_by_lu(generator, reward):
    """For a stiff chain, on which sweeps never end: sparse LU, refined in extended precision."""
    rates = sparse.csr_array(generator - sparse.diags_array(generator.diagonal())).astype(np.longdouble)
    balance = sparse.csr_array((rates - sparse.diags_array(rates.sum(axis=1))).T)
    solve, x = (
        splu(sparse.csc_array(balance[1:, 1:].astype(float))).solve,
        np.eye(1, len(reward), dtype=np.longdouble)[0],
    )
    for _ in range(8):
        x[1:] -= solve((balance @ x)[1:].astype(float))
    return float(x @ reward / x.sum())


def _up_part(generator, up):
    rates = sparse.csr_array(generator - sparse.diags_array(generator.diagonal()))[up]
    return rates[:, up], rates[:, ~up].sum(axis=1)


def mttf(generator, up, steady=steady):
    """If each failure leads straight back to the first state, failures come at the rate 1/MTTF."""
    rates, leak = _up_part(generator, up)
    rates = rates + sparse.csr_array(leak[:, None]) @ sparse.eye_array(1, len(leak))
    return 1 / steady(rates - sparse.diags_array(rates.sum(axis=1)), leak)


def unreliability(generator, up, time):
    """Uniformisation, with every step taken."""
    rates, leak = _up_part(generator, up)
    exits = rates.sum(axis=1) + leak
    q = exits.max()
    step = sparse.csr_array((rates + sparse.diags_array(q - exits)).T / q)
    x, total = np.eye(1, len(leak))[0] + 1e-200, 0.0  # the floor keeps clear of slow subnormal numbers
    for tail in stats.poisson.sf(np.arange(q * time + 10 * (q * time) ** 0.5 + 50), q * time):
        total += tail * (x * leak).sum() / q
        x = step @ x
    return total
