"""The answer to a design question: where a requirement is met, or where a measure is best."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from reldsl.analysis.studies.grid import Axis
from reldsl.analysis.studies.searches.domain import Domain
from reldsl.analysis.studies.searches.optimum import Optimum
from reldsl.analysis.studies.searches.search import Noise
from reldsl.analysis.studies.searches.target import Answer, Requirement
from reldsl.language import units
from reldsl.language.graph import Measure, ModelGraph
from reldsl.render.forms import Format
from reldsl.render.tables.sweeps import model_names, why_simulated
from reldsl.render.tables.table import Cell, Table, holding_digits, number, quantity, render

_DOMAINS = {Domain.real: "real numbers", Domain.whole: "whole numbers", Domain.listed: "listed values"}


def write_thresholds(
    graphs: Sequence[ModelGraph],
    axis: Axis,
    requirement: Requirement,
    left: Measure,
    answers: Sequence[Answer],
    form: Format,
    seed: int,
) -> str:
    if form is not Format.table:
        is_noisy = any(answer.noise for answer in answers)
        header = [axis.name, requirement.left, "holds", "searched", *_end_names(axis, requirement.left) * is_noisy]
        rows = [[row[: len(header)] for row in _answer_rows(answer)] for answer in answers]
        return _rows_by_model(graphs, header, rows, form)
    scales = axis.scale(graphs[0].unit), units.scale(left.time_power, graphs[0].unit)
    lines = [_answer_lines(answer, axis, requirement, *scales) for answer in answers]
    return _lines_by_model(graphs, [[*own, _searched(a.domain, a.noise, seed)] for own, a in zip(lines, answers)])


def _end_names(axis: Axis, measure: str) -> list[str]:
    return [f"{name} {end}" for name in (axis.name, measure) for end in ("low", "high")]


def _ends(value: float | None, measure: float | None, noise: Noise | None = None) -> list[Cell]:
    return [*noise.values, *noise.measure] if noise else [value, value, measure, measure]


def _answer_rows(answer: Answer) -> list[list[Cell]]:
    def row(value: float | None, measure: float | None, holds: str, noise: Noise | None = None) -> list[Cell]:
        return [value, measure, holds, answer.domain.value, *_ends(value, measure, noise)]

    rows = [row(t.value, t.measure, "above" if t.holds_above else "below", t.noise) for t in answer.thresholds]
    if not rows and not any(found.holds for found in answer.outliers):
        rows.append(row(None, None, "elsewhere" if answer.outliers else "everywhere" if answer.is_met else "nowhere"))
    return rows + [row(found.value, found.measure, "here" if found.holds else "not here") for found in answer.outliers]


def _measured(value: float, scale: units.Scale, noise: Noise | None) -> str:
    if not noise or noise.measure[0] == noise.measure[1]:
        return quantity(value, scale)
    estimate, low, high = holding_digits(*(each / scale.size for each in (value, *noise.measure)))
    return f"{scale.text(number(estimate))}, 95% interval {number(low)} to {number(high)}"


def _value_and_range(value: float, scale: units.Scale, domain: Domain, noise: Noise | None) -> tuple[str, str]:
    """The value of the varied name, and the words for what the noise leaves open of it."""
    if not noise or noise.values[0] == noise.values[1]:
        return quantity(value, scale), ""
    found = value / scale.size, noise.values[0] / scale.size, noise.values[1] / scale.size
    middle, low, high = map(number, holding_digits(*found) if domain is Domain.real else found)
    return scale.text(middle), f"; the noise leaves open {low} to {scale.text(high)}"


def _answer_lines(
    answer: Answer, axis: Axis, requirement: Requirement, scale: units.Scale, of_measure: units.Scale
) -> list[str]:
    def place(value: float, measure: float, noise: Noise | None = None) -> str:
        shown = _value_and_range(value, scale, answer.domain, noise)[0]
        return f"{axis.name} = {shown} ({requirement.left} = {_measured(measure, of_measure, noise)})"

    extent = f"`{axis.name}` from {number(axis.values.min() / scale.size)} to {quantity(axis.values.max(), scale)}"
    lines = [
        f"`{requirement}` is just met at {place(found.value, found.measure, found.noise)}, "
        f"and holds {'above' if found.holds_above else 'below'}"
        + _value_and_range(found.value, scale, answer.domain, found.noise)[1]
        for found in answer.thresholds
    ]
    if not answer.is_met:
        value, measure = quantity(answer.closest[0], scale), _measured(answer.closest[1], of_measure, answer.noise)
        closest = f"{requirement.left} = {measure}, at {axis.name} = {value}"
        meets = "is seen to meet" if answer.noise else "meets"
        lines.append(f"no value of {extent} {meets} `{requirement}`; the closest is {closest}")
    elif not lines and answer.outliers:
        lines.append(f"`{requirement}` {'fails' if answer.outliers[0].holds else 'holds'} for {extent} in general")
    elif not lines:
        lines.append(f"`{requirement}` holds at all {answer.tried} values tried of {extent}")
    lines += [
        f"but it {'holds' if found.holds else 'fails'} at {place(found.value, found.measure)}{_coinciding(found.ratio)}"
        for found in answer.outliers
    ]
    return lines


def _coinciding(ratio: Fraction | None) -> str:
    return f", where periods in the ratio {ratio.numerator}:{ratio.denominator} coincide" if ratio else ""


def _searched(domain: Domain, noise: Noise | None, seed: int) -> str:
    return f"searched over {_DOMAINS[domain]}" + (f", by {why_simulated(seed, noise.reason)}" if noise else "")


def _rows_by_model(graphs: Sequence[ModelGraph], header: list[str], rows: list[list[list[Cell]]], form: Format) -> str:
    skipped = int(len(graphs) == 1)
    named = [[name, *row][skipped:] for name, own in zip(model_names(graphs)[-len(rows) :], rows) for row in own]
    return render(Table(["model", *header][skipped:], named), form)


def _lines_by_model(graphs: Sequence[ModelGraph], lines: list[list[str]]) -> str:
    prefixes = [f"{name}: " * (len(graphs) > 1) for name in model_names(graphs)[-len(lines) :]]
    return "".join(f"{prefix}{line}\n" for prefix, own in zip(prefixes, lines) for line in own)


def write_optima(
    graphs: Sequence[ModelGraph],
    axis: Axis,
    measure: Measure,
    is_greatest: bool,
    optima: Sequence[Optimum],
    form: Format,
    seed: int,
) -> str:
    if form is not Format.table:
        is_noisy = any(found.noise for found in optima)
        header = [axis.name, measure.text, "end", "searched", *_end_names(axis, measure.text) * is_noisy]
        rows: list[list[Cell]] = [
            [o.value, o.measure, o.end or None, o.domain.value, *_ends(o.value, o.measure, o.noise) * is_noisy]
            for o in optima
        ]
        return _rows_by_model(graphs, header, [[row] for row in rows], form)
    lines = []
    for found in optima:
        value = _measured(found.measure, units.scale(measure.time_power, graphs[0].unit), found.noise)
        shown, left_open = _value_and_range(found.value, axis.scale(graphs[0].unit), found.domain, found.noise)
        place = f"{axis.name} = {shown}"
        line = f"`{measure.text}` is {'greatest' if is_greatest else 'least'} at {place} ({measure.text} = {value})"
        if found.end == "flat":
            line = f"`{measure.text}` is {value} at all values tried of `{axis.name}`"
        elif found.end:
            line += f", at the {found.end} end of the range"
        lines.append([line + _coinciding(found.ratio) + left_open, _searched(found.domain, found.noise, seed)])
    return _lines_by_model(graphs, lines)
