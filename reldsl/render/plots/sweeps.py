"""Plots of a sweep: a panel for each measure, with curves, a heat map or a surface."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from reldsl.analysis.studies.grid import Axis, Grid
from reldsl.errors import UsageError
from reldsl.language import units
from reldsl.language.graph import Measure
from reldsl.render.forms import PlotKind
from reldsl.render.plots.style import COLOURS, DASHES, STYLE, plain, typeset
from reldsl.render.tables.sweeps import with_unit

_MOST_CURVES = 24
_MOST_MARKED = 12  # points on a curve
_MARKERS = "osD^vPX"


def _along(grid: Grid) -> int:
    """The axis that curves run along: the one with the most values, and the last of those."""
    return max(range(len(grid.axes)), key=lambda k: (grid.shape[k], k))


def choose_kind(grid: Grid, models: int, kind: PlotKind) -> PlotKind:
    family = grid.size // grid.shape[_along(grid)]
    if kind is PlotKind.auto:
        kind = PlotKind.heatmap if len(grid.axes) == 2 and family > len(COLOURS) else PlotKind.curves
    if kind is PlotKind.curves and family * models > _MOST_CURVES:
        hint = "vary fewer names or values, or use `--kind heatmap` for two names"
        raise UsageError(f"this plot would have {family * models:,} curves; {_MOST_CURVES} can be read", hint=hint)
    if kind is not PlotKind.curves and (len(grid.axes) != 2 or min(grid.shape) < 2):
        raise UsageError(f"a {kind} needs two varied names, each with two values or more")
    return kind


@matplotlib.rc_context(STYLE)
def sweep_figure(
    grid: Grid,
    values: Mapping[str, np.ndarray],
    measures: Sequence[Measure],
    unit: str | None,
    kind: PlotKind,
    bands: Mapping[str, np.ndarray] | None = None,
) -> Figure:
    """`values` has, for each model, a row for each measure and a column for each point.

    `bands` has two such arrays, the low and the high ends, for each model with simulated values.
    """
    kind = choose_kind(grid, len(values), kind)
    count = len(measures) * (1 if kind is PlotKind.curves else len(values))
    columns = 2 if count == 4 else min(count, 3)
    rows, height = math.ceil(count / columns), 3.6 if kind is PlotKind.surface else 3.2
    figure = Figure(figsize=(max(5.2, 4.2 * columns), height * rows + 0.2), layout="constrained")
    projection = "3d" if kind is PlotKind.surface else None
    panels = (figure.add_subplot(rows, columns, k + 1, projection=projection) for k in range(count))
    grid = Grid([in_fitting_unit(axis, unit) for axis in grid.axes])
    scales = [axis.scale(unit) for axis in grid.axes]
    labels = [with_unit(typeset(axis.name), scale.symbol) for axis, scale in zip(grid.axes, scales)]
    grid = Grid([replace(axis, values=axis.values / scale.size) for axis, scale in zip(grid.axes, scales)])
    for row, measure in enumerate(measures):
        finite = {name: np.where(np.isfinite(v[row]), v[row], np.nan).reshape(grid.shape) for name, v in values.items()}
        title = _label(measure.text, measure.time_power, unit)
        ends = {name: own[:, row] for name, own in (bands or {}).items() if (own[0, row] < own[1, row]).any()}
        if kind is PlotKind.curves:
            _curves(next(panels), grid, finite, ends, unit, title)
            continue
        for name, table in finite.items():
            axes = next(panels)
            order = np.ix_(*(np.argsort(axis.values) for axis in grid.axes))
            (_heatmap if kind is PlotKind.heatmap else _surface)(axes, grid, table[order], labels, title)
            axes.set_title(
                ", ".join(
                    filter(None, [axes.get_title(), plain(name) * (len(values) > 1), "simulated" * (name in ends)])
                )
            )
    if kind is PlotKind.curves and len(lines := figure.axes[0].get_lines()) > 1:
        names = [line.get_label() for line in lines]
        width = max(
            1,
            int(
                figure.get_figwidth() / (0.6 + 0.075 * max(len(re.sub(r"\\mathrm|[${}]", "", name)) for name in names))
            ),
        )
        figure.legend(lines, names, loc="outside upper center", ncols=min(len(lines), width), handlelength=2.8)
    return figure


def in_fitting_unit(axis: Axis, unit: str | None) -> Axis:
    """Times that run into the thousands of their unit get a larger one."""
    if unit and axis.time_power is None and axis.name in ("t", "time"):
        axis = replace(axis, time_power=units.DURATION)
    if unit and axis.time_power == units.DURATION and np.abs(axis.values).max() / axis.scale(unit).size >= 2_000:
        for larger in ("years", "days", "h", "min"):
            if np.abs(axis.values).max() >= 2 * units.scale(units.DURATION, unit, larger).size:
                return replace(axis, unit=larger)
    return axis


def _label(text: str, power: Any, unit: str | None) -> str:
    return with_unit(typeset(text), units.symbol(power, unit))


def _is_logarithmic(axis: Axis) -> bool:
    """Whether the values span decades, and lie more evenly on a logarithmic scale."""
    values = np.unique(axis.values)
    if len(values) < 3 or not 0 < 30 * values[0] <= values[-1]:
        return False
    return bool(
        np.diff(np.log(values)).max() / math.log(values[-1] / values[0]) < np.diff(values).max() / np.ptp(values)
    )


def _spans_decades(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 0 and 0 < 100 * known.min() <= known.max() and np.median(known) < known.max() / 3


def _curves(
    axes: Any,
    grid: Grid,
    tables: Mapping[str, np.ndarray],
    ends: Mapping[str, np.ndarray],
    unit: str | None,
    y_label: str,
) -> None:
    along = _along(grid)
    x, others = grid.axes[along], [axis for k, axis in enumerate(grid.axes) if k != along]
    order = np.argsort(x.values)
    marks = ([f"{typeset(a.name)} = {a.scale(unit).text(f'{v:.6g}')}" for v in a.values] for a in others)
    members = list(itertools.product(*marks))
    for model, (name, table) in enumerate(tables.items()):
        for member, curve in enumerate(np.moveaxis(table, along, -1).reshape(len(members), -1)):
            colour = member if others else model
            dash = model if len(tables) > 1 else member + member // len(DASHES)
            axes.plot(
                x.values[order],
                curve[order],
                color=COLOURS[colour % len(COLOURS)],
                linestyle=DASHES[dash % len(DASHES)],
                marker=_MARKERS[colour % len(_MARKERS)] if len(order) <= _MOST_MARKED else None,
                markersize=3.5,
                label=", ".join([plain(name)] * (len(tables) > 1) + list(members[member])).lstrip("_"),
            )
            if name in ends:
                low, high = (
                    np.moveaxis(end.reshape(grid.shape), along, -1).reshape(len(members), -1) for end in ends[name]
                )
                band = x.values[order], low[member, order], high[member, order]
                axes.fill_between(*band, color=COLOURS[colour % len(COLOURS)], alpha=0.22, linewidth=0)
    if ends:
        axes.set_title("simulated, with 95% band", loc="right", fontsize="small", color="0.35")
    axes.set(
        xlabel=with_unit(typeset(x.name), x.scale(unit).symbol),
        ylabel=y_label,
        xscale="log" if _is_logarithmic(x) else "linear",
    )
    if not _is_logarithmic(x):
        axes.locator_params(axis="x", nbins=6, steps=[1, 2, 2.5, 5, 10], integer=bool((x.values % 1 == 0).all()))
        axes.ticklabel_format(axis="x", scilimits=(-3, 5))
    everything = np.concatenate([table.ravel() for table in tables.values()])
    is_whole_probability = 0.5 < np.nanmax(everything, initial=0) <= 1  # such as a reliability that falls from 1
    if _spans_decades(everything) and (_is_logarithmic(x) or not is_whole_probability):
        axes.set_yscale("log")
    elif _is_logarithmic(x) and _spans_decades(1 - everything) and np.nanmin(everything) > 0.4:
        axes.set_yscale("logit")  # counts the nines
        axes.minorticks_off()
    if np.isnan(everything).all():
        axes.text(0.5, 0.5, "no finite values", ha="center", transform=axes.transAxes)


def _heatmap(axes: Any, grid: Grid, table: np.ndarray, labels: Sequence[str], title: str) -> None:
    scales = ["log" if _is_logarithmic(axis) else "linear" for axis in grid.axes]
    edges = [_cell_edges(np.sort(axis.values), scale == "log") for axis, scale in zip(grid.axes, scales)]
    mesh = axes.pcolormesh(*edges, table.T, norm=LogNorm() if _spans_decades(table) else None, rasterized=True)
    axes.set(xlabel=labels[0], ylabel=labels[1], xscale=scales[0], yscale=scales[1])
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, label=title)


def _cell_edges(values: np.ndarray, is_logarithmic: bool) -> np.ndarray:
    if is_logarithmic:
        return np.exp(_cell_edges(np.log(values), False))
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    return (padded[1:] + padded[:-1]) / 2


def _surface(axes: Any, grid: Grid, table: np.ndarray, labels: Sequence[str], title: str) -> None:
    is_logarithmic = [*map(_is_logarithmic, grid.axes), _spans_decades(table)]
    raw = [*np.meshgrid(*(np.sort(axis.values) for axis in grid.axes), indexing="ij"), table]
    x, y, z = (np.log10(values) if flag else values for values, flag in zip(raw, is_logarithmic))
    axes.plot_surface(x, y, z, cmap="viridis", edgecolor="#00000030", linewidth=0.3)
    texts = [rf"$\log_{{10}}$ {text}" if flag else text for text, flag in zip([*labels, title], is_logarithmic)]
    axes.set(xlabel=texts[0], ylabel=texts[1], title=texts[2])
    # Seen from its lowest corner, a surface hides least of itself.
    corners = {-130: z[0, 0], -50: z[-1, 0], 50: z[-1, -1], 130: z[0, -1]}
    axes.view_init(24, min(corners, key=lambda azimuth: np.nan_to_num(corners[azimuth], nan=math.inf)))
    axes.set_box_aspect(None, zoom=0.92)
    axes.locator_params(nbins=5)
