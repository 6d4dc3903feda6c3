"""What every family of distributions says about itself, and the defaults for what it need not say."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from reldsl.language.distributions.lazy import np
from reldsl.language.distributions.notation import Notation, number
from reldsl.language.expressions.arithmetic import Number, as_float, show
from reldsl.language.expressions.expr import ONE, ZERO, Expr, const, make
from reldsl.language.units import DURATION

TWO = const(2)
LOG_TWO = make("log", TWO)


@dataclass(frozen=True)
class Phases:
    """A row of exponential phases, after each of which a delay may end."""

    rates: list[Expr]
    ends: list[Expr]  # the probability that the delay ends with each
    frozen: tuple[Expr, ...]  # the row holds only for the present values of these
    is_exact: bool = True


@dataclass(frozen=True)
class Distribution(ABC):
    """The class is a family, and its class methods work on expressions for the arguments.

    An instance is a delay with numbers for them: `shift` plus a random time. It meets the solvers' `Delay`. Methods
    describe the random time alone, unless they say otherwise.
    """

    values: tuple[float, ...]  # of the arguments
    shift: float = 0.0

    family: ClassVar[str]  # its name in a model
    dimensions: ClassVar[Mapping[str, int]]  # of each argument, in their order
    location: ClassVar[str | None] = None  # the argument that `mean=` or `median=` may stand for
    may_be_zero: ClassVar[tuple[str, ...]] = ()  # the other arguments are positive
    whole_arguments: ClassVar[tuple[str, ...]] = ()

    is_exponential: ClassVar[bool] = False
    is_fixed: ClassVar[bool] = False
    is_bounded: ClassVar[bool] = False  # the arguments are rising times: the ends, and the corners between
    has_rational_transform: ClassVar[bool] = False

    # Arguments

    @classmethod
    def keywords(cls) -> list[str]:
        """The names by which an argument can be given."""
        return [*cls.dimensions, *(("mean", "median") if cls.location else ())]

    @classmethod
    def dimension(cls, argument: str) -> int:
        return DURATION if argument in ("mean", "median", "shift") else cls.dimensions[argument]

    @classmethod
    def location_from_mean(cls, mean: Expr, others: Mapping[str, Expr]) -> Expr | None:
        """None where the family does not offer it."""
        return None

    @classmethod
    def location_from_median(cls, median: Expr, others: Mapping[str, Expr]) -> Expr | None:
        return None

    @classmethod
    def fault(cls, argument: str, value: Number) -> str | None:
        """What is wrong with this value of an argument, if anything."""
        must = cls._unmet_demand(argument, value) if math.isfinite(as_float(value)) else "finite"
        return must and f"the {argument} of `{cls.family}` is {show(value)}, but must be {must}"

    @classmethod
    def _unmet_demand(cls, argument: str, value: Number) -> str | None:
        if argument == "shift" or argument in cls.may_be_zero:
            return "0 or more, never negative" if value < 0 else None
        return f"positive, not {'negative' if value else '0'}" if value <= 0 else None

    @classmethod
    def joint_fault(cls, values: Sequence[Number]) -> tuple[str, str | None] | None:
        """A message and a hint, if arguments that are each right do not fit together."""
        return None

    # Closed forms

    @classmethod
    @abstractmethod
    def moment(cls, arguments: Sequence[Expr], order: int) -> Expr:
        """The mean of the time to the power `order`."""

    @classmethod
    def shifted_moment(cls, arguments: Sequence[Expr], order: int, shift: Expr) -> Expr:
        if shift is ZERO:
            return cls.moment(arguments, order)
        return shifted([ONE, *(cls.moment(arguments, j) for j in range(1, order + 1))], shift)

    @classmethod
    def transform(cls, arguments: Sequence[Expr], k: int, x: Expr) -> Expr | None:
        """The integral of t^k exp(-xt) dF(t), for x other than 0. With None it stays an integral over the density."""
        return None

    @classmethod
    def assumed_apart(cls, arguments: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        """The pairs of arguments that may be equal, but whose difference the transform and the density divide by."""
        return []

    @classmethod
    @abstractmethod
    def density_and_survival(cls, arguments: Sequence[Notation], t: Notation) -> tuple[Notation, Notation]:
        """For the integrals in closed forms and exported code."""

    @classmethod
    def landmarks(cls, arguments: Sequence[Notation]) -> list[tuple[Notation, Notation]]:
        """Where such an integral must look: the density's peaks and ends, each with its width as a share of it."""
        mean = cls.moment([argument.expr for argument in arguments], 1)
        return [(Notation(mean), number(1))]

    @classmethod
    def exact_phases(cls, arguments: Sequence[Expr], value_of: Callable[[Expr], Number]) -> Phases | None:
        return None

    # Numbers

    @abstractmethod
    def density(self, t: np.ndarray) -> np.ndarray:
        """Of the continuous part."""

    @abstractmethod
    def tails(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(T <= t) and P(T > t), each with its own digits."""

    def hazard(self, t: np.ndarray) -> np.ndarray:
        """The density over the upper tail. A family whose tail can underflow needs a form of its own."""
        survival = self.tails(t)[1]
        with np.errstate(all="ignore"):
            return np.where(survival > 0, self.density(t) / survival, np.inf)

    @abstractmethod
    def quantiles(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """About the times that it falls below, and above, with these probabilities."""

    @property
    def earliest(self) -> float:
        """With the shift."""
        return self.shift

    @property
    def corners(self) -> list[float]:
        """The times after 0, with the shift, at which the density is not smooth."""
        return [self.shift] if self.shift > 0 else []

    def sharp_length(self) -> float | None:
        """The typical length of a delay that varies so little that a cycle through it keeps time."""
        low, high = (self.shift + ends[:2] for ends in self.quantiles(np.array([0.5, 0.1])))
        return float(low[0]) if high[1] < 3 * low[1] else None


def shifted(powers: Sequence[Expr], shift: Expr) -> Expr:
    """The mean of (shift + T)^k, from those of T^0 to T^k."""
    k = len(powers) - 1
    terms = (make("mul", const(math.comb(k, j)), make("pow", shift, const(k - j)), own) for j, own in enumerate(powers))
    return make("add", *terms)
