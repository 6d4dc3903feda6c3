"""The tornado plot of sensitivities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from reldsl.errors import RelError
from reldsl.render.plots.style import COLOURS, STYLE, typeset
from reldsl.render.tables.table import holding_digits, number

if TYPE_CHECKING:
    from reldsl.analysis.studies.sensitivity import Sensitivities

_MOST_BARS = 20


@matplotlib.rc_context(STYLE)
def tornado(results: Sequence[Sensitivities]) -> Figure:
    shown = [[s for s in found.slopes if s.elasticity and np.isfinite(s.elasticity)][:_MOST_BARS] for found in results]
    if not all(shown):
        raise RelError(f"no parameter has an effect on `{results[shown.index([])].measure.text}` to plot")
    figure = Figure(figsize=(max(5.2, 4.2 * len(results)), 1.2 + 0.27 * max(map(len, shown))), layout="constrained")
    for axes, found, slopes in zip(figure.subplots(1, len(results), squeeze=False)[0], results, shown):
        sizes = [slope.elasticity for slope in slopes]
        errors = np.array([abs(s.error * s.value / found.value) if found.simulated else 0.0 for s in slopes])
        colours, whiskers = [COLOURS[size < 0] for size in sizes], errors if found.simulated else None
        bars = axes.barh(range(len(sizes)), sizes, 0.62, color=colours, xerr=whiskers, error_kw={"linewidth": 0.8})
        held = [holding_digits(size, size - error, size + error)[0] for size, error in zip(sizes, errors)]
        axes.bar_label(bars, [f"{size:+.3g}".replace("-", "−") for size in held], padding=3, fontsize=8.5)
        axes.set_yticks(range(len(sizes)), [typeset(slope.parameter) for slope in slopes])
        axes.axvline(0, color="black", linewidth=0.8)
        reach = 1.45 * max(np.abs(sizes) + errors)
        axes.set(xlim=(-reach, reach), ylim=(len(sizes) - 0.4, -0.6), xlabel="change in % for 1% more of a parameter")
        axes.set_title(f"{typeset(found.measure.text)} = {_value(found)}")
        axes.grid(False, axis="y")
        axes.locator_params(axis="x", nbins=5)
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
    return figure


def _value(found: Sensitivities) -> str:
    if found.simulated and (each := found.simulated.interval):
        return f"{number(holding_digits(each.estimate, each.low, each.high)[0], 6)}, simulated"
    return number(found.value, 6)
