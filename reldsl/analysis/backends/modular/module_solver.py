"""The modules of a model, each with a solver that it shares with all that have its shape.

Every value here is a `Curve` with a row for each moment, and a column for each point of a batch; usually there is one.
Where moments are None, the one row is the long-run average.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np

from reldsl.analysis.backends.chain import Chain
from reldsl.analysis.backends.reduced import Listing, Reduced
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import Question, flow_steps
from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.dependencies import Dependencies, Module
from reldsl.compiler.structure.submodels import Submodel
from reldsl.errors import Inapplicable, Span
from reldsl.language.expressions.expr import Expr
from reldsl.language.graph import ModelGraph
from reldsl.solvers.accuracy import Curve
from reldsl.solvers.moments import Moments
from reldsl.solvers.steps import Reward

_MOST_NUMBERS = 50_000_000  # outcomes times states


class ModuleSolver:
    """Takes expressions in the variables of its submodel."""

    def __init__(self, binding: Binding, policy: Policy) -> None:
        self.reduced = Reduced(binding, policy)
        self._readings: dict[tuple[Chain, tuple[Expr, ...]], Reading] = {}

    def answers(
        self, questions: Sequence[Question], moments: Moments | None, span: Span, floor: float = 0.0
    ) -> list[Curve]:
        """For questions with one stop. A value below `floor` need only be as accurate as that."""
        if moments is None:
            estimates = [self.reduced.estimate(question, span) for question in questions]
            return [Curve(np.array([[e.value]]), np.array([[e.error]]), e.method, e.note) for e in estimates]
        found = self.reduced.curve(questions, moments, span, floor)
        return [Curve(found.values[:, [k]], found.errors[:, [k]], found.method) for k in range(len(questions))]

    def expected(self, chain: Chain, rewards: Sequence[Reward], moments: Moments | None) -> Curve:
        """With a first axis for the rewards."""
        found = chain.values(rewards, np.zeros(len(rewards), dtype=bool), moments)
        return Curve(found.values.T[..., None], found.errors.T[..., None], found.method)

    def reading(self, atoms: tuple[Expr, ...], span: Span) -> Reading:
        listing = self.reduced.listing(atoms, span=span)
        if (listing.chain, atoms) not in self._readings:
            self._readings[listing.chain, atoms] = Reading(self, listing, atoms)
        return self._readings[listing.chain, atoms]


class Reading:
    """The outcomes of a module: the combinations of values that these atoms take. An event has the value 1."""

    def __init__(self, module_solver: ModuleSolver, listing: Listing, atoms: tuple[Expr, ...]) -> None:
        self.module_solver, self.listing, self.chain = module_solver, listing, listing.chain
        self.atoms = atoms
        self.event = next((atom for atom in atoms if atom.op == "event"), None)
        space = self.chain.space
        columns = np.column_stack(
            [np.ones(space.size) if atom is self.event else space.evaluate(atom) for atom in atoms]
        )
        if not np.isfinite(columns).all():
            raise Inapplicable("a part of the measure has no value in some state")
        rows, self.outcome = np.unique(columns, axis=0 if len(atoms) > 1 else None, return_inverse=True)
        self.table, self.outcome = rows.reshape(-1, len(atoms)), self.outcome.ravel()
        if len(self.table) * space.size > _MOST_NUMBERS:
            raise Inapplicable("the measure tells too many states of one module apart")

    def masks(self) -> list[np.ndarray]:
        return [1.0 * (self.outcome == outcome) for outcome in range(len(self.table))]

    @cached_property
    def event_counts(self) -> np.ndarray:
        assert self.event
        return flow_steps(self.chain.space, self.chain.steps, self.event)

    @cached_property
    def step_pairs(self) -> np.ndarray:
        """For each step, its outcomes before and after as one number; -1 if they are the same."""
        before, after = self.outcome[self.chain.steps.source], self.outcome[self.chain.steps.target]
        return np.where(before == after, -1, before * len(self.table) + after)


class Modules:
    def __init__(
        self, dependencies: Dependencies, make_solver: Callable[[ModelGraph], ModuleSolver], tolerance: float
    ) -> None:
        self.dependencies, self._make_solver, self.tolerance = dependencies, make_solver, tolerance
        self._by_shape: dict[Hashable, ModuleSolver] = {}
        self._placed: dict[Hashable, tuple[ModuleSolver, Submodel]] = {}

    def place(self, module: Module) -> tuple[ModuleSolver, Submodel]:
        key = module.registers, module.lines
        if key not in self._placed:
            submodel = Submodel(self.dependencies, module)
            module_solver = self._by_shape.get(submodel.shape)
            if module_solver is None:
                module_solver = self._by_shape[submodel.shape] = self._make_solver(submodel.graph())
            self._placed[key] = module_solver, submodel
        return self._placed[key]

    def local(self, module: Module, question: Question) -> tuple[ModuleSolver, Question]:
        module_solver, submodel = self.place(module)
        return module_solver, question.mapped(submodel.local)
