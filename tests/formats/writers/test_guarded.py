"""Exports loaded into Storm give our values."""

import math
import re

import pytest
import stormpy

import reldsl
from tests.random_systems import System
from tests.support import MARKOV, Chain, example, near, read_draft

FORMATS = ["prism", "jani", "drn", "explicit-storm", "explicit-prism"]
QUESTIONS = {"availability": 'S=? ["up"]', "mttf": 'T=? [F "down"]', "unreliability(2)": 'P=? [F<=2 "down"]'}
AWKWARD = ["A", "rate", "init", "Ж", "naïve", "S", "s", "module", "log", "t", "time", "x", "U", "_", "model_"]


def as_storm_dialect(path):
    """Storm reads only its own headers, so PRISM's are checked and replaced here."""
    size, *steps = path.read_text().splitlines()
    header, *rows = path.with_suffix(".lab").read_text().splitlines()
    names = dict(re.findall(r'(\d+)="(\w+)"', header))
    assert (names["0"], names["1"]) == ("init", "deadlock")
    assert size == f"{int(steps[-1].split()[0]) + 1} {len(steps)}"
    rows = [" ".join([state, *map(names.get, labels.split())]) for state, labels in (row.split(":") for row in rows)]
    path.write_text("\n".join(["ctmc", *steps, ""]))
    path.with_suffix(".lab").write_text("\n".join(["#DECLARATION", " ".join(names.values()), "#END", *rows, ""]))


def loaded(model, form, folder, for_its_properties=False):
    """The chain, and the properties that came with it."""
    path = folder / "model.txt"
    model.export(form, path)
    if form == "prism":
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        properties = stormpy.parse_properties(path.with_suffix(".props").read_text("utf-8"), program)
    elif form == "jani":
        program, properties = stormpy.parse_jani_model(str(path))
    elif form == "drn":
        return stormpy.build_model_from_drn(str(path)), []
    else:
        if form == "explicit-prism":
            as_storm_dialect(path)
        return stormpy.build_model_from_explicit(str(path), str(path.with_suffix(".lab"))), []
    program, properties = stormpy.instantiate_constants(program, "", properties)
    return stormpy.build_model(program, properties) if for_its_properties else stormpy.build_model(program), properties


def checked(chain, wanted):
    return stormpy.model_checking(chain, wanted).get_value(chain.initial_states[0])


def assert_storm_agrees(model, form, folder):
    chain, _ = loaded(model, form, folder)
    for measure, question in QUESTIONS.items():
        if all(chain.labeling.contains_label(label) for label in re.findall('"(.*)"', question)):
            found = checked(chain, stormpy.parse_properties(question)[0])
            assert found == pytest.approx(model.evaluate(measure), rel=1e-5, abs=2e-6), measure
        else:  # DRN knows only the labels that some state has
            assert form == "drn" and model.evaluate("mttf") == math.inf


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", MARKOV)
def test_examples(name, form, tmp_path):
    easier = {"cluster": {"N": 2}, "disk_array": {"lambda": "20/year"}, "crew": {"spare": 1}}
    assert_storm_agrees(example(name, **easier.get(name, {})), form, tmp_path)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("seed", range(8))
def test_systems_with_crews_and_now_lines(seed, form, tmp_path):
    text = System.random(seed).text().replace("probability = 0.25", "probability = 0")
    assert_storm_agrees(reldsl.loads(text), form, tmp_path)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("seed", range(15))
def test_random_models_with_awkward_names(seed, form, tmp_path):
    text = Chain.random(seed, decades=(-1, 1)).text(AWKWARD[seed:] + AWKWARD[:seed])
    assert_storm_agrees(reldsl.loads(text), form, tmp_path)


@pytest.mark.parametrize("name", ["spares", "consecutive", "disk_array"])
def test_a_drn_file_that_storm_wrote_is_imported(name, tmp_path):
    stormpy.io.export_to_drn(loaded(example(name), "prism", tmp_path)[0], str(tmp_path / "storm.drn"))
    again = reldsl.loads(read_draft(str(tmp_path / "storm.drn")).as_text())
    assert again.evaluate("mttf") == near(example(name).evaluate("mttf"), 1e-8)


EVERYTHING = """param k = 3, r = exp(-1) + sqrt(k)/log(7), w = [1, 2.5, 1/3], fast = true, half = k/2
state day, night
var n : 0..k = 0, flag : bool = false, mode : {idle, busy} = idle
day <-> night : 1, 2^-1 as dusk, dawn
n < k -> n += 1, flag = n > 0 : r*w[n + 1]*(2 if fast else 1)
n > 0 and day -> n = floor(n/2), mode = busy @ 0.25 | n -= 1 @ 0.75 : n^2 + binomial(n, 2) + abs(1 - n)/2
mode == busy -> mode = idle : n*(1 + flag)
n == 2 -> n = n/2 : half
up when not (n == k and night)
measure a = steady(3*flow(dusk) + n*flow(n == 0, n > 0) + 1)
measure b = until(n + flow(dawn), down)
measure c = before(mode == busy, flag)
measure d = before(mode == busy, flag, 2)
measure e = at(n, 1.5)
measure f = total(flow(up, down), 4)
measure g = reach(night and flag, half)
"""


@pytest.mark.parametrize("form", ["prism", "jani"])
@pytest.mark.parametrize("name", ["everything", "consecutive", "spares"])
def test_the_exported_properties(name, form, tmp_path):
    model = reldsl.loads(EVERYTHING) if name == "everything" else example(name)
    chain, properties = loaded(model, form, tmp_path, for_its_properties=True)
    whole = [wanted for wanted in properties if "_part" not in wanted.get_name()]
    assert len(whole) >= 9
    for wanted in whole:
        expected = model.evaluate(re.sub("_t$", "(100)", wanted.get_name()))
        assert checked(chain, wanted) == pytest.approx(expected, rel=1e-5, abs=2e-6), wanted.get_name()


def test_prism_keeps_parameters_and_variables_and_avoids_reserved_words(tmp_path):
    reldsl.loads("param rate, N = 2\nvar A : 0..N = 0\nA < N -> A += 1 : rate\nup when A < N").export(
        "prism", tmp_path / "m.sm"
    )
    text = (tmp_path / "m.sm").read_text()
    for line in ("//   rate is rate_", "const double rate_;", "const int N = 2;", "A_ : [0..N] init 0;"):
        assert line in text
    program = stormpy.parse_prism_program(str(tmp_path / "m.sm"), prism_compatibility=True)
    chain = stormpy.build_model(stormpy.instantiate_constants(program, "rate_=4", [])[0])
    assert checked(chain, stormpy.parse_properties(QUESTIONS["mttf"])[0]) == near(0.5, 1e-6)


@pytest.mark.parametrize("form", FORMATS)
def test_what_a_format_cannot_express_names_its_line(form, tmp_path):
    for line in ("B -> A after fixed(1)", "B -> A every 1"):
        with pytest.raises(reldsl.RelError) as caught:
            reldsl.loads(f"up A\ndown B\nA -> B : 1\n{line}").export(form, tmp_path / "m.txt")
        assert (caught.value.line, list(tmp_path.iterdir())) == (4, [])


@pytest.mark.parametrize("form", ["prism", "jani"])
@pytest.mark.parametrize(("crew", "most", "is_written"), [("c", 10, False), ("c", 65, True), ("none", 10, True)])
def test_max_states_holds_where_the_states_must_be_listed(form, crew, most, is_written, cli, folder):
    declared = "crew c = 1\n" * (crew == "c")
    (folder / "m.rel").write_text(f"{declared}part p[1..4] : basic(0.1, 1, {crew})\nup when any(p)")
    done = cli("compile", "m.rel", "--max-states", str(most), "-o", f"x.{form}")
    assert (done.status == 0, (folder / f"x.{form}").exists()) == (is_written, is_written)
