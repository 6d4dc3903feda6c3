"""The statements of a Galileo file: a class for each rule of `galileo.lark`."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl.errors import Source, Span
from reldsl.formats.readers.parsing import Builders, Lexeme, parse


@dataclass
class GalileoTop:
    span: Span
    name: Lexeme


@dataclass
class GalileoParameter:
    span: Span
    name: Lexeme


@dataclass
class GalileoGate:
    span: Span
    name: Lexeme
    word: Lexeme
    inputs: list[Lexeme]


@dataclass
class GalileoSetting:
    span: Span
    key: str
    value: str


@dataclass
class GalileoEvent:
    """Or a dependency with `pdep=`, which is written as an event with inputs."""

    span: Span
    name: Lexeme
    settings: list[GalileoSetting]
    inputs: list[Lexeme]


GalileoStatement = GalileoTop | GalileoParameter | GalileoGate | GalileoEvent


def parse_statements(source: Source) -> list[GalileoStatement]:
    return parse(source, "galileo", _BUILDERS, ("tree",), "tree")


def _setting(span: Span, text: str) -> GalileoSetting:
    key, value = (piece.strip(' \t"') for piece in text.split("=", 1))
    return GalileoSetting(span, key, value)


def _event(span: Span, name: Lexeme, *rest: GalileoSetting | Lexeme) -> GalileoEvent:
    settings = [part for part in rest if isinstance(part, GalileoSetting)]
    inputs = [part for part in rest if isinstance(part, Lexeme)]
    return GalileoEvent(span, name, settings, inputs)


_BUILDERS: Builders = {
    "tree": lambda _, *statements: list(statements),
    "top": GalileoTop,
    "parameter": GalileoParameter,
    "gate": lambda span, name, word, *inputs: GalileoGate(span, name, word, list(inputs)),
    "event": _event,
    "SETTING": _setting,
}
