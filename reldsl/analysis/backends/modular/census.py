"""The size of a large model, and its faults and warnings, from its modules."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from reldsl.analysis.backends.flat import affordable_states
from reldsl.analysis.backends.modular.pieces import ModuleSolver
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
    pieces = [modular.modules.place(module)[0] for module in modules]
    spaces = {piece: _all_states(piece, is_thorough) for piece in dict.fromkeys(pieces)}
    if faults := [fault for each in dependencies.graph.flat.requirements if (fault := _unmet(modular, each))]:
        raise combined({fault.origin: fault for fault in reversed(faults)}.values())

    firing = {piece: {line.number for line in firing_lines(space)} for piece, space in spaces.items() if space}
    idle = {
        line
        for module, piece in zip(modules, pieces)
        for number, line in enumerate(module.lines if piece in firing else ())
        if number not in firing[piece]
    }
    warnings = lint_lines(dependencies.graph, {line.span for line in dependencies.graph.lines if line not in idle})
    counted = [(space, count) for piece, count in Counter(pieces).items() if (space := spaces[piece])]
    if len(counted) < len(spaces):
        return Census(None, None, len(modules), warnings)
    states = math.prod(space.size**count for space, count in counted)
    transitions = sum(count * space.transition_count * (states // space.size) for space, count in counted)
    return Census(states, transitions, len(modules), warnings)


def _all_states(piece: ModuleSolver, is_thorough: bool) -> StateSpace | None:
    binding, most = piece.reduced.binding, piece.reduced.max_states
    if binding.possible_states <= min(TRIAL_STATES, most):
        return piece.reduced.unlumped().chain.space
    try:
        return compile_space(binding, affordable_states(binding, most) if is_thorough else min(TRIAL_STATES, most))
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
