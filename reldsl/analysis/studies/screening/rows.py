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
from reldsl.analysis.simulation.planning.plan import make_plan
from reldsl.analysis.simulation.sampling import Sampling
from reldsl.analysis.simulation.settings import Settings
from reldsl.analysis.simulation.trials import Trials
from reldsl.analysis.studies.screening.design import moved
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
        self._inquiry = Inquiry(binding, [measure])
        trials = Trials(Dynamics(binding), self._inquiry, settings)
        trial = trials.sampling()
        self._approach, self._runs, self._seed = trials.approach, trial.first_runs, settings.seed
        self.work_a_run = trial.work_a_run
        self.centre = trial.interval(trial.gauges.of_measures[0], settings.confidence)  # a rough one

    def pair(self, steps: Mapping[str, float], runs: int) -> list[ConfidenceInterval]:
        """The two share their random numbers, and no other pair has those."""
        self._seed += _SEEDS_APART
        return [self._at({name: sign * step for name, step in steps.items()}, runs) for sign in (1, -1)]

    def _at(self, steps: Mapping[str, float], runs: int) -> ConfidenceInterval:
        binding = moved(self._binding, steps)
        dynamics = Dynamics(binding)
        inquiry = Inquiry(binding, [self._measure])
        gauges = Gauges(dynamics, inquiry, self._approach_to(inquiry))
        plan = make_plan(dynamics, gauges.metering)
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
