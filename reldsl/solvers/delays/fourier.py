"""Laplace transforms along a vertical line, the contour, and their inversion as a filtered Fourier series.

For a period P, f(t) exp(-ct) is the Fourier series with coefficients F(c + 2 pi i k/P)/P, up to exp(-cP). A smooth
filter on its K terms makes the error fall like a Gaussian with the distance from t to the nearest corner of f, in
units of P/K. Next to a corner, f is extrapolated from the smooth side instead. K doubles until the result converges.

The error is a share of the largest value of f(t) exp(-ct). So a value far below the rest of its curve gets a contour of
its own, with the c that makes that product peak near its time (a saddle point).

The series is Durbin's, as https://support.nag.com/numeric/mb/manual64_25_1/html/c06/c06laf.html gives it. That
routine speeds it up with the epsilon algorithm, where this module filters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from reldsl import progress

_DAMPING = 30.0  # cP: aliasing is exp(-30), and rounding grows by exp(30/4) at most
_PROBE = 2.0  # a damping at which the transform shows the size of the function beyond the period
_TILTS = tuple(np.arange(-597.0, 600, 6).tolist())
_PEAK = 1e3  # how far a function may rise above its average over a period
_FEWEST_TERMS = 384
_NOISE = 2e-15
_MANY_TIMES = 300  # from here on, an FFT is quicker than a sum for each
_SEEN = 8  # kernel widths, from which a pulse shows in a look from the side
_MOST_CORNERS = 20_000
_OFFSETS = 1 + np.arange(7) / 2  # in kernel widths
_EXTRAPOLATION = np.array([math.prod(other / (other - own) for other in _OFFSETS if other != own) for own in _OFFSETS])


@dataclass(frozen=True)
class Contour:
    """The points (damping + 2 pi i k)/period for k below `terms`, and then the real points probes/period."""

    period: float
    terms: int
    damping: float = _DAMPING
    probes: tuple[float, ...] = ()

    @cached_property
    def points(self) -> np.ndarray:
        return np.append(self.damping + 2j * np.pi * np.arange(self.terms), self.probes) / self.period

    @property
    def grid(self) -> np.ndarray:
        """A quadrature that cuts at these times resolves the highest frequency."""
        return np.linspace(0, self.period, max(self.terms, _FEWEST_TERMS) + 1)[1:]

    def transform(self, times: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """Sum over j of masses[j] exp(-s times[j]), for each point s: (nodes, columns) gives (points, columns)."""
        probed = np.exp(-np.outer(self.probes, times / self.period)) @ masses
        return np.concatenate([self._along(times, masses), probed]) if self.terms else probed.astype(complex)

    def _along(self, times: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """By FFT, with a Taylor series within each cell."""
        cells = 2 * self.terms
        position = times / self.period * cells
        cell = np.rint(position)
        powers = np.exp(-self.damping * times / self.period)
        factor = np.ones(self.terms, dtype=complex)
        gather = sparse.csc_array(
            (powers, cell.astype(int) % cells, np.arange(len(times) + 1)), shape=(cells, len(times))
        )
        total = np.zeros((self.terms, masses.shape[1]), dtype=complex)
        for order in range(1, 24):
            total += factor[:, None] * np.fft.rfft(gather @ masses, axis=0)[: self.terms]
            gather.data *= position - cell
            factor *= -2j * np.pi * np.arange(self.terms) / cells / order
        return total


@dataclass(frozen=True)
class _Series:
    contour: Contour
    coefficients: np.ndarray  # a row for each term

    @property
    def width(self) -> float:
        """Of the filter's kernel: a corner farther away than this has no effect."""
        return 140 * self.contour.period / (2 * np.pi * len(self.coefficients))

    def first(self, terms: int) -> _Series:
        return _Series(self.contour, self.coefficients[:terms])

    def at(self, times: np.ndarray) -> np.ndarray:
        """The filtered sum, as (times, functions)."""
        k = np.arange(len(self.coefficients))
        weights = special.erfc(12 * (k / len(k) - 0.5)) * np.where(k, 1, 0.5) / self.contour.period
        filtered = weights[:, None] * self.coefficients
        if len(times) > _MANY_TIMES:
            return _sums_by_fft(filtered, times / self.contour.period) * self._growth(times)
        chunks = np.array_split(times / self.contour.period, 1 + len(times) * filtered.size // 20_000_000)
        sums = np.concatenate([_fourier_sums(filtered, turns) for turns in chunks])
        return sums.real * self._growth(times)

    def beside(self, times: np.ndarray, sides: np.ndarray) -> np.ndarray:
        """As `at`, extrapolated from later times where `sides` is 1, and from earlier ones where it is -1."""
        values = self.at((times + sides * _OFFSETS[:, None] * self.width).ravel())
        return np.tensordot(_EXTRAPOLATION, values.reshape(len(_OFFSETS), len(times), -1), 1)

    def noise(self, times: np.ndarray) -> np.ndarray:
        """The error of `at` that rounding causes, and more terms cannot remove."""
        size = np.abs(self.coefficients[: _FEWEST_TERMS // 2]).sum(axis=0) / self.contour.period
        growth = self._growth(times)
        return size * (_NOISE * max(1, abs(self.contour.damping) / _DAMPING) * growth + 1e-13 * np.minimum(growth, 1))

    def _growth(self, times: np.ndarray) -> np.ndarray:
        return np.exp(self.contour.damping * times / self.contour.period)[:, None]


def _fourier_sums(coefficients: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Over k, of coefficients[k] exp(2 pi i k turn). By blocks of terms, which takes far fewer exponentials."""
    width = math.isqrt(len(coefficients))
    padded = np.pad(coefficients, ((0, -len(coefficients) % width), (0, 0)))
    blocks = padded.reshape(-1, width, padded.shape[1])
    within, between = (
        np.exp(2j * np.pi * (np.outer(turns, k) % 1)) for k in (np.arange(width), width * np.arange(len(blocks)))
    )
    return np.einsum("tb,tbf->tf", between, np.tensordot(within, blocks, (1, 1)))


def _sums_by_fft(coefficients: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The real parts of `_fourier_sums`, with a Taylor series within each cell."""
    terms, cells = len(coefficients), 2 * len(coefficients)
    cell = np.rint(turns * cells)
    rest, cell = (turns * cells - cell)[:, None], cell.astype(int) % cells
    scaled = coefficients * np.where(np.arange(terms), terms, cells)[:, None]  # irfft counts all but the first twice
    total = np.zeros((len(turns), coefficients.shape[1]))
    for order in range(18):  # the filter leaves little of the terms that need more
        total += np.fft.irfft(scaled, cells, axis=0)[cell] * rest**order
        scaled = scaled * (2j * np.pi * np.arange(terms) / cells / (order + 1))[:, None]
    return total


class Inversion:
    """`transform` gives a row for each point of a contour, and a column for each function.

    At a probe it gives the transform of an upper bound of the function's size, or NaN where that diverges.

    The functions have corners only at sums of the `corners`, and can oscillate only through the `sharp` lengths. After
    a corner they may have a pulse, which lasts about as long as one of the `pulses`.
    """

    def __init__(
        self,
        transform: Callable[[Contour], np.ndarray],
        corners: Sequence[float],
        sharp: Sequence[float],
        most_terms: int,
        pulses: Sequence[float] = (),
        is_continuous: bool = False,
    ) -> None:
        self._pulses = pulses
        self._nudge = -1e-13 if is_continuous else 1e-13  # on a corner, the side without a pulse if both will do
        self._transform = transform
        self._corners = sorted(set(corners))
        self._sharp = sorted(set(sharp))
        self._most_terms = max(most_terms, _FEWEST_TERMS)
        self._ripples: dict[tuple[float, int], np.ndarray] = {}

    def _series(self, period: float, terms: int) -> _Series:
        contour = Contour(period, terms)
        return _Series(contour, self._transform(contour))

    def invert(self, times: np.ndarray, tolerance: float, floor: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The values at positive times and their errors, both (times, functions). An unknown error is infinite."""
        octaves = np.ceil(np.log2(times))
        found = []
        with progress.task("Inverting transforms", len(times)) as advance:
            for octave in np.unique(octaves):
                contour = Contour(4 * 2.0**octave, 0, _DAMPING, (_PROBE,))
                found.append(self._on_contour(contour, times[octaves == octave], tolerance, floor))
                advance(int((octaves <= octave).sum()))
        order = np.argsort(np.argsort(octaves, kind="stable"))
        values, errors = (np.concatenate(parts)[order] for parts in zip(*found))
        return values, errors

    @np.errstate(all="ignore")
    def invert_near(self, centre: float, times: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """For one function: as `invert`, on the contour that suits the time `centre` best."""
        period = 4 * centre
        tilts = np.array(_TILTS)
        probed = self._transform(Contour(period, 0, probes=_TILTS))[:, 0].real
        levels = np.nan_to_num(probed, nan=np.inf, posinf=np.inf)
        if not levels[np.isfinite(levels)].any():
            return np.zeros((len(times), 1)), np.zeros((len(times), 1))
        logs = np.where(levels > 1e-280, np.log(levels) + tilts / 4, np.inf)  # of a bound on the value at the centre
        beyond = np.where(tilts < tilts[:, None], logs - (tilts[:, None] - tilts), np.inf)
        best = int(np.logaddexp(logs + math.log(_NOISE), beyond.min(axis=1)).argmin())
        probe = tilts[beyond[best].argmin()]
        return self._on_contour(Contour(period, 0, tilts[best], (probe,)), times, tolerance)

    def _on_contour(
        self, contour: Contour, times: np.ndarray, tolerance: float, floor: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Doubles the terms until each value converges, and keeps the best of each."""
        terms, unresolved = self._resolution(contour.period, tolerance)
        left, right = self._nearest_corners(times)
        values = np.zeros((len(times), 1))
        errors = np.full((len(times), 1), np.inf)
        while True:
            contour = replace(contour, terms=terms)
            transforms = self._transform(contour)
            series = _Series(contour, transforms[:terms])
            estimate, error = _estimate(series, times, left, right, self._flattening(series.width, times, left))
            noise = series.noise(times) + _aliasing(contour, transforms[-1].real, times)
            values = np.where(error < errors, estimate, values)
            errors = np.fmin(error, errors)
            terms *= 2
            is_unconverged = errors > np.maximum(tolerance * np.maximum(np.abs(values), floor) / 4, noise)
            if not is_unconverged.any() or terms > self._most_terms:
                return values, np.nan_to_num(errors + noise + unresolved * np.abs(values), nan=np.inf, posinf=np.inf)

    def _flattening(self, width: float, times: np.ndarray, left: np.ndarray) -> np.ndarray:
        """How many times too low a kernel so wide may show a pulse at each time; 0 where no pulse is that short."""
        found = np.zeros(len(times))
        for pulse in sorted((pulse for pulse in self._pulses if pulse < _SEEN * width), reverse=True):
            found[(left < 2 * pulse) & (left < times)] = _SEEN * width / pulse
        return found

    def _resolution(self, period: float, tolerance: float) -> tuple[int, np.ndarray | float]:
        """Too few terms would average a lasting oscillation away, and look converged. So find where it dies out.

        Gives the terms to start with, and the relative size of an oscillation that is too fast to resolve.
        """
        terms = _FEWEST_TERMS
        unresolved = np.zeros(1)
        for length in self._sharp:
            needed = math.ceil(16 * period / length)
            cycles = 64
            ripple = np.ones(1)
            while ripple.max() > tolerance / 4 and 16 * cycles <= min(needed / 2, self._most_terms):
                ripple = self._ripple(length, cycles)
                cycles *= 4
            if ripple.max() > tolerance / 4 and needed <= self._most_terms:
                terms = max(terms, needed)
            else:
                unresolved = np.maximum(unresolved, ripple)
        return terms, unresolved

    def _ripple(self, length: float, cycles: int) -> np.ndarray:
        """For each function, the relative size of an oscillation of this length after up to a quarter of `cycles`."""
        if (length, cycles) not in self._ripples:
            series = self._series(cycles * length, 16 * cycles)
            probes = cycles * length * (0.25 - np.arange(32) * 0.0618034 % 0.1)
            fine, smooth = series.at(probes), series.first(_FEWEST_TERMS // 2).at(probes)
            excess = np.maximum(np.abs(fine - smooth) - 10 * series.noise(probes), 0).max(axis=0)
            self._ripples[length, cycles] = excess / np.maximum(np.abs(fine).max(axis=0), 1e-300)
        return self._ripples[length, cycles]

    def _nearest_corners(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the corner at or before each time, and to the one after; both 0 if there are too many."""
        sums = np.zeros(1)
        end = 2 * times.max()
        for corner in self._corners:
            if len(sums) * end / corner > 50 * _MOST_CORNERS or len(sums) > _MOST_CORNERS:
                return np.zeros(len(times)), np.zeros(len(times))
            sums = np.add.outer(sums, corner * np.arange(int(end / corner) + 1)).ravel()
            sums = np.unique(sums[sums <= end])
        sums = np.append(sums, np.inf)
        after = np.searchsorted(sums, times * (1 + self._nudge), side="right")
        return np.maximum(times - sums[after - 1], 0), np.maximum(sums[after] - times, 0)


def _aliasing(contour: Contour, probed: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A bound on f(t + P) exp(-cP), from the transform at the contour's one probe."""
    exponents = contour.probes[0] * (1 + times / contour.period) - contour.damping
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(exponents[:, None] + np.log(_PEAK * probed / contour.period))


def _estimate(
    series: _Series, times: np.ndarray, left: np.ndarray, right: np.ndarray, flattening: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and their distance from those of half the terms. `left` and `right` are distances to corners.

    A look from the side would miss a short pulse after a corner, so it does not count where there is `flattening`.
    """
    coarse = series.first(len(series.coefficients) // 2)
    values = series.at(times)
    errors = np.abs(values - coarse.at(times))
    near = np.minimum(left, right) < coarse.width
    if near.any():
        sides = np.where(left <= right, 1.0, -1.0)[near]
        sided = series.beside(times[near], sides)
        is_clear = (np.maximum(left, right)[near] > (_OFFSETS[-1] + 1) * coarse.width)[:, None]
        sided_error = np.where(is_clear, np.abs(sided - coarse.beside(times[near], sides)), np.inf)
        # At a jump the series converges to the midpoint, which only a look from the side gives away.
        is_resolved = (np.minimum(left, right)[near] >= series.width)[:, None]
        central_error = np.maximum(errors[near], np.where(is_resolved, 0, np.abs(sided - values[near])))
        central_error *= np.where(is_clear & ~is_resolved, np.maximum(flattening[near, None], 1), 1)
        sided_error = np.where(flattening[near, None] > 0, np.inf, sided_error)
        values[near] = np.where(sided_error < central_error, sided, values[near])
        errors[near] = np.minimum(sided_error, central_error)
    return values, errors
