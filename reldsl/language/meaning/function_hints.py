"""What to write for a function that does not exist. A likeness of spelling alone could lead to another meaning."""

from __future__ import annotations

from collections.abc import Collection

from reldsl.language import names
from reldsl.language.distributions import DISTRIBUTIONS
from reldsl.language.syntax.nodes import Call, Reduction

# {} stands for the arguments.
_SAME_MEANING = {
    "ln": "log({})",
    "deterministic det constant const": "fixed({})",
    "expo expon": "exponential({})",
    "ceiling": "ceil({})",
    "pow power": "a^b",
    "round": "floor({} + 0.5)",
    "choose comb ncr": "binomial({})",
    "R": "reliability({})",
    "F": "unreliability({})",
    "A": "availability({})",
    "U": "unavailability({})",
}
_OTHER_DISTRIBUTIONS = "normal norm gauss gaussian truncnorm beta pareto rayleigh logistic loglogistic gumbel"


def function_hint(
    name: str, call: Call | Reduction, known: Collection[str], is_declared: bool
) -> tuple[str, str | None]:
    """The hint; and the right name, if only that is misspelt."""
    arguments = call.span.text.partition("(")[2][:-1][:60]
    forms = [form for spellings, form in _SAME_MEANING.items() if name in spellings.split()]
    hints = [f"write `{form.format(arguments)}`" for form in forms]
    if is_declared:
        hints.append(f"to multiply, write `{name}*(...)`; an index goes in `[ ]`")
    if hints:
        return "; or, ".join(hints), None
    listed = ", ".join(f"`{family}`" for family in DISTRIBUTIONS)
    if name.lower() in _OTHER_DISTRIBUTIONS.split():
        return f"the distributions are {listed}; the last is a normal one cut at 0", None
    if name.startswith("log") and name[3:].isdigit():
        return f"write `log({arguments})/log({name[3:]})`", None
    meant = names.closest(name, known, is_strict=True)
    return names.did_you_mean(meant) or f"there are {', '.join(sorted(known)[:80])}", meant
