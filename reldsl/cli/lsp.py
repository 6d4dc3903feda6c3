"""reldsl lsp"""

from typing import Annotated

from typer import Option


def lsp(stdio: Annotated[bool, Option("--stdio", hidden=True)] = True) -> None:
    """Run the language server on the standard streams. An editor starts it.

    \b
    Example, in the settings of an editor:
      reldsl lsp
    """
    from reldsl.editor.lsp.server import server

    server.start_io()
