"""A process that is one delay and then stands still, such as a part that wears out. It needs only the distribution."""

from __future__ import annotations

import numpy as np

from reldsl.solvers.accuracy import Curve, Method
from reldsl.solvers.delays.epochs import Epochs

_ERROR = 1e-13


@np.errstate(all="ignore")
def curve_of_one_life(epochs: Epochs, amounts: np.ndarray, cumulative: np.ndarray, times: np.ndarray) -> Curve | None:
    """As `curve_by_transforms`; or None for any other process, and for a reward that needs an integral or a density."""
    size = epochs.steps.size
    timed = [subchain for subchain in epochs.subchains if subchain.delays]
    if (
        epochs.channels != size + 1
        or len(timed[0].states) > 1
        or any(subchain.leaving.any() for subchain in epochs.subchains)
    ):
        return None
    first, firing = timed[0].states[0], amounts[size]
    later = np.zeros(size)
    later[epochs.points] = epochs.onward[[size]].toarray()[0, :-1]
    if later[first] or amounts[:size, cumulative].any() or firing[~cumulative].any():
        return None

    delay, initial = epochs.delays[timed[0].delays[0]], epochs.steps.initial
    ended, running = (initial[first] * share for share in delay.tails(np.maximum(times - delay.shift, 0)))
    shares = np.outer(ended, later) + initial
    shares[:, first] = running
    values = shares @ amounts[:size] + np.outer(ended, firing)
    sizes = shares @ np.abs(amounts[:size]) + np.outer(ended, np.abs(firing))
    return Curve(
        values, _ERROR * sizes * (1 - np.log(np.clip(running, 1e-300, 1)))[:, None], Method("the delay's distribution")
    )
