"""Random numbers, the length of each kind of delay, and its hazard.

A stream is a counter, and its numbers are that counter scrambled as in SplitMix64: Steele, Lea and Flood, "Fast
splittable pseudorandom number generators", OOPSLA 2014. A draw starts from one such number, however many it needs, so
a line's later draws do not depend on its earlier ones.
The gamma draw is that of Marsaglia and Tsang, ACM TOMS 26 (2000).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reldsl.analysis.simulation.engine import tables
from reldsl.kernels.jit import helper, routine

STRIDE = np.uint64(0x9E3779B97F4A7C15)


@helper
def scrambled(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def next_bits(timer: Any, run: Any) -> Any:
    """From the stream in this timer's state."""
    timer.stream += STRIDE
    return scrambled(timer.stream + run.salt)


@helper
def share(bits: Any) -> float:
    """Uniform, strictly between 0 and 1."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def exponential(bits: Any) -> float:
    return -math.log(share(bits))


@routine
def _normal(bits: Any) -> tuple[float, Any]:
    """With the bits to go on from."""
    while True:
        other = scrambled(bits + STRIDE)
        x, y = 2 * share(bits) - 1, 2 * share(other) - 1
        bits, square = scrambled(other + STRIDE), x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square), bits


@helper
def _gamma(shape: float, bits: Any) -> float:
    factor = share(bits) ** (1 / shape) if shape < 1 else 1.0
    mode = shape + (shape < 1) - 1 / 3
    while True:
        score, bits = _normal(scrambled(bits + STRIDE))
        cube = (1 + score / math.sqrt(9 * mode)) ** 3
        if cube > 0 and -exponential(bits) < score * score / 2 + mode * (1 - cube + math.log(cube)):
            return factor * mode * cube


@routine
def delay(kind: int, a: float, b: float, c: float, bits: Any) -> float:
    """Without the shift. a, b and c are the arguments of the distribution."""
    if kind == tables.WEIBULL:
        return b * math.exp(math.log(exponential(bits)) / a)
    if kind == tables.LOGNORMAL:
        return math.exp(a + b * _normal(bits)[0])
    if kind == tables.GAMMA:
        return _gamma(a, bits) / b
    if kind == tables.UNIFORM:
        return a + (b - a) * share(bits)
    if kind == tables.TRIANGULAR:
        width = (c - a) * share(bits)
        return a + math.sqrt(width * (b - a)) if width < b - a else c - math.sqrt((c - a - width) * (c - b))
    if kind == tables.LINDLEY:
        second = scrambled(bits + STRIDE)
        has_two_stages = share(scrambled(second + STRIDE)) * (1 + a) < 1
        return (exponential(bits) + has_two_stages * exponential(second)) / a
    while kind == tables.NORMAL:
        score, bits = _normal(bits)
        if a + b * score > 0:
            return a + b * score
    return a


@routine
def hazard(kind: int, a: float, b: float, age: float) -> float:
    """Of a delay without an upper end, after its shift."""
    if age <= 0:
        return 0.0
    if kind == tables.WEIBULL:
        return a / b * (age / b) ** (a - 1)
    if kind == tables.GAMMA:
        return b * _gamma_hazard(a, b * age)
    if kind == tables.LINDLEY:
        return a * a * (1 + age) / (1 + a + a * age)
    score, slope = ((math.log(age) - a) / b, 1 / (b * age)) if kind == tables.LOGNORMAL else ((age - a) / b, 1 / b)
    return slope * math.sqrt(2 / math.pi) * math.exp(-score * score / 2) / math.erfc(score / math.sqrt(2))


@helper
def _gamma_hazard(shape: float, x: float) -> float:
    """At the rate 1: by the series of the lower tail, or the continued fraction of the upper."""
    terms = 40 + int(8 * math.sqrt(shape))
    if x > shape + 1:
        rest = 0.0
        for k in range(terms, 0, -1):
            rest = k * (k - shape) / (x + 2 * k + 1 - shape - rest)
        return (x + 1 - shape - rest) / x
    density, term, series, k = math.exp((shape - 1) * math.log(x) - x - math.lgamma(shape)), x / shape, 0.0, 0
    while term > 1e-12 * series:
        k += 1
        series += term
        term *= x / (shape + k)
    return density / (1 - density * series)
