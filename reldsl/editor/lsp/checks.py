"""The errors and warnings of a text that is being typed."""

from __future__ import annotations

from reldsl import limits, notices
from reldsl.compiler.binding import Binding
from reldsl.errors import Declined, Diagnostic, LimitError, RelError, Source
from reldsl.language import units
from reldsl.language.builder import build
from reldsl.language.graph import ModelGraph
from reldsl.language.meaning.outline import outline_of
from reldsl.language.syntax.nodes import ComponentBlock, UseLine
from reldsl.model import Workbench


def check_names(source: Source) -> list[Diagnostic]:
    """The errors of syntax and of names, which are much quicker to find than the rest."""
    if len(source.text) > limits.FILE_BYTES:
        return [Diagnostic(f"this file is larger than the limit of {limits.FILE_BYTES:,} bytes")]
    try:
        errors = outline_of(source).errors
    except RelError as error:
        return list(error.diagnostics)
    if _is_library(source):  # it takes the units of its model
        return [each for each in errors if not (each.span and each.span.text in units.NAMES)]
    return list(errors)


def _is_library(source: Source) -> bool:
    """Or a file that is still empty."""
    return all(isinstance(statement, ComponentBlock | UseLine) for statement in outline_of(source).model.statements)


def check_text(source: Source) -> tuple[list[Diagnostic], ModelGraph | None]:
    """All that need no states; and the model, if it has no error."""
    try:
        if len(source.text) > limits.FILE_BYTES or _is_library(source):
            return check_names(source), None
        graph = build(source)
    except RelError as error:
        return list(error.diagnostics), None
    return [*graph.slips, *graph.warnings], graph


def check_states(graph: ModelGraph) -> list[Diagnostic]:
    """Those of `reldsl check`, as far as a few states show them."""
    if graph.part_count > limits.EDITOR_STATES:
        return []
    try:
        with notices.heard_by(lambda heard: None):
            Binding.lenient(graph).check()
            return Workbench(graph, limits.EDITOR_STATES).check().warnings
    except (LimitError, Declined):
        return []
    except RelError as error:
        return list(error.diagnostics)
