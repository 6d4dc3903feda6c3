"""A model's expressions as cells that read each other, for the engine's `cells`."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from reldsl.analysis.simulation.engine import tables
from reldsl.analysis.simulation.engine.tables import FIRST_LEVEL, INPUT, NONE, SUM, WITHIN
from reldsl.compiler.binding import Binding
from reldsl.compiler.rules import machine as operations
from reldsl.compiler.rules.bytecode import CHAINED, DIRECT
from reldsl.language.expressions.arithmetic import COMPARISONS, as_float
from reldsl.language.expressions.expr import Expr, fold
from reldsl.language.graph import Role

_EXACT_BELOW = 2.0**50
_MOST_INDICATORS = 1_024  # values of a variable
_MOST_INLINED = 4  # terms of a sum that is written out in another
_SAFE = frozenset({"mul", "min", "max", "abs", "if"})  # whole numbers stay whole


class Linear(NamedTuple):
    """A weighted sum of cells. Where `size` is finite it is a whole number of at most that size, which sums exactly."""

    terms: tuple[tuple[int, float], ...]
    constant: float
    size: float


class Circuit:
    """The first cells are the registers. Like terms get one cell."""

    def __init__(self, binding: Binding) -> None:
        self._binding, graph = binding, binding.graph
        self.rows: list[list[float]] = []  # as tables.CELL, before the edges
        self.levels: list[int] = []
        self.values: list[float] = []  # of an input; for a sum, its constant
        self.edges: list[tuple[int, int, float]] = []  # source, target and weight
        self.indicators: dict[int, int] = {}
        self.constants: list[float] = []
        self._known: dict[Hashable, int] = {}
        self._forms: dict[Expr, Linear] = {}
        self._add(INPUT, low=0, high=len(graph.states) - 1)
        for variable in graph.variables:
            high = 1 if variable.role is Role.PLACE else binding.number(variable.high)
            self._add(INPUT, low=float(binding.number(variable.low)), high=float(high))

    def cell(self, expression: Expr) -> int:
        return self._cell_of(self._form(self._binding.for_floats(expression)))

    def rough_cell(self, expression: Expr) -> int:
        """For a value that rounding cannot harm."""
        return self._cell_of(self._form(self._binding.bind(expression)))

    def shifted_cell(self, expression: Expr) -> tuple[int, float]:
        """A cell and a number whose sum it is, so that `n + 1` needs no cell of its own."""
        form = self._form(self._binding.for_floats(expression))
        return self._cell_of(form._replace(constant=0.0)), form.constant

    def new_input(self) -> int:
        return self._add(INPUT)

    def product(self, first: int, second: int) -> int:
        """0 where the first is, whatever the second."""
        return self._operation(operations.CHOOSE, first, self._operation(operations.MULTIPLY, first, second), first)

    def total(self, cells: Sequence[int]) -> int:
        return self._tree(operations.ADD, cells)

    def _add(self, op: int, inputs: Sequence[tuple[int, float]] = (), *, low: float = 0, high: float = 0) -> int:
        cell = len(self.rows)
        operands = [source for source, _ in inputs] if op >= 0 else []
        self.rows.append([low, high, op, *(*operands, 0, 0, 0)[:3]])
        self.levels.append(1 + max([self.levels[source] for source, _ in inputs], default=FIRST_LEVEL - 2))
        self.values.append(0.0)
        self.edges += [(source, cell, weight) for source, weight in inputs]
        return cell

    def _once(self, key: Hashable, add: Callable[[], int]) -> int:
        if key not in self._known:
            self._known[key] = add()
        return self._known[key]

    def _operation(self, op: int, *inputs: int) -> int:
        return self._once((op, inputs), lambda: self._add(op, [(cell, 0.0) for cell in inputs]))

    def _tree(self, op: int, cells: Sequence[int]) -> int:
        """Balanced, so that one input's change passes few cells."""
        while len(cells) > 1:
            pairs = [self._operation(op, *cells[k : k + 2]) for k in range(0, len(cells) - 1, 2)]
            cells = [*pairs, *cells[2 * len(pairs) :]]
        return cells[0]

    def _cell_of(self, form: Linear) -> int:
        if form.constant == 0 and len(form.terms) == 1 and form.terms[0][1] == 1:
            return form.terms[0][0]
        cell = self._once(
            (form.terms, repr(form.constant)), lambda: self._add(SUM if form.terms else INPUT, form.terms)
        )
        self.values[cell] = form.constant
        return cell

    def _form(self, floats: Expr) -> Linear:
        return self._forms.get(floats) or fold(floats, self._visit, None, self._forms)

    def _visit(self, part: Expr, args: list[Linear]) -> Linear:
        if part.is_const:
            value = as_float(part.number)
            return Linear((), value, abs(value) if value.is_integer() and abs(value) < _EXACT_BELOW else math.inf)
        if part.op == "var":
            register = 1 + part.slot
            return _single(register, max(map(abs, self.rows[register][:2])))
        if part.op == "in":
            return Linear(tuple((self._indicator(0, state), 1.0) for state in sorted(part.states)), 0.0, 1.0)
        is_whole = all(arg.size < math.inf for arg in args)
        return (is_whole and self._counted(part.op, args)) or self._worked_out(part, args)

    def _counted(self, op: str, args: list[Linear]) -> Linear | None:
        """What a count can keep."""
        first, last = args[0], args[-1]
        if op in ("add", "neg"):
            found = self._sum([(arg, -1.0 if op == "neg" else 1.0) for arg in args])
        elif op == "not":
            found = self._sum([(first, -1.0)], 1.0)._replace(size=1.0)
        elif op == "mul" and len(args) == 2 and not first.terms:
            found = self._sum([(last, first.constant)])
        elif op in ("and", "or"):
            found = self._within(self._sum([(arg, 1.0) for arg in args]), len(args) if op == "and" else 1, math.inf)
        elif op in COMPARISONS:
            ends = {"<": (-math.inf, -1), "<=": (-math.inf, 0), ">": (1, math.inf), ">=": (0, math.inf)}
            found = self._within(self._sum([(first, 1.0), (last, -1.0)]), *ends.get(op, (0, 0)))
            return self._counted("not", [found]) if op == "!=" else found
        else:
            return None
        return found if found.size < _EXACT_BELOW else None

    def _sum(self, parts: list[tuple[Linear, float]], constant: float = 0.0) -> Linear:
        weights: dict[int, float] = {}
        size = abs(constant) + sum(form.size * abs(factor) for form, factor in parts)
        for form, factor in parts:
            if len(form.terms) > _MOST_INLINED:
                form = _single(self._cell_of(form), form.size)
            constant += factor * form.constant
            for cell, weight in form.terms:
                weights[cell] = weights.get(cell, 0.0) + factor * weight
        return Linear(tuple(pair for pair in weights.items() if pair[1]), constant, size)

    def _within(self, form: Linear, low: float, high: float) -> Linear:
        low, high = low - form.constant, high - form.constant
        if not form.terms:
            return Linear((), float(low <= 0 <= high), 1.0)
        (cell, weight), is_alone = form.terms[0], len(form.terms) == 1
        least, most = self.rows[cell][:2]
        is_register = cell < len(self._binding.origin)
        if is_alone and is_register and weight == 1 and low == high and most - least < _MOST_INDICATORS:
            if (least, most) == (0, 1) and low in (0, 1):
                return Linear(((cell, 2 * low - 1),), 1 - low, 1.0)
            return _single(self._indicator(cell, low), 1.0) if least <= low <= most else Linear((), 0.0, 1.0)
        return _single(
            self._once((form.terms, low, high), lambda: self._add(WITHIN, form.terms, low=low, high=high)), 1.0
        )

    def _indicator(self, register: int, value: float) -> int:
        """A change of the register touches two of these, however many values it has."""
        low, high = self.rows[register][:2]
        if register not in self.indicators:
            self.indicators[register] = len(self.rows)
            for _ in range(int(high - low) + 1):
                self._add(INPUT)
        return self.indicators[register] + int(value - low)

    def _worked_out(self, part: Expr, args: list[Linear]) -> Linear:
        inputs, op, zero = [self._cell_of(arg) for arg in args], part.op, self._cell_of(Linear((), 0.0, 0.0))
        if op == "table":
            cell = self._look_up(inputs[0], part.value.values.tolist())
        elif op == "select" and not any(arg.terms for arg in args[1:]):
            cell = self._look_up(inputs[0], [arg.constant for arg in args[1:]])
        elif op == "select":
            cell = self._selected(inputs[0], inputs[1:])
        elif op in ("neg", "not"):
            cell = self._operation(operations.SUBTRACT, self._cell_of(Linear((), 1.0 * (op == "not"), 1.0)), *inputs)
        elif op == "ceil":
            floor = self._operation(operations.FLOOR, self._operation(operations.SUBTRACT, zero, *inputs))
            cell = self._operation(operations.SUBTRACT, zero, floor)
        elif op in (">", ">="):
            cell = self._operation(DIRECT[op.replace(">", "<")], *inputs[::-1])
        elif op in DIRECT:
            cell = self._operation(DIRECT[op], *inputs)
        else:
            cell = self._tree(CHAINED.get(op, operations.ADD), inputs)
        sizes = [max(arg.size, 1.0) for arg in args]
        size = (math.prod(sizes) if op == "mul" else max(sizes)) if op in _SAFE else math.inf
        return _single(cell, size if size < _EXACT_BELOW else math.inf)

    def _look_up(self, position: int, values: list[float]) -> int:
        cell = self._add(operations.LOOK_UP, [(position, 0.0)])
        self.rows[cell][4:] = len(self.constants), len(values)
        self.constants += values
        return cell

    def _selected(self, position: int, choices: list[int]) -> int:
        """Undefined unless the position is that of a choice."""
        numbers = (self._cell_of(Linear((), float(k), k)) for k in range(len(choices)))
        picks = [self.product(self._operation(operations.EQUAL, position, k), c) for k, c in zip(numbers, choices)]
        return self.total([self._look_up(position, [0.0] * len(choices)), *picks])


def _single(cell: int, size: float) -> Linear:
    return Linear(((cell, 1.0),), 0.0, size)


class Wiring(NamedTuple):
    cells: np.ndarray
    edges: np.ndarray
    levels: np.ndarray  # of each cell
    sources: np.ndarray  # of each edge


def wired(circuit: Circuit, sinks: Sequence[tuple[int, Sequence[int]]]) -> Wiring:
    """With more cells for these sinks, each a level and the cells that it reads."""
    count = len(circuit.rows)
    cells = np.zeros(count + len(sinks), tables.CELL)
    for name, column in zip(("low", "high", "op", "x", "y", "z"), np.array(circuit.rows).T):
        cells[name][:count] = column
    cells["op"][count:] = INPUT
    cells["indicators"] = NONE
    cells["indicators"][list(circuit.indicators)] = list(circuit.indicators.values())
    levels = np.array([*circuit.levels, *(level for level, _ in sinks)])

    to_sinks = [(source, count + k, 0.0) for k, (_, read) in enumerate(sinks) for source in dict.fromkeys(read)]
    links = np.array([*circuit.edges, *to_sinks]).reshape(-1, 3)
    links = links[np.argsort(links[:, 0], kind="stable")]
    sources, targets = links[:, :2].T.astype(int)
    edges = np.zeros(len(links), tables.EDGE)
    edges["target"], edges["level"], edges["weight"] = targets, levels[targets], links[:, 2]
    ends = np.searchsorted(sources, np.arange(len(cells) + 1))
    cells["first_edge"], cells["end_edge"] = ends[:-1], ends[1:]
    return Wiring(cells, edges, levels, sources)
