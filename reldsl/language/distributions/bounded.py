"""Distributions whose arguments are rising times: the ends, and any corners between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from reldsl.language.distributions.base import Distribution
from reldsl.language.distributions.lazy import np
from reldsl.language.distributions.notation import Notation, call, number
from reldsl.language.expressions.arithmetic import Number, show
from reldsl.language.expressions.expr import ZERO, Expr, const, make, minus
from reldsl.language.units import DURATION


class Bounded(Distribution):
    is_bounded = True

    @classmethod
    def joint_fault(cls, values: Sequence[Number]) -> tuple[str, str | None] | None:
        low, high = values[0], values[-1]
        if cls.is_fixed or low < high:
            return None
        message = f"the low end of `{cls.family}`, {show(low)}, must be below its high end, {show(high)}"
        return message, "for an exact time, write `fixed`"

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        return [(corner, number(1)) for corner in arguments]

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its corners after 0, whatever the probabilities."""
        first, *later = (time for time in self.values if time > 0)
        return np.array([first]), np.array(later or [first])

    @property
    def earliest(self) -> float:
        return self.shift + self.values[0]

    @property
    def corners(self) -> list[float]:
        return [self.shift + time for time in self.values if self.shift + time > 0]

    def sharp_length(self) -> float | None:
        latest = self.corners[-1]
        return latest if latest < 4 * self.earliest else None


class Fixed(Bounded):
    family = "fixed"
    dimensions = {"duration": DURATION}
    location = "duration"
    is_fixed = True

    @classmethod
    def _unmet_demand(cls, argument: str, value: Number) -> str | None:
        if argument != "shift" and value == 0:
            return "positive: for a step that takes no time, let the step before it lead on to its target"
        return super()._unmet_demand(argument, value)

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        return mean

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr:
        return median

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        (duration,) = arguments
        return make("pow", duration, const(order))

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr:
        (duration,) = arguments
        return make("mul", make("pow", duration, const(k)), make("exp", make("neg", make("mul", x, duration))))

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        (duration,) = arguments
        return number(0), call("<", t, duration)

    def density(self, t: np.ndarray) -> np.ndarray:
        return np.zeros_like(t)

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (duration,) = self.values
        return (t >= duration) * 1.0, (t < duration) * 1.0


class Uniform(Bounded):
    family = "uniform"
    dimensions = {"low": DURATION, "high": DURATION}
    may_be_zero = ("low",)

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        low, high = arguments
        mixed = [make("mul", make("pow", low, const(j)), make("pow", high, const(order - j))) for j in range(order + 1)]
        return make("div", make("add", *mixed), const(order + 1))

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr:
        low, high = arguments
        lower = make("mul", const(k), cls.transform(arguments, k - 1, x)) if k else ZERO
        at_ends = minus(Fixed.transform([low], k, x), Fixed.transform([high], k, x))
        return make("div", make("add", make("div", at_ends, minus(high, low)), lower), x)

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        low, high = arguments
        density = call("if", call("between", low, t, high), 1 / (high - low), 0)
        return density, call("min", 1, call("max", 0, (high - t) / (high - low)))

    def density(self, t: np.ndarray) -> np.ndarray:
        low, high = self.values
        return ((low < t) & (t < high)) / (high - low)

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = self.values
        return np.clip((t - low) / (high - low), 0, 1), np.clip((high - t) / (high - low), 0, 1)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        low, high = self.values
        return (t >= low) / np.maximum(high - t, 0)
