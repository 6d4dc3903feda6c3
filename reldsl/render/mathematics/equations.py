"""The table of states, the symbolic generator and the Kolmogorov equations, as text or LaTeX."""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np

from reldsl import limits
from reldsl.analysis.symbolic.symbols import Symbols
from reldsl.compiler.flat.space import StateSpace, require_markov
from reldsl.language.expressions.expr import ONE, ZERO, Expr, fold, make
from reldsl.language.expressions.printing import PRODUCT, Printer
from reldsl.language.graph import ModelGraph
from reldsl.render.forms import EquationFormat, Format
from reldsl.render.mathematics import latex
from reldsl.render.mathematics.typeset import LatexPrinter, latex_name, latex_text
from reldsl.render.tables.results import state_table
from reldsl.render.tables.table import Table, render

_MOST_IN_A_MATRIX = 14  # states; the generator of a larger model is a list of its entries


def _numbers(space: StateSpace) -> list[str]:
    """Of each state: the one that its name alone ends in, or else the next that no name ends in."""
    is_one_name = space.graph.has_named_states + len(space.graph.variables) == 1
    found = [re.search(r"(?<![-,0-9])([0-9]{1,18})\]?$", name) if is_one_name else None for name in space.names()]
    endings = Counter(ending[1] for ending in found if ending)
    taken = set(map(int, endings))
    unused = (str(number) for number in itertools.count() if number not in taken)
    return [ending[1] if ending and endings[ending[1]] == 1 else next(unused) for ending in found]


class _Equations:
    """A Markov model's rates in symbols, and the pieces of its equations as text or LaTeX."""

    def __init__(self, graph: ModelGraph, is_latex: bool) -> None:
        require_markov(graph, "a system of differential equations")
        fixed = graph.structural()
        kept = [name for name, parameter in graph.parameters.items() if name not in fixed and not parameter.is_set]
        symbols = Symbols(graph, kept, limits.EQUATION_STATES)
        self.space = space = symbols.space
        self.numbers = _numbers(space)
        self.order = sorted(range(space.size), key=self._number_of)
        self._is_latex = is_latex
        self.print = LatexPrinter() if is_latex else Printer()
        terms: list[dict[int, list[Expr]]] = [{} for _ in range(space.size)]
        for step in np.flatnonzero(space.source != space.target).tolist():
            terms[space.source[step]].setdefault(int(space.target[step]), []).append(symbols.weight(step))
        self.rates = [{target: make("add", *parts) for target, parts in sorted(row.items())} for row in terms]
        self.exits = [make("add", *row.values()) if row else ZERO for row in self.rates]
        self.initial = {state: symbols.initial_share(state) for state in np.flatnonzero(space.initial).tolist()}

    def _number_of(self, state: int) -> int:
        return int(self.numbers[state])

    def probability(self, state: int, time: str = "t", prime: str = "") -> str:
        number = self.numbers[state]
        return f"P{prime}_{{{number}}}({time})" if self._is_latex else f"P{number}{prime}({time})"

    def factor(self, rate: Expr) -> str:
        return self.print.bracket(fold(rate, self.print.visit), PRODUCT)

    def _term(self, sign: str, rate: Expr, state: int) -> str:
        times = r"\," if self._is_latex else "*"
        return sign + ("" if rate is ONE else self.factor(rate) + times) + self.probability(state)

    def kolmogorov(self) -> list[tuple[str, list[str]]]:
        """For each state, the left side and the signed terms of the right."""
        sides = [[self._term("-", rate, state)] if rate is not ZERO else [] for state, rate in enumerate(self.exits)]
        for source in self.order:
            for target, rate in self.rates[source].items():
                sides[target].append(self._term("+ " if sides[target] else "", rate, source))
        return [(self.probability(state, prime="'"), sides[state] or ["0"]) for state in self.order]

    def start(self) -> list[str]:
        return [f"{self.probability(state, '0')} = {self.print(share)}" for state, share in self.initial.items()]

    def entry(self, source: int, target: int) -> str:
        if source == target and self.exits[source] is not ZERO:
            return f"-{self.factor(self.exits[source])}"
        return self.print(self.rates[source].get(target, ZERO))

    def entries(self) -> list[tuple[str, str, str]]:
        """The row, column and text of each entry of the generator that is not 0."""
        cells = ((i, j) for i in self.order if self.rates[i] for j in sorted([*self.rates[i], i], key=self._number_of))
        return [(self.numbers[i], self.numbers[j], self.entry(i, j)) for i, j in cells]

    def states(self) -> Table:
        table = state_table(self.space)
        return Table(["i", *table.header], [[self.numbers[state], *table.rows[state]] for state in self.order])


def write_equations(graph: ModelGraph, form: EquationFormat) -> str:
    """As text, or as a whole LaTeX document. Raises `RelError` unless the model is a Markov chain."""
    if form is EquationFormat.latex:
        return _as_latex(_Equations(graph, is_latex=True))
    return _as_text(_Equations(graph, is_latex=False))


def _as_text(system: _Equations) -> str:
    rows = [[system.numbers[i], *(system.entry(i, j) for j in system.order)] for i in system.order]
    matrix = render(Table(["", *(row[0] for row in rows)], rows), Format.table)
    if len(matrix.split("\n")[1]) > 110:
        matrix = "".join(f"Q[{i},{j}] = {text}\n" for i, j, text in system.entries())
    sections = {
        "States": render(system.states(), Format.table),
        "Generator Q, from the row's state to the column's": matrix,
        "Kolmogorov equations": "".join(f"{left} = {' '.join(terms)}\n" for left, terms in system.kolmogorov()),
        "Initial conditions": ", ".join(system.start()) + ", and every other is 0\n",
    }
    return "\n".join([f"{system.space.graph.title}\n", *(f"{title}\n\n{text}" for title, text in sections.items())])


def _as_latex(system: _Equations) -> str:
    start = ", ".join(f"${text}$" for text in system.start())
    body = [
        r"\subsection*{States}",
        *_latex_states(system),
        r"\subsection*{Generator}",
        *_latex_generator(system),
        r"\subsection*{Kolmogorov equations}",
        latex.aligned(system.kolmogorov()),
        f"At the start {start}, and every other is $0$.",
    ]
    return latex.document(system.space.graph.title, body)


def _latex_states(system: _Equations) -> list[str]:
    table = system.states()
    rows = [
        [
            f"${latex_name(cell)}$" if column == 1 and not system.space.graph.variables else latex_text(cell)
            for column, cell in enumerate(row)
        ]
        for row in table.shown()
    ]
    widest = [max(len(row[k]) for row in table.shown()) for k in range(len(table.header))]
    columns = "".join("p{7cm}" if width > 45 else "l" for width in widest)
    lines = [" & ".join(row) + r" \\" for row in [["$i$", *table.header[1:]], *rows]]
    return [
        rf"\begin{{longtable}}{{{columns}}}",
        r"\hline",
        lines[0],
        r"\hline",
        *lines[1:],
        r"\hline",
        r"\end{longtable}",
    ]


def _latex_generator(system: _Equations) -> list[str]:
    size = system.space.size
    if size > _MOST_IN_A_MATRIX:
        return [latex.aligned([(f"Q_{{{i},{j}}}", [text]) for i, j, text in system.entries()])]

    def cell(i: int, j: int) -> str:
        return f"-q_{{{system.numbers[i]}}}" if i == j and system.rates[i] else system.entry(i, j)

    rows = [" & ".join(cell(i, j) for j in system.order) for i in system.order]
    exits = [
        (f"q_{{{system.numbers[i]}}}", [system.print(system.exits[i])])
        for i in system.order
        if system.exits[i] is not ZERO
    ]
    return [
        rf"\sbox0{{$Q = \left(\begin{{array}}{{{'c' * size}}}",
        "\\\\\n".join(rows),
        r"\end{array}\right)$}",
        r"\[\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\]",
        latex.aligned(exits or [("Q", ["0"])]),
    ]
