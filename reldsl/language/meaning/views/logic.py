"""Reads `up when` and `down when` as blocks. It follows the syntax, which still has the names and groups."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from reldsl.language.blocks import Block
from reldsl.language.expressions.arithmetic import as_float
from reldsl.language.expressions.expr import ONE, STATE, ZERO, Expr, make
from reldsl.language.meaning.bodies import Body, Part, Scope
from reldsl.language.meaning.declared.states import class_condition, named_states
from reldsl.language.meaning.environment import Environment
from reldsl.language.meaning.terms.calls import passes
from reldsl.language.meaning.values import CONDITION, Array, Thing
from reldsl.language.syntax.nodes import (
    Bracketed,
    Call,
    Comparison,
    Conjunction,
    Disjunction,
    Expression,
    Member,
    NamedExpression,
    Negation,
    Reduction,
    Reference,
    Sum,
    Word,
)

_DEEPEST = 150  # of the nodes followed; what lies deeper is one block


@dataclass(frozen=True)
class _Vantage:
    scope: Scope
    part: Part | None  # whose body is being read, as the model sees it
    is_negated: bool
    depth: int = 0

    def flipped(self) -> _Vantage:
        return replace(self, is_negated=not self.is_negated)


def blocks_of(env: Environment, part: Expression | None) -> Block:
    env.terms = 0
    reader = _Reader(env)
    return reader.read(part, _Vantage(Scope(env.root), None, False)) if part else reader.body(env.root, None, False, 0)


class _Reader:
    def __init__(self, env: Environment) -> None:
        self._env = env
        self._named: dict[tuple[str, str, bool], Block] = {}

    def _global(self, expression: Expr, place: _Vantage) -> Expr:
        moved = place.part.moved(expression) if place.part else expression
        return make("not", moved) if place.is_negated else moved

    def body(self, body: Body, part: Part | None, is_negated: bool, depth: int) -> Block:
        name = Word(body.declared.statements[0].span, "up")
        place = _Vantage(Scope(body), part, is_negated, depth)
        holds = self._global(class_condition(self._env, body, name) or ONE, place)
        named = named_states(self._env, body, name)
        lines = body.declared.when_lines("down")
        is_down = bool(lines)
        lines = lines or body.declared.when_lines("up")
        kinds = {state.kind == "state" for state in named.states}
        if not lines or (part and not body.parts) or (len(kinds) > 1 and not is_down):
            return Block(holds, "" if part else "up", is_failure=is_negated)
        inner = place.flipped() if is_down else place
        members = [self.read(line.condition, inner) for line in lines]
        stops = [
            Block(self._global(named.holds([number]), place.flipped()), state.name, is_failure=not is_negated)
            for number, state in enumerate(named.states)
            if state.kind == "down"
        ]
        if not stops:
            return _gate(holds, members, 1, inner)
        members = [*stops, *(members if is_down else [_gate(ONE, members, 1, inner)])]
        return _gate(holds, members, len(members), place)

    def read(self, node: Expression, place: _Vantage) -> Block:
        place = replace(place, depth=place.depth + 1)
        if isinstance(node, Bracketed):
            return self.read(node.inner, place)
        if isinstance(node, Negation):
            return self.read(node.operand, place.flipped())
        found = self._env.resolve(node, place.scope)
        holds = self._global(self._env.as_value(found, node).expr, place)
        block = self._structure(node, found, holds, place) if place.depth < _DEEPEST and holds.uses & STATE else None
        return block or Block(holds, " ".join(node.span.text.split()), is_failure=place.is_negated)

    def _structure(self, node: Expression, found: object, holds: Expr, place: _Vantage) -> Block | None:
        if isinstance(found, Part):
            return self._part(found, node.span.text, place)
        match node:
            case Member():
                return self._of_part(self._env.resolve(node.holder, place.scope), node, holds, place)
            case Reference():
                return self._definition(node.name.text, place)
            case Conjunction() | Disjunction():
                members = self._undecided(node.operands, place)
                return _gate(holds, members, len(members) if isinstance(node, Conjunction) else 1, place)
            case Comparison(signs=[_]):
                return self._compared(node, holds, place)
            case Call(name=Word(text="atleast"), arguments=[count, *counted]):
                return self._counted(holds, self._listed(counted, place), self._whole(count, place), place)
            case Reduction(count=Expression() as count):
                return self._counted(holds, self._over_range(node, place), self._whole(count, place), place)
            case Call() | Reduction() if node.name.text in ("all", "any"):
                terms = self._terms(node, place)
                return self._counted(holds, terms, _count(terms or []) if node.name.text == "all" else 1, place)
        return None

    def _undecided(self, operands: Sequence[Expression], place: _Vantage) -> list[Block]:
        """Without those that the parameters decide."""
        decided = (self._env.decided(self._env.condition(operand, place.scope)) for operand in operands)
        return [self.read(operand, place) for operand, value in zip(operands, decided) if not value.is_const]

    def _part(self, part: Part, name: str, place: _Vantage) -> Block:
        whole = part.within(place.part) if place.part else part
        inner = self.body(part.body, whole, place.is_negated, place.depth)
        if inner.name or inner.is_repeated:  # it has a caption of its own
            inner = Block(inner.holds, "", (inner,), 1, 1)
        component = part.body.component.name if part.body.component else ""
        base = re.sub(r"\[[^]]*\]", "", part.path).rpartition(".")[2]
        declared = (part.around.body if part.around else part.owner).declared
        texts = (
            [declared.nodes[base].description, declared.part_lines[base].description]
            if base in declared.part_lines
            else []
        )
        description = next((text.text for text in texts if text), "")
        return replace(inner, name=name, part=whole.path, component=component, description=description)

    def _of_part(self, part: object, node: Expression, holds: Expr, place: _Vantage) -> Block | None:
        if not isinstance(part, Part) or not isinstance(node, Member):
            return None
        word, name = node.name.text, node.holder.span.text
        if word in ("up", "down", "working", "failed") and (word in ("up", "down") or not part.body.parts):
            return replace(
                self._part(part, name, place.flipped() if word in ("down", "failed") else place), holds=holds
            )
        path = (part.within(place.part) if place.part else part).path
        return Block(holds, node.span.text, part=path, is_failure=place.is_negated)

    def _definition(self, name: str, place: _Vantage) -> Block | None:
        declared = place.scope.body.declared
        if declared.kinds.get(name) != "definition" or name in place.scope.bound:
            return None
        key = name, place.part.path if place.part else "", place.is_negated
        if key not in self._named:
            definition = declared.declaration(name, NamedExpression)
            inner = self.read(definition.value, replace(place, scope=Scope(place.scope.body)))
            inner = Block(inner.holds, "", (inner,), 1, 1) if inner.is_repeated else inner
            is_gate = bool(inner.members) and not inner.name
            self._named[key] = replace(inner, name=name, is_failure=place.is_negated) if is_gate else inner
        return self._named[key]

    def _whole(self, node: Expression, place: _Vantage) -> int | None:
        value = self._env.value(node, place.scope).expr
        if value.uses & STATE or not self._env.has_value(value):
            return None
        number = as_float(self._env.evaluate(value))
        return int(number) if number.is_integer() else None

    def _compared(self, node: Comparison, holds: Expr, place: _Vantage) -> Block | None:
        """`sum(u) >= k` and the like."""
        (total, bound), sign = node.operands, node.signs[0].text
        if not isinstance(total, Sum | Call | Reduction) or not _only_adds(total):
            return None
        needed = self._whole(bound, place) if sign in (">=", ">", "<", "<=") else None
        if needed is None:
            return None
        inner = place.flipped() if sign in ("<", "<=") else place
        return self._counted(holds, self._terms(total, inner), needed + (sign in (">", "<=")), inner)

    def _terms(self, node: Sum | Call | Reduction, place: _Vantage) -> list[Block] | None:
        """None if they are not all conditions."""
        if isinstance(node, Reduction):
            return self._over_range(node, place)
        return self._listed(node.operands if isinstance(node, Sum) else node.arguments, place)

    def _listed(self, nodes: Sequence[Expression], place: _Vantage) -> list[Block] | None:
        terms = [self._term(node, place) for node in nodes]
        return [block for own in terms for block in own] if all(terms) else None

    def _over_range(self, node: Reduction, place: _Vantage) -> list[Block] | None:
        term, loops, test = node.term, node.loops, node.test
        scopes = list(passes(self._env, loops, place.scope))
        tests = [self._env.decided(self._env.condition(test, scope)) if test else ONE for scope in scopes]
        scopes = [scope for scope, holds in zip(scopes, tests) if holds is ONE]
        if not scopes or set(tests) - {ZERO, ONE} or self._env.value(term, scopes[0]).kind != CONDITION:
            return None
        name = " ".join(loop.span.text for loop in loops) + (f" if {test.span.text}" if test else "")
        members = [self.read(term, replace(place, scope=scope)) for scope in scopes]
        if _are_alike(members):
            return [Block(ONE, name, (members[0],), None, len(scopes), is_repeated=True)]
        indices = [loop.name.text for loop in loops]
        titles = (", ".join(f"{index} = {scope.bound[index].expr.number}" for index in indices) for scope in scopes)
        return [Block(member.holds, f"for {title}", (member,), 1, 1) for title, member in zip(titles, members)]

    def _term(self, node: Expression, place: _Vantage) -> list[Block]:
        """Nothing if it is no condition."""
        found = self._env.resolve(node, place.scope)
        first = next(iter(found.items.values()), None) if isinstance(found, Array) else found
        if first is None or self._env.as_value(first, node).kind != CONDITION:
            return []
        if not isinstance(found, Array):
            return [self.read(node, place)]
        owners: Thing = found
        if isinstance(node, Member) and not isinstance(first, Part):
            owners = self._env.resolve(node.holder, place.scope)
        things = list(found.items.values())
        holders = (
            list(owners.items.values()) if isinstance(owners, Array) and len(owners.items) == len(things) else things
        )

        def member(position: int) -> Block:
            thing = things[position]
            if isinstance(thing, Part):
                return self._part(thing, node.span.text, place)
            holds = self._global(self._env.as_value(thing, node).expr, place)
            return self._of_part(holders[position], node, holds, place) or Block(
                holds, node.span.text, is_failure=place.is_negated
            )

        kinds = {getattr(holders[k], "body", None): k for k in reversed(range(len(things)))}
        if len(things) > 1 and _are_alike(list(map(member, kinds.values()))):
            return [Block(ONE, "", (member(0),), None, len(things), is_repeated=True)]
        return [replace(block, name=block.part or block.name) for block in map(member, range(len(things)))]

    def _counted(self, holds: Expr, terms: list[Block] | None, needed: int | None, place: _Vantage) -> Block | None:
        if not terms or needed is None or not 0 < needed <= _count(terms):
            return None
        gate = _gate(holds, terms, needed, place)
        if len(terms) == 1 and terms[0].is_repeated and terms[0].needed is None:
            return replace(terms[0], holds=holds, needed=_needed(needed, terms[0].count, place))
        return gate


def _only_adds(node: Sum | Call | Reduction) -> bool:
    return all(sign.text == "+" for sign in node.signs) if isinstance(node, Sum) else node.name.text == "sum"


def _are_alike(blocks: list[Block]) -> bool:
    @cache
    def shape(block: Block) -> int:
        return hash((block.needed, block.count, block.is_repeated, block.component, *map(shape, block.members)))

    return len(set(map(shape, blocks))) == 1


def _count(members: list[Block]) -> int:
    return sum(member.count if member.is_repeated and member.needed is None else 1 for member in members)


def _needed(needed: int, count: int, place: _Vantage) -> int:
    return count + 1 - needed if place.is_negated else needed


def _gate(holds: Expr, members: list[Block], needed: int, place: _Vantage) -> Block:
    count = _count(members)
    return members[0] if count == 1 else Block(holds, "", tuple(members), _needed(needed, count, place), count)
