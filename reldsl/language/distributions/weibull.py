"""The Weibull distribution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from reldsl.language.distributions.base import LOG_TWO, Distribution
from reldsl.language.distributions.lazy import np
from reldsl.language.distributions.notation import Notation, call
from reldsl.language.expressions.expr import ONE, Expr, const, make, node
from reldsl.language.units import DURATION, PURE

_LARGEST_EXPONENT = 700  # that exp() takes without overflow


class Weibull(Distribution):
    family = "weibull"
    dimensions = {"shape": PURE, "scale": DURATION}
    location = "scale"

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr:
        return make("div", mean, node("gamma", (make("add", ONE, make("div", ONE, others["shape"])),)))

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr:
        return make("div", median, make("pow", LOG_TWO, make("div", ONE, others["shape"])))

    @classmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        shape, scale = arguments
        k = const(order)
        return make("mul", make("pow", scale, k), make("gamma", make("add", ONE, make("div", k, shape))))

    @classmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        shape, scale = arguments
        survival = call("exp", -((t / scale) ** shape))
        return shape / t * (t / scale) ** shape * survival, survival

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        shape, scale = arguments
        return [(scale, 1 / shape)]

    def _log_cumulative_hazard(self, t: np.ndarray) -> np.ndarray:
        shape, scale = self.values
        return np.minimum(shape * np.log(t / scale), _LARGEST_EXPONENT)

    def density(self, t: np.ndarray) -> np.ndarray:
        shape, _ = self.values
        exponent = self._log_cumulative_hazard(t)
        return shape * np.exp(exponent - np.exp(exponent)) / t

    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cumulative = np.exp(self._log_cumulative_hazard(t))
        return -np.expm1(-cumulative), np.exp(-cumulative)

    def hazard(self, t: np.ndarray) -> np.ndarray:
        shape, scale = self.values
        return shape / scale * (t / scale) ** (shape - 1)

    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape, scale = self.values
        with np.errstate(all="ignore"):
            return scale * (-np.log1p(-tails)) ** (1 / shape), scale * (-np.log(tails)) ** (1 / shape)
