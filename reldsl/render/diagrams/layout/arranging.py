"""From a chart to a scene: the size of each state, and a grid that is wide enough for every label to stand clear."""

from __future__ import annotations

import numpy as np

from reldsl.render.diagrams.charts.chart import Chart
from reldsl.render.diagrams.graphviz import measured
from reldsl.render.diagrams.layout.grid import cells_of
from reldsl.render.diagrams.layout.routing import Routing
from reldsl.render.diagrams.legend import add_legend
from reldsl.render.diagrams.scene import LOOKS, Scene, Shape
from reldsl.render.diagrams.text import words

_STRETCHES = (1, 1.13, 1.28, 1.5, 1.8, 2.2, 2.8, 3.6, 4.8, 6.5)
_CLASS_NAMES = ("up", "degraded", "down")
_PEN_NAMES = {"delay": "general delay", "calendar": "calendar step", "instant": "at once"}


def arranged(chart: Chart) -> Scene:
    arrow_labels = [label for label in (*(arrow.label for arrow in chart.arrows), *chart.starts.values()) if label]
    sizes = measured([*(box.label for box in chart.boxes), *arrow_labels])
    extents = _extents(chart, np.array([sizes[box.label] for box in chart.boxes]))
    widths, heights = np.array([(sizes[label].real, sizes[label].imag) for label in arrow_labels] or [(0, 0)]).T
    cells = cells_of(chart)
    across = _positions(cells.real, extents.real, max(50, np.quantile(widths, 0.85) + 26))
    down = _positions(cells.imag, extents.imag, max(44, heights.max() + 24))

    tries = []
    for number, stretch in enumerate(_STRETCHES):
        centres = stretch * (across - 1j * down)
        shapes = [
            Shape(box.look, centre, size, box.label, box.name)
            for box, centre, size in zip(chart.boxes, centres, extents)
        ]
        routing = Routing(chart, shapes, sizes, 11.0 + 5 * min(number, 3))
        tries.append(((routing.clashes, 2.5 * routing.blemishes + 1.5 * stretch**2), shapes, routing))
        if not min(tries, key=lambda each: each[0])[0][0] and (
            not routing.blemishes or number >= (4 if len(chart.arrows) < 45 else 2)
        ):
            break
    _, shapes, routing = min(tries, key=lambda each: each[0])
    scene = Scene(chart.title, [*shapes, *routing.dots], routing.links, extra_corners=routing.corners)

    scene.pen_names = {pen: text.plain for pen, text in chart.pen_names.items()}
    looks = [(look, words(look)) for look in _CLASS_NAMES if any(box.look == look for box in chart.boxes)]
    used = {arrow.pen for arrow in chart.arrows}
    pens = [(pen, chart.pen_names.get(pen, words(name))) for pen, name in _PEN_NAMES.items() if pen in used]
    add_legend(scene, [*looks, *pens, *(("", note) for note in chart.notes)], chart.key)
    return scene


def _extents(chart: Chart, texts: np.ndarray) -> np.ndarray:
    """States whose texts are about as large get one size."""
    widths = np.where(
        texts.real > 0.62 * (widest := _most(chart, texts.real)), np.maximum(widest, texts.real), texts.real
    )
    heights = np.where(
        texts.imag > 0.7 * (tallest := _most(chart, texts.imag)), np.maximum(tallest, texts.imag), texts.imag
    )
    forms = np.array([LOOKS[box.look].form for box in chart.boxes])
    is_round, is_tall = np.isin(forms, ("ellipse", "hexagon")), heights > 24
    wide = np.where(
        is_round, np.where(is_tall | ((forms == "hexagon") & (widths > 45)), 1.3, 1.12) * widths + 12, widths + 14
    )
    high = np.where(is_round & is_tall, np.where(forms == "ellipse", 1.3, 1.1) * heights + 6, heights + 12)
    return np.maximum(wide, np.where(is_round, 38, 34) + 3 * (forms == "hexagon")) + 1j * np.maximum(
        high, np.where(is_round, 33, 30)
    )


def _most(chart: Chart, lengths: np.ndarray) -> float:
    return float(max(length for box, length in zip(chart.boxes, lengths) if box.look != "several"))


def _positions(cells: np.ndarray, extents: np.ndarray, gap: float) -> np.ndarray:
    return (cells - cells.min()) * (
        np.quantile(extents, 0.8) + gap + max(0, extents.max() - np.quantile(extents, 0.8) - gap / 2)
    )
