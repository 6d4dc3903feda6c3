"""Values for parameters, from the command line and from Python."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from numbers import Rational
from typing import Any

from reldsl.errors import Source, UsageError, combined
from reldsl.language import names
from reldsl.language.graph import Settings
from reldsl.language.meaning.components import find_component, given_arguments
from reldsl.language.meaning.outline import Outline
from reldsl.language.syntax.nodes import Expression
from reldsl.language.syntax.parser import parse_expression

_MOST_BODIES = 1_000  # that are searched for a hint; nested parts multiply


def with_settings(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """The settings, and these Python values after them.

    A new array replaces the elements set before. What is set for one part of an array stays, as the more specific.
    """
    added = {names.parameter_key(name): as_text(value) for name, value in values.items()}
    return {name: text for name, text in settings.items() if re.sub(r"\[[^]]*\]$", "", name) not in added} | added


def as_text(value: Any) -> str:
    """A Python value in the language."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not math.isfinite(value):
        raise UsageError(f"a value must be finite, but one is {value}")
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(as_text, value))}]"
    return f"({value})" if isinstance(value, Rational) and value.denominator != 1 else str(value)


def parse_settings(outline: Outline, settings: Settings) -> dict[str, Expression | None]:
    parsed: dict[str, Expression | None] = {}
    declared = outline.model
    for name, text in settings.items():
        base = base_name(name)
        kind = declared.kinds.get(base)
        if kind is None or ("." in name and kind != "part"):
            raise unknown_parameter(name, outline, declared.of_kind("parameter"))
        if kind == "crew":
            raise UsageError(
                f"`{base}` is a crew, and cannot be set", hint=f"write `crew {base} = n`, and set `param n`"
            )
        if kind == "part" and "." not in name:
            raise UsageError(f"`{base}` is a part, and cannot be set", hint=f"set an argument, as in `{name}.fail=0.1`")
        if kind not in ("parameter", "part"):
            raise UsageError(f"`{base}` is a {kind}, and cannot be set", hint="declare it with `param`")
        node = parsed[name] = None if text is None else parse_expression(Source(f"<{name}>", text, is_argument=True))
        if node and (errors := outline.check_names(node)):
            raise combined(errors)
    return parsed


def base_name(setting: str) -> str:
    """The declared name that `alpha[2]` or `pump[2].fail` starts with."""
    return re.split(r"[.\[]", setting)[0]


def unknown_parameter(name: str, outline: Outline, parameters: Iterable[str]) -> UsageError:
    known = list(dict.fromkeys([*parameters, *_argument_names(outline)]))
    if meant := [f"`{path}`" for path in known if path.endswith(f".{name}")]:
        hint = f"an argument goes by the name of its part: {names.listing(meant)}"
    else:
        hint = names.suggestion(name, known) or f"its parameters are: {names.listing(known, 12) or 'none'}"
    return UsageError(f"the model has no parameter `{name}`", hint=hint)


def _argument_names(outline: Outline) -> Iterator[str]:
    """Such as `train.pump.fail`. They come from the text alone, since the model may need its settings to be built."""
    bodies = [("", outline.model, outline.components)]
    for prefix, declared, visible in islice(bodies, _MOST_BODIES):
        for part, line in declared.part_lines.items():
            component = find_component(line.component.text, visible)
            assert component
            needed = component.needed(given_arguments(component, line))
            yield from (f"{prefix}{part}.{formal}" for formal in component.defaults if formal in needed)
            bodies.append((f"{prefix}{part}.", component.declared, component.visible))
