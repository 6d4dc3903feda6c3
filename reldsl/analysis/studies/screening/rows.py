"""Simulates a measure at points beside the model's own, all with the approach that was tuned there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reldsl.analysis.simulation.gauges import Approach, Gauges
from reldsl.analysis.simulation.inquiry import Inquiry
from reldsl.analysis.simulation.intervals import ConfidenceInterval
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Plan, make_plan
from reldsl.analysis.simulation.sampling import Sampling
from reldsl.analysis.simulation.settings import Settings
from reldsl.analysis.simulation.trials import Trials
from reldsl.analysis.studies.screening.design import moved
from reldsl.analysis.studies.screening.retiming import are_alike, retimed
from reldsl.compiler.binding import Binding
from reldsl.language.graph import Measure

_SEEDS_APART = 2**48


class Pairs(NamedTuple):
    """Each has a point and its mirror image."""

    values: np.ndarray  # (pairs, 2)
    deviations: np.ndarray  # (pairs, 2, batches)
    runs: int  # at each point


class Rows:
    def __init__(self, binding: Binding, measure: Measure, settings: Settings) -> None:
        self._binding, self._measure, self._confidence = binding, measure, settings.confidence
        self._inquiry, self._dynamics = Inquiry(binding, [measure]), Dynamics(binding)
        trials = Trials(self._dynamics, self._inquiry, settings)
        trial = trials.sampling()
        self._approach, self._runs, self._seed = trials.approach, trial.first_runs, settings.seed
        self.work_a_run, self._gauges, self._of_timers = trial.work_a_run, trial.gauges, set[str]()
        self.centre = trial.interval(trial.gauges.of_measures[0], settings.confidence)  # a rough one

    def pair(self, steps: Mapping[str, float], runs: int) -> list[ConfidenceInterval]:
        """The two share their random numbers, and no other pair has those."""
        self._seed += _SEEDS_APART
        return [self._at({name: sign * step for name, step in steps.items()}, runs) for sign in (1, -1)]

    def try_retiming(self, steps: Mapping[str, float]) -> None:
        """From here on, points that move only these skip the planning, if uneven steps both ways show that they may."""
        uneven = np.random.default_rng(0).uniform(0.5, 1, len(steps)) * list(steps.values())
        for sign in (1, -1):
            binding = moved(self._binding, dict(zip(steps, (sign * uneven).tolist())))
            _, gauges, plan = self._planned(binding)
            is_same = gauges.positions == self._gauges.positions and gauges.of_measures == self._gauges.of_measures
            if not (is_same and are_alike(plan, retimed(self._runs.plan, self._dynamics, binding))):
                return
        self._of_timers = set(steps)

    def _planned(self, binding: Binding) -> tuple[Dynamics, Gauges, Plan]:
        dynamics = Dynamics(binding)
        inquiry = Inquiry(binding, [self._measure])
        gauges = Gauges(dynamics, inquiry, self._approach_to(inquiry))
        return dynamics, gauges, make_plan(dynamics, gauges.metering)

    def _at(self, steps: Mapping[str, float], runs: int) -> ConfidenceInterval:
        binding = moved(self._binding, steps)
        if steps.keys() <= self._of_timers:
            dynamics, gauges, plan = self._dynamics, self._gauges, retimed(self._runs.plan, self._dynamics, binding)
        else:
            dynamics, gauges, plan = self._planned(binding)
        sampling = Sampling(dynamics, gauges, replace(self._runs, plan=plan, seed=self._seed))
        sampling.work_a_run = self.work_a_run
        sampling.extend(runs, gauges.of_measures)
        return sampling.interval(gauges.of_measures[0], self._confidence)

    def _approach_to(self, inquiry: Inquiry) -> Approach:
        """A question has the values of its parameters in it, so each takes the approach of the one in its place."""
        tuned = self._approach
        if len(inquiry.spans) != len(self._inquiry.spans):
            return tuned
        places = list(zip(self._inquiry.spans, inquiry.spans))
        by_tail, guided, goals = (
            {new.at(None) for old, new in places if old.at(None) in kinds}
            for kinds in (tuned.by_tail, tuned.guided, tuned.goals)
        )
        traps = {new: tuned.traps[old] for old, new in places if old in tuned.traps}
        return replace(tuned, by_tail=by_tail, guided=guided, goals=goals, traps=traps)
