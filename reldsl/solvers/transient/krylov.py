"""Rewards in time on a large stiff chain, by the shift-and-invert Krylov method.

With R = (I - gQ)^-1, Arnoldi's method gives a basis V and a small matrix H for R, and
p(t) ~ exp(t/g (I - H^-1)) in that basis. It needs some tens of solves with R, whatever the rates and the time. The
inner product is weighted with 1/(p(0) R), which makes R a contraction and gives rare states their due. The error is
estimated from the last changes of the result and from the cancellation in it.

For the method in general, see Botchev, "An accurate restarting for shift-and-invert Krylov subspaces computing
matrix exponential actions of nonsymmetric matrices", arXiv:1912.02643. No restarts are used here.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from reldsl import progress
from reldsl.solvers.accuracy import NO_METHOD, TINY, Curve, Method, join_methods
from reldsl.solvers.longrun.balance import Balance

_MOST_VECTORS = 70
_SPAN = 16  # the ratio of the times that share one shift


def shift_and_invert(
    rates: sparse.csr_array,
    leak: np.ndarray,
    initial: np.ndarray,
    rewards: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> Curve:
    """initial exp(Qt) rewards^T, or its integral where `cumulative`, as a (T, m) curve. `times` are positive.

    A result that misses the tolerance is still given, with its error, which may be infinite.
    """
    values, errors = np.empty((2, len(times), len(rewards)))
    waiting = np.ones(len(times), dtype=bool)
    method = NO_METHOD
    while waiting.any():
        group = waiting & (times * _SPAN >= times[waiting].max())
        shift = float(np.sqrt(times[group].min() * times[group].max())) / 12
        resolvent = Balance(rates, leak + 1 / shift, initial / shift, max(tolerance / 30, 1e-13))
        values[group], errors[group] = _arnoldi(resolvent, shift, initial, rewards, cumulative, times[group], tolerance)
        waiting &= ~group
        method = join_methods(Method("shift-and-invert Krylov"), resolvent.method)
    return Curve(values, errors, method)


def _arnoldi(
    resolvent: Balance,
    shift: float,
    initial: np.ndarray,
    rewards: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors for times that share a shift: for each entry, the best that any size of basis gave."""
    watched = np.concatenate([np.ones((1, len(initial))), np.abs(rewards)])
    for row in watched:  # the two checked runs show that the iteration can be trusted on this matrix
        resolvent.expect(row)
    first = resolvent.current()
    weight = 1 / np.maximum(first, 1e-200)
    norm = np.sqrt(initial**2 @ weight)
    basis = [initial / norm]
    products = [rewards @ initial]
    hessenberg = np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    results: list[np.ndarray] = []
    best_values = np.zeros((len(times), len(rewards)))
    best_errors = np.full_like(best_values, np.inf)
    time_scale = np.where(cumulative, shift, 1)
    with progress.task("Krylov steps") as advance:
        for m in range(1, _MOST_VECTORS + 1):
            vector = first / norm if m == 1 else resolvent.solve(basis[-1] / shift, watched)
            for _ in range(2):  # the second pass removes what rounding left of the overlaps
                for row_number, known in enumerate(basis):
                    overlap = np.einsum("i,i,i", vector, known, weight)
                    hessenberg[row_number, m - 1] += overlap
                    vector -= overlap * known
            hessenberg[m, m - 1] = length = np.sqrt(np.einsum("i,i,i", vector, vector, weight))
            values, rounding = _project(hessenberg[:m, :m], np.array(products), cumulative, times / shift)
            results.append(values * time_scale)
            errors = rounding * time_scale
            if length > 0:  # otherwise the basis is complete
                change = np.abs(results[-1] - np.array(results[-3:])).max(axis=0) if m > 3 else np.inf
                errors = errors + change
            best_values = np.where(errors < best_errors, results[-1], best_values)
            best_errors = np.fmin(errors, best_errors)
            if length == 0 or (best_errors <= tolerance * np.abs(best_values) / 2 + TINY).all():
                break
            basis.append(vector / length)
            products.append(norm * (rewards @ basis[-1]))
            advance(m)
    return best_values, best_errors


def _project(
    hessenberg: np.ndarray, products: np.ndarray, cumulative: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Through the eigenvalues of H, since its inverse may be too stiff to exponentiate. Times are in shifts."""
    roots, vectors = np.linalg.eig(hessenberg)
    with np.errstate(all="ignore"):
        coordinates = np.linalg.lstsq(vectors, np.eye(len(roots))[0], rcond=0)[0]
        amplitudes = coordinates[:, None] * (vectors.T @ products)
        decay = 1 - 1 / np.where(roots.real > 1e-200, roots, 1e-200)
        exponents = times[:, None] * decay
        at = np.exp(exponents)
        total = np.where(decay == 0, times[:, None], np.expm1(exponents) / decay)
        values = np.where(cumulative, total @ amplitudes, at @ amplitudes).real
        sizes = np.where(cumulative, np.abs(total) @ np.abs(amplitudes), np.abs(at) @ np.abs(amplitudes))
    return values, 1e-14 * sizes
