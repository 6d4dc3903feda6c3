"""One approach to some measures: its plan, and the runs that have been made of it so far."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reldsl import limits, progress
from reldsl.analysis.questions import Question
from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.gauges import Approach, Gauges, Reader
from reldsl.analysis.simulation.intervals import ConfidenceInterval, Sample, interval
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import make_plan
from reldsl.analysis.simulation.running import NO_BOOSTS, Histories, Runs, require_done, run
from reldsl.analysis.simulation.tuning import boosts_for
from reldsl.analysis.workers import Map
from reldsl.errors import Span
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.constants import number_of
from reldsl.language.expressions.expr import Expr, exact_const, replaced, walk

_BLOCK_WORK = 1_000_000
_BLOCK_READINGS = 2_000_000


class EndlessRun(Exception):
    """One has gone past the events that it was given, which were fewer than the limit."""


def _run_block(task: tuple[Runs, Reader, np.ndarray]) -> tuple[Sample, Histories]:
    runs, reader, is_read = task
    found = run(runs)
    return Sample.of(reader(found.readings), runs.first, is_read), replace(found, readings=np.zeros(0))


class Sampling:
    """Runs come in blocks whose sizes depend on the request alone, so the result does not depend on who ran which."""

    def __init__(self, dynamics: Dynamics, asked: Mapping[Question, Span], approach: Approach, seed: int) -> None:
        self._dynamics, self.gauges = dynamics, Gauges(dynamics, asked, approach)
        plan = make_plan(dynamics, self.gauges.metering)
        self._runs = Runs(plan, seed, 0, 0, boosts=boosts_for(dynamics, plan, seed) if approach.guided else NO_BOOSTS)
        self._reader, self._bounds = self.gauges.reader(), [gauge.bounds for gauge in self.gauges.positions]
        self._meters = [self.gauges.meters_of([gauge]) for gauge in range(len(self._bounds))]
        self._sample: Sample | None = None
        self.most_events = limits.EVENTS_IN_A_RUN
        self.runs = self.events = 0
        self.work = self.work_a_run = 0.0

    @property
    def is_forced(self) -> bool:
        return any(self._runs.boosts)

    def last_mark(self, estimand: Expr) -> float:
        listed = list(self.gauges.positions)
        return max((each.end for gauge in _gauges_in(estimand) for each in listed[gauge].stretches), default=0.0)

    def extend(self, count: int, estimands: Sequence[Expr], run_all: Map = map) -> None:
        """Up to that many runs, which go on only as far as these need."""
        meters = {meter for gauge in _gauges_in(*estimands) for meter in self._meters[gauge]}
        is_read = np.array([own <= meters for own in self._meters])
        runs = replace(self._runs, open_meters=meters, most_events=self.most_events)
        room = 1 + _BLOCK_READINGS // (len(runs.plan.machine.marks) + len(is_read))
        block = max(1, min(int(_BLOCK_WORK / (self.work_a_run or _BLOCK_WORK / 2)), room))
        blocks = [
            replace(runs, first=first, count=min(block, count - first)) for first in range(self.runs, count, block)
        ]
        work, done = self.work, self.runs
        with progress.task("Simulating", count) as advance:
            for own, (sample, found) in zip(blocks, run_all(_run_block, ((b, self._reader, is_read) for b in blocks))):
                if found.ending.status == tables.ENDLESS and self.most_events < limits.EVENTS_IN_A_RUN:
                    raise EndlessRun
                require_done(self._dynamics, found.ending)
                self._sample = self._sample.merged(sample) if self._sample else sample
                self.runs += own.count
                self.events += found.events
                self.work += found.work
                advance(self.runs)
        self.work_a_run = (self.work - work) / (self.runs - done) if blocks else self.work_a_run

    def interval(self, estimand: Expr, confidence: float) -> ConfidenceInterval:
        assert self._sample
        leaves = [part for part in walk(estimand) if part.op == "free"]

        def function(means: list[float]) -> float:
            return as_float(number_of(replaced(estimand, dict(zip(leaves, map(exact_const, means))))))

        return interval(self._sample, self._bounds, function, _gauges_in(estimand), confidence)

    def range_of(self, estimand: Expr) -> tuple[float, float]:
        """Of a primitive that is one gauge, but for a constant and a sign."""
        leaves = [part for part in walk(estimand) if part.op == "free"]
        if len(leaves) != 1:
            return -np.inf, np.inf
        ends = self._bounds[int(leaves[0].name)][:2]
        low, high = sorted(as_float(number_of(replaced(estimand, {leaves[0]: exact_const(end)}))) for end in ends)
        return low, high


def _gauges_in(*estimands: Expr) -> list[int]:
    return [int(part.name) for part in walk(*estimands) if part.op == "free"]
