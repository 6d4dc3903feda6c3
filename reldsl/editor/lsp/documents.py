"""A file, open or on the disk, and what is known of it."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from lsprotocol import types
from pygls import uris
from pygls.workspace import PositionCodec, Workspace

from reldsl.editor.lsp.places import Places
from reldsl.editor.lsp.sources import source_of, with_plain_ends
from reldsl.editor.lsp.symbols import SymbolIndex
from reldsl.errors import Diagnostic, RelError, Source, Span
from reldsl.language.meaning.outline import outline_of
from reldsl.language.syntax.nodes import UseLine


class Document:
    """One version of a file. `texts` and `addresses` are those of all open files, by their paths."""

    def __init__(self, path: str, texts: dict[str, str], addresses: dict[str, str], codec: PositionCodec) -> None:
        self.source = source_of(path, texts)
        self.texts = {each.name: texts[each.name] for each in self.source.bundle()}  # as written, with those it uses
        self._addresses, self._codec = addresses, codec
        self._places: dict[Source, Places] = {}
        self.diagnostics: list[Diagnostic] = []  # as last published

    @cached_property
    def symbols(self) -> SymbolIndex:
        with suppress(RelError):  # past a limit
            return SymbolIndex(outline_of(self.source))
        return SymbolIndex(outline_of(Source(self.source.name, "")))

    def places(self, source: Source) -> Places:
        if source not in self._places:
            self._places[source] = Places(with_plain_ends(self.texts.get(source.name, source.text)), self._codec)
        return self._places[source]

    def offset(self, position: types.Position) -> int:
        return self.places(self.source).offset(position)

    def range(self, span: Span) -> types.Range:
        return self.places(span.source).range(span.start, span.end)

    def location(self, span: Span) -> types.Location:
        name = span.source.name
        return types.Location(self._addresses.get(name) or uris.from_fs_path(name) or name, self.range(span))

    def reported(self, found: Diagnostic, with_related: bool) -> types.Diagnostic:
        """A fault in a used file shows at the `use`, and leads there."""
        spans = [span for span in (found.span, *found.within) if span and span.source in self.source.bundle()]
        message = found.message + (f"\nhelp: {found.hint}" if found.hint else "")
        own = [span for span in spans if span.source is self.source]
        if spans and not own:
            message = f"in {spans[0].source.name}:{spans[0].line}: {message}"
        here = own[-1] if own else self._use_of(spans[0].source if spans else self.source)
        related = [types.DiagnosticRelatedInformation(self.location(span), "here") for span in spans if span != here]
        severity = types.DiagnosticSeverity.Error if found.severity == "error" else types.DiagnosticSeverity.Warning
        return types.Diagnostic(
            self.range(here),
            message,
            severity,
            source="reldsl",
            related_information=related if related and with_related else None,
        )

    def _use_of(self, used: Source) -> Span:
        for line in self.symbols.outline.model.statements if used is not self.source else []:
            if isinstance(line, UseLine) and (each := self.source.used.get(line.path.text)) and used in each.bundle():
                return line.span
        return Span(self.source, 0, 0)


def path_of(uri: str) -> str:
    return uris.to_fs_path(uri) or uri


def read(workspace: Workspace, uri: str) -> Document:
    opened = workspace.text_documents.values()
    texts = {path_of(each.uri): each.source for each in opened}
    addresses = {path_of(uri): uri} | {path_of(each.uri): each.uri for each in opened}
    return Document(path_of(uri), texts, addresses, workspace.position_codec)
