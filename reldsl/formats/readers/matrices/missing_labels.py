"""Labels for a matrix whose rows or columns have none, or only numbers, as R, pandas and MATLAB save it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from reldsl.errors import RelError, warning
from reldsl.formats.readers.sheets.cells import NO_RATE, Cell, filled_width, is_numeric
from reldsl.formats.readers.state_list import Draft

Row = list[Cell]

_NUMBERED = re.compile(r"(?:V|X|Var|Column ?)?(\d{1,9})", re.IGNORECASE)


class _Arrangement(NamedTuple):
    headings: Row  # empty if there are none
    row_labels: Row  # empty if there are none
    grid: list[Row]
    notes: list[Row]  # below it


def with_labels(draft: Draft, rows: list[Row], top: int) -> tuple[Row, list[Row]] | None:
    """The header and the body of a matrix that starts in the row `top`, or None if none does."""
    for layout in filter(None, [_layout([], rows[top:]), _layout(rows[top], rows[top + 1 :])]):
        labels = _labels(layout)
        if labels and _are_titles(rows[:top], labels):
            _check_one_reading(layout)
            draft.warnings.append(warning(_reading(layout), rows[top][0].span))
            corner = layout.headings[: -len(labels)] or [Cell("", rows[top][0].span)]
            body = [[label, *row] for label, row in zip(labels, layout.grid)]
            return [*corner, *labels], [*body, *layout.notes]
    return None


def _layout(header: Row, rows: list[Row]) -> _Arrangement | None:
    """The square of rates at the top of these rows, with or without a column of labels; None if there is none."""
    block = list(takewhile(_holds_rates, rows))
    size = len(block)
    width = max(map(filled_width, block), default=0)
    margin = width - size
    headings = [cell for cell in header if cell.text]
    if size < 2 or margin not in (0, 1) or any(map(_holds_rates, rows[size:])):
        return None
    if header and not size <= len(headings) <= width:
        return None
    if any(len(row) < width for row in block):  # a short row may be headings
        return None
    grid = [row[margin:width] for row in block]
    diagonal = [row[k] for k, row in enumerate(grid)]
    if not all(is_numeric(cell) or cell.text in (*NO_RATE, "NA") for cell in diagonal):
        return None
    return _Arrangement(headings, [row[0] for row in block] if margin else [], grid, rows[size:])


def _holds_rates(row: Row) -> bool:
    """A row in symbols has at least a zero, or a minus on the diagonal."""
    if any(is_numeric(cell) or cell.text in NO_RATE - {""} for cell in row[1:]):
        return True
    return is_numeric(row[0]) and filled_width(row) > 1


def _labels(layout: _Arrangement) -> Row | None:
    """The names of the states. None unless the other side is missing, or merely counts."""
    size = len(layout.grid)
    columns, rows = layout.headings[-size:], layout.row_labels
    if not columns and not rows:
        return [Cell(str(k), row[0].span) for k, row in enumerate(layout.grid, 1)]
    has_named_rows = bool(rows) and not any(map(is_numeric, rows))
    if has_named_rows and (not columns or _counts(columns)):
        labels = rows
    elif columns and (not rows or _counts(rows)) and (_counts(columns) or not any(map(is_numeric, columns))):
        labels = columns
    else:
        return None
    return labels if len({cell.text for cell in labels} - {""}) == size else None


def _counts(cells: Sequence[Cell]) -> bool:
    """Whether the labels merely count, from 0 or from 1."""
    matches = [_NUMBERED.fullmatch(cell.text) for cell in cells]
    numbers = [int(found[1]) for found in matches if found]
    return numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _are_titles(rows: Sequence[Row], labels: Row) -> bool:
    """Whether the rows above a matrix are titles, and not a part of it, or headings that were not understood."""
    texts = [[cell.text for cell in row if cell.text] for row in rows]
    names = {cell.text for cell in labels if not is_numeric(cell)}
    is_short = all(len(row) < len(labels) and names.isdisjoint(row) for row in texts)
    return is_short and not any(map(_holds_rates, rows))


def _check_one_reading(layout: _Arrangement) -> None:
    grid = layout.grid
    for k, row in enumerate(grid):
        if not row[k].text:  # an empty row or column is lost in reading, and the others would move up
            hint = "write 0 here, or put the states' names in the first row and the first column"
            raise RelError("a matrix without labels needs its whole diagonal", row[k].span, hint)
    first_row, first_column = grid[0][1:], [row[0] for row in grid[1:]]
    is_bare = not layout.headings and not layout.row_labels
    if is_bare and grid[0][0].text == "0" and len(grid) > 2 and _counts(first_row) and _counts(first_column):
        hint = "if they are labels, leave the corner empty; if they are rates, add labels"
        raise RelError("the first row and column may be labels or rates", grid[0][0].span, hint)


def _reading(layout: _Arrangement) -> str:
    if not layout.headings and not layout.row_labels:
        return f"this matrix has no labels, so its states are numbered from 1 to {len(layout.grid)}"
    return "the rows and the columns are not labelled alike, so they are taken to be in the same order"
