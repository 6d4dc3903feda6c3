"""What the client has said that it understands. Where it is silent, the protocol's first version holds."""

from __future__ import annotations

from typing import Any

from lsprotocol import types

_FIRST_KINDS = range(1, 19)  # of symbols, and of completions


class Abilities:
    def __init__(self, capabilities: types.ClientCapabilities) -> None:
        def said(path: str) -> Any:
            found: Any = capabilities
            for name in path.split("."):
                found = getattr(found, name, None)
            return found

        self.markdown = types.MarkupKind.Markdown in (said("text_document.hover.content_format") or [])
        self.quick_fixes = said("text_document.code_action.code_action_literal_support") is not None
        self.related_places = bool(said("text_document.publish_diagnostics.related_information"))
        self.nested_symbols = bool(said("text_document.document_symbol.hierarchical_document_symbol_support"))
        self.versioned_edits = bool(said("workspace.workspace_edit.document_changes"))
        # A client that lists its kinds has promised to bear with any other.
        self._any_symbol = said("text_document.document_symbol.symbol_kind.value_set") is not None
        self._any_completion = said("text_document.completion.completion_item_kind.value_set") is not None

    def symbol_kind(self, name: str) -> types.SymbolKind:
        kind = types.SymbolKind[name]
        return kind if self._any_symbol or kind in _FIRST_KINDS else types.SymbolKind.Constant

    def completion_kind(self, name: str) -> types.CompletionItemKind:
        kind = types.CompletionItemKind[name]
        return kind if self._any_completion or kind in _FIRST_KINDS else types.CompletionItemKind.Value
