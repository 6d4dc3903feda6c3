"""A measure as a polynomial in the probabilities of independent modules, each of which has a closed form of its own."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import flint

from reldsl import limits
from reldsl.analysis.backends.modular.expectation import Expectation, require_own_steps
from reldsl.analysis.backends.modular.module_solver import Modules, ModuleSolver, Reading
from reldsl.analysis.backends.modular.network import Junction, Law, Network
from reldsl.analysis.policy import Policy
from reldsl.analysis.questions import Question, question_of
from reldsl.analysis.symbolic.symbols import too_many_states
from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.dependencies import Dependencies, Module
from reldsl.compiler.structure.series import in_series
from reldsl.errors import Declined, LimitError, Span
from reldsl.language.expressions.expr import FLOW, ONE, PARAMETER, ZERO, Expr, const, exact_const, make, minus, node
from reldsl.language.expressions.rewards import time_of
from reldsl.language.graph import ModelGraph

_SHORT, _FEW_KINDS = 60, 2


class ModuleCall(NamedTuple):
    """What a `module` holds: a primitive that one module answers alone."""

    graph: ModelGraph
    call: Expr


class Polynomials:
    """In a polynomial, a `module` node has a submodel and the primitive to take in it."""

    def __init__(self, graph: ModelGraph, symbols: Collection[str], span: Span) -> None:
        def make_solver(part: ModelGraph) -> ModuleSolver:
            return ModuleSolver(
                Binding(part, set(symbols) & part.parameters.keys()), Policy(max_states=limits.FORMULA_STATES)
            )

        self.dependencies, self._span = Dependencies(Binding(graph, symbols), symbols), span
        self._modules = Modules(self.dependencies, make_solver, limits.TOLERANCE)

    def of(self, call: Expr) -> Expr:
        """Raises `Declined` for a primitive that does not come apart."""
        question, moment = question_of(call).mapped(self.dependencies.specialised), time_of(call)
        if any(part.uses & PARAMETER for part in question.expressions):
            raise Declined("a symbol stands inside the primitive")
        try:
            found = self._apart(call.op, question, moment) or self._together(call, question)
        except LimitError:
            raise too_many_states() from None
        if found.size > limits.FORMULA_TERMS:
            raise LimitError(
                f"the formula grows past the limit of {limits.FORMULA_TERMS:,} terms", hint="use `reldsl solve`"
            )
        return found

    def _apart(self, op: str, question: Question, moment: Expr | None) -> Expr | None:
        partition = self.dependencies.partition(question.expressions)
        if len(partition.modules) < 2:
            return None
        if op in ("steady", "at") and not question.reward.uses & FLOW:
            return self._expected(self._network(question.reward), moment)
        if op in ("reach", "stay") and moment:
            found = make(
                "mul", *(self._survival(*group, moment) for group in in_series(question.stop, partition.owner))
            )
            return found if op == "stay" else minus(ONE, found)
        return None

    def _together(self, call: Expr, question: Question) -> Expr:
        modules = self.dependencies.partition(question.expressions).modules
        if not modules:
            raise Declined("the measure depends on no line")
        require_own_steps(*self._modules.local(Module.joined(modules), question), self._span)
        module_solver, submodel = self._modules.place(Module.joined(modules))
        local = call.with_args(map(submodel.local, call.args))
        return node("module", value=ModuleCall(module_solver.reduced.binding.graph, local))

    def _network(self, expression: Expr) -> Network:
        network = Expectation(self._modules).network(expression, self.dependencies.partition([expression]), self._span)
        if any(reading.chain.is_clockwork or reading.chain.space.lost.any() for reading in network.readings):
            raise Declined("a module keeps time, or is too large")
        return network

    def _survival(self, goal: Expr, members: list[Module], moment: Expr) -> Expr:
        if len(members) > 1 and (network := self._network(make("not", goal))).never_returns_to(1):
            return self._expected(network, moment)
        module_solver, submodel = self._modules.place(Module.joined(members))
        stays = node("stay", (make("not", submodel.local(goal)), moment))
        return node("module", value=ModuleCall(module_solver.reduced.binding.graph, stays))

    def _expected(self, network: Network, moment: Expr | None) -> Expr:
        shares: dict[Law, list[Expr]] = {}
        for law in dict.fromkeys(network.law.values()):
            if isinstance(law, Junction):
                outcomes = range(len(law.table))
                shares[law] = [
                    _polynomial(law, shares, [ONE if k == own else ZERO for k in outcomes]) for own in outcomes
                ]
            else:
                shares[law] = [_share(law, row, moment) for row in law.table.tolist()]
        root = shares[network.law[network.signals[-1]]]
        return make(
            "add", *(make("mul", exact_const(value), share) for value, share in zip(network.values.tolist(), root))
        )


def _share(reading: Reading, row: list[float], moment: Expr | None) -> Expr:
    condition = make("and", *(make("==", atom, exact_const(value)) for atom, value in zip(reading.atoms, row)))
    call = node("at", (condition, moment)) if moment else node("steady", (condition,))
    return node("module", value=ModuleCall(reading.chain.space.graph, call))


def _polynomial(junction: Junction, shares: dict[Law, list[Expr]], ends: list[Expr]) -> Expr:
    diagram = junction.logic.diagram
    values = dict(enumerate(ends))
    for first, children, law in reversed(list(zip(diagram.starts.tolist(), diagram.children, junction.inputs))):
        for number, row in enumerate(children.tolist(), first):
            terms = [make("mul", share, values[child]) for share, child in zip(shares[law], row)]
            values[number] = values[row[0]] if len({values[child] for child in row}) == 1 else make("add", *terms)
    nested = values[diagram.root]
    if nested.size > _SHORT and len(set(junction.inputs)) <= _FEW_KINDS:
        return min(nested, _expanded(junction, shares, ends), key=lambda form: form.size)
    return nested


def _expanded(junction: Junction, shares: dict[Law, list[Expr]], ends: list[Expr]) -> Expr:
    """As a sum of products of powers, which is short where the inputs are alike."""
    diagram, factors = (
        junction.logic.diagram,
        list(dict.fromkeys(share for law in junction.inputs for share in shares[law])),
    )
    context = flint.fmpz_mpoly_ctx.get(("x", len(factors)), "lex")
    symbol = dict(zip(factors, context.gens()))
    values = {outcome: context.constant(int(end is ONE)) for outcome, end in enumerate(ends)}
    for first, children, law in reversed(list(zip(diagram.starts.tolist(), diagram.children, junction.inputs))):
        for number, row in enumerate(children.tolist(), first):
            values[number] = sum(symbol[share] * values[child] for share, child in zip(shares[law], row))
    terms = values[diagram.root].to_dict().items()
    return make(
        "add",
        *(
            make("mul", const(int(count)), *(make("pow", f, const(int(k))) for f, k in zip(factors, powers)))
            for powers, count in terms
        ),
    )
