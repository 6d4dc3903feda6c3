"""The long-run unavailability given that a part is down or up, where a calendar keeps the modules in step."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from reldsl.analysis.backends.derivatives.effects import effects_at, timeline_of
from reldsl.analysis.backends.modular.network import Network
from reldsl.analysis.importance.sides import Sides
from reldsl.analysis.importance.subject import Conditional
from reldsl.solvers.accuracy import ROUNDING, Curve
from reldsl.solvers.moments import Moments


def averaged(network: Network, parts: Mapping[str, Sides]) -> dict[str, Conditional]:
    def joint(moments: Moments | None) -> Curve:
        found, missing = effects_at(network, moments), network.missing(moments)[:, 0]
        columns, errors = [], []
        for sides in parts.values():
            given = found.given[sides.leaf]
            for own, off in zip(*sides.shares(moments)):
                columns += [own.sum(axis=0), (own * (found.whole + given)).sum(axis=0)]
                off = off + ROUNDING * own
                errors += [off.sum(axis=0) + missing, (off * (found.whole + np.abs(given))).sum(axis=0) + missing]
        return Curve(np.array(np.broadcast_arrays(*columns)).T, np.array(np.broadcast_arrays(*errors)).T)

    found = timeline_of(network).long_run_average(joint)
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
