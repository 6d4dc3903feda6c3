"""The outcomes of a module, told apart by whether one of its parts is down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reldsl.analysis.backends.modular.module_solver import Modules, Reading
from reldsl.analysis.backends.modular.network import Network
from reldsl.compiler.structure.circuit import Leaf
from reldsl.language.expressions.expr import Expr, make
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import Reward


@dataclass(frozen=True)
class Sides:
    leaf: Leaf
    reading: Reading
    rewards: list[Reward]  # for each outcome with the part down, and then for each with it up

    @property
    def possible(self) -> np.ndarray:
        """By side and outcome."""
        return np.array([reward.per_time.any() for reward in self.rewards]).reshape(2, -1)

    def shares(self, moments: Moments | None) -> tuple[np.ndarray, np.ndarray]:
        """And their errors; by side, outcome and moment."""
        joint = self.reading.module_solver.expected(self.reading.chain, self.rewards, moments)
        shape = 2, len(self.reading.table), -1
        return joint.values.reshape(shape), joint.errors.reshape(shape)


def sides_of(modules: Modules, network: Network, leaf: Leaf, condition: Expr) -> Sides | None:
    """None unless the states that the module already has can tell whether the condition holds."""
    reading, submodel = network.law[leaf], modules.place(leaf.module)[1]
    assert isinstance(reading, Reading)
    reduced, is_down = reading.module_solver.reduced, submodel.local(condition)
    both = [reduced.averaged(side, beside=reading.atoms) for side in (is_down, make("not", is_down))]
    if reduced.listing([*reading.atoms, *both]) is not reading.listing or reading.chain is not reading.listing.chain:
        return None
    sides = [reading.chain.space.evaluate(side) for side in both]
    return Sides(leaf, reading, [Reward(mask * side) for side in sides for mask in reading.masks()])
