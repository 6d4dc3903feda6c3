"""The seam between measures and the ways of solving."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from reldsl.analysis.questions import Question
from reldsl.errors import Span
from reldsl.solvers.accuracy import Curve, Estimate
from reldsl.solvers.moments import Moments

Asked = Mapping[Question, Span]  # each with the place to blame for a fault in it


class Backend(Protocol):
    """Knows one model, with values for its parameters. Raises `Declined` or `LimitError` where it does not apply."""

    def answer(self, asked: Asked) -> dict[Question, Estimate]:
        """Questions that are asked together share their work."""


class ExactMethod(Protocol):
    """One of the ways among which the exact backend chooses."""

    def estimate(self, question: Question, span: Span) -> Estimate:
        """For a question without a time."""

    def curve(self, questions: Sequence[Question], moments: Moments, span: Span) -> Curve:
        """For questions with one stop, at these moments in place of their own time."""
