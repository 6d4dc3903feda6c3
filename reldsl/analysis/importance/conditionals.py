"""The unavailability given that a part is down, and given that it is up.

One pass down the diagrams gives it for every part. That pass subtracts, so it is done in ball arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import flint
import numpy as np

from reldsl.analysis.backends.modular.network import Junction, Law, Network
from reldsl.analysis.importance.in_step import averaged
from reldsl.analysis.importance.sides import Sides, sides_of
from reldsl.analysis.importance.subject import Conditional, Subject
from reldsl.analysis.importance.together import AIM
from reldsl.compiler.structure.circuit import Gate, Leaf
from reldsl.errors import Declined
from reldsl.language.expressions.expr import STATE, Expr, make, walk
from reldsl.solvers.accuracy import ROUNDING

_BITS = 1150  # so that what cannot be told from 0 is below the smallest float
_MOST_BALLS = 1_500_000  # nodes; larger diagrams are passed in floating point


def by_solving(subject: Subject, name: str) -> Conditional:
    """From the four joint probabilities of the part and the system; for any model."""
    sides = []
    for part in (subject.parts[name], make("not", subject.parts[name])):
        down, up = (
            subject.probability(make("and", part, system)) for system in (subject.down, make("not", subject.down))
        )
        whole = (down.value + up.value) or math.nan
        error = (down.error * up.value + up.error * down.value) / whole / whole
        sides.append((down.value + up.value, down.value / whole, up.value / whole, error))
    (own, if_down, up_if_down, error), (_, if_up, up_if_up, other_error) = sides
    birnbaum = if_down - if_up if if_up < 0.5 else up_if_up - up_if_down
    return Conditional(
        own, if_down, if_up, 0.0 if abs(birnbaum) < error + other_error else birnbaum, error + other_error
    )


def by_diagram(subject: Subject) -> dict[str, Conditional]:
    """For the parts that it applies to. Raises `Declined` where the modules are not independent, or not all listed."""
    dependencies = subject.dependencies
    down = dependencies.specialised(subject.down)
    if not down.uses & STATE:
        raise Declined("the system never changes")
    partition = dependencies.partition([down])
    network = subject.modular.expectation.network(down, partition, subject.span)
    leaves = {signal.module: signal for signal in network.signals if isinstance(signal, Leaf)}

    def sides(is_down: Expr) -> Sides | None:
        read = {leaves.get(partition.of_register.get(register)) for register in _registers(is_down)}
        leaf = read.pop() if len(read) == 1 else None
        return sides_of(subject.modular.modules, network, leaf, is_down) if leaf else None

    conditions = {name: dependencies.specialised(condition) for name, condition in subject.parts.items()}
    keepers = sum(n for reading, n in network.readings.items() if reading.chain.period or reading.chain.is_clockwork)
    if keepers > 1 and subject.moments is None:
        parts = {name: each for name, is_down in conditions.items() if (each := sides(is_down))}
        found = averaged(network, parts) if parts else {}
        return by_diagram(subject) if _has_deepened(network, found.values()) else found
    with flint.ctx.workprec(_BITS):
        passes = _Passes(network, subject)
        whole = dependencies.partition().of_register
        bearing = {whole[register] for register in partition.of_register}
        found = {}
        for name, is_down in conditions.items():
            if each := sides(is_down):
                found[name] = passes.of_part(each)
            elif bearing.isdisjoint(map(whole.get, _registers(is_down))) and (subject.moments or not keepers):
                own = subject.probability(subject.parts[name]).value  # it has no bearing on the system
                found[name] = Conditional(own, subject.result.value, subject.result.value, 0.0, 0.0)
        return found


def _has_deepened(network: Network, found: Iterable[Conditional]) -> bool:
    """Given that a part is down, the states that are not listed weigh far more than in the unavailability."""
    sizes = [abs(each.birnbaum) * min(each.own, 1 - each.own) for each in found if abs(each.birnbaum) > 0]
    missing, listings = network.missing(None)[0, 0], {reading.listing for reading in network.readings}
    return bool(sizes and sum(listing.deepen_for(min(sizes), missing, AIM) for listing in listings))


def _registers(expression: Expr) -> set[int]:
    return {1 + part.slot if part.op == "var" else 0 for part in walk(expression) if part.op in ("var", "in")}


class _Passes:
    def __init__(self, network: Network, subject: Subject) -> None:
        self._subject = subject
        junctions = [law for law in dict.fromkeys(network.law.values()) if isinstance(law, Junction)]
        self._is_exact = sum(int(junction.logic.diagram.starts[-1]) for junction in junctions) <= _MOST_BALLS
        floats = network.shares(subject.moments)
        self._shares: dict[Law, np.ndarray] = {
            law: self._normalised(floats[law][:, 0, 0, 0]) for law in network.readings
        }
        for junction in junctions:
            self._shares[junction] = junction.logic.diagram.probabilities(
                [self._shares[law] for law in junction.inputs]
            )

        self._missing = network.missing(subject.moments)[0, 0]
        root = network.signals[-1]
        self._effects = {root: network.values * self._normalised(np.ones(1))}  # of each outcome, up to a constant
        self._whole = self._effects[root] @ self._shares[network.law[root]]
        for gate in (signal for signal in reversed(network.signals) if isinstance(signal, Gate)):
            law = network.law[gate]
            assert isinstance(law, Junction)
            effects = law.logic.diagram.effects([self._shares[each] for each in law.inputs], self._effects[gate])
            self._effects |= {gate.inputs[position]: effect for position, effect in zip(law.logic.order, effects)}

    def _normalised(self, shares: np.ndarray) -> np.ndarray:
        numbers = np.array([flint.arb(share) for share in shares.tolist()], dtype=object) if self._is_exact else shares
        return numbers / numbers.sum()

    def of_part(self, sides: Sides) -> Conditional:
        values, errors = (part[..., 0] for part in sides.shares(self._subject.moments))
        effect, given, error = self._effects[sides.leaf], [], 0.0
        for shares, off, outcomes in zip(values, errors + self._missing, sides.possible):
            if outcomes.sum() == 1:  # the part decides the outcome, however unlikely it is
                shares, off = 1.0 * outcomes, 0 * off
            given.append(self._normalised(shares) @ effect if shares.any() else math.nan)
            error += float(off @ np.abs(effect.astype(float))) / (shares.sum() or 1)
        if_down, if_up, birnbaum = map(_rounded, (self._whole + given[0], self._whole + given[1], given[0] - given[1]))
        error += 0 if self._is_exact else ROUNDING * float(self._whole)
        return Conditional(float(values[0].sum()), max(if_down, 0.0), max(if_up, 0.0), birnbaum, error)


def _rounded(number: Any) -> float:
    return 0.0 if isinstance(number, flint.arb) and number.is_finite() and number.contains(0) else float(number)
