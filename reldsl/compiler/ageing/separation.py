"""An expression of the state and the time, as a sum of products of a function of each."""

from __future__ import annotations

from itertools import product

from reldsl import limits
from reldsl.compiler.binding import Binding
from reldsl.compiler.floats.intervals import Intervals, declared_ranges
from reldsl.errors import LimitError, RelError, Span
from reldsl.language.expressions.expr import FLOW, ONE, STATE, TIME, ZERO, Expr, const, fold, make, substitute, walk
from reldsl.language.expressions.rewards import split_flows

Terms = dict[Expr, Expr]  # for each function of the time, its factor; the function ONE has what does not change


class Separator:
    """With `keeps_mixed`, a part that could only be split case by case stays whole, as if it were a function."""

    def __init__(self, binding: Binding, keeps_mixed: bool = False) -> None:
        self._binding, self._keeps_mixed = binding, keeps_mixed
        self._intervals = Intervals(binding, declared_ranges(binding))
        self._known: dict[Expr, Terms] = {}
        self._span: Span | None = None

    def __call__(self, expression: Expr, span: Span | None) -> Terms:
        """The factors may have flows. The functions have no parameters left."""
        self._span = span
        by_flow = split_flows(self._binding.exact(expression)) or {}
        return self._summed([self._times({ONE: flow or ONE}, self._terms(factor)) for flow, factor in by_flow.items()])

    def _terms(self, part: Expr) -> Terms:
        if part not in self._known:
            self._known[part] = self._split(part)
        return self._known[part]

    def _split(self, part: Expr) -> Terms:
        if not part.uses & TIME:
            return {} if part is ZERO else {ONE: part}
        first, last = part.args[0] if part.args else part, part.args[-1] if part.args else part
        match part.op:
            case "mul" | "and" if part.op == "mul" or part.uses & STATE:
                found: Terms = {ONE: ONE}
                for factor in part.args:
                    found = self._times(found, self._terms(factor))
                return found
            case _ if not part.uses & STATE:
                return {part: ONE}
            case "add":
                return self._summed([self._terms(term) for term in part.args])
            case "neg":
                return self._times({ONE: const(-1)}, self._terms(first))
            case "div" if not is_mixed(last):
                return self._times(self._terms(first), self._terms(make("div", ONE, last)))
            case "if" if not is_mixed(first):
                return self._summed([self._where(first, part.args[1]), self._where(make("not", first), last)])
        if self._keeps_mixed:
            return {part: ONE}
        cause, values = self._cases(part)
        cases = ((make("==", cause, value), _given(part, cause, value)) for value in values)
        return self._summed([self._where(*case) for case in cases])

    def _where(self, condition: Expr, part: Expr) -> Terms:
        """An `if`, and no product, since the part may be undefined elsewhere."""
        if condition.uses & TIME:
            return {make("if", condition, course, ZERO): factor for course, factor in self._terms(part).items()}
        return {course: make("if", condition, factor, ZERO) for course, factor in self._terms(part).items()}

    def _cases(self, part: Expr) -> tuple[Expr, list[Expr]]:
        """A term of the state or of the time that takes few values, and those."""
        found = [cases for cases in (self._cases_of_state(part), _cases_of_time(part)) if cases]
        if not found:
            raise self._too_many()
        return min(found, key=lambda cases: len(cases[1]))

    def _cases_of_state(self, part: Expr) -> tuple[Expr, list[Expr]] | None:
        """The largest term of the state alone that takes few whole values."""
        for inner in walk(part):
            if inner.uses & STATE and not inner.uses & (TIME | FLOW):
                low, high, is_whole = (0, 1, True) if inner.op == "in" else self._intervals.of(inner)
                if is_whole and high - low < limits.TIME_COURSES:
                    return inner, [const(value) for value in range(int(low), int(high) + 1)]
        return None

    def _times(self, left: Terms, right: Terms) -> Terms:
        if len(left) * len(right) > limits.TIME_COURSES:
            raise self._too_many()
        pairs = product(left.items(), right.items())
        return self._summed([{make("mul", a, b): make("mul", x, y)} for (a, x), (b, y) in pairs])

    def _summed(self, parts: list[Terms]) -> Terms:
        factors: dict[Expr, list[Expr]] = {}
        for course, factor in (pair for terms in parts for pair in terms.items()):
            factors.setdefault(course, []).append(factor)
        if len(factors) > limits.TIME_COURSES or len(self._known) > 100 * limits.TIME_COURSES:
            raise self._too_many()
        return {course: make("add", *own) for course, own in factors.items()}

    def _too_many(self) -> RelError:
        message = (
            f"over the states, this is more than the limit of {limits.TIME_COURSES:,} different functions of `time`"
        )
        return LimitError(message, self._span, "write it as a function of `time`, times a factor of the state")


def _cases_of_time(part: Expr) -> tuple[Expr, list[Expr]] | None:
    """A choice among numbers, if the part reads the time through that alone."""
    for inner in walk(part):
        if inner.op in ("if", "select") and inner.uses & TIME and not inner.uses & STATE:
            values = _outcomes(inner)
            is_few = len(values) <= limits.TIME_COURSES and all(value.is_const for value in values)
            return (inner, values) if is_few and not _given(part, inner, values[0]).uses & TIME else None
    return None


def _outcomes(choice: Expr) -> list[Expr]:
    def visit(part: Expr, args: list[dict[Expr, None]]) -> dict[Expr, None]:
        return {outcome: None for outcomes in args[1:] for outcome in outcomes}

    return list(fold(choice, visit, lambda part: None if part.op in ("if", "select") else {part: None}))


def _given(part: Expr, cause: Expr, value: Expr) -> Expr:
    return substitute(part, {cause: value}.get, cause.uses & (STATE | TIME))


def is_mixed(part: Expr) -> bool:
    return bool(part.uses & TIME and part.uses & STATE)
