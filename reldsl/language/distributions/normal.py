"""The distributions that come from the normal one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from reldsl.language.distributions.base import TWO, Distribution
from reldsl.language.distributions.lazy import np, special
from reldsl.language.distributions.notation import Notation, call
from reldsl.language.expressions.arithmetic import Number
from reldsl.language.expressions.expr import ONE, Expr, const, make, minus
from reldsl.language.units import DURATION, PURE

_ROOT_TWO = call("sqrt", 2)
_ROOT_TWO_PI = call("sqrt", 2 * call("pi"))


class Lognormal(Distribution):
    family = "lognormal"
    dimensions = {"mu": PURE, "sigma": PURE}
    location = "mu"

    @classmethod
    def _unmet_demand(cls, argument: str, value: Number) -> str | None:
        return None if argument == "mu" else super()._unmet_demand(argument, value)

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        return minus(make("log", mean), make("div", make("pow", others["sigma"], TWO), TWO))

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr:
        return make("log", median)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        mu, sigma = arguments
        k = const(order)
        spread = make("div", make("pow", make("mul", k, sigma), TWO), TWO)
        return make("exp", make("add", make("mul", k, mu), spread))

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        mu, sigma = arguments
        score = (call("log", t) - mu) / (sigma * _ROOT_TWO)
        return call("exp", -(score**2)) / (t * sigma * _ROOT_TWO_PI), call("erfc", score) / 2

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        mu, sigma = arguments
        return [(call("exp", mu), sigma)]

    def _score(self, t: np.ndarray) -> np.ndarray:
        mu, sigma = self.values
        return (np.log(t) - mu) / sigma

    def density(self, t: np.ndarray) -> np.ndarray:
        _, sigma = self.values
        return np.exp(-(self._score(t) ** 2) / 2) / (t * sigma * math.sqrt(2 * math.pi))

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        score = self._score(t)
        return special.ndtr(score), special.ndtr(-score)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        _, sigma = self.values
        return np.where(t > 0, _normal_hazard(self._score(t)) / (sigma * t), 0)

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mu, sigma = self.values
        scores = special.ndtri(tails)
        upper_scores = np.append(-scores, sigma - scores[-1])  # the mean has its weight sigma deviations further out
        return np.exp(mu + sigma * scores), np.exp(mu + sigma * upper_scores)


class TruncatedNormal(Distribution):
    """A normal distribution, cut at 0."""

    family = "truncated_normal"
    dimensions = {"mu": DURATION, "sigma": DURATION}
    may_be_zero = ("mu",)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        mu, sigma = arguments
        score = make("div", mu, make("mul", sigma, make("sqrt", TWO)))
        height = make("div", make("exp", make("neg", make("pow", score, TWO))), make("erfc", make("neg", score)))
        lift = make("div", make("mul", sigma, make("sqrt", TWO), height), make("gamma", const(Fraction(1, 2))))
        below, own = ONE, make("add", mu, lift)
        for j in range(1, order):
            below, own = own, make("add", make("mul", mu, own), make("mul", const(j), sigma, sigma, below))
        return own

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        mu, sigma = arguments
        score = (t - mu) / (sigma * _ROOT_TWO)
        kept = call("erfc", -mu / (sigma * _ROOT_TWO))
        return 2 * call("exp", -(score**2)) / (sigma * _ROOT_TWO_PI * kept), call("erfc", score) / kept

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        mu, sigma = arguments
        return [(mu + sigma, sigma / (mu + sigma))]

    def density(self, t: np.ndarray) -> np.ndarray:
        mu, sigma = self.values
        return np.exp(-(((t - mu) / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi) * special.ndtr(mu / sigma))

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mu, sigma = self.values
        kept = special.ndtr(mu / sigma)
        below = (special.ndtr((t - mu) / sigma) - special.ndtr(-mu / sigma)) / kept
        is_early = t * (1 + mu / sigma) < 1e-5 * sigma  # where that difference cancels
        return np.where(is_early, t * self.density(t / 2), below), special.ndtr((mu - t) / sigma) / kept

    def hazard(self, t: np.ndarray) -> np.ndarray:
        mu, sigma = self.values
        return _normal_hazard((t - mu) / sigma) / sigma

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mu, sigma = self.values
        reach = -sigma * special.ndtri(tails * special.ndtr(mu / sigma))
        return np.maximum(mu - reach, min(mu, sigma) / 4 or sigma / 4), mu + np.maximum(reach, sigma / 4)


def _normal_hazard(score: np.ndarray) -> np.ndarray:
    return math.sqrt(2 / math.pi) / special.erfcx(score / math.sqrt(2))
