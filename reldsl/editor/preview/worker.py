"""Works out what the page shows, piece by piece. It runs in a process of its own, so that it can be cancelled."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing import parent_process
from multiprocessing.connection import Connection
from threading import Thread
from typing import Any

from reldsl import files, limits, notices, progress
from reldsl.errors import Diagnostic, RelError, Source

Update = dict[str, Any]  # keys of the page's state, with their new values
SECTIONS = {"measures": "Measures", "diagram": "Diagram", "curves": "Over time"}
_PROGRESS_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    path: str
    settings: dict[str, str]  # of the command line
    max_states: int
    choices: dict[str, Any]  # of the page: `view`, `numbers`, and `values` with the `text` and `written` of each


def serve(connection: Connection) -> None:
    """Each job ends with None. It ends early if another is waiting."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()
    import reldsl.render.report.sections  # noqa: F401 - while no one waits

    with progress.shown_by(partial(_progress, connection.send)), suppress(EOFError, ConnectionError):
        while True:
            job = connection.recv()
            for update in _updates(job) if job else []:
                connection.send(update)
                if connection.poll():
                    break
            if job:
                connection.send(None)


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(0)


@contextmanager
def _progress(send: Callable[[Update], None], title: str, total: float | None) -> Iterator[progress.Advance]:
    last = time.monotonic()

    def advance(done: float) -> None:
        nonlocal last
        if time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            send({"progress": f"{title}: {done / total:.0%}" if total else f"{title}: {done:,.0f}"})

    with progress.shown_by(None):
        yield advance


def _updates(job: Job) -> Iterator[Update]:
    sources: list[Source] = []
    try:
        sources.append(files.read_source(job.path))
        yield from _solved(job, sources[0])
    except RelError as error:
        yield {
            "errors": list(map(str, error.diagnostics)),
            "files": [each.name for s in sources for each in s.bundle()],
        }
    except MemoryError:
        yield {"errors": ["error: out of memory"]}
    except Exception as problem:
        yield {"errors": [f"error: this is a fault in reldsl ({problem!r})"]}


def _solved(job: Job, source: Source) -> Iterator[Update]:
    from reldsl.analysis.measures import Solver
    from reldsl.analysis.policy import Policy
    from reldsl.compiler.binding import Binding
    from reldsl.editor.preview.controls import controls
    from reldsl.language.builder import build
    from reldsl.language.settings import with_settings
    from reldsl.render.diagrams.style import Style
    from reldsl.render.report.sections import Report
    from reldsl.render.report.templates import filled
    from reldsl.render.tables.results import heading

    graph = build(source, job.settings)
    written = controls(graph)
    # A value that the file has changed since wins over the page's.
    values = {
        name: own for name, own in job.choices["values"].items() if written.get(name, {}).get("text") == own["written"]
    }
    yield {"files": graph.input_files, "controls": written, "progress": "Generating states"}
    if values:
        graph = build(source, with_settings(graph.settings, {name: own["text"] for name, own in values.items()}))
    view, _, part = job.choices["view"].partition(":")
    numbers = job.choices["numbers"]
    style = Style(None if part else view or None, part or None, numbers=numbers, probabilities=numbers and not part)
    report = Report(Solver(Binding(graph), Policy(max_states=job.max_states)), None, style)
    parts = [name for name, kind in graph.kinds.items() if kind == "part"]
    shown = {name: control["text"] for name, control in controls(graph).items()}
    yield {"errors": [], "title": graph.title, "overview": heading(report.overview), "parts": parts, "shown": shown}
    for key, title in SECTIONS.items():
        yield {"progress": title}
        heard: list[Diagnostic] = []
        with notices.heard_by(heard.extend):
            section = report.section(title)
        section.notes = [
            *(section.notes if key != "curves" or not section.images else []),
            *(each.message for each in heard),
        ]
        warnings = list(map(str, dict.fromkeys(report.warnings)))[: limits.ERRORS]
        yield {key: filled("render/report/section.html.jinja", section=section), "warnings": warnings}
