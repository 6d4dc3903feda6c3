"""Tells the kinds of files apart, and makes one .rel text of them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from reldsl import files
from reldsl.errors import Diagnostic, Source, UsageError, warning
from reldsl.formats.readers.detection import draft_of
from reldsl.language.formatting.layout import laid_out

_BY_ENDING = {
    "sm": "prism",
    "prism": "prism",
    "pm": "prism",
    "nm": "prism",
    "dft": "galileo",
    "xml": "openpsa",
    "opsa": "openpsa",
}
_BY_ENDING |= {"csl": "properties", "props": "properties", "pctl": "properties", "tra": "transitions", "lab": "labels"}
_UNREAD = {"sta": "the values of the variables", "srew": "state rewards", "trew": "transition rewards"}
_BY_ENDING |= dict.fromkeys(_UNREAD, "unread")
_BY_CONTENT = {
    "openpsa": r"<(opsa-mef|open-psa)\b",
    "galileo": r"(?im)^\s*toplevel\s[^\n,]*;",
    "prism": r"\bendmodule\b",
}


def imported(
    paths: Sequence[str], down: Sequence[str] = (), initial: str | None = None, sheet: str | None = None
) -> tuple[str, list[Diagnostic]]:
    contents = {"<stdin>" if path == "-" else path: files.read_bytes(path) for path in paths}
    sources: dict[str, list[Source]] = {}
    for name, data in contents.items():
        is_workbook = data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        source = files.clean_source(name, "" if is_workbook else files.decode(data, name))
        sources.setdefault(_kind(source), []).append(source)
    kind = _main_kind(sources)
    first = sources[kind][0]

    if kind in ("table", "transitions"):
        if kind == "table":
            draft = draft_of(contents[first.name], first.name, sheet)
        else:
            from reldsl.formats.readers import explicit

            draft = explicit.read(first, next(iter(sources.get("labels", [])), None))
            draft.warnings += _unread_files(first, sources.get("unread", []))
        return laid_out(Source("", draft.as_text(down, initial))), draft.warnings
    if initial or sheet:
        raise UsageError("`--initial` and `--sheet` are for tables and matrices")
    if kind == "prism":
        from reldsl.formats.readers.prism import model as prism

        imported_text = prism.read(first, sources.get("properties", []), down)
    elif kind == "galileo":
        from reldsl.formats.readers.galileo import model as galileo

        imported_text = galileo.read(first, down)
    else:
        from reldsl.formats.readers.openpsa import model as openpsa

        imported_text = openpsa.read(sources[kind], down)
    return laid_out(Source("", imported_text.checked())), imported_text.warnings


def _unread_files(transitions: Source, named: list[Source]) -> list[Diagnostic]:
    """Of those that are named, and those that lie beside the `.tra` file."""
    beside = (Path(transitions.name).with_suffix(f".{ending}") for ending in _UNREAD)
    paths = [*(Path(source.name) for source in named), *filter(os.path.isfile, beside)]
    hint = "to keep them, import the PRISM model itself"
    return [
        warning(f"{path} is not read, so {_UNREAD[files.ending(path)]} are left out", hint=hint)
        for path in dict.fromkeys(paths)
    ]


def _kind(source: Source) -> str:
    ending = files.ending(source.name)
    by_content = (kind for kind, sign in _BY_CONTENT.items() if ending != "csv" and re.search(sign, source.text))
    return _BY_ENDING.get(ending) or next(by_content, "table")


def _main_kind(sources: dict[str, list[Source]]) -> str:
    companions = {"properties": ("prism", "a PRISM model"), "labels": ("transitions", "a `.tra` file")}
    companions["unread"] = companions["labels"]
    for kind, (needed, what) in companions.items():
        if kind in sources and needed not in sources:
            raise UsageError(f"{sources[kind][0].name} goes with {what}", hint="name that file too")
    main = [(kind, source) for kind, own in sources.items() if kind not in companions for source in own]
    if (len(main) > 1 and set(sources) != {"openpsa"}) or len(sources.get("labels", [])) > 1:
        raise UsageError("these files do not make one model", hint="import them one by one")
    return main[0][0]
