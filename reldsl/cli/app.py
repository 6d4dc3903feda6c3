"""The `reldsl` command. Each subcommand imports what it needs when it runs, so that the others do not pay for it."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from reldsl import notices, progress
from reldsl.cli import (
    check,
    compile,
    draw,
    equations,
    examples,
    fmt,
    formula,
    importance,
    importing,
    lsp,
    preview,
    process,
    report,
    sensitivity,
    simulate,
    solve,
    sweep,
    terminal,
    uncertainty,
)
from reldsl.errors import RelError

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, add_completion=False, no_args_is_help=True)
_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.solve,
    "check": check.check,
    "draw": draw.draw,
    "compile": compile.compile_model,
    "import": importing.import_model,
    "formula": formula.formula,
    "equations": equations.equations,
    "sweep": sweep.sweep,
    "sensitivity": sensitivity.sensitivity,
    "uncertainty": uncertainty.uncertainty,
    "importance": importance.importance,
    "simulate": simulate.simulate,
    "report": report.report,
    "preview": preview.preview,
    "fmt": fmt.fmt,
    "lsp": lsp.lsp,
    "examples": examples.examples,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"reldsl {version('reldsl')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _reldsl(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Availability, MTTF and more from a reliability model in a .rel file.

    \b
    Example:
      reldsl examples pumps > pumps.rel
      reldsl solve pumps.rel
    """


def main() -> None:
    # Imports and parsing make many objects and little garbage; collecting as often as usual costs a third of the time.
    gc.set_threshold(100_000, 20, 50)
    process.prepare_streams()
    signals = process.interrupt_on_termination()
    status = run(sys.argv[1:])
    status = process.flush_output() or status
    gc.freeze()  # spares the last collection, at exit
    sys.exit(128 + signals[0] if signals else status)


def run(arguments: list[str]) -> int:
    """The exit status of one command line."""
    try:
        with progress.shown_by(terminal.progress_bar if sys.stderr.isatty() else None), notices.heard_by(terminal.show):
            app(arguments, prog_name="reldsl")
    except SystemExit as stop:
        return int(stop.code or 0)
    except RelError as error:
        return terminal.report_error(error)
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        terminal.tell("error: out of memory\n  help: make the model smaller, or solve it with `--method simulate`")
    except OSError as problem:
        terminal.tell(f"error: {problem}")
    except Exception as problem:
        if os.environ.get("RELDSL_DEBUG"):
            raise
        terminal.tell(f"error: this is a fault in reldsl ({problem!r})\n  help: set RELDSL_DEBUG=1 for the details")
    else:
        return 0
    return 1
