"""Unrolls `for` loops."""

from __future__ import annotations

from collections.abc import Iterator

from reldsl import limits
from reldsl.errors import LimitError
from reldsl.language.expressions.expr import const
from reldsl.language.meaning.bodies import Body, Scope
from reldsl.language.meaning.terms.resolver import Resolver
from reldsl.language.meaning.values import Value
from reldsl.language.syntax.nodes import ForLoop, Statement


def unrolled(env: Resolver, owner: Body, kinds: tuple[type, ...]) -> Iterator[tuple[Statement, Scope]]:
    """The statements of these kinds, once for each pass of the loops around them."""

    def holds_any(statement: Statement) -> bool:
        return any(map(holds_any, statement.body)) if isinstance(statement, ForLoop) else isinstance(statement, kinds)

    def passes(loop: ForLoop, scope: Scope) -> range:
        with env.collecting(owner):
            return env.extent(loop.extent, scope)
        return range(0)

    def inside(loop: ForLoop, scope: Scope, index: int) -> Scope:
        return scope.with_name(loop.index.text, Value(const(index)))

    def count(body: list[Statement], scope: Scope, so_far: int) -> int:
        """Refuses loops that are too long before any of their work is done."""
        for loop in (statement for statement in body if isinstance(statement, ForLoop) and holds_any(statement)):
            indices = passes(loop, scope)
            has_loops = any(isinstance(inner, ForLoop) for inner in loop.body)
            so_far += len(indices) * (len(loop.body) + 4 * has_loops)
            if so_far > limits.TRANSITIONS:
                message = f"the loops repeat more than the limit of {limits.TRANSITIONS:,} lines"
                raise LimitError(
                    message, loop.extent.span, "describe a large model with variables, as in `var n : 0..N`"
                )
            for index in indices if has_loops else []:
                so_far = count(loop.body, inside(loop, scope, index), so_far)
        return so_far

    def walk(body: list[Statement], scope: Scope) -> Iterator[tuple[Statement, Scope]]:
        for statement in filter(holds_any, body):
            if not isinstance(statement, ForLoop):
                yield statement, scope
                continue
            for index in passes(statement, scope):
                yield from walk(statement.body, inside(statement, scope, index))

    count(owner.declared.statements, Scope(owner), 0)
    return walk(owner.declared.statements, Scope(owner))
