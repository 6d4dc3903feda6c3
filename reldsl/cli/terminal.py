"""What the commands say besides their results: diagnostics, progress, and the loop of `--watch`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from reldsl import files, limits, progress
from reldsl.errors import Diagnostic, RelError, Source, UsageError

_QUIET_SECONDS = 0.5  # work that ends sooner shows no bar
_POLL_SECONDS = 0.2


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def show(diagnostics: Iterable[Diagnostic]) -> None:
    distinct = list(dict.fromkeys(diagnostics))
    for diagnostic in distinct[: limits.ERRORS]:
        tell(f"{diagnostic}\n" if diagnostic.span else str(diagnostic))
    if len(distinct) > limits.ERRORS:
        tell(f"... and {len(distinct) - limits.ERRORS:,} more")


def report_error(error: RelError) -> int:
    """Shows it, and gives the exit status: 2 where the command line is at fault."""
    show(error.diagnostics)
    return 2 if isinstance(error, UsageError) else 1


def deliver(content: str | bytes, path: str | None, inputs: Iterable[str]) -> None:
    """To the file, or else to the standard output."""
    if path and path != "-":
        files.write_file(path, content, inputs)
        tell(f"wrote {path}")
    elif isinstance(content, str):
        sys.stdout.write(content)
    elif sys.stdout.isatty() and b"\0" in content:
        raise UsageError("this format is not text", hint="name a file with `-o`")
    else:
        sys.stdout.buffer.write(content)


@contextmanager
def writing(path: str | None, inputs: Iterable[str]) -> Iterator[Callable[[str], object]]:
    """For a result that comes in pieces. A file gets what is done also after Ctrl-C, but not after an error."""
    if not path or path == "-":
        yield lambda text: print(text, end="", flush=True)
        return
    ending: BaseException | None = None
    with files.atomic_writer(path, inputs) as file:
        try:
            yield lambda text: file.write(text.encode("utf-8"))
        except KeyboardInterrupt as stop:
            ending = stop
        if ending and not file.tell():
            raise ending
    tell(f"wrote {path}")
    if ending:
        raise ending


@contextmanager
def progress_bar(title: str, total: float | None) -> Iterator[progress.Advance]:
    started, bars = time.monotonic(), list[Any]()

    def advance(done: float) -> None:
        if not bars and time.monotonic() - started > _QUIET_SECONDS:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
            bars.append(stack.enter_context(bar))
            bar.add_task(title, total=total)
        if bars:
            bars[0].update(bars[0].task_ids[0], completed=done)

    with ExitStack() as stack, progress.shown_by(None):  # the phases within a phase show no bars of their own
        yield advance


def files_of(sources: Iterable[Source]) -> list[str]:
    return [used.name for source in sources for used in source.bundle()]


def run_or_watch(action: Callable[[list[Source]], None], path: str, is_watching: bool) -> None:
    """`action` puts the sources that it reads into the list, so that the files that they use are watched too."""
    if not is_watching:
        return action([])
    if path == "-":
        raise UsageError("`--watch` needs a file, not the standard input")
    watched = [path]
    while True:
        before, read = {name: files.stamp(name) for name in watched}, list[Source]()
        if sys.stdout.isatty():
            print("\x1b[2J\x1b[H", end="", flush=True)
        try:
            action(read)
        except RelError as error:
            show(error.diagnostics)
        sys.stdout.flush()
        watched = files_of(read) or watched
        seen = {name: before.get(name) or files.stamp(name) for name in watched}
        tell(f"watching {', '.join(watched)}; Ctrl-C stops")
        while all(
            files.stamp(name) in (seen[name], None) for name in watched
        ):  # an editor may remove a file as it saves
            time.sleep(_POLL_SECONDS)
        time.sleep(_POLL_SECONDS / 4)
