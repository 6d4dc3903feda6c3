"""Models and expressions for the compiler's tests, written as .rel text."""

from reldsl.compiler.binding import Binding
from reldsl.errors import Source
from reldsl.language.builder import build


def binding_of(text):
    return Binding(build(Source("test.rel", text)))


def expression_of(binding, text):
    """An expression of the state, with numbers for the parameters."""
    return binding.exact(binding.graph.measure(f"steady({text})").expression.args[0])


def counter(low, high):
    """A model whose one variable is `n`."""
    return binding_of(f"var n : {low}..{high} = {low}\nn < {high} -> n += 1 : 1")


def column(values):
    """A `leaf` function that gives these values to every variable."""
    return lambda part: values if part.op == "var" else None


def names_of(binding, module):
    return {binding.graph.variables[register - 1].name for register in module.registers}


def switches(names, rate=1):
    """The text of independent variables that go on and off."""
    return "".join(f"var {x} : 0..1 = 0\n{x} == 0 -> {x} = 1 : {rate}\n{x} == 1 -> {x} = 0 : 5\n" for x in names)
