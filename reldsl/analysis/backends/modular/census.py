"""The size of a large model, and its faults and warnings, from its modules."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from reldsl.analysis.backends.flat import affordable_states
from reldsl.analysis.backends.modular.module_solver import ModuleSolver
from reldsl.analysis.backends.modular.solver import ModularBackend
from reldsl.analysis.backends.reduced import TRIAL_STATES
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.flat.lint import firing_lines, lint_lines
from reldsl.compiler.flat.space import StateSpace
from reldsl.errors import Declined, Diagnostic, LimitError, combined
from reldsl.language.expressions.expr import ONE, ZERO
from reldsl.language.graph import Invariant


@dataclass(frozen=True)
class Census:
    states: int | None  # None if a module has too many to count
    transitions: int | None
    modules: int
    warnings: list[Diagnostic]


def census(modular: ModularBackend, is_thorough: bool) -> Census:
    """Unless it `is_thorough`, a module's states are counted only if they are few."""
    dependencies = modular.modules.dependencies
    modules = dependencies.partition().modules
    module_solvers = [modular.modules.place(module)[0] for module in modules]
    spaces = {module_solver: _all_states(module_solver, is_thorough) for module_solver in dict.fromkeys(module_solvers)}
    if faults := [fault for each in dependencies.graph.flat.requirements if (fault := _unmet(modular, each))]:
        raise combined({fault.origin: fault for fault in reversed(faults)}.values())

    listed = {module_solver: space for module_solver, space in spaces.items() if space}
    firing = {module_solver: {line.number for line in firing_lines(space)} for module_solver, space in listed.items()}
    idle = {
        line
        for module, module_solver in zip(modules, module_solvers)
        for number, line in enumerate(module.lines if module_solver in firing else ())
        if number not in firing[module_solver]
    }
    warnings = lint_lines(dependencies.graph, {line.span for line in dependencies.graph.lines if line not in idle})
    counted = [(listed[each], count) for each, count in Counter(module_solvers).items() if each in listed]
    if len(counted) < len(spaces):
        return Census(None, None, len(modules), warnings)
    states = math.prod(space.size**count for space, count in counted)
    transitions = sum(count * space.transition_count * (states // space.size) for space, count in counted)
    return Census(states, transitions, len(modules), warnings)


def _all_states(module_solver: ModuleSolver, is_thorough: bool) -> StateSpace | None:
    binding, most = module_solver.reduced.binding, module_solver.reduced.max_states
    if binding.possible_states <= min(TRIAL_STATES, most):
        return module_solver.reduced.unlumped().chain.space
    try:
        return compile_space(
            binding,
            affordable_states(binding, module_solver.reduced.policy) if is_thorough else min(TRIAL_STATES, most),
        )
    except LimitError:
        return None


def _unmet(modular: ModularBackend, requirement: Invariant) -> Diagnostic | None:
    dependencies = modular.modules.dependencies
    violated = dependencies.specialised(requirement.violated)
    is_violated = violated is ONE
    if violated is not ZERO and not is_violated:
        with suppress(Declined, LimitError):
            network = modular.expectation.network(violated, dependencies.partition(), requirement.span)
            is_violated = bool(np.any(network.values))
    message = requirement.message.replace("the state {state}", "a state")
    return Diagnostic(message, requirement.span, requirement.hint) if is_violated else None
