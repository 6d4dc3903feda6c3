"""Closed forms as papers print them, in text, LaTeX and HTML; and as JSON."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from reldsl.analysis.symbolic.formulas import Formula
from reldsl.render.forms import FormulaFormat
from reldsl.render.mathematics import latex
from reldsl.render.mathematics.named_parts import named_parts, term_order
from reldsl.render.mathematics.python_code import as_python
from reldsl.render.mathematics.typeset import html_name, is_letter, latex_name, latex_number, latex_text
from reldsl.render.tables.table import to_json

_DIGITS = 10
_TEXT_WIDTH = 100


class _TextPrinter(StrPrinter):
    def _print_Float(self, value: Any) -> str:
        return f"{float(value):.{_DIGITS}g}"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        return str(super()._print_Pow(power, rational)).replace("**", "^")

    def _print_Infinity(self, value: Any) -> str:
        return "inf"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return latex_name(symbol.name) + ("" if is_letter(symbol.name) else r"\,")

    def _print_Pow(self, power: Any) -> str:
        return str(super()._print_Pow(power)).replace(r"\,^", "^")

    def _print_Float(self, value: Any) -> str:
        return latex_number(_TextPrinter().doprint(value))

    def _print_AppliedUndef(self, call: Any, exp: str | None = None) -> str:
        name, _, primes = call.func.__name__.rpartition("_star")
        marks = r"\prime" * primes.count("_prime")
        text = rf"{latex_name(name)}^{{*{marks}}}({self._print(call.args[0])})"
        return f"{text}^{{{exp}}}" if exp else text


class _Html(_TextPrinter):
    def _print_Symbol(self, symbol: Any) -> str:
        return f"<var>{html_name(symbol.name)}</var>"

    def _print_Add(self, total: Any, order: Any = None) -> str:
        return str(super()._print_Add(total, order)).replace(" - ", " − ")

    def _print_Mul(self, product: Any) -> str:
        top, bottom = sympy.fraction(product, exact=True)
        if product.could_extract_minus_sign():
            return "-" + self.parenthesize(-product, PRECEDENCE["Mul"], strict=True)
        if bottom != 1:
            return f'<span class="fraction"><span>{self._print(top)}</span><span>{self._print(bottom)}</span></span>'
        return "\u2009".join(self.parenthesize(part, precedence(product)) for part in product.as_ordered_factors())

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        return f"{self.parenthesize(power.base, PRECEDENCE['Pow'])}<sup>{self._print(power.exp)}</sup>"

    def _print_exp(self, call: Any) -> str:
        return f"e<sup>{self._print(call.args[0])}</sup>"

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {html.escape(relation.rel_op)} {self._print(relation.rhs)}"


def _equations(formula: Formula, left: str, write: Callable[[Any], str]) -> list[tuple[str, Any]]:
    short, definitions = named_parts(formula.expression)
    return [(left, short), *((write(symbol), part) for symbol, part in definitions)]


def _as_text(formula: Formula) -> str:
    left = f"Laplace[{formula.text}]" if formula.is_transform else formula.text
    lines = []
    for position, (name, part) in enumerate(_equations(formula, left, str)):
        relation = "≈" if formula.is_leading else "="
        start = f"  {name} = " if position else f"{name} {relation} "
        # A line ends with its operator, as the language continues lines.
        terms = re.sub(" (?=[-+] )", "\xa0", _TextPrinter({"order": term_order(part)}).doprint(part))
        lines += textwrap.wrap(
            terms,
            _TEXT_WIDTH,
            initial_indent=start,
            subsequent_indent=" " * min(len(start), 18),
            break_long_words=False,
            break_on_hyphens=False,
        )
    if formula.expression.is_Rational and not formula.expression.is_Integer:
        lines.append(f"  ≈ {float(formula.expression):.{_DIGITS}g}")
    return "\n".join(lines).replace("\xa0", " ") + "\n"


def _as_latex(formula: Formula) -> str:
    order = term_order(formula.expression)
    write = _Latex({"order": order}).doprint
    left = rf"\text{{{latex_text(formula.text)}}}"
    if formula.is_transform:
        left = rf"\mathcal{{L}}[{left}]"
    equations = []
    for name, part in _equations(formula, left, write):
        terms = part.as_ordered_terms() if part.is_Add and not order else sympy.Add.make_args(part)
        first, *rest = map(write, terms)
        equations.append((name, [first, *(term if term.startswith("-") else f"+ {term}" for term in rest)]))
    text = latex.aligned(equations)
    return text.replace("&=", r"&\approx", 1) if formula.is_leading else text


def _note_in_latex(note: str) -> str:
    def symbol(found: re.Match[str]) -> str:
        name = found.group().replace("\\", "")
        return f"${latex_name(name.removesuffix('_star'))}{'^*' * name.endswith('_star')}$"

    return re.sub(r"(?:\w|\\_)+\\_star|\bm2?\\_(?:\w|\\_)+", symbol, latex_text(note)) + "\n"


def as_html(formula: Formula) -> list[tuple[str, str]]:
    """The left and the right side of each line."""
    write = _Html().doprint
    return [
        (name, write(part).replace("-", "−")) for name, part in _equations(formula, html.escape(formula.text), write)
    ]


def write_formulas(title: str, formulas: Sequence[Formula], form: FormulaFormat) -> str:
    """The text of a whole file in this form, with the formulas' notes."""
    notes = list(dict.fromkeys(note for formula in formulas for note in formula.notes))
    if form is FormulaFormat.python:
        return as_python(formulas)
    if form is FormulaFormat.latex:
        return latex.document(title, [*map(_as_latex, formulas), *map(_note_in_latex, notes)])
    if form is FormulaFormat.json:
        described = {
            formula.text: {
                "formula": sympy.sstr(formula.expression, order=term_order(formula.expression)).replace("**", "^"),
                "latex": _Latex({"order": term_order(formula.expression)}).doprint(formula.expression),
                "symbols": sorted(symbol.name for symbol in formula.expression.free_symbols),
                "notes": formula.notes,
            }
            for formula in formulas
        }
        return to_json({"model": title, "measures": described})
    paragraphs = [_as_text(formula) for formula in formulas]
    if notes:
        paragraphs.append("\n".join(notes) + "\n")
    return "\n".join(paragraphs)
