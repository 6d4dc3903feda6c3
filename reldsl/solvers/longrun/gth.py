"""Dense elimination without subtraction: the Grassmann-Taksar-Heyman (GTH) algorithm.

Both functions solve  x_j (leak_j + sum_k rates_jk) = inflow_j + sum_i x_i rates_ij.  Each pivot is the sum of what
leaves a state, never a difference, so every x_j keeps its relative accuracy however stiff the chain.

`rates` is (n, n, ...) and its diagonal is ignored; vectors are (n, ...). Trailing axes are a batch of chains, which
may be complex. Batches are quick where the chains share their pattern of zeros.

Source for the stationary case: `gth_solve` in https://github.com/QuantEcon/QuantEcon.jl.
"""

from __future__ import annotations

import numpy as np

from reldsl.kernels.jit import Kernel

_HUGE = 1e100
_FEW = 4
_NUMPY_STEP = 3e-5  # seconds


def _eliminate(rates: np.ndarray, leak: np.ndarray, inflow: np.ndarray, last: int) -> np.ndarray:
    """Removes the states n-1 down to `last`, in place. Column k then holds the rates into k at its removal."""
    n = len(rates)
    if rates.ndim == 2 and rates.dtype == float and n > _FEW and _eliminate_one.pays(n * _NUMPY_STEP, 2):
        return _eliminate_one(rates, leak, inflow, last)
    pattern = (rates != 0).reshape(n, n, -1).any(axis=2)
    pivots = np.ones_like(leak)
    for k in range(n - 1, last - 1, -1):
        into = np.flatnonzero(pattern[:k, k])
        out = np.flatnonzero(pattern[k, :k])
        onward = rates[k, out]
        pivots[k] = leak[k] + onward.sum(axis=0)
        onward /= pivots[k]
        leak[into] += rates[into, k] * (leak[k] / pivots[k])
        inflow[out] += inflow[k] * onward
        if not len(into) or not len(out):
            continue
        rows = slice(into[0], into[-1] + 1)
        columns = slice(out[0], out[-1] + 1)
        area = (rows.stop - rows.start) * (columns.stop - columns.start)
        if rates.ndim == 2 and 8 * len(into) * len(out) > area:  # a slice is quicker, unless it is mostly zeros
            rates[rows, columns] += np.outer(rates[rows, k], rates[k, columns] / pivots[k])
            pattern[rows, columns] |= np.outer(pattern[rows, k], pattern[k, columns])
        else:
            rates[into[:, None], out] += rates[into, k][:, None] * onward
            pattern[into[:, None], out] = True
    return pivots


@Kernel
def _eliminate_one(rates: np.ndarray, leak: np.ndarray, inflow: np.ndarray, last: int) -> np.ndarray:
    """The same for one real chain."""
    pivots = np.ones(len(rates))
    for k in range(len(rates) - 1, last - 1, -1):
        pivots[k] = leak[k] + rates[k, :k].sum()
        onward = rates[k, :k] / pivots[k]
        for other in range(k):
            inflow[other] += inflow[k] * onward[other] if onward[other] else 0.0
            rate, row = rates[other, k], rates[other]
            if rate:
                leak[other] += rate * (leak[k] / pivots[k])
                for column in range(k):
                    row[column] += rate * onward[column]
    return pivots


def _inflow(x: np.ndarray, rates: np.ndarray, k: int) -> np.ndarray:
    return x[:k].dot(rates[:k, k]) if x.ndim == 1 else (x[:k] * rates[:k, k]).sum(axis=0)


def occupancy(rates: np.ndarray, leak: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """The expected time in each state before the chain leaks away.

    Every state must lead to a leak; otherwise, as on overflow, the result is not finite and nothing is raised.
    """
    rates = rates.copy()
    leak = leak.astype(rates.dtype)
    x = np.broadcast_to(inflow, leak.shape).astype(rates.dtype)
    with np.errstate(all="ignore"):
        pivots = _eliminate(rates, leak, x, 0)
        for k in range(len(x)):
            x[k] = (x[k] + _inflow(x, rates, k)) / pivots[k]
    return x


def stationary(rates: np.ndarray) -> np.ndarray:
    """The stationary distribution of an irreducible chain: the solution without leak or inflow that sums to 1."""
    rates = rates.copy()
    x = np.zeros(rates.shape[1:])
    with np.errstate(all="ignore"):
        pivots = _eliminate(rates, x.copy(), x.copy(), 1)
        x[0] = 1
        for k in range(1, len(x)):
            x[k] = _inflow(x, rates, k) / pivots[k]
            if x[k] > _HUGE if x.ndim == 1 else (x[k] > _HUGE).any():
                x[: k + 1] /= np.maximum(x[k], 1)
        return x / x.sum(axis=0)
