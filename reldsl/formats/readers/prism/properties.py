"""PRISM's rewards as definitions, and its properties as measures."""

from __future__ import annotations

import math
from dataclasses import dataclass

from reldsl.errors import RelError
from reldsl.formats.readers.listing import ImportedText, called, described, written
from reldsl.formats.readers.prism.commands import action_of
from reldsl.formats.readers.prism.declarations import PrismDeclarations, names_in, title
from reldsl.formats.readers.prism.expressions import product, total, translated
from reldsl.formats.readers.prism.files import UNREAD
from reldsl.formats.readers.prism.valuations import Valuations
from reldsl.language.expressions.expr import ONE, ZERO, Expr, free, make, node
from reldsl.language.syntax.tree import Node

_ONE, _ZERO, _INF = free("1"), free("0"), free("inf")
_UNDEFINED = node("div", (_ZERO, _ZERO))
_PATHS_READ = "a path is one `F`, `G`, `U` or `W`; LTL, with `!`, `&`, `|` or `R` on paths, has no measure"


class _Unsupported(RelError):
    """The property has no measure."""


@dataclass(frozen=True)
class _Reward:
    whole: Expr
    of_states: Expr
    never_stops: bool  # it is earned at one constant rate


class PropertyReader:
    def __init__(
        self,
        declared: PrismDeclarations,
        valuations: Valuations,
        events: dict[str, str],
        start: Expr,
        listing: ImportedText,
    ) -> None:
        self._declared, self._events, self._start, self._listing = declared, events, start, listing
        self._valuations = valuations
        self._rewards: dict[str | float, _Reward] = {}  # by name, and by number from 1
        self._measures: dict[str, str] = {}

    def write_rewards(self) -> None:
        for number, block in enumerate(self._declared.of_kind("rewards"), 1):
            label, *items = block.parts
            name = label.text.strip('"') if label else f"reward{number}"
            comments = self._declared.comments[block.span.source.name]
            self._listing.comment(*comments.above(block.span))
            terms = [
                [term for item in items if bool(item.parts[0]) == of_steps and (term := self._term(item))]
                for of_steps in (False, True)
            ]
            names = []
            for own, ending in zip(terms, ("", "_steps" * bool(terms[0]))):
                if own:
                    is_clear = name not in self._declared.new_name and name not in self._declared.labels
                    is_clear &= name not in self._declared.measure_names.values()
                    names.append(free(self._declared.names.new(name + ending + "_reward" * (not is_clear))))
                    self._listing.add(
                        f"let {written(names[-1])} = {written(total(own))}",
                        block.span,
                        beside=comments.beside(block.span),
                    )
            is_constant = (
                len(terms[0]) == 1 and not terms[1] and terms[0][0].op == "free" and terms[0][0].value[0] in "123456789"
            )
            self._rewards[name] = self._rewards[number] = _Reward(
                total(names), names[0] if terms[0] else _ZERO, is_constant
            )

    def _term(self, item: Node) -> Expr | None:
        action, guard, amount = item.parts[0], *map(self._declared.expression, item.parts[1:])
        earned = amount if guard is ONE else node("if", (guard, amount, _ZERO))
        if action is None:
            return earned
        if action_of(action) not in self._events:
            self._listing.warn("no command has this action, so it earns nothing", action.span)
            return None
        return product(earned, called("flow", free(self._events[action_of(action)])))

    def write_measures(self) -> None:
        for number, item in enumerate(self._declared.of_kind("property"), 1):
            name = self._declared.measure_names.get(item) or self._declared.names.new(f"property{number}")
            comments = self._declared.comments[item.span.source.name]
            about = " ".join([*comments.above(item.span), comments.beside(item.span)])
            try:
                measure = self._measure(item.parts[1])
            except _Unsupported as problem:
                place = problem.diagnostics[0].span
                self._listing.warn(f"this property is left out: {problem.message}", place, problem.hint)
                self._listing.comment(f"Left out, since {problem.message}: {' '.join(item.span.text.split())}")
                continue
            if item.parts[0]:
                self._measures[title(item)] = name
                if name != title(item):
                    self._listing.warn(f"this property is now called `{name}`", item.parts[0].span)
            self._listing.add(f"measure {name} = {written(measure)}{described(about)}", item.span)

    def _measure(self, tree: Node) -> Expr:
        if tree.kind == UNREAD:
            raise _Unsupported("reldsl cannot read it", tree.span, _PATHS_READ)
        return translated(tree, self._outer)

    def _outer(self, leaf: Node) -> Expr:
        """What stands outside any operator."""
        word = leaf.parts[0].text.strip('"') if leaf.parts[0].text else ""
        if leaf.kind == "quoted" and word in self._measures and word not in self._declared.labels:
            return free(self._measures[word])
        if leaf.kind == "name" and not self._declared.reads_the_state(word):
            return self._declared.meaning(leaf)
        if (
            leaf.kind == "filter"
            and leaf.parts[2]
            and leaf.parts[2].span.text == '"init"'
            and word not in ("count", "print", "printall")
        ):
            return translated(leaf.parts[1], self._outer)
        if leaf.kind in ("filter", "name", "quoted") or (leaf.kind != "quantified" and leaf.parts[-1]):
            raise _Unsupported("it asks about other states than the initial one", leaf.span)
        if leaf.kind == "quantified":
            raise _Unsupported("it is no probability and no reward", leaf.span)
        query, inner = leaf.parts[-3:-1]
        if leaf.kind == "long_run":
            value = called("steady", self._state(inner))
        else:
            value = self._path(inner) if leaf.kind == "probability" else self._expectation(leaf.parts[1], inner)
        return node(query.parts[0].text, (value, self._state(query.parts[1]))) if query.parts else value

    def _state(self, tree: Node) -> Expr:
        def meaning(leaf: Node) -> Expr:
            if leaf.kind == "quoted" and leaf.parts[0].text == '"init"':
                return self._start
            if leaf.kind == "quoted" and leaf.parts[0].text == '"deadlock"':
                raise _Unsupported("reldsl has no label for deadlocks", leaf.span)
            if leaf.kind not in ("name", "quoted") or (
                leaf.parts[0].text.strip('"') in self._measures.keys() - self._declared.labels.keys()
                and leaf.kind == "quoted"
            ):
                raise _Unsupported("it has one property inside another", leaf.span)
            return self._declared.meaning(leaf)

        if tree.kind in ("prefix", "infix"):
            raise _Unsupported("it has one temporal operator inside another", tree.span)
        return translated(tree, meaning)

    def _window(self, bound: Node | None) -> tuple[Expr | None, Expr | None]:
        """From when to when; None for the start, and for no end."""
        if bound is None:
            return None, None
        sign, time = bound.parts[0].text, self._state(bound.parts[1])
        begin = time if sign in ("=", ">", ">=") else None if sign else self._state(bound.parts[0])
        return None if begin in (_ZERO, free("0.0")) else begin, None if sign in (">", ">=") else time

    def _path(self, path: Node) -> Expr:
        left = self._state(path.parts[0]) if path.kind == "infix" else ONE
        operator, (begin, end), right = path.parts[-3].text, self._window(path.parts[-2]), self._state(path.parts[-1])
        limit = [end] if end else []
        if begin and begin is end and (operator in "FG" or (operator == "U" and left in (ONE, right))):
            return called("at" if left is ONE else "stay", right, begin)
        if begin or operator == "X":
            raise _Unsupported(
                "no measure looks at the next step" if operator == "X" else "its stretch of time does not begin at 0",
                path.span,
            )
        if operator == "G":
            return called("stay", right, end) if end else _rest(called("reach", make("not", right)))
        if operator == "W":
            return _rest(called("before", make("and", make("not", left), make("not", right)), right, *limit))
        return called("reach", right, *limit) if left is ONE else called("before", right, make("not", left), *limit)

    def _expectation(self, which: Node | None, earning: Node) -> Expr:
        index = self._state(which) if which and which.kind != "quoted" else _ONE
        key = (
            which.parts[0].text.strip('"') if which and which.kind == "quoted" else float(self._valuations.value(index))
        )
        is_open = isinstance(key, float) and math.isnan(key) and not self._valuations.variables_in(index)
        if (1 if is_open else key) not in self._rewards:
            shown = which.span.text.strip('"') if which else "1"
            raise RelError(f"there are no rewards `{shown}`", (which or earning).span)
        if not which or not any(map(self._declared.reads_a_constant, names_in(which))):
            return self._earned(self._rewards[key], earning)
        chosen = _UNDEFINED  # the choice stays in the measure, since the constant can be set
        for number in range(len(self._declared.of_kind("rewards")), 0, -1):
            is_meant = node("==", (index, free(str(number))))
            chosen = node("if", (is_meant, self._earned(self._rewards[number], earning), chosen))
        return chosen

    def _earned(self, reward: _Reward, earning: Node) -> Expr:
        last = earning.parts[-1] if earning.parts else None
        if earning.kind == "on_average":
            return called("steady", reward.whole)
        if last is None:
            return called("until", reward.whole, ZERO)
        if earning.kind == "at_an_instant":
            return called("at", reward.of_states, self._state(last))
        if earning.kind == "summed":
            return called("total", reward.whole, self._state(last))
        if last.kind != "prefix" or last.parts[0].text != "F" or last.parts[1]:
            raise _Unsupported("a reward is earned only up to a goal, as in `F done`", last.span)
        goal = self._state(last.parts[2])
        earned = called("until", reward.whole, goal)
        is_sure = node("<", (called("until", _ONE, goal), _INF))  # PRISM's value is infinite if the goal may be missed
        return earned if reward.never_stops else node("if", (is_sure, earned, _INF))


def _rest(probability: Expr) -> Expr:
    return node("add", (_ONE, node("neg", (probability,))))
