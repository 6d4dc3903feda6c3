"""The syntax tree of PRISM's files: a class for each rule of `prism.lark`, with its fields in the order of the text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from reldsl.errors import Span
from reldsl.formats.readers.parsing import Builders, Lexeme


@dataclass(eq=False)
class PrismNode:
    span: Span


class PrismExpression(PrismNode):
    pass


@dataclass(eq=False)
class PrismNumber(PrismExpression):
    digits: Lexeme


@dataclass(eq=False)
class PrismTruth(PrismExpression):
    word: Lexeme


@dataclass(eq=False)
class PrismName(PrismExpression):
    name: Lexeme


@dataclass(eq=False)
class PrismQuoted(PrismExpression):
    """A label, a property or a block of rewards, by its name."""

    name: Lexeme


@dataclass(eq=False)
class PrismCall(PrismExpression):
    function: Lexeme
    arguments: list[PrismExpression]


@dataclass(eq=False)
class PrismConditional(PrismExpression):
    condition: PrismExpression
    then: PrismExpression
    otherwise: PrismExpression


@dataclass(eq=False)
class PrismNot(PrismExpression):
    operand: PrismExpression


@dataclass(eq=False)
class PrismNegative(PrismExpression):
    operand: PrismExpression


@dataclass(eq=False)
class PrismChain(PrismExpression):
    """Operands that bind equally tightly, with a sign between each two."""

    operands: list[PrismExpression]
    signs: list[str]


class PrismComparison(PrismChain):
    pass


@dataclass(eq=False)
class PrismBound(PrismNode):
    """As in `>= 0.9` or `<= T`."""

    sign: Lexeme
    value: PrismExpression


@dataclass(eq=False)
class PrismInterval(PrismNode):
    """The range of a variable, or a stretch of time."""

    low: PrismExpression
    high: PrismExpression


@dataclass(eq=False)
class PrismPath(PrismNode):
    left: PrismExpression | None  # only before `U` and `W`
    operator: Lexeme
    window: PrismBound | PrismInterval | None
    right: PrismExpression | PrismPath


@dataclass(eq=False)
class PrismStates(PrismNode):
    """The conditions in braces that say from which states an operator starts."""

    conditions: list[PrismExpression]


class PrismEarning(PrismNode):
    """What is asked of a reward."""


class PrismOnAverage(PrismEarning):
    pass


@dataclass(eq=False)
class PrismAtAnInstant(PrismEarning):
    time: PrismExpression


@dataclass(eq=False)
class PrismSummed(PrismEarning):
    sign: Lexeme | None
    time: PrismExpression | None


@dataclass(eq=False)
class PrismUpTo(PrismEarning):
    path: PrismPath


class PrismOperator(PrismExpression):
    """An operator of the properties. A `bound` of None stands for `=?`."""


@dataclass(eq=False)
class PrismFilter(PrismOperator):
    word: Lexeme
    value: PrismExpression
    states: PrismExpression | None


@dataclass(eq=False)
class PrismProbability(PrismOperator):
    word: Lexeme
    bound: PrismBound | None
    path: PrismPath
    states: PrismStates | None


@dataclass(eq=False)
class PrismLongRun(PrismOperator):
    bound: PrismBound | None
    condition: PrismExpression
    states: PrismStates | None


@dataclass(eq=False)
class PrismExpectation(PrismOperator):
    word: Lexeme
    rewards: PrismExpression | None  # their name or their number
    extreme: Lexeme | None  # `min` or `max`, which make no difference in a chain
    bound: PrismBound | None
    earning: PrismEarning
    states: PrismStates | None


@dataclass(eq=False)
class PrismQuantified(PrismOperator):
    word: Lexeme
    path: PrismPath


class PrismUnread(PrismExpression):
    """In place of a property that does not parse. The span is where the parser stopped."""


@dataclass(eq=False)
class PrismKind(PrismNode):
    word: Lexeme


@dataclass(eq=False)
class PrismConstant(PrismNode):
    type: Lexeme | None
    name: Lexeme
    value: PrismExpression | None


@dataclass(eq=False)
class PrismFormula(PrismNode):
    name: Lexeme
    value: PrismExpression


@dataclass(eq=False)
class PrismLabel(PrismNode):
    name: Lexeme
    value: PrismExpression


@dataclass(eq=False)
class PrismVariable(PrismNode):
    name: Lexeme
    domain: PrismInterval | Lexeme
    first: PrismExpression | None

    @property
    def type(self) -> str | None:
        """None where it has a range."""
        return self.domain.text if isinstance(self.domain, Lexeme) else None


@dataclass(eq=False)
class PrismGlobal(PrismNode):
    variable: PrismVariable


@dataclass(eq=False)
class PrismAction(PrismNode):
    name: Lexeme | None


@dataclass(eq=False)
class PrismUpdate(PrismNode):
    variable: Lexeme
    value: PrismExpression


@dataclass(eq=False)
class PrismBranch(PrismNode):
    rate: PrismExpression | None
    updates: list[PrismUpdate]


@dataclass(eq=False)
class PrismCommand(PrismNode):
    action: PrismAction
    guard: PrismExpression
    branches: list[PrismBranch]


@dataclass(eq=False)
class PrismModuleBlock(PrismNode):
    name: Lexeme
    body: list[PrismVariable | PrismCommand]


@dataclass(eq=False)
class PrismModuleCopy(PrismNode):
    name: Lexeme
    original: Lexeme
    renamed: dict[str, str]


@dataclass(eq=False)
class PrismReward(PrismNode):
    action: PrismAction | None  # None for a reward of states
    guard: PrismExpression
    amount: PrismExpression


@dataclass(eq=False)
class PrismRewardsBlock(PrismNode):
    name: Lexeme | None
    rewards: list[PrismReward]


@dataclass(eq=False)
class PrismInitBlock(PrismNode):
    condition: PrismExpression


@dataclass(eq=False)
class PrismSystemBlock(PrismNode):
    whole: Lexeme


@dataclass(eq=False)
class PrismProperty(PrismNode):
    heading: Lexeme | None
    value: PrismExpression

    @property
    def title(self) -> str:
        return self.heading.text.rstrip(": \t").strip('"') if self.heading else ""


def nodes_in(tree: PrismNode) -> Iterator[PrismNode]:
    """The node and all below it, in the order of the text."""
    waiting: list[object] = [tree]
    while waiting:
        part = waiting.pop()
        if isinstance(part, PrismNode):
            yield part
            waiting += reversed(vars(part).values())
        elif isinstance(part, list):
            waiting += reversed(part)


def names_in(tree: PrismNode) -> Iterator[str]:
    return (part.name.text for part in nodes_in(tree) if isinstance(part, PrismName))


def _with_one_sign(sign: str, span: Span, *operands: PrismExpression) -> PrismChain:
    return PrismChain(span, list(operands), [sign] * (len(operands) - 1))


def _with_signs_between(kind: type[PrismChain], span: Span, *parts: Any) -> PrismChain:
    return kind(span, list(parts[::2]), [sign.text for sign in parts[1::2]])


BUILDERS: Builders = {
    "model": lambda _, *statements: list(statements),
    "properties": lambda _, *statements: list(statements),
    "kind": PrismKind,
    "constant": PrismConstant,
    "formula": PrismFormula,
    "label": PrismLabel,
    "global_variable": PrismGlobal,
    "variable": PrismVariable,
    "range": PrismInterval,
    "module": lambda span, name, *body: PrismModuleBlock(span, name, list(body)),
    "copy": lambda span, name, original, *pairs: PrismModuleCopy(span, name, original, dict(pairs)),
    "renaming": lambda _, old, new: (old.text, new.text),
    "command": lambda span, action, guard, *branches: PrismCommand(span, action, guard, list(branches)),
    "action": PrismAction,
    "branch": PrismBranch,
    "updates": lambda _, *updates: list(updates),
    "update": PrismUpdate,
    "rewards": lambda span, name, *rewards: PrismRewardsBlock(span, name, list(rewards)),
    "reward": PrismReward,
    "start": PrismInitBlock,
    "system": PrismSystemBlock,
    "property": PrismProperty,
    "choice": PrismConditional,
    "implication": partial(_with_one_sign, "=>"),
    "equivalence": partial(_with_one_sign, "<=>"),
    "disjunction": partial(_with_one_sign, "|"),
    "conjunction": partial(_with_one_sign, "&"),
    "power": partial(_with_one_sign, "^"),
    "equality": partial(_with_signs_between, PrismComparison),
    "comparison": partial(_with_signs_between, PrismComparison),
    "sum": partial(_with_signs_between, PrismChain),
    "product": partial(_with_signs_between, PrismChain),
    "negated": PrismNot,
    "negative": PrismNegative,
    "number": PrismNumber,
    "truth": PrismTruth,
    "name": PrismName,
    "quoted": PrismQuoted,
    "call": lambda span, function, *arguments: PrismCall(span, function, list(arguments)),
    "filter": PrismFilter,
    "probability": PrismProbability,
    "long_run": PrismLongRun,
    "expectation": PrismExpectation,
    "quantified": PrismQuantified,
    "no_bound": lambda _: None,
    "bound": PrismBound,
    "states": lambda span, *conditions: PrismStates(span, list(conditions)),
    "prefix": lambda span, operator, window, right: PrismPath(span, None, operator, window, right),
    "infix": PrismPath,
    "on_average": PrismOnAverage,
    "at_an_instant": PrismAtAnInstant,
    "summed": PrismSummed,
    "up_to": PrismUpTo,
}
