"""The unavailability given that a part is down, and given that it is up.

One pass down the diagrams gives it for every part. That pass subtracts, so it is done in ball arithmetic.
"""

from __future__ import annotations

import math
from typing import Any

import flint
import numpy as np

from reldsl.analysis.backends.modular.module_solver import Reading
from reldsl.analysis.backends.modular.network import Junction, Law, Network
from reldsl.analysis.importance.in_step import averaged, down_outcomes
from reldsl.analysis.importance.subject import Conditional, Subject
from reldsl.compiler.structure.circuit import Gate, Leaf
from reldsl.compiler.structure.dependencies import Partition
from reldsl.errors import Declined
from reldsl.language.expressions.expr import STATE, Expr, make, walk
from reldsl.solvers.accuracy import ROUNDING
from reldsl.solvers.steps import Reward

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
    keepers = sum(n for reading, n in network.readings.items() if reading.chain.period or reading.chain.is_clockwork)
    if keepers > 1 and subject.moments is None:
        return _in_step(subject, network, partition)
    with flint.ctx.workprec(_BITS):
        passes = _Passes(network, subject)
        leaves = {signal.module: signal for signal in network.signals if isinstance(signal, Leaf)}
        whole = dependencies.partition().of_register
        bearing = {whole[register] for register in partition.of_register}
        found = {}
        for name, condition in subject.parts.items():
            is_down = dependencies.specialised(condition)
            read = {leaves.get(partition.of_register.get(register)) for register in _registers(is_down)}
            if len(read) == 1 and (leaf := read.pop()) and (each := passes.of_part(leaf, is_down)):
                found[name] = each
            elif bearing.isdisjoint(map(whole.get, _registers(is_down))) and (subject.moments or not keepers):
                own = subject.probability(condition).value  # it has no bearing on the system
                found[name] = Conditional(own, subject.result.value, subject.result.value, 0.0, 0.0)
        return found


def _in_step(subject: Subject, network: Network, partition: Partition) -> dict[str, Conditional]:
    leaves = {signal.module: signal for signal in network.signals if isinstance(signal, Leaf)}
    parts: dict[str, tuple[Leaf, np.ndarray]] = {}
    for name, condition in subject.parts.items():
        is_down = subject.dependencies.specialised(condition)
        read = {leaves.get(partition.of_register.get(register)) for register in _registers(is_down)}
        if len(read) == 1 and (leaf := read.pop()):
            reading, submodel = network.law[leaf], subject.modular.modules.place(leaf.module)[1]
            assert isinstance(reading, Reading)
            space = reading.chain.space
            mask = down_outcomes(reading, space.evaluate(submodel.local(is_down))) if space.is_whole else None
            parts |= {} if mask is None else {name: (leaf, mask)}
    return averaged(subject, network, parts) if parts else {}


def _registers(expression: Expr) -> set[int]:
    return {1 + part.slot if part.op == "var" else 0 for part in walk(expression) if part.op in ("var", "in")}


class _Passes:
    def __init__(self, network: Network, subject: Subject) -> None:
        self._network, self._subject = network, subject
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

    def of_part(self, leaf: Leaf, condition: Expr) -> Conditional | None:
        reading = self._network.law[leaf]
        assert isinstance(reading, Reading)
        submodel = self._subject.modular.modules.place(leaf.module)[1]
        atoms, reduced = [submodel.local(atom) for atom in leaf.atoms], reading.module_solver.reduced
        is_down = submodel.local(condition)
        both = [reduced.averaged(side, beside=atoms) for side in (is_down, make("not", is_down))]
        if reduced.listing([*atoms, *both]) is not reading.listing or reading.chain is not reading.listing.chain:
            return None
        sides = [reading.chain.space.evaluate(side) for side in both]
        rewards = [Reward(mask * side) for side in sides for mask in reading.masks()]
        joint = reading.module_solver.expected(reading.chain, rewards, self._subject.moments)
        values, errors = (part[:, 0, 0].reshape(2, -1) for part in (joint.values, joint.errors))
        possible = np.array([reward.per_time.any() for reward in rewards]).reshape(2, -1)
        errors = errors + self._network.missing(self._subject.moments)[0, 0]

        effect, given, error = self._effects[leaf], [], 0.0
        for shares, off, outcomes in zip(values, errors, possible):
            if outcomes.sum() == 1:  # the part decides the outcome, however unlikely it is
                shares, off = 1.0 * outcomes, 0 * off
            given.append(self._normalised(shares) @ effect if shares.any() else math.nan)
            error += float(off @ np.abs(effect.astype(float))) / (shares.sum() or 1)
        if_down, if_up, birnbaum = map(_rounded, (self._whole + given[0], self._whole + given[1], given[0] - given[1]))
        error += 0 if self._is_exact else ROUNDING * float(self._whole)
        return Conditional(float(values[0].sum()), max(if_down, 0.0), max(if_up, 0.0), birnbaum, error)


def _rounded(number: Any) -> float:
    return 0.0 if isinstance(number, flint.arb) and number.is_finite() and number.contains(0) else float(number)
