"""Tables as aligned text, CSV, Markdown, LaTeX or JSON."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

from reldsl.errors import display_width
from reldsl.language.units import Scale
from reldsl.render.forms import Format

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    digits: int = 10

    def text_of(self, cell: Cell) -> str:
        return cell if isinstance(cell, str) else number(cell, self.digits)

    def shown(self) -> list[list[str]]:
        return [list(map(self.text_of, row)) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) and row[column] for row in self.rows)

    def without_empty_columns(self) -> Table:
        kept = [k for k in range(len(self.header)) if any(row[k] not in ("", None) for row in self.rows)]
        return Table([self.header[k] for k in kept], [[row[k] for k in kept] for row in self.rows], self.digits)


def number(value: float | None, digits: int = 10) -> str:
    """A value just below 1 gets more digits, so that it never reads as 1."""
    if value is None or math.isnan(value):
        return "" if value is None else "undefined"
    if 0 < 1 - value < 1e-3:
        digits = min(16, max(digits, 3 - math.floor(math.log10(1 - value))))
    return f"{value + 0.0:.{digits}g}"


def holding_digits(estimate: float, low: float, high: float) -> tuple[float, float, float]:
    """Down to the first digit that the interval leaves open, or one more. The ends round outwards."""
    if not 0 < high - low < math.inf:
        return (estimate, low, high) if low == high else (float(f"{estimate:.2g}"), float(f"{low:.2g}"), high)
    last = Decimal(1).scaleb(math.floor(math.log10((high - low) / 5)))
    ways = (estimate, ROUND_HALF_EVEN), (low, ROUND_FLOOR), (high, ROUND_CEILING)
    middle, lower, upper = (float((Decimal(value) / last).to_integral_value(way) * last) for value, way in ways)
    return middle, lower, upper


def quantity(value: float, scale: Scale, digits: int = 10) -> str:
    """A value that is in the model's unit, as text in this one."""
    return scale.text(number(value / scale.size, digits))


def render(table: Table, form: Format) -> str:
    if form is Format.json:
        return to_json([dict(zip(table.header, row)) for row in table.rows])
    if form is Format.csv:
        return csv_rows([table.header, *table.rows])
    return {Format.table: _text, Format.markdown: _markdown, Format.latex: _latex}[form](table)


def to_json(data: Any) -> str:
    """Strict JSON: infinity is "inf", and an undefined value is null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [strict(value) for value in item]
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else str(item)
        return item

    return json.dumps(strict(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def csv_rows(rows: Iterable[Sequence[Cell]]) -> str:
    """Numbers at full precision. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def cell(value: Cell) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return "" if value != value else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def _text(table: Table) -> str:
    rows = [list(table.header), *table.shown()]
    widths = [max(display_width(row[k]) for row in rows) for k in range(len(table.header))]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(
        "  ".join(cell + " " * (width - display_width(cell)) for cell, width in zip(row, widths)).rstrip() + "\n"
        for row in rows
    )


def _markdown(table: Table) -> str:
    rows = [[re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", cell) for cell in row] for row in [table.header, *table.shown()]]
    rows.insert(1, ["---:" if table.is_numeric(k) else "---" for k in range(len(table.header))])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _latex(table: Table) -> str:
    from reldsl.render.mathematics.typeset import latex_number, latex_text

    def cell(value: Cell) -> str:
        if isinstance(value, str) or value is None or math.isnan(value):
            return latex_text(value if isinstance(value, str) else number(value)).replace("*", "{*}")
        text = latex_number(number(value, table.digits))
        return "$" + text.replace("inf", r"\infty") + "$"

    columns = "".join("r" if table.is_numeric(k) else "l" for k in range(len(table.header)))
    header, *rows = (" & ".join(map(cell, row)) + r" \\" for row in [table.header, *table.rows])
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", "\\end{tabular}\n"]
    )


def as_html(table: Table) -> str:
    header = "".join(f"<th>{html.escape(cell)}</th>" for cell in table.header)
    rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in table.shown())
    return f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"
