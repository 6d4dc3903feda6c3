"""Seeded mutations of good input end in a model or a RelError. RELDSL_FUZZ_ROUNDS sets how many."""

import os
import random
import re
from pathlib import Path

import pytest

import reldsl
from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import Policy
from reldsl.analysis.summary import summarise
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.lint import lint
from reldsl.files import clean_source
from reldsl.formats.readers.detection import text_draft
from reldsl.language.builder import build
from reldsl.language.meaning.declarations import CALLABLE
from reldsl.language.syntax.statements import KEYWORDS
from tests.formats.readers.test_importing import MATRIX, TABLE
from tests.support import ALL_EXAMPLES, example, example_path

ROUNDS = int(os.environ.get("RELDSL_FUZZ_ROUNDS", "400"))
SIGNS = [*"()[]{},;:|@=+-*/^<>#\"'\n\t²λ%", "->", "<->", "..", "==", "+="]
NUMBERS = [
    "0",
    "1",
    "-1",
    "2",
    "0.5",
    "1e308",
    "1e-308",
    "1e999",
    "(1/0)",
    "(0/0)",
    "log(0)",
    "true",
    "[1, 2]",
    "2 h",
    "1,5",
]
WORDS = sorted(KEYWORDS | CALLABLE | {"mttf", "reliability", "fixed", "weibull"})


def mutated(text, dice):
    """Most changes put a token in place of one of its own kind, so that they get past the parser."""
    tokens = re.findall(r'"[^"\n]*"|[^\W\d]\w*|\d+(?:\.\d+)?|<?->|\s+|.', re.sub("#.*", "", text))
    names = [token for token in tokens if token.isidentifier() and token not in KEYWORDS] or ["x"]
    for _ in range(dice.choice([1, 1, 2, 3])):
        is_wanted = dice.choice([lambda token: token[:1].isdigit(), names.__contains__, str.strip])
        k, kind = dice.choice([k for k, token in enumerate(tokens) if is_wanted(token)] or [0]), dice.random()
        if kind < 0.7:
            pool = names if tokens[k].isidentifier() else NUMBERS + names[:9] if tokens[k][:1].isdigit() else SIGNS
            tokens[k] = dice.choice(pool)
        elif kind < 0.8:
            tokens[k] = f"{dice.choice(WORDS)}({tokens[k]}{dice.choice(['', ', 1', ', down'])})"
        elif kind < 0.87:
            tokens.insert(k, f" {dice.choice(WORDS + SIGNS)} ")
        elif kind < 0.93:
            tokens[k] = ""
        else:
            tokens.insert(k, "\n" + dice.choice(text.splitlines()) + "\n")
    return "".join(tokens)


def outcomes(texts, seed, use):
    dice, counts = random.Random(seed), {"model": 0, "error": 0}
    for _ in range(ROUNDS):
        text = mutated(dice.choice(texts), dice)
        try:
            use(clean_source("fuzz", text))
            counts["model"] += 1
        except reldsl.RelError as error:
            counts["error"] += bool(str(error))
        except Exception as problem:
            pytest.fail(f"{problem!r} on:\n{text}")
    return counts


@pytest.mark.parametrize("seed", range(2))
def test_models(seed):
    def solve(source):
        solver = Solver(Binding(build(source)), Policy(max_states=300))
        lint(solver.space)
        summarise(solver, times=["2"] if solver.graph.is_markov else [])

    assert (
        min(outcomes([Path(example_path(name)).read_text("utf-8") for name in ALL_EXAMPLES], seed, solve).values())
        > ROUNDS / 20
    )


@pytest.mark.parametrize("seed", range(2))
def test_importers(seed, tmp_path):
    texts = [TABLE, MATRIX, "from;to;rate;down\nA;B;2*x;yes\nB;A;0,5;no\n"]
    for form in ("drn", "mtx", "csv"):
        example("pumps").export(form, tmp_path / form)
        texts.append((tmp_path / form).read_text())
    assert min(outcomes(texts, seed, lambda source: reldsl.loads(text_draft(source).as_text())).values()) > ROUNDS / 20
