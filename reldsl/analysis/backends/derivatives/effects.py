"""One pass down the diagrams of a network, in floating point: what each module's outcome does to the whole."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reldsl.analysis.backends.modular.network import Junction, Network
from reldsl.analysis.backends.modular.timeline import Timeline
from reldsl.compiler.structure.circuit import Gate, Leaf
from reldsl.solvers.moments import Moments

_AIM = 1e-11


@dataclass(frozen=True)
class Effects:
    """The last axis is that of the moments."""

    whole: np.ndarray  # the expected value
    given: dict[Leaf | Gate, np.ndarray]  # for each outcome, how much knowing it changes that


def effects_at(network: Network, moments: Moments | None) -> Effects:
    count = len(moments) if moments else 1
    shares = {law: np.broadcast_to(own[:, :, 0, 0], (len(own), count)) for law, own in network.shares(moments).items()}
    root = network.signals[-1]
    given = {root: np.repeat(network.values[:, None], count, axis=1)}
    for gate in (signal for signal in reversed(network.signals) if isinstance(signal, Gate)):
        law = network.law[gate]
        assert isinstance(law, Junction)
        inner = law.logic.diagram.effects([shares[each] for each in law.inputs], given[gate])
        given |= {gate.inputs[position]: effect for position, effect in zip(law.logic.order, inner)}
    return Effects(network.values @ shares[network.law[root]], given)


def timeline_of(network: Network) -> Timeline:
    """For averaging effects over the cycle of the modules that keep in step."""
    return Timeline(((reading.chain, count) for reading, count in network.readings.items()), _AIM)
