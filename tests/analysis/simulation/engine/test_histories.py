"""The engine against the exact solvers, and against the plain loop where none applies."""

import random
from contextlib import suppress

import pytest

import reldsl
from tests.analysis.simulation.oracle.plain import plain_mean
from tests.random_plants import random_plant

SURE = 0.99999
TESTED = """component Tested(rate, T, crew) {
  up ok
  down hidden, repair
  ok -> hidden : rate
  hidden -> repair @ 0.9 | same @ 0.1 every T
  repair -> ok after fixed(0.5) by crew
}
"""


def mixed_plant(seed):
    """With two crews, `now` lines, calendars, fixed delays that tie with them, and ageing."""
    dice, lines = random.Random(seed), [TESTED, "crew c = 1", "crew first = 1 by priority"]
    for k in range(4):
        life = dice.choice(["0.3", "weibull(2, 3)", "hazard(weibull(2, 4))", "fixed(2)", "0.4*(1 + u0.down)"])
        repair = dice.choice(["1", "fixed(1)", "lognormal(0, 0.5)", "uniform(0.5, 1)", "gamma(0.7, 1)", "lindley(2)"])
        crew = ["c", "first", *dice.choices(["c", "first", "none"], k=2)][k]
        kinds = [f"basic({life}, {repair}, {crew})"] * 2 + [f"Tested(0.4, {dice.choice([1, 2])}, {crew})"]
        kinds += [f"spare(u0.down, 0.5, {repair}, {crew}, start = 0.8)"] * (k > 0)
        lines.append(f"part u{k} : {dice.choice(kinds)}")
    return "\n".join([*lines, f"up when atleast({dice.randint(2, 4)}, u0, u1, u2, u3)"])


@pytest.mark.parametrize("seed", range(10))
def test_against_the_plain_loop(seed):
    model = reldsl.loads(mixed_plant(seed))
    measures = ["unreliability(3)", "downtime(6)", "failures(6)", "at(c.waiting + first.busy, 4)"]
    for text, found in model.simulate(measures, runs=20_000, seed=seed).items():
        mean, error, _ = plain_mean(model._graph, text, 250, seed)
        assert abs(found["estimate"] - mean) <= 4 * error + found["high"] - found["low"] + 0.02, text


@pytest.mark.parametrize("timing", ["markov", "calendar", "delay"])
@pytest.mark.parametrize("seed", range(8))
def test_against_the_exact_solvers(seed, timing):
    text, parts, failing = random_plant(seed, timing)
    model, exact = reldsl.loads(text), {}
    measures = ["unavailability(3)", "unreliability(4)", "failures(5)", "total(exp(-time/4)*down, 7)"]
    measures += [
        f"before(down, {parts[0]}.down, 9)",
        *(f"total(flow({name}.failure)*(1 + down), 3)" for name in failing[:1]),
    ]
    for measure in measures[:: 1 if timing != "delay" else 2]:
        with suppress(reldsl.RelError, reldsl.RelWarning):
            exact[measure] = model.evaluate(measure, tolerance=1e-5)
    assert exact
    for measure, found in model.simulate(list(exact), runs=20_000, seed=seed, confidence=SURE).items():
        assert found["low"] - 1e-6 <= exact[measure] <= found["high"] + 1e-6, measure


@pytest.mark.parametrize(
    ("delay", "mean"),
    [("triangular(1, 2, 6)", 3), ("triangular(0, 0, 3)", 1), ("gamma(0.3, 2)", 0.15), ("2 + erlang(3, 2)", 3.5)],
)
def test_the_mean_of_a_draw(delay, mean):
    found = reldsl.loads(f"up A\ndown B\nA -> B after {delay}").simulate("mttf", runs=50_000, confidence=SURE)["mttf"]
    assert found["low"] < mean < found["high"]


def test_a_curve_is_monotone():
    times = [f"reliability({1 + k / 100})" for k in range(50)]
    found = reldsl.loads(mixed_plant(0)).simulate(times, runs=300)
    values = [found[text]["estimate"] for text in times]
    assert values == sorted(values, reverse=True)


def test_arithmetic_over_measures_sees_the_same_histories():
    found = reldsl.loads(mixed_plant(1)).simulate(["uptime(9) + downtime(9)"], runs=1000)["uptime(9) + downtime(9)"]
    assert found == pytest.approx({"estimate": 9, "low": 9, "high": 9})


def test_a_part_keeps_its_random_numbers_among_other_parts():
    own, other = "part a : basic(weibull(2, 3), 1)\n", "part b : basic(0.3, 2)\n"
    first, second = (reldsl.loads(f"{text}up when a").simulate("uptime(9)", runs=50) for text in (own, other + own))
    assert first == second


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var n : 0..1 = 0\ntrue -> n += 1 : 1\ndown when n > 5", "outside its range"),
        ("var n : 0..3 = 0\nn < 3 -> n += 1 : 1 - 2*n\ndown when n > 2", "rate is negative"),
        ("up A, B\nclock c = fixed(1)\nA -> B after c\nA -> A after c", "same clock"),
        ("up A, B, C\nA -> B : 1\nB -> C now\nC -> B now", "`now` lines in a row"),
        ("var n : 0..3 = 0\nn < 3 -> n += 1 : 1\nup when n < 2\ndown when n > 2", "n=2"),
    ],
)
def test_a_fault_is_named_where_a_history_meets_it(text, words):
    with pytest.raises(reldsl.RelError, match=words):
        reldsl.loads(text).simulate("uptime(50)", runs=20)
