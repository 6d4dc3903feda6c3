"""Each reduction, forced on small models, against the chain of all their states."""

import random

import pytest

import reldsl
from reldsl.analysis.backends import choice, reduced
from reldsl.analysis.backends.modular import gates
from reldsl.analysis.measures import Solver
from reldsl.analysis.overview import overview
from reldsl.analysis.policy import Policy
from reldsl.compiler.binding import Binding
from tests.random_plants import random_plant


@pytest.fixture
def forced(monkeypatch):
    """Solves by structure, and gives the results beside those from all states."""
    monkeypatch.setattr(reduced, "COUNTED_FROM", 1)

    def both(text, measures):
        graph = reldsl.loads(text)._graph
        found = []
        for by_modules in (True, False):
            monkeypatch.setattr(choice.Choice, "prefers_modules", lambda *_, chosen=by_modules: chosen)
            found.append(
                Solver(Binding(graph), Policy(is_strict=False)).solve([graph.measure(each) for each in measures])
            )
        return found

    return both


def assert_equal(found, expected, tolerance=1e-9):
    for ours, theirs in zip(found, expected):
        assert ours.value == pytest.approx(theirs.value, rel=tolerance, abs=1e-300 + 10 * theirs.error), (
            ours.measure.text
        )


def measures_for(seed, parts, failing):
    dice = random.Random(seed)
    one, other = dice.choices(parts, k=2)
    measures = ["unavailability", "availability(1.7)", "unreliability(4)", "reliability(30)", "mttf", "downtime(7)"]
    measures += ["failure_frequency", "failures(5)", f"steady({one}.down)", f"at(3*{one} - sum(b)*up, 2.5)"]
    measures += [f"until({one}.down, down)", f"before(down, {other}.down)", f"steady(flow({one}, {other}))"]
    return measures + [f"total(flow({name}.failure)*(1 + down), 3)" for name in failing[:1]]


@pytest.mark.parametrize("seed", range(40))
def test_markov_plants(seed, forced, monkeypatch):
    monkeypatch.setattr(gates, "_MOST_CELLS", 20_000 * (seed % 2))
    text, parts, failing = random_plant(seed)
    assert_equal(*forced(text, measures_for(seed, parts, failing)))


@pytest.mark.parametrize("seed", range(12))
def test_plants_on_a_calendar(seed, forced):
    text, parts, failing = random_plant(seed, "calendar")
    assert_equal(*forced(text, [*measures_for(seed, parts, failing), "steady(flow(down, up))"]))


@pytest.mark.parametrize("seed", range(8))
def test_plants_with_a_general_delay(seed, forced):
    text, parts, _ = random_plant(seed, "delay")
    assert_equal(*forced(text, ["unavailability", "failure_frequency", f"steady({parts[0]}.down)"]), 1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_states_are_counted_from_the_modules(seed, monkeypatch):
    graph = reldsl.loads(random_plant(seed)[0])._graph
    listed = overview(Solver(Binding(graph)))
    monkeypatch.setattr(choice, "LARGE", 0)
    counted = overview(Solver(Binding(graph)), most_listed=0)
    assert (counted.states, counted.transitions) == (listed.states, listed.transitions)


CREW = "crew c = 1\npart u[i in 1..4] : basic({}, 1, c)\nup when {}"
APART = "part a : basic(0.1, 1)\npart b : basic({}, 1)\nup when a {} b"
COUNTED, DIAGRAM, SERIES, LEFT_OUT = "like parts counted", "decision diagram", "in series", "cannot matter"


@pytest.mark.parametrize(
    ("text", "measure", "reduction", "applies"),
    [
        (CREW.format("0.1", "sum(u) >= 3"), "unavailability", COUNTED, True),
        (CREW.format("0.1", "sum(u) >= 3"), "steady(u[2].down)", COUNTED, True),
        (CREW.format("i/10", "sum(u) >= 3"), "unavailability", COUNTED, False),
        (CREW.format("0.1 + 0.1*(i == 2)", "sum(u) >= 3"), "mttf", COUNTED, True),  # the other three
        (CREW.format("0.1", "sum(i*u[i] for i in 1..4) >= 6"), "mttf", COUNTED, False),
        (APART.format("0.2", "or"), "unavailability", DIAGRAM, True),
        (APART.format("0.2*(1 + a.down)", "or"), "unavailability", DIAGRAM, False),
        (APART.format("0.2", "and"), "mttf", SERIES, True),
        (APART.format("0.2", "or"), "mttf", "modules", False),
        (APART.format("0.2", "or"), "steady(a)", LEFT_OUT, True),
        (APART.format("0.2", "or"), "steady(flow(a, a))", LEFT_OUT, False),
        (APART.format("0.2", "or") + "\nb.failed -> a.failed : 1", "steady(a)", LEFT_OUT, False),
        (APART.format("0.2", "or") + "\ntrue -> a.working, b.working every 2", "unavailability", DIAGRAM, False),
        (
            "clock k = gamma(2, 1)\nvar a : bool = true, b : bool = true\n"
            "a -> a = false after k\nnot a -> a = true : 1\n"
            "b -> b = false, reset k : 1\nnot b -> b = true : 1\nup when a or b",
            "unavailability",
            DIAGRAM,
            False,
        ),
    ],
)
def test_a_reduction_applies_only_where_it_may(text, measure, reduction, applies, forced):
    found, expected = forced(text, [measure])
    assert_equal(found, expected)
    assert (reduction in found[0].method) == applies
