"""Follows the files and the page's choices, and keeps the state that the page shows."""

from __future__ import annotations

import multiprocessing
import time
from dataclasses import replace
from threading import Condition, Event, Thread
from typing import Any

from reldsl import files
from reldsl.editor.preview.worker import SECTIONS, Job, Update, serve

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.0  # for work that is no longer wanted, before its process is ended
_MISSING_SECONDS = 1.0  # an editor may remove a file as it saves


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()
        self.has_answered = False

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


class Session:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._state: Update = {"choices": job.choices, "progress": "Starting"}
        self._ages = dict.fromkeys(self._state, 1)  # the version in which each key last changed
        self._version, self._news = 1, Condition()
        self._chosen, self._is_over = Event(), Event()
        self._stamps: dict[str, files.Stamp] = {job.path: None}
        self._all_present_at = time.monotonic()
        self._worker, self._spare = _Worker(), list[_Worker]()
        self._thread = Thread(target=self._follow, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_over.set()
        self._thread.join()
        for worker in (self._worker, *self._spare):
            worker.end()

    def choose(self, choices: dict[str, Any]) -> None:
        self._job = replace(self._job, choices=choices)
        self._show({"choices": choices})
        self._chosen.set()

    def since(self, version: int, seconds: float) -> Update:
        """What has changed after that version. Waits that long for a change."""
        with self._news:
            self._news.wait_for(lambda: self._version > version, seconds)
            return {"version": self._version} | {k: v for k, v in self._state.items() if self._ages[k] > version}

    def _show(self, update: Update) -> None:
        with self._news:
            self._version += 1
            self._ages |= {key: self._version for key, value in update.items() if self._state.get(key) != value}
            self._state |= update
            self._news.notify_all()

    def _is_outdated(self) -> bool:
        stamps = {name: files.stamp(name) for name in self._stamps}
        if None not in stamps.values():
            self._all_present_at = time.monotonic()
        is_done_saving = None not in stamps.values() or time.monotonic() - self._all_present_at > _MISSING_SECONDS
        return self._chosen.is_set() or (is_done_saving and stamps != self._stamps)

    def _follow(self) -> None:
        while not self._is_over.wait(_POLL_SECONDS):
            if self._is_outdated():
                self._chosen.clear()
                self._stamps = {name: files.stamp(name) for name in self._stamps}
                try:
                    self._run()
                except (EOFError, OSError):
                    self._show({"errors": ["error: the solver ended, perhaps for lack of memory"], "progress": ""})
                    self._replace_worker()

    def _run(self) -> None:
        worker, deadline, stale = self._worker, None, list(SECTIONS)
        worker.connection.send(self._job)
        self._show({"progress": "Reading", "stale": stale})
        while not self._is_over.is_set():
            if worker.connection.poll(_POLL_SECONDS):
                worker.has_answered, update = True, worker.connection.recv()
                if update is None:
                    return self._show({} if deadline else {"progress": ""})
                self._watch(update.pop("files", []))
                stale = [key for key in stale if key not in update]
                self._show(update | {"stale": stale})
            if not self._spare and worker.has_answered and not stale:
                self._spare.append(_Worker())
            if not deadline and worker.has_answered and self._is_outdated():
                deadline = time.monotonic() + _GRACE_SECONDS
                worker.connection.send(None)
                self._chosen.set()
            if deadline and time.monotonic() > deadline:
                return self._replace_worker()

    def _watch(self, names: list[str]) -> None:
        if names:
            self._stamps = {name: self._stamps[name] if name in self._stamps else files.stamp(name) for name in names}

    def _replace_worker(self) -> None:
        self._worker.end()
        self._worker = self._spare.pop() if self._spare else _Worker()
