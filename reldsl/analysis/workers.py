"""Runs independent pieces of work here, on local cores or on a Dask cluster, and gives the results in order."""

from __future__ import annotations

import hashlib
import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from operator import methodcaller
from pathlib import Path
from typing import Any

from reldsl.errors import RelError, UsageError

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_MOST_ON_WINDOWS = 61  # processes in one pool
# In seconds.
_FIRST_WORKER, _NEXT_WORKER = 60.0, 20.0  # the wait for one: at the start, and once the last is lost
_POLL = 1.0


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None, threads_suffice: bool = False) -> Iterator[Map]:
    """`threads_suffice` is for work that runs outside Python's lock."""
    if jobs < 1:
        raise UsageError("the number of jobs must be at least 1")
    if scheduler:
        with _cluster(scheduler) as run:
            yield run
    elif jobs == 1:
        yield map
    elif threads_suffice:
        with ThreadPoolExecutor(jobs) as threads:
            yield partial(_in_order, threads.submit, 2 * jobs)
    else:
        jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        pool = ProcessPoolExecutor(
            jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield partial(_in_order, pool.submit, 2 * jobs)
        except BrokenExecutor:
            hint = 'it may have run out of memory; a script needs `if __name__ == "__main__":` around its work'
            raise RelError("a worker process ended unexpectedly", hint=hint) from None
        finally:
            for process in pool._processes.values():  # shutdown alone would wait for their pieces after Ctrl-C
                process.terminate()
            pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Map]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise UsageError(
            "a scheduler needs Dask", hint='install it from the project\'s folder: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise RelError(
            f"cannot reach the scheduler at {address}: {problem}", hint="start it with `dask scheduler`"
        ) from None

    def run_piece(wanted: str, piece: bytes) -> Any:
        """Nested, so that it travels as code. Each piece checks, since a worker may join at any time."""
        try:
            from reldsl.analysis.workers import release

            found = f"reldsl {release()}"
        except ImportError:
            found = "an older reldsl or none"
        if found != wanted:
            raise ImportError(f"the worker at {distributed.get_worker().address} has {found}, and this is {wanted}")
        function, item = cloudpickle.loads(piece)
        return function(item)

    def submit(function: Callable[[Any], Any], item: Any) -> Any:
        return client.submit(run_piece, f"reldsl {release()}", cloudpickle.dumps((function, item)), pure=False)

    def wait_for_a_worker(seconds: float, complaint: str) -> None:
        try:
            client.wait_for_workers(1, timeout=seconds)
        except TimeoutError:
            hint = f"start one: `dask worker {address}`"
            raise RelError(f"the scheduler at {address} {complaint}", hint=hint) from None

    def result(future: Any) -> Any:
        """Dask itself would wait for ever for a new worker."""
        seconds = _POLL
        while future.status != "error":
            with suppress(TimeoutError):
                return future.result(seconds)
            seconds = 2 * seconds if future.done() else _POLL  # a large result needs its time to arrive
            wait_for_a_worker(_NEXT_WORKER, "has lost its last worker")
        return future.result()

    with client:
        try:
            wait_for_a_worker(_FIRST_WORKER, "has no workers")
            yield partial(_in_order, submit, max(8, 3 * sum(client.nthreads().values())), result=result)
        except (distributed.KilledWorker, distributed.CancelledError) as problem:
            raise RelError(f"the cluster lost the work: {problem}") from None
        except ImportError as problem:
            raise RelError(str(problem), hint="start every worker with this version of reldsl") from None


@cache
def release() -> str:
    """The version, with a digest of the sources, since two commits may have one version."""
    from importlib.metadata import version

    package, digest = Path(__file__).parents[1], hashlib.sha256()
    sources = [*package.rglob("*.py"), *package.glob("language/*.rel")]
    for text in sorted(source.read_text("utf-8") for source in sources):  # as text, whatever the line ends
        digest.update(text.encode())
    return f"{version('reldsl')} (sources {digest.hexdigest()[:8]})"


def _in_order(
    submit: Callable[..., Any],
    ahead: int,
    function: Callable[[Any], Any],
    items: Iterable[Any],
    result: Callable[[Any], Any] = methodcaller("result"),
) -> Iterator[Any]:
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(function, item))
            if len(pending) >= ahead:
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()
