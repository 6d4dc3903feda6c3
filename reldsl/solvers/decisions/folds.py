"""The diagrams that need no search: one operator over independent inputs, and a table over a few inputs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from reldsl.errors import Declined
from reldsl.solvers.decisions.diagram import Diagram

OPERATORS = {
    "add": np.add,
    "mul": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.minimum,
    "or": np.maximum,
}
_MOST_EDGES = 30_000_000


def fold_diagram(
    op: str, inputs: Sequence[np.ndarray], cuts: tuple[float, float] | None = None
) -> tuple[Diagram, np.ndarray]:
    """The diagram of an operator, with a node for each partial result; and the value of each outcome.

    `inputs` has the values of each. A sum that is only compared with numbers between the `cuts` becomes infinite as
    soon as it is sure to end beyond them, which keeps "k out of n" at n times k nodes.
    """
    least, most = (np.cumsum([0, *(end(values) for values in inputs[:0:-1])])[::-1] for end in (np.min, np.max))
    partial, layers, edges = None, [], 0
    for values, still_least, still_most in zip(inputs, least.tolist(), most.tolist()):
        results = values[None].astype(float) if partial is None else OPERATORS[op](partial[:, None], values)
        if cuts:
            margin = 1e-9 * max(map(abs, cuts))
            results[results + still_least > cuts[1] + margin] = math.inf
            results[results + still_most < cuts[0] - margin] = -math.inf
        edges += results.size
        if edges > _MOST_EDGES:
            raise Declined(
                "a sum or a product over the parts takes too many different values",
                hint="round its weights",
            )
        partial, positions = np.unique(results, return_inverse=True)
        layers.append(positions.reshape(results.shape))
    assert partial is not None
    return _layered(len(partial), layers), partial


def table_diagram(sizes: Sequence[int], outcome: np.ndarray) -> Diagram:
    """For the `outcome` of each combination of values, in which the last input changes fastest."""
    layers, below = [], outcome
    for size in reversed(sizes):
        rows, below = np.unique(below.reshape(-1, size), axis=0, return_inverse=True)
        layers.append(rows)
    return _layered(int(outcome.max()) + 1, layers[::-1])


def _layered(outcomes: int, layers: list[np.ndarray]) -> Diagram:
    """Each layer has positions in the next one."""
    starts = np.cumsum([outcomes, *map(len, layers)]).tolist()
    return Diagram(outcomes, [layer + start for layer, start in zip(layers, [*starts[1:-1], 0])], outcomes)
