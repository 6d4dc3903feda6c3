"""How a model starts: the first values of its named state and its variables, some of which may be random."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl.compiler.binding import PROBABILITY_SLACK, Binding
from reldsl.errors import RelError
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import Expr, make, parameters_in
from reldsl.language.graph import Line


@dataclass(frozen=True)
class Start:
    """Register 0 is the named state, and the variables follow."""

    values: list[int]  # for each register, one value that it may start with
    draws: dict[int, dict[int, Expr]]  # for the registers that have several, the probability of each
    built_in: list[str]  # the parameters that rule out a value


def start_of(binding: Binding) -> Start:
    """For a model without passing states. Each `initial` line then sets one register, whatever the others do."""
    lines: dict[tuple[Line, int], dict[int, Expr]] = {}
    for rule in binding.graph.start_rules:
        register, value = next(((1 + slot, int(new.number)) for slot, new in rule.assignments), (0, rule.target))
        shares = lines.setdefault((rule.line, register), {})
        shares[value] = make("add", shares[value], rule.weight) if value in shares else rule.weight
    start = Start(list(binding.origin), {}, [])
    for (line, register), shares in lines.items():
        known = {value: as_float(binding.number(p)) for value, p in shares.items() if not binding.is_symbolic(p)}
        total = sum(known.values()) if len(known) == len(shares) else 1
        if not (all(share >= 0 for share in known.values()) and abs(total - 1) <= PROBABILITY_SLACK):
            raise RelError("the initial probabilities must be 0 or more, and sum to 1", line.span)
        possible = {value: share for value, share in shares.items() if known.get(value) != 0}
        start.values[register] = next(iter(possible))
        if len(possible) > 1:
            start.draws[register] = possible
        if len(possible) < max(len(shares), 2):
            start.built_in.extend(parameters_in(*shares.values()))
    return start
