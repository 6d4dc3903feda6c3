"""How the uncertain parameters spread each measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reldsl import limits, progress
from reldsl.analysis.measures import Solver
from reldsl.analysis.studies.sampling import SEQUENCES, Sampler
from reldsl.analysis.studies.sweep import Piece, batch_size, gathered, make_studies, solve_piece
from reldsl.analysis.workers import Map
from reldsl.errors import Diagnostic, UsageError, combined, warning
from reldsl.language.graph import Measure

AIM = 0.005  # the relative sampling error
_STUDENT = 3.5  # for 99%, with one degree of freedom less than there are sequences
_FEWEST = 4 * SEQUENCES
_BATCHED, _ONE_BY_ONE = (4_096, 524_288), (256, 8_192)  # the first and the largest number of samples
_MOST_NUMBERS = 100_000_000  # samples times parameters and measures
_MOST_UNASKED = 8_000_000  # samples times measures
_MOST_FAILURES = 0.05
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Spread:
    measure: Measure
    mean: float
    low: float  # the 5% point
    median: float
    high: float
    error: float  # the largest relative half-width of a 99% interval of those four
    shares: dict[str, float]  # of the variance, that each parameter causes on its own; the largest first
    values: np.ndarray


@dataclass(frozen=True)
class Spreads:
    spreads: list[Spread]
    samples: int
    seed: int
    warnings: list[Diagnostic]

    def by_measure(self) -> dict[str, dict[str, Any]]:
        keys = ("mean", "low", "median", "high", "error", "shares")
        return {spread.measure.text: {key: getattr(spread, key) for key in keys} for spread in self.spreads}


def spreads_of(
    solver: Solver, measures: Sequence[Measure], samples: int | None, seed: int, run_all: Map = map
) -> Spreads:
    """Without a number of samples, they double until the sampling error meets the aim."""
    binding, texts = solver.binding, [measure.text for measure in measures]
    uncertain = [name for name, parameter in binding.graph.parameters.items() if parameter.uncertainty]
    if not uncertain:
        hint = "write one as `param lambda ~ lognormal(median = 1e-4, error_factor = 3)`"
        raise UsageError("this model has no uncertain parameter", hint=hint)
    if not measures:
        raise UsageError("this model has no measures", hint="name one, as in `-m 'steady(A)'`")
    solver.solve(measures)  # a fault at the means is no fault of a sample
    [(study, _)] = make_studies([binding.graph], uncertain, texts, _TOLERANCE, solver.max_states)
    room = min(limits.SAMPLES, _MOST_NUMBERS // (len(uncertain) + len(measures)))
    if seed < 0 or (samples is not None and not _FEWEST <= samples <= room):
        raise UsageError(
            "the seed must not be negative" if seed < 0 else f"samples run from {_FEWEST} to the limit of {room:,}"
        )
    sampler, size = Sampler(binding, seed), batch_size(study, uncertain)
    count, most = (samples, samples) if samples else _BATCHED if size else _ONE_BY_ONE
    pieces, done = list[Piece](), 0
    while True:
        points, step = sampler.more(count - done), size or SEQUENCES
        tasks = (
            (study, {name: own[k : k + step] for name, own in points.items()}) for k in range(0, count - done, step)
        )
        with progress.task("Sampling", count) as advance:
            for piece in run_all(solve_piece, tasks):
                pieces.append(piece)
                advance(done := done + piece.values.shape[1])
        whole = gathered(pieces)
        warnings = _problems(whole)
        errors = [_sampling_error(row) for row in whole.values]
        if max(errors) <= AIM or 2 * count > min(most, room, _MOST_UNASKED // len(measures)):
            break
        count *= 2
    found = [_spread(*each, whole.points) for each in zip(measures, whole.values, errors)]
    worst = max(found, key=lambda spread: spread.error)
    if worst.error > AIM and not samples:
        message = f"`{worst.measure.text}` has a sampling error of {worst.error:.1%} after {count:,} samples"
        warnings.append(warning(message, hint="ask for more with `--samples`"))
    return Spreads(found, count, seed, warnings)


def _problems(whole: Piece) -> list[Diagnostic]:
    """A few samples may fail, as where a probability is drawn above 1. They are left out."""
    count, failed = whole.values.shape[1], int(np.isnan(whole.values).any(axis=0).sum())
    firsts = {found.severity: found for found in reversed(whole.diagnostics())}
    if not failed:
        return list(firsts.values())
    cause = firsts.get("error") or Diagnostic("a measure is undefined")
    if failed > _MOST_FAILURES * count:
        raise combined([replace(cause, message=f"{failed / count:.0%} of the samples fail, the first {cause.message}")])
    message = f"{failed:,} of {count:,} samples fail and are left out, the first {cause.message}"
    return [warning(message, cause.span, "bound the parameter, as with `min(p, 1)`, or give it a bounded distribution")]


@np.errstate(all="ignore")
def _statistics(values: np.ndarray) -> np.ndarray:
    known = values[~np.isnan(values)]
    method = "hazen" if np.isfinite(known).all() else "inverted_cdf"
    return np.array([known.mean(), *np.quantile(known, [0.05, 0.5, 0.95], method=method)])  # type: ignore[call-overload]


@np.errstate(all="ignore")
def _sampling_error(values: np.ndarray) -> float:
    """From the scatter between the sequences. A point near 0 is held to a hundredth of the mean, and with both signs
    to the range."""
    whole = _statistics(values)
    scatter = np.std([_statistics(values[k::SEQUENCES]) for k in range(SEQUENCES)], axis=0, ddof=1)
    sizes = (
        whole[3] - whole[1]
        if whole[1] < 0 < whole[3]
        else np.maximum(np.abs(whole), np.nan_to_num(abs(whole[0]), posinf=0) / 100)
    )
    return _STUDENT * float(np.nan_to_num(scatter / sizes, posinf=0).max()) / math.sqrt(SEQUENCES)


def _spread(measure: Measure, values: np.ndarray, error: float, points: Mapping[str, np.ndarray]) -> Spread:
    is_known = ~np.isnan(values)
    known, is_first_half = values[is_known], (np.arange(len(values)) % 2 == 0)[is_known]
    shares = {name: _share(own[is_known], known, is_first_half) for name, own in points.items()}
    ranked = dict(sorted(shares.items(), key=lambda item: -np.nan_to_num(item[1])))
    mean, low, median, high = _statistics(values).tolist()
    return Spread(measure, mean, low, median, high, error, ranked, known)


@np.errstate(all="ignore")
def _share(inputs: np.ndarray, values: np.ndarray, is_first_half: np.ndarray) -> float:
    """Sobol's first-order index: the variance of the mean given the input, over the whole variance.

    That mean is fitted by a line on each of some bins. Each half of the samples gets its own fit, so noise cancels.
    """
    if not np.isfinite(values).all() or np.ptp(values) <= 1e-13 * np.abs(values).max():
        return math.nan if not np.isfinite(values).all() else 0.0
    centred = (values - values.mean()) / np.ptp(values)
    count = max(1, min(64, int(math.sqrt(len(values)) / 4)))
    bins = np.searchsorted(np.quantile(inputs, np.arange(1, count) / count), inputs)
    fits = []
    for half in (is_first_half, ~is_first_half):
        sizes = np.bincount(bins, half, count)
        offsets = inputs - (np.bincount(bins, half * inputs, count) / sizes)[bins]
        slopes = np.bincount(bins, half * offsets * centred, count) / np.bincount(bins, half * offsets**2, count)
        means = np.bincount(bins, half * centred, count) / sizes
        fits.append(np.nan_to_num(means[bins] + np.nan_to_num(slopes, posinf=0, neginf=0)[bins] * offsets))
    return float(np.clip(fits[0] @ fits[1] / (centred @ centred), 0, 1))
