"""Writes Open-PSA fault trees as parts and definitions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from reldsl import limits
from reldsl.errors import LimitError, RelError, Source, Span, UsageError
from reldsl.formats.readers.listing import Listing, called, described, in_order, written
from reldsl.formats.readers.openpsa.common_causes import shares_by_level
from reldsl.formats.readers.openpsa.definitions import REFERENCES, Definition, Definitions, descendants
from reldsl.formats.readers.openpsa.elements import Element
from reldsl.formats.readers.openpsa.events import COMPONENTS, process_of
from reldsl.formats.readers.openpsa.expressions import (
    DEVIATES,
    Expressions,
    number,
    plus,
    times,
    truth,
    uses_mission_time,
    without_formula,
)
from reldsl.language import names
from reldsl.language.expressions.expr import ZERO, Expr, free, make, node, walk

_OTHER_UNITS = ("years", "years-1", "fit")
_FROZEN = "Fixed at the mission time: for another time set `mission_time`. `--at` and `mttf` do not see it change."

_UNBOUNDED = ("lognormal-deviate", "gamma-deviate", "normal-deviate")


def read(sources: Sequence[Source], down: Sequence[str]) -> Listing:
    return _Writer(sources, down).listing


class _Writer:
    def __init__(self, sources: Sequence[Source], down: Sequence[str]) -> None:
        self.listing = listing = Listing(sources[0])
        self._defined = Definitions(sources, listing)
        self._in_time: set[Expr] = set()  # the parameters that depend on the mission time
        self._is_frozen = False
        self._unbounded: set[Expr] = set()  # the names of deviates without an upper end
        self._deviates: dict[Span, tuple[str, str]] = {}  # a name and a distribution for each one inside an expression
        events = [event for event in self._defined.of_kind("basic-event") if not event.group]
        self._processes = {event: process for event in events if (process := self._process(event))}
        listing.title(self._defined.title)
        listing.gap()
        listing.add('param mission_time = 8760  "hours"')
        self._write_parameters()
        for component in dict.fromkeys(
            component for component, _ in self._processes.values() if component in COMPONENTS
        ):
            listing.gap()
            for line in COMPONENTS[component].splitlines():
                listing.add(line)
        listing.gap()
        for event in events:
            self._write_event(event)
        for group in self._defined.of_kind("group"):
            self._write_group(group)
        listing.gap()
        for span, (name, distribution) in self._deviates.items():
            listing.add(f"param {name} ~ {distribution}", span)
        self._write_gates(down)

    def _expressions(self, user: Definition) -> Expressions:
        def parameter(reference: Element) -> Expr:
            found = self._defined.meant_by(reference, user)
            if self._test_arguments(found) == 11:
                raise without_formula(reference)
            return free(found.name)

        def uncertain(deviate: Element, distribution: str) -> Expr:
            if deviate.span not in self._deviates:
                self._deviates[deviate.span] = self._defined.names.new(f"{user.name}_value"), distribution
            name = free(self._deviates[deviate.span][0])
            self._unbounded |= {name} if deviate.tag in _UNBOUNDED else set()
            return name

        return Expressions(parameter, uncertain)

    def _declare(self, definition: Definition, line: str) -> None:
        self.listing.add(line + described(definition.about), definition.element.span)

    def _ordered(self, kind: str) -> tuple[list[Definition], dict[str, list[str]]]:
        """Each after those of its kind that it uses; and those, by name."""
        by_name = {definition.name: definition for definition in self._defined.of_kind(kind)}
        inputs = {}
        for name, user in by_name.items():
            used = (self._defined.meant_by(each, user) for each in descendants(user.element) if each.tag in REFERENCES)
            inputs[name] = [each.name for each in used if each.kind == kind]
        return [
            by_name[name] for name in in_order(inputs, {name: each.element.span for name, each in by_name.items()})
        ], inputs

    def _write_parameters(self) -> None:
        parameters, in_formulas = self._ordered("parameter")[0], self._parameters_in_formulas()
        for parameter in parameters:
            [content] = parameter.element.exactly(1)
            arguments = self._test_arguments(parameter)
            if arguments == 11 or (arguments == 5 and parameter not in in_formulas):
                continue  # an event that takes it whole becomes that process
            if content.tag in DEVIATES:
                given = f"~ {self._expressions(parameter).distribution(content)}"
                self._unbounded |= {free(parameter.name)} if content.tag in _UNBOUNDED else set()
            else:
                value = self._expressions(parameter)(content)
                given = f"= {written(value)}"
                self._in_time |= {free(parameter.name)} if self._depends_on_time(value) else set()
            if (unit := parameter.element.attributes.get("unit", "")) in _OTHER_UNITS:
                self.listing.warn(
                    f"the unit `{unit}` is not converted, and the mission time is in hours", parameter.element.span
                )
            self._declare(parameter, f"param {parameter.name} {given}")
        for house in self._defined.of_kind("house-event"):
            value = truth(house.element.content[0]) if house.element.exactly(0, 1) else ZERO
            self._declare(house, f"param {house.name} = {written(value)}")

    def _depends_on_time(self, value: Expr) -> bool:
        return uses_mission_time(value, self._in_time)

    def _parameters_in_formulas(self) -> set[Definition]:
        users = (user for user in self._defined.all if user not in self._processes)
        references = ((each, user) for user in users for each in descendants(user.element) if each.tag == "parameter")
        return {self._defined.meant_by(reference, user) for reference, user in references}

    def _test_arguments(self, parameter: Definition) -> int:
        """How many the periodic test has that the parameter stands for; 0 if it is none."""
        holder = self._holder(parameter)
        content = holder.element.content[0] if holder else None
        return len(content.content) if content and content.tag == "periodic-test" else 0

    def _process(self, event: Definition) -> tuple[str, str] | None:
        holder = self._holder(event)
        return process_of(holder.element.content[0], self._expressions(holder)) if holder else None

    def _holder(self, definition: Definition) -> Definition | None:
        """The one that has its expression, past any parameters that only name another."""
        holder, seen = definition, {definition}
        while holder.element.content and holder.element.content[0].tag == "parameter":
            if (holder := self._defined.meant_by(holder.element.content[0], holder)) in seen:
                return None
            seen.add(holder)
        return holder if holder.element.content else None

    def _fixed(self, probability: Expr, element: Element) -> str:
        if self._depends_on_time(probability) and not self._is_frozen:
            self._is_frozen = True
            message = "this becomes a fixed probability, that at the mission time"
            self.listing.warn(message, element.span, "for another time set `mission_time`, in place of `--at`")
        if not self._unbounded.isdisjoint(walk(probability)):  # a sample may lie above 1
            probability = called("min", probability, free("1"))
        return f"basic(probability = {written(probability)})"

    def _note_if_frozen(self, *values: Expr) -> None:
        if any(map(self._depends_on_time, values)):
            self.listing.comment(_FROZEN)

    def _write_event(self, event: Definition) -> None:
        if event in self._processes:
            part = "{}({})".format(*self._processes[event])
        elif event.element.exactly(0, 1):
            probability = self._expressions(event)(event.element.content[0])
            self._note_if_frozen(probability)
            part = self._fixed(probability, event.element)
        else:
            name = self._defined.names.new(f"{event.name}_probability")
            self.listing.warn(f"`{event.label}` has no probability", event.element.span, f"give `param {name}` a value")
            self.listing.add(f"param {name}", event.element.span)
            part = f"basic(probability = {name})"
        self._declare(event, f"part {event.name} : {part}")

    def _write_group(self, group: Definition) -> None:
        members, expression = [each for each in self._defined.all if each.group is group], self._expressions(group)
        shares = shares_by_level(group.element, len(members), expression)
        if sum(math.comb(len(members), level) for level in shares) > limits.ARRAY_LENGTH:
            raise LimitError(
                f"this group makes more than the limit of {limits.ARRAY_LENGTH:,} events", group.element.span
            )
        distributions = [each for each in group.element.content if each.tag == "distribution"]
        if len(distributions) != 1:
            raise RelError("a group has one `distribution`", group.element.span)
        whole = expression(distributions[0].exactly(1)[0])
        self.listing.gap()
        self.listing.comment(f"The common-cause group {group.label}, by the {group.element['model']} model")
        self._note_if_frozen(whole, *shares.values())
        self._declare(group, f"param {group.name} = {written(whole)}")
        self._in_time |= {free(group.name)} if self._depends_on_time(whole) else set()
        causes: dict[Definition, list[str]] = {member: [] for member in members}
        for level, share in shares.items():
            part = self._fixed(times(share, free(group.name)), group.element)
            for together in itertools.combinations(members, level):
                stem = f"{group.name}_all" if level == len(members) else "_".join(member.name for member in together)
                name = self._defined.names.new(stem + "_alone" * (level == 1))
                self.listing.add(f"part {name} : {part}", group.element.span)
                for member in together:
                    causes[member].append(f"{name}.down")
        for member in members:
            self._declare(member, f"let {member.name} = {' or '.join(causes[member])}")

    def _formula(self, element: Element, gate: Definition) -> Expr:
        if element.tag in REFERENCES[:-1]:
            found = self._defined.meant_by(element, gate)
            return free(found.name + ".down" * (found.kind == "basic-event" and not found.group))
        if element.tag == "constant":
            return truth(element)
        counts = {"not": 1, "imply": 2, "iff": 2}
        args = [
            self._formula(each, gate) for each in element.exactly(counts.get(element.tag, len(element.content) or 1))
        ]
        match element.tag:
            case "and" | "or" | "not":
                return make(element.tag, *args)
            case "nand" | "nor":
                return make("not", make(element.tag[1:], *args))
            case "imply":
                return make("or", make("not", args[0]), args[1])
            case "iff" | "xor" if len(args) == 2:
                return node("==" if element.tag == "iff" else "!=", tuple(args))
            case "xor":
                return node("==", (called("mod", plus(*args), number(2)), number(1)))
            case "atleast":
                return called("atleast", _count(element, "min"), *args)
            case "cardinality":
                return make(
                    "and",
                    node(">=", (plus(*args), _count(element, "min"))),
                    node("<=", (plus(*args), _count(element, "max"))),
                )
        raise RelError(f"there is no gate `{element.tag}`", element.span)

    def _write_gates(self, down: Sequence[str]) -> None:
        gates, inputs = self._ordered("gate")
        self.listing.gap()
        self.listing.comment("The name of a gate means that its event has happened.")
        for gate in gates:
            self._declare(gate, f"let {gate.name} = {written(self._formula(gate.element.exactly(1)[0], gate))}")
        used = {name for own in inputs.values() for name in own}
        tops = [gate for gate in self._defined.of_kind("gate") if gate.name not in used]
        if not tops:
            raise RelError("there is no gate in these files", hint="name the file of the fault tree too")
        top = _chosen(gates, down) or tops[0]
        is_tested = any(component in COMPONENTS for component, _ in self._processes.values())
        time = "mission_time*(1 - 1e-13)" if is_tested else "mission_time"
        self.listing.gap()
        self.listing.add(f"down when {top.name}", top.element.span)
        self.listing.comment(*["A test that is due just at the end of the mission has not been made."] * is_tested)
        self.listing.add(f'measure top = unavailability({time})  "probability of the top event at the mission time"')
        for other in (gate for gate in tops if gate is not top):
            self.listing.add(
                f"measure {self._defined.names.new(f'top_{other.name}')} = at({other.name}, {time})", other.element.span
            )
        if len(tops) > 1 and not down:
            message = (
                f"there are {len(tops)} top gates; `{top.label}` is taken, and each other one has a measure of its own"
            )
            self.listing.warn(message, top.element.span, "choose another with `--down`")


def _chosen(gates: list[Definition], down: Sequence[str]) -> Definition | None:
    """By its whole path, by a tail of that, or by its new name."""
    if not down:
        return None
    if len(down) > 1:
        raise UsageError("`--down` takes one gate")
    [text] = down
    found = [gate for gate in gates if gate.full_label == text]
    found = found or [gate for gate in gates if gate.name == text or gate.full_label.endswith(f".{text}")]
    if not found:
        hint = names.suggestion(text, [name for gate in gates for name in (gate.label, gate.name, gate.full_label)])
        raise UsageError(f"`--down` takes one gate, and there is no `{text}`", hint=hint)
    if len(found) > 1:
        hint = f"write one of {names.listing([gate.full_label for gate in found])}"
        raise UsageError(f"`{text}` names {len(found)} gates", hint=hint)
    return found[0]


def _count(element: Element, attribute: str) -> Expr:
    if not (element[attribute].isascii() and element[attribute].isdecimal()):
        raise RelError(f"`{attribute}` must be a whole number", element.span)
    return free(element[attribute])
