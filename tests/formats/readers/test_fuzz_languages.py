"""Damaged PRISM, Galileo and Open-PSA files give a model or a clear error."""

import os
import random
import re
from contextlib import suppress

import pytest

import reldsl
from reldsl.formats.readers.importing import imported
from tests.formats.readers import test_galileo, test_openpsa, test_prism
from tests.formats.readers.random_trees import random_tree

PROPERTIES = (
    'const double T;\n"a": R{"cost"}=? [ C<=T ]; P=? [ b=1 U<=2 "down" ]\n"c": filter(max, S=? [ a=0 ], "init")/"a";'
)
SAMPLES = {
    "prism": [{"m.sm": test_prism.MODEL, "p.csl": PROPERTIES}],
    "galileo": [{"t.dft": text} for text in (test_galileo.TREE, *map(random_tree, range(6)))],
    "openpsa": [{"t.xml": test_openpsa.tree(first=expression)} for expression, _ in test_openpsa.EXPRESSIONS]
    + [{"t.xml": test_openpsa.group("MGL", {2: 0.2, 3: 0.1})}],
}
ODD = ["", "0", "-1", "1e999", '"', "é", "up", "true", "(", ";", "\n", "99999999999", "seq", "pand<", "or"]


@pytest.mark.filterwarnings("ignore::reldsl.RelWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files(kind, tmp_path):
    dice = random.Random(0)
    for _ in range(int(os.environ.get("RELDSL_FUZZ_ROUNDS", 300))):
        texts = dict(dice.choice(SAMPLES[kind]))
        name = dice.choice(list(texts))
        pieces = re.findall(r"<[^<>]*/>|[\w.]+|\s+|." if dice.random() < 0.5 else r"[\w.]+|\s+|.", texts[name])
        for _ in range(dice.randint(1, 2)):
            position = dice.randrange(len(pieces))
            alike = [piece for piece in pieces if piece[:1].isalpha() == pieces[position][:1].isalpha()]
            pieces[position] = dice.choice(dice.choice([ODD, alike, alike]))
        texts[name] = "".join(pieces)
        for file, text in texts.items():
            (tmp_path / file).write_text(text, "utf-8")
        with suppress(reldsl.RelError):
            assert reldsl.loads(imported([str(tmp_path / file) for file in texts])[0])
