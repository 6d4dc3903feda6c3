"""Simulates measures until their intervals are narrow enough. Trial runs choose the approach to each question."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from reldsl import limits
from reldsl.analysis.backends.processes import no_long_run
from reldsl.analysis.questions import Question, innermost_calls, is_nested, timed_question
from reldsl.analysis.simulation.gauges import Approach
from reldsl.analysis.simulation.horizons import Horizons, horizons_of
from reldsl.analysis.simulation.intervals import ConfidenceInterval
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.traps import traps_of
from reldsl.analysis.simulation.sampling import EndlessRun, Sampling
from reldsl.analysis.workers import Map, workers
from reldsl.compiler.binding import Binding
from reldsl.errors import Diagnostic, RelError, Span, UsageError, warning
from reldsl.language.expressions.expr import FLOW, Expr, replaced
from reldsl.language.graph import Measure
from reldsl.language.names import listing

DEFAULT_PRECISION = 0.01
# Work, in the time of one event.
_USUAL_WORK, _MOST_WORK = 100_000_000, 3_000_000_000  # without and with a precision asked for
_TRIAL_WORK = 1_000_000
_DEAR = 5_000_000  # from which a measure is worth a better approach
_LONG_RUN = 100_000  # events, after which a history that has not met its goal may never meet it

_FEWEST_RUNS, _TRIAL_RUNS = 32, 200
_DRIFTING, _STILL_DRIFTING = 0.9999, 0.999999  # confidences


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    runs: int | None = None
    precision: float | None = None  # the half width of each interval, relative to its estimate
    confidence: float = 0.95
    horizon: float | None = None
    jobs: int = 1
    scheduler: str | None = None
    of_shortfall: bool = False  # the precision is of the gap to the most that a value could be, where that is smaller
    most_work: int | None = None  # in the time of one event

    def __post_init__(self) -> None:
        faults = {
            "the seed must not be negative": self.seed < 0,
            "the number of runs must be at least 2": self.runs is not None and self.runs < 2,
            "the precision must be above 0": self.precision is not None and not self.precision > 0,
            "the confidence must lie between 0 and 1, as in 0.95": not 0 < self.confidence < 1,
            "the horizon must be positive and finite": self.horizon is not None and not 0 < self.horizon < math.inf,
        }
        for message in (message for message, applies in faults.items() if applies):
            raise UsageError(message)


@dataclass(frozen=True)
class Outcome:
    intervals: list[ConfidenceInterval]  # for each measure
    runs: int
    events: int
    horizon: float | None  # of each run for a long-run average
    is_forced: bool
    warnings: list[Diagnostic]

    def by_measure(self, measures: Sequence[Measure]) -> dict[str, dict[str, float]]:
        keys = ("estimate", "low", "high")
        return {m.text: {key: float(getattr(found, key)) for key in keys} for m, found in zip(measures, self.intervals)}


def simulate(binding: Binding, measures: Sequence[Measure], settings: Settings) -> Outcome:
    return _Simulation(binding, measures, settings).outcome()


def _questions_of(measure: Measure, binding: Binding) -> dict[Expr, Question]:
    if is_nested(measure.expression):
        raise RelError("a measure inside a primitive cannot be simulated", measure.span, "give its value instead")
    questions = {call: timed_question(call, measure.span) for call in innermost_calls(measure.expression)}
    for question in questions.values():
        if question.horizon == "at" and question.reward.uses & FLOW:
            hint = "count them with `total(flow(...), t)`"
            raise RelError("a rate of events at one instant cannot be simulated", measure.span, hint)
        if question.horizon == "steady" and binding.graph.ageing_lines:
            raise no_long_run(binding.graph.ageing_lines[0])
    return questions


class _Simulation:
    def __init__(self, binding: Binding, measures: Sequence[Measure], settings: Settings) -> None:
        self._measures = [replace(measure, expression=binding.exact(measure.expression)) for measure in measures]
        self._questions = [_questions_of(measure, binding) for measure in self._measures]
        self._asked: dict[Question, Span] = {
            question: measure.span for measure, own in zip(measures, self._questions) for question in own.values()
        }
        if not self._asked:
            raise UsageError("there is nothing to simulate", hint="name a measure, as in `-m availability`")
        self._settings, self._dynamics, self._approach = settings, Dynamics(binding), Approach()
        self._precision = settings.precision or DEFAULT_PRECISION
        self._open_ended = {question for question in self._asked if question.horizon == "for ever"}
        self._has_sought_traps = False
        if any(question.horizon == "steady" for question in self._asked):
            self._approach.horizon = settings.horizon or self._horizons.long_run

    @cached_property
    def _horizons(self) -> Horizons:
        return horizons_of(self._dynamics, self._settings.seed)

    def outcome(self) -> Outcome:
        settings = self._settings
        with workers(settings.jobs, settings.scheduler, threads_suffice=True) as run_all:
            while True:
                try:
                    sampling = self._tried()
                    intervals = self._refined(sampling, run_all)
                    break
                except EndlessRun:
                    self._seek_traps()
                    for question in self._open_ended:
                        self._take_tail(question, math.inf)
        warnings = [*self._shortfalls(sampling, intervals), *self._doubts_of_the_long_run(sampling)]
        return Outcome(
            intervals, sampling.runs, sampling.events, self._approach.horizon or None, sampling.is_forced, warnings
        )

    def _tried(self) -> Sampling:
        """The first runs, of an approach that those runs give no cause to change."""
        while True:
            sampling = Sampling(self._dynamics, self._asked, self._approach, self._settings.seed)
            if self._open_ended - self._approach.by_tail and not self._has_sought_traps:
                sampling.most_events = min(_LONG_RUN + 1_000 * len(self._dynamics.timers), limits.EVENTS_IN_A_RUN - 1)
            everything = [*sampling.gauges.estimands.values(), *sampling.gauges.waits.values()]
            sampling.extend(2, everything)
            affordable = int(_TRIAL_WORK / sampling.work_a_run)
            count = max(_FEWEST_RUNS, min(affordable, _TRIAL_RUNS * (1 + 9 * sampling.is_forced)))
            sampling.extend(min(count, self._settings.runs or count), everything)
            if not (self._eases(sampling) or self._lengthens(sampling)):
                return sampling

    def _eases(self, sampling: Sampling) -> bool:
        """Takes tails and forces failures for the measures that would be dear. False if nothing changes."""
        needs = [self._runs_needed(sampling, found) for found in self._intervals(sampling, range(len(self._measures)))]
        is_dear = [need * sampling.work_a_run > _DEAR for need in needs]
        dear = {question for own, flag in zip(self._questions, is_dear) if flag for question in own.values()}
        approach = self._approach
        before = len(approach.by_tail) + len(approach.guided)
        for question in dear & sampling.gauges.waits.keys():
            self._take_tail(question, sampling.interval(sampling.gauges.waits[question], 0.5).estimate)
        for question in dear - (self._open_ended - approach.by_tail):
            own = sampling.interval(sampling.gauges.estimands[question], self._settings.confidence)
            is_rare = (
                question in approach.by_tail or self._runs_needed(sampling, own, True) * sampling.work_a_run > _DEAR
            )
            if is_rare and sampling.gauges.goal_of(question):
                approach.guided.add(question.at(None))
        return len(approach.by_tail) + len(approach.guided) > before

    def _seek_traps(self) -> None:
        if not self._has_sought_traps:
            found = {each: traps_of(self._dynamics.binding, each, self._asked[each]) for each in self._open_ended}
            self._approach.traps = {question: traps for question, traps in found.items() if traps}
            self._has_sought_traps = True

    def _take_tail(self, question: Question, wait: float) -> None:
        """If a history is sure to meet its goal in the end, and has forgotten its start long before."""
        if self._dynamics.binding.graph.ageing_lines or not 2 * self._horizons.tail < wait:
            return
        if not self._horizons.always_returns:
            self._seek_traps()
        if question not in self._approach.traps:
            self._approach.by_tail.add(question)
            early = max(self._horizons.tail, min(wait / 10, self._horizons.long_run))
            self._approach.tail_begins = self._approach.tail_begins or self._settings.horizon or early

    def _lengthens(self, sampling: Sampling) -> bool:
        """Makes the runs longer if the long run has not come."""
        approach = self._approach
        if self._settings.horizon or not self._drifts(sampling, _DRIFTING) or sampling.work > 10 * _TRIAL_WORK:
            return False
        if 4 * max(approach.horizon, approach.tail_begins) > min(self._horizons.longest, 1e300):
            return False
        approach.horizon, approach.tail_begins = 4 * approach.horizon, 4 * approach.tail_begins
        return True

    def _drifts(self, sampling: Sampling, confidence: float) -> bool:
        found = (sampling.interval(drift, confidence) for drift in sampling.gauges.drifts)
        return any(each.low > 0 or each.high < 0 for each in found)

    def _estimand(self, sampling: Sampling, position: int) -> Expr:
        estimands = {call: sampling.gauges.estimands[question] for call, question in self._questions[position].items()}
        return replaced(self._measures[position].expression, estimands)

    def _intervals(self, sampling: Sampling, positions: Sequence[int]) -> list[ConfidenceInterval]:
        intervals = []
        for position in positions:
            estimand = self._estimand(sampling, position)
            found = sampling.interval(estimand, self._settings.confidence)
            if question := self._questions[position].get(self._measures[position].expression):
                least, most = (0.0, 1.0) if question.is_probability else sampling.range_of(estimand)
                estimate, low, high = (min(max(each, least), most) for each in (found.estimate, found.low, found.high))
                found = replace(found, estimate=estimate, low=low, high=high)
            intervals.append(found)
        return intervals

    def _runs_needed(self, sampling: Sampling, found: ConfidenceInterval, of_shortfall: bool = False) -> float:
        width = found.relative_width(of_shortfall or self._settings.of_shortfall)
        return sampling.runs * (min(width, 1e9) / self._precision) ** 2

    def _refined(self, sampling: Sampling, run_all: Map) -> list[ConfidenceInterval]:
        """A measure that is sharp enough drops out. Once the work is spent, those with the longest runs drop out."""
        settings, everything = self._settings, range(len(self._measures))
        estimands = [self._estimand(sampling, position) for position in everything]
        if settings.runs and not settings.precision:
            sampling.extend(settings.runs, estimands, run_all)
            return self._intervals(sampling, everything)
        budget = settings.most_work or (
            math.inf if settings.runs else _MOST_WORK if settings.precision else _USUAL_WORK
        )
        lengths, waiting, allowed = list(map(sampling.last_mark, estimands)), list(everything), 0.8 * budget
        while sampling.runs < (settings.runs or math.inf):
            needs = [self._runs_needed(sampling, found) for found in self._intervals(sampling, waiting)]
            unmet = {position: need for position, need in zip(waiting, needs) if need > sampling.runs}
            if unmet and sampling.work + sampling.work_a_run > allowed:
                longest = max(lengths[position] for position in unmet)
                shorter = {position: need for position, need in unmet.items() if lengths[position] < longest / 4}
                unmet, allowed = shorter or (unmet if allowed < budget else {}), budget
            if not unmet or sampling.work >= budget:
                break
            waiting = list(unmet)
            affordable = sampling.runs + max(1.0, (allowed - sampling.work) / sampling.work_a_run)
            wanted = min(10 * sampling.runs, max(1.2 * sampling.runs, 1.1 * min(unmet.values())))
            count = math.ceil(min(wanted, affordable, settings.runs or math.inf))
            sampling.extend(count, [estimands[position] for position in waiting], run_all)
        return self._intervals(sampling, everything)

    def _shortfalls(self, sampling: Sampling, intervals: list[ConfidenceInterval]) -> list[Diagnostic]:
        if self._settings.runs and not self._settings.precision:
            return []
        widths = [found.relative_width(self._settings.of_shortfall) for found in intervals]
        rough = [(f"`{m.text}`", width) for m, width in zip(self._measures, widths) if width > 1.1 * self._precision]
        unseen, wide = ([text for text, width in rough if (width >= 1) == side] for side in (True, False))
        warnings = []
        if wide:
            reached = max(width for _, width in rough if width < 1)
            message = f"{listing(wide)} did not reach the precision {self._precision:g}, but at worst {reached:.2g}"
            warnings.append(warning(f"{message}, in {sampling.runs:,} runs", hint="`--precision` allows more work"))
        if unseen:
            message = f"{listing(unseen)} rests on too few events for any digit to hold, so go by the interval alone"
            hint = "forcing failures did not help: the goal is not one that more failures lead up to, or it never comes"
            warnings.append(warning(message, hint=hint if self._approach.guided else None))
        return warnings

    def _doubts_of_the_long_run(self, sampling: Sampling) -> list[Diagnostic]:
        hint = "give `reldsl simulate` a longer `--horizon`"
        if self._drifts(sampling, _STILL_DRIFTING):
            return [warning("a long-run average was still drifting, so it may be biased", hint=hint)]
        if sampling.gauges.drifts and not self._settings.horizon and self._horizons.is_cut_short:
            return [
                warning("the model has a step that is too slow for these runs, so the long run may differ", hint=hint)
            ]
        return []
