"""One approach to some measures: its plan, and the runs that have been made of it so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reldsl import limits, progress
from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.gauges import Approach, Gauges, gauges_in
from reldsl.analysis.simulation.inquiry import Inquiry
from reldsl.analysis.simulation.intervals import ConfidenceInterval, Sample, interval, mean_of, quantile_of
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import make_plan
from reldsl.analysis.simulation.planning.reading import Reader
from reldsl.analysis.simulation.running import NO_BOOSTS, Histories, Runs, require_defined, require_done, run
from reldsl.analysis.simulation.tuning import boosts_for
from reldsl.analysis.workers import Map
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.constants import number_of
from reldsl.language.expressions.expr import Expr, exact_const, replaced, walk

_BLOCK_WORK = 1_000_000
_BLOCK_READINGS = 2_000_000


class EndlessRun(Exception):
    """One has gone past the events that it was given, which were fewer than the limit."""


def rung_above(count: float) -> int:
    """Numbers of runs go up in rungs, so that models that differ a little mostly get the same runs."""
    return round(2 ** (math.floor(3 * math.log2(count) + 1) / 3))


def rung_below(count: float) -> int:
    return round(2 ** (math.floor(3 * math.log2(min(max(count, 1), 2**60)) + 0.01) / 3))


def _run_block(task: tuple[Runs, Reader, np.ndarray, list[int]]) -> tuple[Sample, Histories]:
    runs, reader, is_read, kept = task
    found = run(runs)
    return Sample.of(reader(found.readings), runs.first, is_read, kept), replace(found, readings=np.zeros(0))


class Sampling:
    """Runs come in blocks whose sizes depend on the request alone, so the result does not depend on who ran which."""

    def __init__(self, dynamics: Dynamics, gauges: Gauges, first_runs: Runs) -> None:
        self._dynamics, self.gauges, self.first_runs = dynamics, gauges, first_runs
        self._reader, self._listed = gauges.reader(), list(gauges.positions)
        numbers = {meter: number for number, meter in enumerate(gauges.metering.marks)}
        self._meters = [{numbers[each.meter] for each in gauges.stretches_of(gauge)} for gauge in self._listed]
        self._sample: Sample | None = None
        self.most_events = limits.EVENTS_IN_A_RUN
        self.runs = self.events = 0
        self.work = self.work_a_run = 0.0

    @classmethod
    def tuned(cls, dynamics: Dynamics, inquiry: Inquiry, approach: Approach, seed: int) -> Sampling:
        gauges = Gauges(dynamics, inquiry, approach)
        plan = make_plan(dynamics, gauges.metering)
        boosts = boosts_for(dynamics, plan, seed) if approach.guided else NO_BOOSTS
        return cls(dynamics, gauges, Runs(plan, seed, 0, 0, boosts=boosts))

    @property
    def is_forced(self) -> bool:
        return any(self.first_runs.boosts)

    def last_mark(self, estimand: Expr) -> float:
        stretches = (each for gauge in gauges_in(estimand) for each in self.gauges.stretches_of(self._listed[gauge]))
        return max((each.end for each in stretches), default=0.0)

    def extend(self, count: int, estimands: Sequence[Expr], run_all: Map = map) -> None:
        """Up to that many runs, which go on only as far as these need."""
        meters = {meter for gauge in gauges_in(*estimands) for meter in self._meters[gauge]}
        is_read = np.array([own <= meters for own in self._meters])
        runs = replace(self.first_runs, open_meters=meters, most_events=self.most_events)
        room = 1 + _BLOCK_READINGS // (len(runs.plan.machine.marks) + len(is_read))
        block = max(1, min(int(_BLOCK_WORK / (self.work_a_run or _BLOCK_WORK / 2)), room))
        blocks = [
            replace(runs, first=first, count=min(block, count - first)) for first in range(self.runs, count, block)
        ]
        kept = [position for position, gauge in enumerate(self._listed) if gauge.level is not None]
        tasks = ((block, self._reader, is_read, kept) for block in blocks)
        work, done = self.work, self.runs
        with progress.task("Simulating", count) as advance:
            for own, (sample, found) in zip(blocks, run_all(_run_block, tasks)):
                if found.ending.status == tables.ENDLESS and self.most_events < limits.EVENTS_IN_A_RUN:
                    raise EndlessRun
                require_done(self._dynamics, found.ending)
                if np.isnan(sample.ends).any():
                    require_defined(self._dynamics, runs.plan)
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

        statistics = []
        for position in gauges_in(estimand):
            *_, bounds, _, level = self._listed[position]
            if level is None:
                statistics.append(mean_of(self._sample, position, bounds, confidence))
            else:
                statistics.append(quantile_of(self._sample, position, level, bounds, confidence))
        return interval(statistics, function, confidence)

    def range_of(self, estimand: Expr) -> tuple[float, float]:
        """Of a primitive that is one gauge, but for a constant and a sign."""
        leaves = [part for part in walk(estimand) if part.op == "free"]
        if len(leaves) != 1:
            return -np.inf, np.inf
        ends = self._listed[int(leaves[0].name)].bounds[:2]
        low, high = sorted(as_float(number_of(replaced(estimand, {leaves[0]: exact_const(end)}))) for end in ends)
        return low, high
