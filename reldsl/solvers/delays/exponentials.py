"""exp(Qt) from the entries of a subchain, at the many times of a quadrature.

Each comes as a basis with a row for each time, and the linear map that expands sums of its rows into matrices.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse, special

from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import TINY
from reldsl.solvers.delays.subchains import Subchain
from reldsl.solvers.transient import squaring
from reldsl.solvers.transient.uniformisation import steps_for

MOST_NUMBERS = 6e7  # in one array
TOO_LARGE = "this model with general delays is too large to solve exactly"

_MOST_STATES = 1_500
_NODES = chebyshev.chebpts1(20)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))

Expansion = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


def exponentials(subchain: Subchain, times: np.ndarray) -> Expansion:
    n, entries, fastest = len(subchain.states), len(subchain.entries), subchain.fastest
    if n == 1:
        return np.exp(-fastest * times)[:, None], lambda values: values
    count = steps_for(min(fastest * times.max(), 1e12), 10) + n
    if entries * n > MOST_NUMBERS / 10:
        raise AccuracyError(TOO_LARGE)
    if entries * n < count and entries * n * len(times) * n < 10 * MOST_NUMBERS:
        values = squaring.evolve(_with_sink(subchain), np.eye(n + 1)[subchain.entries], times)[0][:, :, :-1]
        return values.reshape(len(times), -1), lambda values: values
    if count * len(times) < MOST_NUMBERS and (count < 20 * n or count * entries * n < MOST_NUMBERS):
        return _by_jumps(subchain, times, times >= 0)
    if n > _MOST_STATES:
        raise AccuracyError(TOO_LARGE)
    switch = 4 * n / fastest
    early, from_early = _by_jumps(subchain, times, times < switch)
    late, from_late = _by_doubling(subchain, times, switch)
    cut = early.shape[1]
    return np.hstack([early, late]), lambda sums: from_early(sums[:, :cut]) + from_late(sums[:, cut:])


def _with_sink(subchain: Subchain) -> np.ndarray:
    return squaring.with_sink(subchain.rates.toarray(), subchain.leaving)


def _by_jumps(subchain: Subchain, times: np.ndarray, is_taken: np.ndarray) -> Expansion:
    """Uniformisation: the basis is the Poisson weights, and `expand` brings in the powers of `jump`."""
    n, fastest = len(subchain.states), subchain.fastest
    staying = fastest - subchain.rates.sum(axis=1) - subchain.leaving
    jump = sparse.csr_array((subchain.rates + sparse.diags_array(staying)).T) / fastest
    jump.data = np.maximum(jump.data, 0)

    def expand(coefficients: np.ndarray) -> np.ndarray:
        total = np.zeros((len(coefficients), n * len(subchain.entries)), dtype=coefficients.dtype)
        term = np.eye(n)[:, subchain.entries]
        for some in np.array_split(
            coefficients, 1 + int(coefficients.shape[1] * term.size * 20 / MOST_NUMBERS), axis=1
        ):
            terms = np.empty((some.shape[1], *term.T.shape))
            for row in terms:
                row[:], term = term.T, jump @ term
            term[term < TINY] = 0
            total += some @ terms.reshape(len(terms), term.size)
        return total

    jumps = np.arange(steps_for(fastest * times[is_taken].max(initial=0), 10) + n)
    mean = fastest * times[:, None]
    return is_taken[:, None] * np.exp(special.xlogy(jumps, mean) - mean - special.gammaln(jumps + 1)), expand


def _by_doubling(subchain: Subchain, times: np.ndarray, first: float) -> Expansion:
    """From the time `first` on, by interpolation. The nodes of each octave are twice those of the one before."""
    panels, late = math.ceil(math.sqrt(len(subchain.states)) / 5), np.flatnonzero(times >= first)
    starts = first * 2 ** ((np.arange(panels)[:, None] + (1 + _NODES) / 2).ravel() / panels)
    octaves = _octaves_to_rest(subchain, first, math.ceil(math.log2(max(times.max() / first, 2))) + 1)
    places = np.minimum(np.log2(times[late] / first), octaves) * panels
    panel = np.minimum(places.astype(int), octaves * panels - 1)
    basis = np.zeros((len(times), octaves * panels, len(_NODES)))
    basis[late, panel] = chebyshev.chebvander(2 * (places - panel) - 1, len(_NODES) - 1) @ _TO_NODES

    def expand(coefficients: np.ndarray) -> np.ndarray:
        total = np.zeros((len(coefficients), len(subchain.entries) * len(subchain.states)), dtype=coefficients.dtype)
        for start, own in zip(starts, coefficients.reshape(len(coefficients), octaves, -1).transpose(2, 0, 1)):
            powers = list(islice(_doublings(subchain, start), octaves))
            total += own @ np.array([power[subchain.entries, :-1].ravel() for power in powers])
        return total if np.iscomplexobj(total) else np.maximum(total, 0)

    return basis.reshape(len(times), -1), expand


def _doublings(subchain: Subchain, time: float) -> Iterator[np.ndarray]:
    """The matrices for this time, for twice that, and so on."""
    halvings = max(0, math.ceil(math.log2(4 * subchain.fastest * time)))
    power = squaring.evolve(_with_sink(subchain), np.eye(len(subchain.states) + 1), np.array([time / 2**halvings]))[0][
        0
    ]
    for level in itertools.count():
        power[power < 1e-150] = 0  # products that underflow are slow
        power /= power.sum(axis=1, keepdims=True)
        if level >= halvings:
            yield power
        power = power @ power


def _octaves_to_rest(subchain: Subchain, first: float, most: int) -> int:
    """After so many, nothing changes any more."""
    for count, (earlier, later) in enumerate(pairwise(islice(_doublings(subchain, first), most)), 1):
        if np.allclose(earlier, later, 1e-14, 1e-100):
            return count
    return most
