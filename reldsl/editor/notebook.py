"""The `%%rel NAME` cell of Jupyter."""

from __future__ import annotations

import sys
from keyword import iskeyword
from typing import Any

from reldsl.errors import RelError
from reldsl.files import clean_source
from reldsl.model import Model


def register(shell: Any) -> None:
    from IPython.core.error import UsageError

    def rel(line: str, cell: str) -> Model:
        """%%rel NAME: reads the cell as a .rel model, binds it to NAME and shows it."""
        name = line.strip()
        if name and (not name.isidentifier() or iskeyword(name)):
            raise UsageError("write `%%rel NAME`, with one Python name")
        try:
            model = Model(clean_source(f"<{name or 'model'}>", "\n" + cell))  # so that lines count as in the cell
        except RelError as error:
            print(error, file=sys.stderr)
            raise UsageError(f"the model has errors{f', so `{name}` is not set' * bool(name)}") from None
        if name:
            shell.user_ns[name] = model
        return model

    shell.register_magic_function(rel, "cell", "rel")
