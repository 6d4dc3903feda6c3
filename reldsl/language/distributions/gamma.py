"""The gamma distribution, and those that are made of exponential phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from reldsl import limits
from reldsl.language.distributions.base import LOG_TWO, TWO, Distribution, Phases
from reldsl.language.distributions.lazy import np, special
from reldsl.language.distributions.notation import Notation, call, number
from reldsl.language.expressions.arithmetic import Number, is_whole
from reldsl.language.expressions.expr import ONE, ZERO, Expr, const, make, minus, node
from reldsl.language.units import PURE, RATE


class Gamma(Distribution):
    family = "gamma"
    dimensions = {"shape": PURE, "rate": RATE}
    location = "rate"

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        shape_name, _ = cls.dimensions
        return make("div", others[shape_name], mean)

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr:
        shape_name, _ = cls.dimensions
        return make("div", node("gamma_median", (others[shape_name],)), median)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        shape, rate = arguments
        rising = make("mul", *(make("add", shape, const(step)) for step in range(order)))
        return make("div", rising, make("pow", rate, const(order)))

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr:
        shape, rate = arguments
        total = make("add", rate, x)
        rising = (make("div", make("add", shape, const(j)), total) for j in range(k))
        return make("mul", make("pow", make("div", rate, total), shape), *rising)

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        shape, rate = arguments
        density = rate**shape * t ** (shape - 1) * call("exp", -rate * t) / call("gamma", shape)
        return density, call("uppergamma", shape, rate * t) / call("gamma", shape)

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        shape, rate = arguments
        return [(shape / rate, 1 / call("sqrt", shape))]

    @classmethod
    def exact_phases(cls, arguments: Sequence[Expr], value_of: Callable[[Expr], Number]) -> Phases | None:
        shape, rate = arguments
        count = value_of(shape)
        if not is_whole(count) or count > limits.ARRAY_LENGTH:
            return None
        return Phases([rate] * int(count), [*[ZERO] * (int(count) - 1), ONE], frozen=(shape,))

    def density(self, t: np.ndarray) -> np.ndarray:
        shape, rate = self.values
        return np.exp(shape * np.log(rate * t) - rate * t - special.gammaln(shape)) / t

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape, rate = self.values
        return special.gammainc(shape, rate * t), special.gammaincc(shape, rate * t)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        shape, rate = self.values
        x = rate * t
        survival = special.gammaincc(shape, x)
        density = rate * np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape))
        asymptotic = rate / (1 + np.cumprod([(shape - k) / x for k in range(1, 40)], axis=0).sum(axis=0))
        return np.where(survival > 1e-280, density / survival, asymptotic)

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape, rate = self.values
        return special.gammaincinv(shape, tails) / rate, special.gammainccinv(shape, tails) / rate


class Erlang(Gamma):
    family = "erlang"
    dimensions = {"k": PURE, "rate": RATE}
    whole_arguments = ("k",)
    has_rational_transform = True

    @classmethod
    def _unmet_demand(cls, argument: str, value: Number) -> str | None:
        if argument == "k" and (not is_whole(value) or value < 1):
            return "a whole number from 1; `gamma` takes a fractional shape"
        return super()._unmet_demand(argument, value)


class Exponential(Distribution):
    """A line with such a delay is a line with a rate, so no solver of general delays meets it."""

    family = "exponential"
    dimensions = {"rate": RATE}
    location = "rate"
    may_be_zero = ("rate",)
    is_exponential = True

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        return make("div", ONE, mean)

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr:
        return make("div", LOG_TWO, median)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        return Gamma.moment((ONE, *arguments), order)

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        return Gamma.density_and_survival((number(1), *arguments), t)

    def density(self, t: np.ndarray) -> np.ndarray:
        (rate,) = self.values
        return rate * np.exp(-rate * t)

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (rate,) = self.values
        return -np.expm1(-rate * t), np.exp(-rate * t)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        (rate,) = self.values
        return np.full(np.shape(t), rate)

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (rate,) = self.values
        with np.errstate(all="ignore"):
            return -np.log1p(-tails) / rate, -np.log(tails) / rate


class Lindley(Distribution):
    """One phase of rate theta with probability theta/(1 + theta), and else two."""

    family = "lindley"
    dimensions = {"theta": RATE}
    location = "theta"
    has_rational_transform = True

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        less = minus(mean, ONE)
        root = make("sqrt", make("add", make("pow", less, TWO), make("mul", const(8), mean)))
        return make("div", const(4), make("add", less, root))

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        (theta,) = arguments
        top = make("mul", const(math.factorial(order)), make("add", theta, const(order + 1)))
        return make("div", top, make("mul", make("pow", theta, const(order)), make("add", theta, ONE)))

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr:
        (theta,) = arguments
        one, two = (Gamma.transform((count, theta), k, x) for count in (ONE, TWO))
        return make("div", make("add", make("mul", theta, one), two), make("add", theta, ONE))

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        (theta,) = arguments
        decay = call("exp", -theta * t)
        return theta**2 / (1 + theta) * (1 + t) * decay, (1 + theta * t / (1 + theta)) * decay

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        (theta,) = arguments
        return [(1 / theta, number(1))]

    @classmethod
    def exact_phases(cls, arguments: Sequence[Expr], value_of: Callable[[Expr], Number]) -> Phases | None:
        (theta,) = arguments
        return Phases([theta] * 2, [make("div", theta, make("add", ONE, theta)), ONE], frozen=())

    def density(self, t: np.ndarray) -> np.ndarray:
        (theta,) = self.values
        return theta * theta / (1 + theta) * (1 + t) * np.exp(-theta * t)

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (theta,) = self.values
        below = (theta * special.gammainc(1, theta * t) + special.gammainc(2, theta * t)) / (1 + theta)
        return below, (1 + theta * t / (1 + theta)) * np.exp(-theta * t)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        (theta,) = self.values
        return theta * theta * (1 + t) / (1 + theta + theta * t)

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return Gamma((2, *self.values)).quantiles(tails)
