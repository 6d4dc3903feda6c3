"""An expression of the state as a tree of gates whose inputs are independent of each other.

An atom is a largest part of the expression that reads only one module. A gate is a part whose modules are read nowhere
else; one depth-first walk finds them all (Dutuit and Rauzy, IEEE Transactions on Reliability 45, 1996).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from reldsl.language.expressions.arithmetic import COMPARISONS, as_float
from reldsl.language.expressions.expr import FLOW, STATE, Expr, fold, node, walk

ASSOCIATIVE = frozenset({"add", "mul", "and", "or", "min", "max"})
TRUTHS = frozenset({*COMPARISONS, "and", "or", "not"})
_SEVERAL, _NONE = "several modules", "no module"

Cuts = tuple[float, float]  # the least and the greatest number that a sum is compared with
Owner = Callable[[Expr], Hashable]  # the module of a variable, a named state or an event


class GateInput(NamedTuple):
    """What an `input` in a gate's expression holds."""

    position: int  # of the signal among the gate's inputs
    atom: int  # the column of that signal's outcomes


@dataclass(frozen=True, eq=False)
class Leaf:
    module: Any
    atoms: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Gate:
    """In the template, an `input` node has the position of an input, and which of its atoms is read."""

    template: Expr
    cuts: Cuts | None
    inputs: tuple[Leaf | Gate, ...]


def circuit_of(expression: Expr, owner: Owner, only_conditions: bool = False) -> list[Leaf | Gate]:
    """Each after its inputs; the last is a gate for the whole. With `only_conditions`, no other gate is a number."""
    grouped, atoms = _with_atoms(expression, owner)
    visits = _Visits(grouped, atoms)
    if (regrouped := visits.regrouped()) is not grouped:
        visits = _Visits(regrouped, atoms)

    signals: dict[Hashable, Leaf | Gate] = {
        module: Leaf(module, tuple(own)) for module, own in visits.parents.items() if not isinstance(module, Expr)
    }
    column = {atom: k for leaf in signals.values() if isinstance(leaf, Leaf) for k, atom in enumerate(leaf.atoms)}
    cuts = compared_sums(regrouped)

    def gate(root: Expr) -> Gate:
        inputs: dict[Leaf | Gate, int] = {}

        def placeholder(part: Expr) -> Expr | None:
            signal = signals.get(atoms.get(part, part))
            if signal is None:
                return None if _varies(part) else part
            return node("input", value=GateInput(inputs.setdefault(signal, len(inputs)), column.get(part, 0)))

        return Gate(fold(root, rebuilt, placeholder), cuts.get(root), tuple(inputs))

    for part in visits.inner[:-1]:
        if part.op != "not" and visits.is_independent(part) and (part.op in TRUTHS or not only_conditions):
            signals[part] = gate(part)
    return [*signals.values(), gate(regrouped)]


def rebuilt(part: Expr, args: list[Expr]) -> Expr:
    return part.with_args(args)


def compared_sums(root: Expr) -> dict[Expr, Cuts]:
    """The sums whose only use is to be compared with constants."""
    bounds: dict[Expr, list[float]] = {}
    used_otherwise = {root}
    for part in walk(root):
        constants = [as_float(argument.number) for argument in part.args if argument.is_const]
        for argument in (argument for argument in part.args if argument.op == "add"):
            if part.op in COMPARISONS and constants:
                bounds.setdefault(argument, []).extend(constants)
            else:
                used_otherwise.add(argument)
    return {total: (min(ends), max(ends)) for total, ends in bounds.items() if total not in used_otherwise}


def _varies(part: Expr) -> bool:
    return bool(part.uses & (STATE | FLOW))


def _with_atoms(root: Expr, owner: Owner) -> tuple[Expr, dict[Expr, Hashable]]:
    """The expression with the terms of one module side by side, and the module of each part that has just one."""
    atoms: dict[Expr, Hashable] = {}

    def visit(part: Expr, args: list[Expr]) -> Expr:
        terms: dict[Hashable, list[Expr]] = {}
        for argument in args:
            terms.setdefault(atoms.get(argument, _SEVERAL) if _varies(argument) else _NONE, []).append(argument)
        modules = [module for module in terms if module is not _NONE] if args else [owner(part)]
        if len(modules) == 1 and modules[0] is not _SEVERAL:
            atoms[part] = modules[0]
            return part
        if part.op in ASSOCIATIVE:
            joined = {module: node(part.op, tuple(own)) for module, own in terms.items() if _is_group(module, own)}
            atoms.update({atom: module for module, atom in joined.items()})
            args = list(
                {
                    joined.get(atoms.get(each), (k,)): joined.get(atoms.get(each), each) for k, each in enumerate(args)
                }.values()
            )
        return rebuilt(part, args)

    return fold(root, visit, lambda part: None if _varies(part) else part), atoms


def _is_group(module: Hashable, terms: list[Expr]) -> bool:
    return len(terms) > 1 and module is not _SEVERAL and module is not _NONE


class _Visits:
    """When a depth-first walk first enters and leaves each part, and the earliest and latest visit to any below it."""

    def __init__(self, root: Expr, atoms: dict[Expr, Hashable]) -> None:
        self._root, self._atoms = root, atoms
        self.parents: dict[Hashable, list[Expr]] = {}
        self._entered: dict[Hashable, int] = {}
        self._left: dict[Hashable, int] = {}
        last: dict[Hashable, int] = {}
        stack: list[tuple[Hashable, bool]] = [(root, False)]
        clock = 0
        while stack:
            part, is_done = stack.pop()
            clock = last[part] = clock + 1
            if is_done:
                self._left[part] = clock
            elif part not in self._entered:
                self._entered[part] = clock
                stack.append((part, True))
                for child in reversed(self._children(part)):
                    self.parents.setdefault(child, []).append(part)  # type: ignore[arg-type]
                    stack.append((child, False))

        self.inner = [part for part in self._left if isinstance(part, Expr) and part not in atoms]
        self._below: dict[Hashable, tuple[int, int]] = {}
        self._extent: dict[Hashable, tuple[int, int]] = {}
        for part in self._left:
            entered = self._entered[part]
            lows, highs = zip(*[self._extent[child] for child in self._children(part)] or [(entered, entered)])
            low, high = self._below[part] = min(lows), max(highs)
            self._extent[part] = min(low, entered), max(high, last[part])

    def _children(self, part: Hashable) -> list[Hashable]:
        if not isinstance(part, Expr):
            return []
        return [self._atoms[part]] if part in self._atoms else [term for term in part.args if _varies(term)]

    def _is_within(self, extent: tuple[int, int], part: Expr) -> bool:
        return self._entered[part] < extent[0] and extent[1] < self._left[part]

    def is_independent(self, part: Expr) -> bool:
        return self._is_within(self._below[part], part)

    def regrouped(self) -> Expr:
        """With a node of their own for the terms that together are independent of the rest."""

        def visit(part: Expr, args: list[Expr]) -> Expr:
            if part.op not in ASSOCIATIVE or len(args) < 3:
                return rebuilt(part, args)
            groups = self._groups(part)
            terms = [args[own[0]] if len(own) == 1 else node(part.op, tuple(args[k] for k in own)) for own in groups]
            return rebuilt(part, terms if len(terms) > 1 else args)

        return fold(self._root, visit, lambda part: part if part in self._atoms or not _varies(part) else None)

    def _groups(self, part: Expr) -> list[list[int]]:
        """Positions of arguments: independent ones that always stand together, and others that overlap in the walk."""
        groups: dict[Hashable, list[int]] = {}
        entangled = []
        for position, argument in enumerate(part.args):
            parents = self.parents.get(argument, [])
            if _varies(argument) and not self.is_independent(argument):
                entangled.append(position)
            elif len(set(parents)) == len(parents) > 0 and all(parent.op == part.op for parent in parents):
                groups.setdefault(frozenset(parents), []).append(position)
            else:
                groups[position] = [position]

        runs: list[tuple[int, int, list[int]]] = []
        for position in sorted(entangled, key=lambda k: self._extent[part.args[k]]):
            low, high = self._extent[part.args[position]]
            start, end, members = runs.pop() if runs and low < runs[-1][1] else (low, high, [])
            members.append(position)
            runs.append((start, max(end, high), members))
        found = list(groups.values())
        for start, end, members in runs:
            found += [sorted(members)] if self._is_within((start, end), part) else [[k] for k in members]
        return sorted(found)
