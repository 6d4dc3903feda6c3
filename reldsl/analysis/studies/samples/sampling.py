"""Values of the uncertain parameters, from several Sobol sequences that are each scrambled on their own."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import special
from scipy.stats import qmc

from reldsl.analysis.backends.batches.points import Points
from reldsl.compiler.binding import Binding
from reldsl.language.expressions.expr import parameters_in

SEQUENCES = 8


class Sampler:
    """The samples take turns among the sequences."""

    def __init__(self, binding: Binding, seed: int) -> None:
        self._binding, parameters = binding, binding.graph.parameters.items()
        self._laws = {name: parameter.uncertainty for name, parameter in parameters if parameter.uncertainty}
        self.names = list(self._laws)
        streams = np.random.default_rng(seed).spawn(SEQUENCES)
        self._sequences = [qmc.Sobol(len(self.names), seed=stream) for stream in streams]

    def more(self, count: int) -> dict[str, np.ndarray]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the count is no power of 2
            each = [sequence.random(-(-count // SEQUENCES)) for sequence in self._sequences]
        levels = np.stack(each, axis=1).reshape(-1, len(self.names))[:count] + 2.0**-31  # never quite 0
        values: dict[str, np.ndarray] = {}
        for (name, law), level in zip(self._laws.items(), levels.T):
            if values.keys() & self._binding.graph.with_sources(parameters_in(*law.arguments)):
                arguments = [Points(self._binding, values).evaluate(part, aim=1e-6) for part in law.arguments]
            else:
                arguments = [np.array(float(self._binding.number(part))) for part in law.arguments]
            values[name] = _quantiles(law.family, arguments, level)
        return values


@np.errstate(all="ignore")
def _quantiles(family: str, arguments: list[np.ndarray], level: np.ndarray) -> np.ndarray:
    first, last = arguments[0], arguments[-1]
    match family:
        case "lognormal":
            return np.exp(first + last * special.ndtri(level))
        case "normal":
            return first + last * special.ndtri(level)
        case "loguniform":
            return first * (last / first) ** level
        case "beta":
            return special.betaincinv(first, last, level)
        case "gamma":
            return special.gammaincinv(first, level) / last
        case "triangular":
            width, rise, fall = last - first, arguments[1] - first, last - arguments[1]
            below, above = first + np.sqrt(level * width * rise), last - np.sqrt((1 - level) * width * fall)
            return np.where(level * width < rise, below, above)
    return first + (last - first) * level
