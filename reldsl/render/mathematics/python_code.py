"""Closed forms as Python functions. No name or text of the model becomes code."""

from __future__ import annotations

import builtins
import keyword
import re
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.numpy import SciPyPrinter

from reldsl.analysis.symbolic.formulas import Formula
from reldsl.analysis.symbolic.sympy_edge import Landmarks
from reldsl.render.mathematics.named_parts import has_integral, named_parts

# Left to itself, `quad` steps over a narrow peak and reports no error. No name of a model starts with `_` here.
_INTEGRAL = '''def _integral(log_of_integrand, end, landmarks):
    """From 0 to `end`, over log(u), in pieces that double away from each landmark: a time and its relative width."""
    low, high = -700, numpy.log(min(end, 1e300))
    steps = numpy.concatenate([[0], 2.0 ** numpy.arange(64), -(2.0 ** numpy.arange(64))])
    cuts = {x for time, width in landmarks if time > 0 for x in numpy.log(time) + width * steps if low < x < high}
    with numpy.errstate(divide="ignore", over="ignore", under="ignore"):
        value, error, *_ = scipy.integrate.quad(
            lambda x: numpy.exp(x + log_of_integrand(numpy.exp(x))),
            low, high, points=sorted(cuts), epsabs=0, epsrel=1e-13, limit=2000, full_output=True,
        )
    if not error <= 1e-9 * value + 1e-300 < numpy.inf:
        raise ArithmeticError("an integral cannot be worked out to 9 digits at these values")
    return value
'''


def _identifier(text: str, taken: set[str]) -> str:
    """A Python name like the text, which shadows nothing. It is added to `taken`."""
    name = re.sub(r"\W+", "_", text).strip("_") or "value"
    name = name if name.isidentifier() else "m_" + re.sub(r"\W", "_", name, flags=re.ASCII)
    while keyword.iskeyword(name) or name in taken or name in ("numpy", "scipy", *dir(builtins)):
        name += "_"
    taken.add(name)
    return name


class _Python(SciPyPrinter):
    def __init__(self) -> None:
        super().__init__()
        self._names: dict[str, str] = {}
        self.landmarks: Landmarks = {}

    def name(self, text: str) -> str:
        if text not in self._names:
            self._names[text] = _identifier(text, set(self._names.values()))
        return self._names[text]

    def _print_Symbol(self, symbol: Any) -> str:
        return self.name(symbol.name)

    def _print_Function(self, call: Any) -> str:
        if isinstance(call, AppliedUndef):
            return f"{self.name(call.func.__name__)}({self._print(call.args[0])})"
        return str(super()._print_Function(call))

    def _print_uppergamma(self, call: Any) -> str:
        shape, point = map(self._print, call.args)
        return f"({self._module_format('scipy.special.gammaincc')}({shape}, {point})*scipy.special.gamma({shape}))"

    def _print_Integral(self, integral: Any) -> str:
        variable, _, end = integral.limits[0]
        self._module_format("scipy.integrate.quad")
        logarithm = " + ".join(map(self._logarithm, sympy.Mul.make_args(integral.function))).replace("+ -", "- ")
        marks = ", ".join(f"({self._print(time)}, {self._print(width)})" for time, width in self.landmarks[integral])
        return f"_integral(lambda {self._print(variable)}: {logarithm}, {self._print(end)}, [{marks}])"

    def _logarithm(self, factor: Any) -> str:
        """The factors of a narrow density overflow one by one, though their product does not."""
        base, exponent = factor.as_base_exp()
        log, log_gamma = self._module_format("numpy.log"), "scipy.special.gammaln"
        if base is sympy.E:
            return str(self._print(exponent))
        if base.is_number and base.is_positive:
            text = repr(float(sympy.log(base).evalf(20)))
        elif isinstance(base, sympy.gamma):
            text = f"{self._module_format(log_gamma)}({self._print(base.args[0])})"
        elif isinstance(base, sympy.uppergamma):
            shape, point = map(self._print, base.args)
            text = f"({self._module_format(log_gamma)}({shape}) + {log}(scipy.special.gammaincc({shape}, {point})))"
        else:
            text = f"{log}({self._print(base)})"
        return text if exponent == 1 else f"-{text}" if exponent == -1 else f"({self._print(exponent)})*{text}"

    def _print_Add(self, total: Any, order: Any = None) -> str:
        if len(total.args) < 200:
            return str(super()._print_Add(total, order))
        return f"sum([{', '.join(map(self._print, total.args))}])"  # Python cannot compile thousands of `+` in a row


def as_python(formulas: Sequence[Formula]) -> str:
    """A module with a function for each formula, whose arguments are its symbols in sorted order."""
    printer = _Python()
    taken: set[str] = set()
    functions = []
    for formula in formulas:
        printer.landmarks |= formula.landmarks
        short, definitions = named_parts(formula.expression)
        inputs = {symbol.name for symbol in formula.expression.free_symbols}
        inputs |= {call.func.__name__ for call in formula.expression.atoms(AppliedUndef)}
        about = " ".join([formula.text + (", Laplace transform." if formula.is_transform else "."), *formula.notes])
        arguments = ", ".join(map(printer.name, sorted(inputs)))
        lines = [f"def {_identifier(formula.text, taken)}({arguments}):", repr(about)]
        while definitions:  # each after those that it uses
            ready = next(d for d in definitions if not any(d[1].has(symbol) for symbol, _ in definitions))
            definitions.remove(ready)
            name, part = ready
            lines.append(f"{printer.doprint(name)} = {printer.doprint(part)}")
        functions.append("\n    ".join([*lines, f"return {printer.doprint(short)}"]) + "\n")
    imports = "".join(f"import {module}\n" for module in sorted(printer.module_imports))
    helper = _INTEGRAL if any(map(has_integral, formulas)) else ""
    return "\n\n".join(filter(None, [imports, helper, *functions]))
