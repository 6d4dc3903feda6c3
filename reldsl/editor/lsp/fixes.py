"""The edits of a fault that are worth offering: those after which it is gone."""

from __future__ import annotations

from reldsl.editor.lsp.checks import check_text
from reldsl.editor.lsp.sources import edited
from reldsl.errors import Diagnostic, Edit, RelError, Source
from reldsl.language.syntax.parser import parse_file


def fixes_for(source: Source, fault: Diagnostic) -> list[Edit]:
    return [edit for edit in fault.edits if edit.span.source is source and _mends(source, fault, edit)]


def _mends(source: Source, fault: Diagnostic, edit: Edit) -> bool:
    changed = edited(source, {source.name: [(edit.span.start, edit.span.end, edit.text)]})
    start, end = edit.span.start, edit.span.start + len(edit.text)
    try:
        if len(parse_file(changed).errors) > len(parse_file(source).errors):
            return False
    except RelError:
        return False
    for found in check_text(changed)[0]:
        span = found.origin
        is_here = span is not None and span.source is changed and span.start <= end and start <= span.end
        if is_here and (found.severity == "error" or found.message == fault.message):
            return False
    return True
