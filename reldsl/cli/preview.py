"""reldsl preview"""

from typing import Annotated

from typer import Option

from reldsl import files, limits
from reldsl.cli import options, terminal
from reldsl.errors import UsageError


def preview(
    model: options.ModelPath,
    settings: options.Settings = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65_535, help="By default, any free one.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    max_states: options.MaxStates = limits.STATES,
) -> None:
    """Open a local page that follows the file as it is saved.

    \b
    Example:
      reldsl preview pumps.rel
    """
    import webbrowser
    from threading import Thread

    from reldsl.editor.preview.server import serving

    if model == "-":
        raise UsageError("`preview` needs a file, not the standard input")
    files.read_bytes(model)
    with serving(model, options.values_of(settings), max_states, port) as server:
        terminal.tell(f"{server.url}\nfollowing {model}; Ctrl-C stops")
        if not no_browser:
            Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()
