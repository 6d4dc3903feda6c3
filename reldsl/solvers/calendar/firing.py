"""What the calendar lines that are due at one instant do together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reldsl.solvers.steps import Steps


class Firing(NamedTuple):
    """A row for each state before the instant, and one more for what has stopped."""

    moves: sparse.csr_array  # to each of those states
    counts: sparse.csr_array  # how often each step is taken


def firing(steps: Steps, timer: np.ndarray, due: Sequence[int], weights: np.ndarray | None = None) -> Firing:
    """A line fires only if it was enabled before the instant too, which is in the row's own state."""
    n, weights = steps.size + 1, steps.weight if weights is None else weights
    moves, counts = sparse.eye_array(n, format="csr"), sparse.csr_array((n, len(timer)))
    for turn in steps.timers_for(due):
        own = np.flatnonzero(timer == turn)
        source = steps.source[own]
        is_enabled = np.bincount(source, minlength=n) > 0
        enabled, idle = (sparse.diags_array(1.0 * mask, format="csr") for mask in (is_enabled, ~is_enabled))
        taking = enabled @ moves
        counts = counts + taking @ sparse.csr_array((weights[own], (source, own)), counts.shape)
        jump = sparse.csr_array((weights[own], (source, steps.target[own] % n)), (n, n)) + idle
        moves = idle @ moves + taking @ jump
    return Firing(moves, counts)
