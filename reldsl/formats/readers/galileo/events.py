"""A basic event of a dynamic fault tree as a part."""

from __future__ import annotations

import re

from reldsl.errors import RelError
from reldsl.formats.readers.galileo.logic import GateConditions
from reldsl.formats.readers.galileo.tree import STATIC, GalileoElement
from reldsl.formats.readers.imported_text import ImportedText, called, written
from reldsl.language.expressions.expr import ONE, Expr, free, node

STAGED = """component staged(phases, fail) "fails after that many exponential phases" {
  up   working
  down failed
  var passed : 0..phases = 0
  working and passed < phases - 1  -> passed += 1 : fail
  working and passed == phases - 1 -> failed : fail
  failed and passed > 0 -> passed = 0 now
}"""
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_KINDS = [{"lambda"}, {"lambda", "phases"}, {"prob"}, {"shape", "rate"}, {"mean", "stddev"}]
_MEANINGS = {
    "shape": "As in Storm, the `rate` of a Weibull event is its scale, which is a time.",
    "mean": "As in Storm, `mean` and `stddev` are those of the logarithm of a lognormal life.",
}
_IGNORED = {"cov": "coverage", "res": "restoration", "interval": "an inspection interval"}


def value_of(element: GalileoElement, key: str, logic: GateConditions) -> Expr:
    """A number, or arithmetic over the parameters."""
    setting = element.settings[key]
    pieces = re.findall(rf"{_NUMBER}|[A-Za-z_]\w*|.", setting.value)
    for piece in pieces:
        if not re.fullmatch(rf"{_NUMBER}|[-+*/^()]", piece) and piece not in logic.parameters:
            raise RelError(f"`{setting.value[:40]}` is no number", setting.span, "declare a parameter as in `param x;`")
    text = "".join(logic.parameters.get(piece, piece) for piece in pieces)
    if (
        re.fullmatch(f"-?{_NUMBER}", text)
        and not 0 <= float(text) <= (1 if key in ("prob", "pdep") else 1e300)
        and key != "mean"
    ):
        raise RelError(f"`{key}` cannot be {text}", setting.span)
    return free(text if len(pieces) == 1 else f"({text})")


def _is(value: Expr, number: float) -> bool:
    return bool(re.fullmatch(_NUMBER, value.name)) and float(value.name) == number


def part_of(event: GalileoElement, logic: GateConditions, imported_text: ImportedText) -> str:
    """What follows the colon of its `part` line."""
    given = {key: value_of(event, key, logic) for key in _known_keys(event, logic, imported_text)}
    dormancy, is_active, may_fail = given.get("dorm", free("1")), logic.is_active(event), logic.may_fail(event)
    is_dormant = is_active is not ONE and not _is(dormancy, 1)
    if is_active is not ONE and "prob" not in given:
        _warn_of_dormancy(event, dormancy, logic, imported_text)
    if "lambda" not in given:
        if may_fail is not ONE and not ("prob" in given and _is(given["prob"], 0)):
            message = f"`{event.label}` is held back by a `seq` or `mutex`, and only an event with a `lambda` can be"
            raise RelError(message, event.span, "give it a `lambda`, or take it out of that gate")
        if "prob" in given:  # Storm draws it at the start, whatever its `dorm`
            return f"basic(probability = {written(given['prob'])})"
        if is_dormant:
            message = f"`{event.label}` is a dormant spare, and a Weibull or lognormal life cannot be slowed"
            raise RelError(
                message, event.span, "write `dorm=1` to let it age from the start, or use `lambda` and `phases`"
            )
        life = (
            called("weibull", given["shape"], given["rate"])
            if "shape" in given
            else called("lognormal", given["mean"], given["stddev"])
        )
        return f"basic(fail = {written(life)})"

    rate = given["lambda"]
    if is_dormant:
        rate = node("if", (is_active, rate, free("0") if _is(dormancy, 0) else node("mul", (dormancy, rate))))
    if may_fail is not ONE:
        rate = node("if", (may_fail, rate, free("0")))
    if is_staged(event):
        if is_dormant or any(each.kind == "dependency" and event in each.children[1:] for each in event.parents):
            imported_text.warn(
                "dormancy and dependencies act on all phases of this event; in Storm only on the last", event.span
            )
        return f"staged({written(given['phases'])}, fail = {written(rate)})"
    return f"basic(fail = {written(rate)}" + (f", repair = {written(given['repair'])})" if "repair" in given else ")")


def _warn_of_dormancy(
    event: GalileoElement, dormancy: Expr, logic: GateConditions, imported_text: ImportedText
) -> None:
    """Storm goes by `dorm` alone, where other tools go by the kind of the gate."""
    words = {gate.word for root in logic.modules[event] for gate in root.parents if root in gate.children[1:]}
    if "csp" in words and not _is(dormancy, 0):
        message, hint = "this cold spare fails while it waits, since `dorm` alone decides that", "write `dorm=0`"
    elif "hsp" in words and not _is(dormancy, 1):
        message, hint = "this hot spare is dormant while it waits, since `dorm` alone decides that", "write `dorm=1`"
    elif "wsp" in words and "dorm" not in event.settings:
        message, hint = "this warm spare has no `dorm`, so it fails at its full rate while it waits", "give it a `dorm`"
    else:
        return
    imported_text.warn(message, event.span, hint)


def notes_on(events: list[GalileoElement]) -> list[str]:
    """On the attributes that do not mean what their names suggest."""
    return [note for key, note in _MEANINGS.items() if any(key in event.settings for event in events)]


def is_staged(event: GalileoElement) -> bool:
    return "phases" in event.settings and event.settings["phases"].value != "1"


def _known_keys(event: GalileoElement, logic: GateConditions, imported_text: ImportedText) -> list[str]:
    keys = []
    for key, setting in event.settings.items():
        if key in _IGNORED:
            imported_text.warn(f"{_IGNORED[key]} is not read", setting.span)
        elif key == "repair" and (
            is_staged(event) or any(each.kind not in ("event", *STATIC) for each in logic.tree.elements)
        ):
            raise RelError("a repair can be imported only for an exponential event of a static tree", setting.span)
        elif key in ("dorm", "repair") or any(key in kind for kind in _KINDS):
            keys.append(key)
        elif (key, setting.value) != ("repl", "1"):
            hint = "the attributes are lambda, dorm, phases, prob, repair, shape and rate, mean and stddev"
            raise RelError(f"the attribute `{key}` cannot be imported", setting.span, hint)
    if set(keys) - {"dorm", *(["repair"] * ("lambda" in keys))} not in _KINDS:
        hint = "give `lambda`, perhaps with `phases`; or `prob`; or `shape` and `rate`; or `mean` and `stddev`"
        raise RelError(f"`{event.label}` does not have exactly one distribution", event.span, hint)
    return keys
