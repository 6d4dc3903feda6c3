"""A file as the editor has it, with the files that it uses."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress

from reldsl import files, limits
from reldsl.errors import RelError, Source

_USE = re.compile(r"""^[^\S\n]*use[^\S\n]*["“”„‘]([^"“”’\n]*)""", re.MULTILINE)


def with_plain_ends(text: str) -> str:
    return re.sub("\r\n?", "\n", text)


def source_of(path: str, texts: dict[str, str]) -> Source:
    """`texts` has the open files by their paths. Any other is read from the disk, and added."""
    by_real_path = {os.path.realpath(name): name for name in texts}
    sources: dict[str, Source] = {}

    def read(name: str) -> Source:
        real = os.path.realpath(name)
        if real not in sources:
            name = by_real_path.get(real, name)
            if name not in texts:
                texts[name] = files.decode(files.read_bytes(name), name)
            text = with_plain_ends(texts[name])
            sources[real] = Source(name, re.sub("[\x85\u2028\u2029]", "\n", text))
            for written in _USE.findall(text):
                used = os.path.normpath(os.path.join(os.path.dirname(name), written.replace("\\", "/")))
                if len(sources) <= limits.USED_FILES and _is_model(used):
                    with suppress(RelError):  # the model reports it
                        sources[real].used[written] = read(used)
        return sources[real]

    return read(path)


def _is_model(path: str) -> bool:
    return os.path.isfile(path) and files.ending(path) == files.ending(os.path.realpath(path)) == "rel"


def edited(source: Source, edits: Mapping[str, list[tuple[int, int, str]]]) -> Source:
    """With these stretches replaced, in each file by its name."""
    texts = {}
    for each in source.bundle():
        pieces, done = [], 0
        for start, end, new in sorted(edits.get(each.name, [])):
            pieces += [each.text[done:start], new]
            done = end
        texts[each.name] = "".join(pieces) + each.text[done:]
    return source_of(source.name, texts)
