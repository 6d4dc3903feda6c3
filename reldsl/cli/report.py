"""reldsl report"""

from pathlib import Path
from typing import Annotated

from typer import Option

from reldsl import files, limits
from reldsl.analysis.policy import MethodChoice, Policy
from reldsl.cli import options, terminal


def report(
    model: options.ModelPath,
    output: options.Output = None,
    until: Annotated[str | None, Option(metavar="TIME", help="The end of the curves in time.")] = None,
    settings: options.Settings = None,
    method: options.Method = MethodChoice.auto,
    precision: options.Precision = None,
    seed: options.Seed = 0,
    max_states: options.MaxStates = limits.STATES,
) -> None:
    """Write one self-contained HTML page about the model.

    Without -o, the file is MODEL.html in the current folder.

    \b
    Example:
      reldsl report pumps.rel -o pumps.html
    """
    policy = Policy(method=method, precision=precision, seed=seed)
    bench = options.load(model, settings, max_states)
    path = output or ("-" if model == "-" else f"{Path(model).stem}.html")
    if files.ending(path) in ("pdf", "docx", "png"):
        terminal.tell("warning: the report is HTML, whatever its name\n  help: a browser prints it to PDF")
    terminal.deliver(bench.report(until, policy), path, bench.graph.input_files)
