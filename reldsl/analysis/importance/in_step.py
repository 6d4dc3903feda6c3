"""The long-run unavailability given that a part is down or up, where a calendar keeps the modules in step."""

from __future__ import annotations

import math

import numpy as np

from reldsl.analysis.backends.modular.module_solver import Reading
from reldsl.analysis.backends.modular.network import Junction, Network
from reldsl.analysis.backends.modular.timeline import Timeline
from reldsl.analysis.importance.subject import Conditional, Subject
from reldsl.compiler.structure.circuit import Gate, Leaf
from reldsl.solvers.accuracy import Curve
from reldsl.solvers.moments import Moments


def averaged(subject: Subject, network: Network, parts: dict[str, tuple[Leaf, np.ndarray]]) -> dict[str, Conditional]:
    """Each part comes with its leaf, and the mask of the leaf's outcomes that are just those in which it is down."""

    def joint(moments: Moments | None) -> Curve:
        assert moments
        found = network.shares(moments)
        shares = {law: np.broadcast_to(own[:, :, 0, 0], (len(own), len(moments))) for law, own in found.items()}
        root = network.signals[-1]
        effects = {root: np.repeat(network.values[:, None], len(moments), axis=1)}
        whole = network.values @ shares[network.law[root]]
        for gate in (signal for signal in reversed(network.signals) if isinstance(signal, Gate)):
            law = network.law[gate]
            assert isinstance(law, Junction)
            inner = law.logic.diagram.effects([shares[each] for each in law.inputs], effects[gate])
            effects |= {gate.inputs[position]: effect for position, effect in zip(law.logic.order, inner)}
        columns, sizes = [], []
        for leaf, is_down in parts.values():
            for side in (is_down, ~is_down):
                own, given = shares[network.law[leaf]][side], effects[leaf][side]
                columns += [own.sum(axis=0), (own * (whole + given)).sum(axis=0)]
                sizes += [columns[-2], (own * (whole + np.abs(given))).sum(axis=0)]
        return Curve(np.array(columns).T, 1e-14 * np.array(sizes).T)

    readings = network.readings.items()
    found = Timeline(((reading.chain, n) for reading, n in readings), 1e-11).long_run_average(joint)
    conditionals = {}
    for name, values, errors in zip(parts, found.values.reshape(-1, 4).tolist(), found.errors.reshape(-1, 4).tolist()):
        down, up = values[0] or math.nan, values[2] or math.nan
        if_down, if_up = (0.0 if values[k] <= errors[k] else values[k] for k in (1, 3))
        error = errors[1] / down + errors[3] / up
        birnbaum = if_down / down - if_up / up
        conditionals[name] = Conditional(
            values[0], if_down / down, if_up / up, 0.0 if abs(birnbaum) < error else birnbaum, error
        )
    return conditionals


def down_outcomes(reading: Reading, is_down: np.ndarray) -> np.ndarray | None:
    """None unless the outcome tells whether the part is down. `is_down` has that for each state."""
    mask = np.bincount(reading.outcome, is_down, len(reading.table)) > 0
    return mask if (mask[reading.outcome] == is_down).all() else None
