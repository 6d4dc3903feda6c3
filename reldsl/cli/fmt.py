"""reldsl fmt"""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from reldsl import files
from reldsl.cli import terminal
from reldsl.errors import RelError


def fmt(
    paths: Annotated[list[str], Argument(metavar="FILE...", help="One or more .rel files, or - for a filter.")],
    check: Annotated[bool, Option("--check", help="Change nothing; exit with 1 if a file would change.")] = False,
) -> None:
    """Lay files out in the one style. Only blanks and line breaks change.

    \b
    Example:
      reldsl fmt pumps.rel
    """
    status = 0
    for path in paths:
        try:
            status = max(status, _format(path, check))
        except RelError as error:
            status = max(status, terminal.report_error(error))
    raise Exit(status)


def _format(path: str, only_checks: bool) -> int:
    from reldsl.language.formatting.layout import formatted

    name, old = "<stdin>" if path == "-" else path, files.read_bytes(path)
    new = files.encoded_like(old, formatted(files.clean_source(name, files.decode(old, name))), name)
    if path == "-" and not only_checks:
        sys.stdout.buffer.write(new)
    elif new != old and only_checks:
        terminal.tell(f"would change {name}")
        return 1
    elif new != old:
        files.write_file(path, new)
        terminal.tell(f"changed {name}")
    return 0
