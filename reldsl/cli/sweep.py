"""reldsl sweep"""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from reldsl import files, limits
from reldsl.analysis.policy import MethodChoice, Policy
from reldsl.cli import options, terminal
from reldsl.errors import UsageError
from reldsl.render.forms import Format, PlotKind

if TYPE_CHECKING:
    from reldsl.model.sweeping import Sweep
    from reldsl.render.tables.sweeps import SweepWriter

_VARY = "0.1,0.2 or 1..5 or 0..0.9:10 or 1e-6..1e-2:9log. Repeats; the last changes fastest."
_MOST_WAITING = 10_000  # rows of CSV


def sweep(
    models: options.ModelPaths,
    vary: Annotated[list[str], Option(metavar="NAME=VALUES", help=_VARY)],
    measures: options.Measures = None,
    plot: options.Plot = None,
    kind: Annotated[PlotKind, Option(help="The kind of plot.")] = PlotKind.auto,
    pivot: Annotated[bool, Option("--pivot", help="A column for each model, and each value of the last name.")] = False,
    target: Annotated[str | None, Option(metavar="REQUIREMENT", help="Find where this is just met.")] = None,
    least: Annotated[
        str | None, Option("--minimise", "--minimize", metavar="EXPR", help="Find where it is least.")
    ] = None,
    most: Annotated[str | None, Option("--maximise", "--maximize", metavar="EXPR", help="Or greatest.")] = None,
    difference: Annotated[
        bool, Option("--difference", help="Less the first model's values; with one model, less the first point's.")
    ] = False,
    output: options.Output = None,
    settings: options.Settings = None,
    form: options.TableFormat = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    tolerance: options.Tolerance = limits.TOLERANCE,
    method: options.Method = MethodChoice.auto,
    precision: options.Precision = None,
    seed: options.Seed = 0,
    max_states: options.MaxStates = limits.STATES,
) -> None:
    """Tabulate or plot measures over a grid of parameters and times.

    CSV rows are written as they finish, and Ctrl-C keeps what is done.

    \b
    Examples:
      reldsl sweep pumps.rel --vary mu=0.05..0.5:10 -m mttf --plot mttf.svg
      reldsl sweep pumps.rel --vary mu=0.01..1 --target 'availability >= 0.9999'
      reldsl sweep age_replacement.rel --vary T=100..2000 --minimise cost
      reldsl sweep old.rel new.rel --vary mu=0.1..1:10 -m mttf --difference
    """
    from reldsl.model.sweeping import Sweep, benches_to_sweep

    chosen = options.format_for(form, output, Format.table)
    searches = [name for name, given in (("target", target), ("minimise", least), ("maximise", most)) if given]
    if len(searches) > 1:
        raise UsageError(f"`--{searches[0]}` and `--{searches[1]}` are two searches", hint="ask for one at a time")
    if searches and (len(vary) > 1 or measures or plot or pivot):
        raise UsageError(f"`--{searches[0]}` takes one `--vary`, and no `-m`, `--plot` or `--pivot`")
    values = options.values_of(settings)
    benches = benches_to_sweep(list(map(files.read_source, models)), values, vary, max_states)
    texts = measures or [text for text in (least, most) if text]
    policy = Policy(tolerance, method=method, precision=precision, seed=seed)
    study = Sweep(benches, vary, texts, policy, target, bool(searches), difference)
    inputs = [name for graph in study.graphs for name in graph.input_files]
    if plot:
        from reldsl.render.plots import style, sweeps

        style.check_ending(files.ending(plot))
        files.refuse_overwrite(plot, inputs)
        sweeps.choose_kind(study.grid, len(models), kind)

    with study.shared_out(jobs, scheduler):
        if study.requirement:
            _search(study, chosen, output, inputs)
        if searches:
            from reldsl.render.tables.searches import write_optima

            found = study.optima(bool(most))
            text = write_optima(study.graphs, study.grid.axes[0], study.measures[0], bool(most), found, chosen, seed)
            terminal.deliver(text, output, inputs)
            return
        table = _tabulate(study, chosen, pivot, bool(plot), output, inputs)
        if plot:
            grid, swept = study.for_plotting(table.swept)
            rows = {name: own.values for name, own in swept.items()}
            bands = {name: own.ends() for name, own in swept.items() if own.intervals}
            shown = [replace(each, text=f"Δ {each.text}") if difference else each for each in study.measures]
            figure = sweeps.sweep_figure(grid, rows, shown, study.graphs[0].unit, kind, bands)
            terminal.deliver(style.image(figure, files.ending(plot)), plot, inputs)
    if table.failures:
        terminal.tell(f"error: {table.failures:,} of {study.grid.size * len(models):,} points failed")
        raise Exit(1)


def _search(study: "Sweep", form: Format, output: str | None, inputs: list[str]) -> None:
    from reldsl.render.tables.searches import write_thresholds

    assert study.requirement
    found = study.thresholds()
    text = write_thresholds(
        study.graphs, study.grid.axes[0], study.requirement, study.measures[0], found, form, study.policy.seed
    )
    terminal.deliver(text, output, inputs)
    raise Exit(0 if all(answer.is_met for answer in found) else 1)


def _tabulate(
    study: "Sweep", form: Format, pivot: bool, keeps_values: bool, output: str | None, inputs: list[str]
) -> "SweepWriter":
    from reldsl.render.tables.sweeps import SweepWriter, model_names

    is_watched = not output and sys.stdout.isatty()
    is_unseen = output not in (None, "-") and study.policy.may_simulate  # a file appears only at the end
    waits = (is_unseen or (study.may_turn_to_simulation and not is_watched)) and study.grid.size <= _MOST_WAITING
    table = SweepWriter(study.graphs, study.grid, study.measures, form, pivot, keeps_values, waits, study.policy.seed)
    names = model_names(study.graphs)
    with terminal.writing(output, inputs) as write:
        try:
            for model, swept in study.swept():
                write(table.add(names[model], swept))
        finally:
            write(table.rest())
            terminal.show(table.diagnostics())
    if form is not Format.table and table.note:
        terminal.tell(table.note)
    return table
