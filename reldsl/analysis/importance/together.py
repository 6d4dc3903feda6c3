"""The probability that several parts of one module are down together, on the states that the module already has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import permutations

from reldsl.analysis.backends.modular.module_solver import Modules
from reldsl.analysis.questions import reward_of
from reldsl.compiler.structure.likeness import LikeBlocks, is_invariant, renamed
from reldsl.language.expressions.expr import Expr, const, make, walk
from reldsl.solvers.moments import LONG_RUN, Moments

AIM = 5e-7  # six digits are shown
_MOST_IMAGES = 2_000


def on_known_states(modules: Modules, condition: Expr, moments: Moments | None) -> float | None:
    """None unless the specialised condition reads one large module, whose like parts can stand in for each other."""
    found = modules.dependencies.partition([condition]).modules
    if len(found) != 1:
        return None
    module_solver, submodel = modules.place(found[0])
    reduced = module_solver.reduced
    reward = _over_like_parts(submodel.local(condition), reduced.classes)
    if reward is None or not is_invariant(reduced.binding.graph, reduced.classes, [reward]):
        return None
    listing = reduced.listing([reward])
    while not listing.has_ties:
        chain = listing.chain
        curve = module_solver.expected(chain, [reward_of(chain.space, chain.steps, reward)], moments)
        value, error = float(curve.values.item()), float(curve.errors.item() + chain.missing(moments or LONG_RUN)[0])
        if not listing.deepen_for(value, error, AIM):
            return value if error <= AIM * value else None
    return None


def _over_like_parts(condition: Expr, classes: Sequence[LikeBlocks]) -> Expr | None:
    """Its average over all ways to put like parts in the place of those that it reads; None if those are too many."""
    average, count = condition, 1
    for like in classes:
        read = {part.slot for part in walk(average) if part.op == "var"}
        touched = [block for block in like.blocks if not read.isdisjoint(block)]
        count *= (ways := math.perm(len(like.blocks), len(touched)))
        if count > _MOST_IMAGES:
            return None
        if touched:
            places = (
                dict(zip(sum(touched, ()), sum(blocks, ()))) for blocks in permutations(like.blocks, len(touched))
            )
            average = make("div", make("add", *(renamed(average, slots) for slots in places)), const(ways))
    return average
