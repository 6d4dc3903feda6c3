import itertools
import json
import math
import random

import mpmath
import pytest

import reldsl
from tests.random_plants import random_plant
from tests.support import near

TREE = """part a : basic(probability = 0.1)
part b : basic(probability = 0.2)
part c : basic(probability = 0.3)
down when a.down and (b.down or c.down)"""


def test_a_small_tree_by_hand():
    found = reldsl.loads(TREE).importance()
    assert found["value"] == near(0.044)
    assert found["parts"]["a"] == {"birnbaum": near(0.44), "criticality": near(1), "raw": near(10), "rrw": math.inf}
    assert found["parts"]["b"]["rrw"] == near(0.044 / 0.03)
    sets = [{"parts": ["a", "c"], "probability": near(0.03)}, {"parts": ["a", "b"], "probability": near(0.02)}]
    assert found["cuts"] == {"count": 2, "sets": sets}


@pytest.mark.filterwarnings("ignore::reldsl.RelWarning")
@pytest.mark.parametrize("seed", range(24))
def test_against_the_joint_probabilities(seed):
    model = reldsl.loads(random_plant(seed, "calendar" if seed % 4 == 0 else "markov")[0])
    time, form = (2.5, "at({}, 2.5)") if seed % 3 else (None, "steady({})")
    found = model.importance(at=time)
    for name, ranks in found["parts"].items():
        down, up = (model.evaluate(form.format(f"{name}.{side}")) for side in ("down", "up"))
        if down and up:
            if_down = model.evaluate(form.format(f"down and {name}.down")) / down
            if_up = model.evaluate(form.format(f"down and {name}.up")) / up
            assert ranks["birnbaum"] == pytest.approx(if_down - if_up, abs=1e-10), name
            assert not found["value"] or ranks["raw"] == pytest.approx(if_down / found["value"], rel=1e-8, abs=1e-200)


@pytest.mark.filterwarnings("ignore::reldsl.RelWarning")
@pytest.mark.parametrize("seed", range(30))
def test_cut_sets_against_all_subsets(seed, monkeypatch):
    monkeypatch.setattr("reldsl.analysis.backends.modular.gates._MOST_CELLS", 20_000 * (seed % 2))
    dice, names = random.Random(seed), [f"e{k}" for k in range(9)]

    def gate(depth):
        if depth == 0:
            name = dice.choice(names)
            return f"{name}.down", lambda down: name in down
        texts, tests = zip(*(gate(dice.randrange(depth)) for _ in range(3)))
        if seed % 5 == 0 and dice.random() < 0.3:
            return f"({texts[0]} and not {texts[1]})", lambda down: tests[0](down) and not tests[1](down)
        k = dice.randint(1, 3)
        text = f"atleast(2, {', '.join(texts)})" if k == 2 else f"({(' or ' if k == 1 else ' and ').join(texts)})"
        return text, lambda down: sum(test(down) for test in tests) >= k

    text, is_down = gate(4)
    shares = {name: round(dice.uniform(0.01, 0.3), 4) for name in names}
    minimal = []
    for size in range(1, 10):
        subsets = map(set, itertools.combinations(names, size))
        minimal += [down for down in subsets if is_down(down) and not any(known <= down for known in minimal)]
    lines = [f"part {name} : basic(probability = {share})" for name, share in shares.items()]
    cuts = reldsl.loads("\n".join([*lines, f"down when {text}"])).importance(cuts=4)["cuts"]
    assert cuts["count"] == len(minimal)
    likeliest = sorted((math.prod(map(shares.get, down)) for down in minimal), reverse=True)[:4]
    assert [each["probability"] for each in cuts["sets"]] == pytest.approx(likeliest)
    assert all(set(each["parts"]) in minimal for each in cuts["sets"])


def test_cut_sets_are_counted_without_listing_them():
    found = reldsl.loads("part u[i in 1..100] : basic(i*1e-6, 1)\nup when sum(u) >= 80").importance(cuts=1)["cuts"]
    assert found["count"] == math.comb(100, 21)
    assert found["sets"][0]["parts"] == [f"u[{i}]" for i in range(80, 101)]


def test_a_tiny_birnbaum_value_keeps_its_digits():
    text = "part a : basic(probability = 0.3)\npart u[1..5] : basic(probability = 1e-9)\nup when a and any(u)"
    expected = float(mpmath.mpf("0.7") * mpmath.mpf("1e-9") ** 4)
    assert reldsl.loads(text).importance()["parts"]["u[3]"]["birnbaum"] == pytest.approx(expected, rel=1e-12, abs=0)


def test_like_parts_of_a_large_crew_rank_alike():
    model = reldsl.loads("crew c = 2\npart u[1..40] : basic(0.01, 1, c)\nup when sum(u) >= 38")
    found = model.importance(cuts=1)
    down = model.evaluate("steady(sum(u.down))") / 40
    if_down = model.evaluate("steady(sum(u.down)*down)") / 40 / down
    assert found["parts"]["u[17]"]["raw"] == near(if_down / found["value"])
    triples = model.evaluate("steady(binomial(sum(u.down), 3))") / math.comb(40, 3)
    assert found["cuts"]["sets"][0]["probability"] == near(triples)


def test_a_condition_that_is_not_monotone_is_explained():
    with pytest.warns(reldsl.RelWarning, match="only while the other parts are up"):
        found = reldsl.loads(TREE.replace("b.down or c.down", "b or c.down")).importance()
    assert found["parts"]["b"]["birnbaum"] == near(-0.07)
    assert [each["parts"] for each in found["cuts"]["sets"]] == [["a"]]


def test_without_cut_sets_the_ranking_stays():
    text = "var n : 0..2 = 2\nn > 0 -> n -= 1 : 1\nn < 2 -> n += 1 : 1\npart a : basic(1, 9)\nup when a and n > 0"
    with pytest.warns(reldsl.RelWarning, match="no cut sets.*`n`"):
        found = reldsl.loads(text).importance()
    assert (found["cuts"], found["parts"]["a"]["birnbaum"]) == (None, near(2 / 3))


def test_the_command(cli, folder):
    (folder / "m.rel").write_text(TREE)
    assert json.loads(cli("importance", "m.rel", "--format", "json").out)["parts"]["a"]["rrw"] == "inf"
    assert "2 minimal cut sets" in cli("importance", "m.rel", "--plot", "p.svg").out
    assert "criticality" in (folder / "p.svg").read_text()


def test_a_common_cause_is_among_the_likeliest_cut_sets():
    text = (
        "part a[1..40], b[1..40] : basic(1e-3, 1)\npart x, y : basic(5e-5, 1)\nx and y -> x.failed, y.failed : 5e-5\n"
    )
    model = reldsl.loads(text + "up when all(a[i] or b[i] for i in 1..40) and (x or y)")
    assert model.importance()["cuts"]["sets"][0]["parts"] == ["x", "y"]


def test_a_common_cause_counts_beside_a_part_of_two_modules():
    model = reldsl.loads("""component Twin {
  var a : bool = false
  var b : bool = false
  not a -> a = true : 1e-3
  not b -> b = true : 1e-3
  down when a and b
}
part pump[1..2] : basic(fail = 1e-4)
part twin : Twin
any(pump) -> pump.failed : 1e-5
up when any(pump) and twin""")
    sets = {tuple(cut["parts"]): cut["probability"] for cut in model.importance(at=100)["cuts"]["sets"]}
    both = 1 - math.exp(-1e-3) * (1 - math.expm1(-1e-2) ** 2)
    assert sets == near({("pump[1]", "pump[2]"): both, ("twin",): math.expm1(-0.1) ** 2})
