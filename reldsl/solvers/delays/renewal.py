"""Values in time of a process with general delays, from the Laplace transform of its renewal equations.

With K(s) the transform of the step from one regeneration point to the next, the entries into the points are
x = initial (I - K)^-1, and a value is x times the usage of each epoch times the rewards. A total up to a time is
that divided by s. `process` has the source for the equations, and `fourier` that for their inversion.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from reldsl.errors import AccuracyError
from reldsl.solvers.accuracy import TINY, Curve, Method
from reldsl.solvers.delays.epochs import Epochs
from reldsl.solvers.delays.exponentials import MOST_NUMBERS, TOO_LARGE
from reldsl.solvers.delays.fourier import Contour, Inversion
from reldsl.solvers.longrun import gth

QUADRATURE_ERROR = 1e-12
_TOLERANCE = 1e-7
_AIM = 1e-6  # what can be had beside a corner
_DRIFT = 2e-8  # relative; left of 0, the error of the quadrature adds up over the epochs
_MOST_DENSE_POINTS = 200
_FEW_POINTS = 4  # up to here, setting up a sparse solver takes far longer than solving


def curve_by_transforms(
    epochs: Epochs,
    amounts: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    tolerance: float,
    floor: float,
    summed_until: float | None,
) -> Curve:
    """A (T, m) curve for `amounts` (channels, m). At time 0, the rate of a delay's firings has an infinite error.

    `floor` and `summed_until` are as for `Moments`.
    """
    size = epochs.steps.size
    tolerance, floor = max(tolerance, _TOLERANCE), floor / 100  # a product of many such values must hold too
    values, errors = np.zeros((2, len(times), len(cumulative)))
    values[:] = np.where(cumulative, 0, epochs.steps.initial @ amounts[:size])
    errors[:] = np.where(~cumulative & amounts[size:].any(axis=0), np.inf, 0)  # a density may have a pole at 0
    later = times > 0
    if later.any():
        inversion = _inversion(epochs, amounts, cumulative, skips_first=False)
        values[later], errors[later] = inversion.invert(times[later], tolerance, floor)
    for column in range(len(cumulative)):
        found, doubts = values[:, column], errors[:, column]
        is_short = later & ~(doubts <= tolerance * np.maximum(np.abs(found), floor))
        if not is_short.any():
            continue
        is_rate_of_firings = not cumulative[column] and amounts[size:, column].any()
        may_jump = is_rate_of_firings or any(delay.is_fixed for delay in epochs.used_delays)
        margin = 1 - 1e-13 if may_jump else 1 + 1e-15
        is_early = times < _earliest_reward(epochs, amounts[:, column]) * margin
        found[is_early] = doubts[is_early] = 0
        if summed_until is not None:
            is_short &= ~_is_swamped(found, times, summed_until, amounts[:, column])
        waiting = np.flatnonzero(is_short & ~is_early)
        _refine(epochs, amounts[:, [column]], cumulative[[column]], times, found, doubts, waiting, tolerance)
    # Only corners make a value exactly 0 at some times. Otherwise 0 stands for what is too small to find.
    nil = 1e-9 if any(delay.corners for delay in epochs.used_delays) else 1e-30
    values[(np.abs(values) <= errors) & (errors < nil)] = 0
    return Curve(values, errors, Method("regeneration points by quadrature; Laplace inversion", _AIM))


def _is_swamped(values: np.ndarray, times: np.ndarray, first_end: float, amounts: np.ndarray) -> np.ndarray:
    """Whether each value is summed with one that is not in a tail, so that its own digits do not count."""
    first_large = times[np.abs(values) > 1e-5 * np.abs(amounts).max()].min(initial=np.inf)
    return np.maximum(times, first_end) >= first_large


def _inversion(epochs: Epochs, amounts: np.ndarray, cumulative: np.ndarray, skips_first: bool) -> Inversion:
    corners = [corner for delay in epochs.used_delays for corner in delay.corners]
    lengths = [delay.sharp_length() for delay in epochs.used_delays]
    sharp = [length for length in lengths if length]
    most_terms = min(3 * 2**14, int(MOST_NUMBERS / 4 / len(epochs.row)))
    transform = partial(_transforms, epochs, amounts, cumulative, skips_first)
    is_continuous = bool(cumulative.all() and not amounts[epochs.steps.size :].any())
    return Inversion(transform, corners, sharp, most_terms, _pulses(epochs) if corners else (), is_continuous)


def _pulses(epochs: Epochs) -> list[float]:
    """By when each stay that ends without a corner of its own is as good as over."""
    rates = np.unique(np.concatenate([subchain.leaving for subchain in epochs.subchains]))
    ends = ((delay, float(delay.quantiles(np.array([_TOLERANCE]))[1].max())) for delay in epochs.used_delays)
    open_ended = [end for delay, end in ends if delay.shift + end > max(delay.corners, default=0)]
    return [*(-np.log(_TOLERANCE) / rates[rates > 0]), *open_ended]


def _earliest_reward(epochs: Epochs, amounts: np.ndarray) -> float:
    """The time before which no channel with a reward can be used."""
    entered = np.append(np.where(epochs.initial > 0, 0.0, np.inf), np.inf)
    onward = sparse.coo_array(epochs.onward[epochs.column])
    while True:
        used = entered[epochs.row] + epochs.earliest[epochs.column]
        before = entered.copy()
        np.minimum.at(entered, onward.col, used[onward.row])
        if (entered == before).all():
            return float(used[amounts[epochs.column] != 0].min(initial=np.inf))


def _refine(
    epochs: Epochs,
    amounts: np.ndarray,
    cumulative: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    waiting: np.ndarray,
    tolerance: float,
) -> None:
    """Improves one reward's `waiting` values in place: the first epoch by quadrature, the rest on a tilted contour."""
    inversion = _inversion(epochs, amounts, cumulative, skips_first=True)
    earning = epochs.initial[epochs.row] * amounts[epochs.column, 0]
    waiting = waiting[np.argsort(-times[waiting])]
    while len(waiting):
        centre = times[waiting[0]]
        near = waiting[times[waiting] > centre / 2]
        rest, doubts = (column[:, 0] for column in inversion.invert_near(centre, times[near], tolerance))
        is_done = np.arange(len(waiting)) == 0
        for position, row in enumerate(near):
            usage = epochs.usage_by(times[row])[:, int(cumulative[0])]
            value = earning @ usage + rest[position]
            error = QUADRATURE_ERROR * (np.abs(earning) @ usage) + doubts[position] + _DRIFT * abs(rest[position])
            if error < errors[row]:
                values[row], errors[row] = value, error
            is_done[position] |= error <= tolerance * abs(value) + TINY
            if not is_done[position]:
                break
        waiting = waiting[~is_done]


@np.errstate(all="ignore")
def _transforms(
    epochs: Epochs, amounts: np.ndarray, cumulative: np.ndarray, skips_first: bool, contour: Contour
) -> np.ndarray:
    """As `Inversion` takes them. With `skips_first`, of what is earned after the first epoch."""
    n = len(epochs.points)
    points = contour.points  # the values of s; each array below has a column for each
    if len(epochs.row) * len(points) > MOST_NUMBERS:
        raise AccuracyError(f"{TOO_LARGE} in time")
    usage = epochs.usage(contour)
    onward = sparse.coo_array(epochs.onward[epochs.column])
    pairs, pair = np.unique(epochs.row[onward.row] * (n + 1) + onward.col, return_inverse=True)
    kernel = sparse.csr_array((onward.data, (pair, onward.row)), (len(pairs), len(usage))) @ usage
    source, target = np.divmod(pairs, n + 1)

    inflow = np.tile(epochs.initial[:, None], len(points)).astype(complex)
    if skips_first:
        inflow = _summed(target, n + 1, epochs.initial[source, None] * kernel)[:n]
    # 1 minus a row sum of the kernel is s times the time spent, which avoids that subtraction.
    leak = points * _summed(epochs.row[epochs.is_time], n, usage[epochs.is_time])
    leak[source[target == n]] += kernel[target == n]
    moves = (target != n) & (source != target)
    is_left = points.real < 0
    diagonal = leak + _summed(source[moves], n, kernel[moves])
    diagonal[:, is_left] = 1 - _summed(source[source == target], n, kernel[source == target])[:, is_left]

    entries = np.empty_like(leak)
    by_sums = ~is_left & (n <= _MOST_DENSE_POINTS)
    pattern = (source[moves], target[moves])
    rates = kernel[moves]
    entries[:, by_sums] = _without_subtraction(pattern, rates[:, by_sums], leak[:, by_sums], inflow[:, by_sums])
    entries[:, ~by_sums] = _by_factors(pattern, rates[:, ~by_sums], diagonal[:, ~by_sums], inflow[:, ~by_sums])

    used = (entries[epochs.row] * usage).T
    earned = amounts[epochs.column]
    found = np.concatenate([used[: contour.terms] @ earned, used[contour.terms :] @ np.abs(earned)])
    diverges = ~((usage.real >= 0).all(axis=0) & (entries.real >= 0).all(axis=0))[:, None]
    diverges = diverges | (cumulative & is_left[:, None])
    found[contour.terms :][diverges[contour.terms :]] = np.nan
    return found / np.where(cumulative, points[:, None], 1)


def _summed(groups: np.ndarray, count: int, rows: np.ndarray) -> np.ndarray:
    """The sum of the rows in each of `count` groups."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups))) @ rows


def _without_subtraction(
    pattern: tuple[np.ndarray, np.ndarray], kernel: np.ndarray, leak: np.ndarray, inflow: np.ndarray
) -> np.ndarray:
    """The equations of `gth` for each column."""
    n, count = leak.shape
    result = np.empty_like(leak)
    chunk = 1 + 4_000_000 // n**2
    for first in range(0, count, chunk):
        part = slice(first, first + chunk)
        dense = np.zeros((n, *leak[:, part].shape), dtype=complex)
        dense[pattern] = kernel[:, part]
        result[:, part] = gth.occupancy(dense, leak[:, part], inflow[:, part])
    return result


def _by_factors(
    pattern: tuple[np.ndarray, np.ndarray], kernel: np.ndarray, diagonal: np.ndarray, inflow: np.ndarray
) -> np.ndarray:
    """The same equations by sparse LU: for many points, and left of 0, where a leak is negative."""
    n, count = diagonal.shape
    result = np.full_like(diagonal, np.nan)
    if n <= _FEW_POINTS:
        systems = np.zeros((n, n + 1, count), dtype=complex)
        systems[pattern[::-1]], systems[range(n), range(n)], systems[:, n] = -kernel, diagonal, inflow
        for pivot in range(n):  # in order, as below: another pivot would lose the digits of small entries
            row = systems[pivot] / systems[pivot, pivot]
            systems -= systems[:, [pivot]] * row
            systems[pivot] = row
        return systems[:, n]
    where = tuple(np.append(ends, np.arange(n)) for ends in pattern[::-1])
    for column in range(count):
        from scipy.sparse.linalg import splu

        system = sparse.csc_array((np.append(-kernel[:, column], diagonal[:, column]), where), (n, n))
        with suppress(RuntimeError):  # singular
            result[:, column] = splu(system, "MMD_AT_PLUS_A", 0.0).solve(inflow[:, column])
    return result
