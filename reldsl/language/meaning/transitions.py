"""Transition statements and `initial` lines, as `Transition`s."""

from __future__ import annotations

from reldsl.errors import RelError, Span
from reldsl.language import units
from reldsl.language.clocks import Clock
from reldsl.language.expressions.expr import FLOW, MEASURE, ONE, TIME, ZERO, Expr, in_named_state
from reldsl.language.graph import Calendar, Instant
from reldsl.language.meaning import delays
from reldsl.language.meaning.bodies import Body, Scope, Transition
from reldsl.language.meaning.effects import branches_of, going_to, target_states
from reldsl.language.meaning.resolver import Resolver
from reldsl.language.meaning.states import NamedStates
from reldsl.language.meaning.values import CrewCounts, forbid, require_condition, shorten
from reldsl.language.syntax.tree import Node, bare_name

_NOT_IN_A_STEP = FLOW | MEASURE
_Timed = Expr | Clock | Calendar | Instant


def transitions_of(env: Resolver, statement: Node, scope: Scope) -> list[Transition]:
    left, _, right, timing, served, events, _ = statement.parts
    both_ways = statement.kind == "exchange"
    if timing is None:
        end = Span(right.span.source, right.span.end, right.span.end)
        hint = "add both, as in `A <-> B : lambda, mu`" if both_ways else "add one, as in `A -> B : lambda`"
        raise RelError("this transition has no rate", end, hint)
    named: list[tuple[str, ...]] = [(name.text,) for name in events.parts] if events else [(), ()]
    if both_ways:
        return _exchange(env, statement, scope, named)
    if events and len(named) > 1:
        raise RelError("a transition has one event name", events.span)
    if served and timing.kind not in ("rates", "after"):
        raise RelError("`by` stands only after a rate or an `after` delay", served.span, "remove it")
    condition = forbid(require_condition(env.value(left, scope), left), _NOT_IN_A_STEP | TIME, left, "a condition").expr
    if condition is ZERO and scope.bound:  # as in `i < n and S[i] -> S[i+1]`, where the target need not exist
        return []
    branches = tuple(branch for part in right.parts for branch in branches_of(env, part, scope, len(right.parts)))
    timed = _timing(env, timing, scope)
    crew = _crew(env, served.parts[0], scope) if served else None
    return [Transition(statement.span, timed, timing.span, condition, branches, named[0], crew)]


def _exchange(env: Resolver, statement: Node, scope: Scope, events: list[tuple[str, ...]]) -> list[Transition]:
    left, _, right, timing, served, event_names, _ = statement.parts
    if timing.kind != "rates" or len(timing.parts) != 2:
        hint = "write `A <-> B : there, back`, or two lines with `->`"
        raise RelError("`<->` takes two rates, one for each direction", timing.span, hint)
    if served:
        raise RelError("`by` could mean either direction of `<->`", served.span, "write two lines with `->`")
    if len(events) != 2:
        raise RelError("`<->` takes two event names, one for each direction", event_names.span, "`as fail, fix`")
    ends = [target_states(env, end, scope) for end in (left, right)]
    if any(len(targets) != 1 or targets[0][0] is not ONE for targets in ends):
        raise RelError("the ends of `<->` cannot depend on variables", statement.span, "write two lines with `->`")
    found, states = [], [targets[0][1] for targets in ends]
    for source, target, rate, event in zip(states, states[::-1], timing.parts, events):
        timed = _rate(env, rate, scope)
        found.append(Transition(statement.span, timed, rate.span, source.expr, (going_to(target),), event))
    return found


def _rate(env: Resolver, node: Node, scope: Scope) -> _Timed:
    is_own_measure = node.kind == "call" and (node.parts[0].text, len(node.parts) - 1) in env.declared.measures
    if not is_own_measure and delays.is_delay(env, node, scope):
        return delays.delay(env, "", node, scope)
    return env.quantity(node, scope, units.RATE, "a rate", _NOT_IN_A_STEP)


def _timing(env: Resolver, timing: Node, scope: Scope) -> _Timed:
    first = timing.parts[0]
    match timing.kind:
        case "now":
            return Instant.NOW
        case "rates" if len(timing.parts) > 1:
            raise RelError("`->` takes one rate", timing.span, "for both directions, write `<->`")
        case "rates":
            return _rate(env, first, scope)
        case "after":
            is_name = first.kind == "reference" and len(first.parts) == 1
            is_clock = is_name and scope.body.declared.kinds.get(first.parts[0].text) == "clock"
            return delays.named_clock(env, first.parts[0], scope) if is_clock else delays.delay(env, "", first, scope)
    times = [env.measured(part, scope, units.DURATION, "a calendar time") for part in timing.parts if part]
    env.note_slips(times, timing)
    return Calendar(times[-1].expr, times[0].expr if timing.kind == "every" else None)


def _handed_down(node: Node, scope: Scope) -> tuple[Node, Scope]:
    """What was written for it, if this is an argument. Defaults may name each other in a circle."""
    seen = set()
    while node not in seen and (argument := scope.body.arguments.get(bare_name(node))):
        seen.add(node)
        node, scope = argument.node, argument.scope
    return node, scope


def is_no_crew(env: Resolver, node: Node, scope: Scope) -> bool:
    """Whether this is `none`, or an argument that stands for it."""
    node, scope = _handed_down(node, scope)
    return bare_name(node) == "none" and scope.body.declared.kinds.get("none") != "crew"


def _crew(env: Resolver, node: Node, scope: Scope) -> Expr | None:
    if is_no_crew(env, node, scope):
        return None
    found = env.resolve(node, scope)
    if not isinstance(found, CrewCounts):
        node, _ = _handed_down(node, scope)
        hint = "declare one, as in `crew fitters = 2`, and give its name; or write `none`"
        raise RelError(f"{shorten(node)} is not a crew", node.span, hint)
    return found.busy


def initial_line(env: Resolver, body: Body, named: NamedStates, working: Expr | None) -> Transition | None:
    """The choice of the first state. `working` is the condition of being up and not degraded."""
    line = body.declared.single.get("initial")
    if line is None:
        if named.states and "initial" not in body.declared.broken:
            _require_working_start(named, working)
        return None
    branches = []
    for reference, share in (start.parts for start in line.parts):
        (holds, state), *_ = target_states(env, reference, Scope(body))
        if holds is not ONE or body.declared.kinds.get(reference.parts[0].text) != "state":
            raise RelError("an initial state cannot depend on the state", reference.span)
        if share is None and len(line.parts) > 1:
            raise RelError("each initial state needs its probability", reference.span, "`initial A @ 0.9 | B @ 0.1`")
        weight = env.quantity(share, Scope(body), units.PURE, "an initial probability") if share else ONE
        branches.append(going_to(state, weight))
    return Transition(line.span, Instant.START, line.span, ONE, tuple(branches))


def _require_working_start(named: NamedStates, working: Expr | None) -> None:
    first, *others = named.states
    if first.kind in ("degraded", "down") or (working and not named.variable and in_named_state(working, 0) is ZERO):
        kind = "not fully up" if first.kind == "state" else first.kind
        example = next((state.name for state in others if state.kind in ("up", "state")), first.name)
        message = f"the first state, `{first.name}`, is {kind}, so it is not taken as the initial one"
        raise RelError(message, first.span, f"say where the system starts, as in `initial {example}`")
