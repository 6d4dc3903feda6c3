"""The one spelling of each name, and suggestions for a misspelt one."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon "
    "phi chi psi omega"
)
GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξοπρστυφχψω"))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}
_SPELT = {letter: name for name, letter in GREEK.items()}

CLASSES = ("up", "degraded", "down")
RESERVED = frozenset({"and", "or", "not", "if", "else", "for", "true", "false", "same", *CLASSES})


@lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """`λ₁`, `λ1` and `lambda1` all give `lambda1`. A Greek word, of three letters or more, stays as it is."""
    if name.isascii():
        return str(name)
    return re.sub("[Ͱ-Ͽἀ-῿]+", _spell_out, unicodedata.normalize("NFKC", name))


def _spell_out(run: re.Match[str]) -> str:
    letters = run.group()
    if len(letters) > 2 or not all(letter in _SPELT for letter in letters):
        return letters
    return "".join(_SPELT[letter] for letter in letters)


def indexed(name: str, indices: Sequence[int]) -> str:
    return f"{name}[{','.join(map(str, indices))}]" if indices else name


def parameter_key(text: str) -> str:
    """A parameter as a user names it, such as `α[ 2 ]`, in its one spelling."""
    return canonical("".join(text.split()))


def split_list(text: str) -> list[str]:
    """At the commas outside brackets."""
    items, depth = [""], 0
    for char in text:
        depth += (char in "([") - (char in ")]")
        if char == "," and not depth:
            items.append("")
        else:
            items[-1] += char
    return [item.strip() for item in items]


def suggestion(name: str, known: Iterable[str], is_strict: bool = False) -> str | None:
    return did_you_mean(closest(name, known, is_strict))


def did_you_mean(meant: str | None) -> str | None:
    return f"did you mean `{meant}`?" if meant else None


def closest(name: str, known: Iterable[str], is_strict: bool = False) -> str | None:
    """With `is_strict`, only what looks like a slip of the fingers, and not another word with a meaning of its own."""
    by_lower_case = {candidate.lower(): candidate for candidate in islice(known, 5000)}
    typed = name.lower()[:100]
    for close in difflib.get_close_matches(typed, by_lower_case, n=3, cutoff=0.75 if is_strict else 0.6):
        if not is_strict or (close[0] == typed[0] and abs(len(close) - len(typed)) <= (len(typed) > 4)):
            return by_lower_case[close]
    return None


def listing(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
