import math

import networkx as nx
import pytest

import reldsl
from tests.support import ALL_EXAMPLES, example, near


def ring(*nodes):
    """Each node is left at rate 1, so each has the same share of the time."""
    graph = nx.DiGraph()
    nx.add_cycle(graph, nodes, rate=1)
    return graph


@pytest.mark.parametrize(
    ("nodes", "down", "availability"),
    [
        (["0", "1", "2", "12"], "12", 0.75),
        ([0, 1, 2, 12], "12", 0.75),
        ([0, 1, 2, 12], 12, 0.75),
        ([3, 2, 1, 0], 0, 0.75),
        ([(0, 0), (0, 1), (1, 0), (1, 1)], (1, 1), 0.75),
        (["ok", "a", "b", frozenset({"pump"})], frozenset({"pump"}), 0.75),
        ([0, 1, 2, 12], (1, 2), 0.5),
        ([0, 1, 2, 12], {1, 12}, 0.5),
        ([0, 1, 2, 12], iter([1, 2, 12]), 0.25),
    ],
)
def test_down_is_one_node_or_several(nodes, down, availability):
    assert reldsl.from_networkx(ring(*nodes), down=down).evaluate("availability") == near(availability)


def test_a_string_is_not_its_letters():
    with pytest.raises(reldsl.RelError, match="no state `12`"):
        reldsl.from_networkx(ring(0, 1, 2), down="12")


def test_a_node_that_is_also_a_collection_of_nodes():
    with pytest.raises(reldsl.RelError, match="both a node and a collection"):
        reldsl.from_networkx(ring(0, 1, 2, (1, 2)), down=(1, 2))


def test_the_empty_tuple_is_not_down_by_default():
    graph = ring((), ("a",))
    graph.nodes[("a",)]["down"] = True
    assert reldsl.from_networkx(graph).evaluate("availability") == near(0.5)


@pytest.mark.parametrize("name", ALL_EXAMPLES)
def test_an_example_reads_back_or_is_refused_by_name(name):
    model = example(name)
    if "variables" in model.graph.graph:
        with pytest.raises(reldsl.RelError, match=r"has `(assignments|variables)`"):
            reldsl.from_networkx(model.graph)
        return
    again = reldsl.from_networkx(model.graph)
    assert again.parameters == model.parameters
    for measure in ("availability", "mttf"):
        assert again.evaluate(measure) == near(model.evaluate(measure))


STATES = "up A, B\ndown C\n"
REPAIRED = STATES + "C -> A : 1\n"
ROUND_TRIPS = {
    "a delay runs on between its sources": (REPAIRED + "A <-> B : 1, 2\nA or B -> C after fixed(2)", "mttf"),
    "each pass has its own delay": (
        "up S[1..2]\ndown C\nS[1] <-> S[2] : 1, 2\nfor i in 1..2 {\nS[i] -> C after fixed(2)\n}",
        "mttf",
    ),
    "branches that differ by source": (
        REPAIRED + "A -> B : 1\nup -> C @ (0.2 if A else 0.7) | same @ (0.8 if A else 0.3) after uniform(1, 2)",
        "mttf",
    ),
    "a reset": (REPAIRED + "clock c = fixed(2)\nA -> B, reset c : 1\nup -> C after c as worn", "steady(flow(worn))"),
    "a reset alone": (REPAIRED + "clock c = fixed(2)\nA -> reset c after fixed(3)\nA -> C after c", "steady(flow(c))"),
    "an exponential clock": (
        REPAIRED + "clock c = exponential(2)\nA -> B after c as e\nB -> C, reset c after c",
        "steady(flow(c) + 10*flow(e))",
    ),
    "turns at one instant": (REPAIRED + "A -> B every 2\nA or B -> C every 2 from 4\nB -> A : 1", "uptime(7)"),
    "once": (REPAIRED + "A -> B @ 0.4 | C @ 0.6 at 3", "uptime(7)"),
    "the first `now` line wins": (STATES + "down D\nA -> B : 1\nB -> D : 0\nB -> C now\nB -> D now", "reach(C)"),
    "units": (
        "units days\nparam r = 2/year\n" + STATES + "A -> C : r\nC -> A after 1 h + lindley(2)",
        "uptime(1 week)",
    ),
    "a mean": (REPAIRED + "param m = 3\nA -> C after 1 + weibull(2, mean=1/m)", "mttf"),
    "a median": (REPAIRED + "param m = 3\nA -> C after gamma(2.5, median=m + 1)", "mttf"),
    "ageing": (STATES + "A -> B : 0.1*time\nB -> C : hazard(weibull(2, mean=3))", "reliability(4)"),
    "conditions": (STATES + "param on = true, n = 1\nA and on -> C : 1\nA and n > 1 -> C after fixed(1)", "mttf"),
    "a table": (STATES + "param m = [[1, 2], [3, 4]]\nA -> B : m[2, 1]\nB -> C : m[1, 2]", "mttf"),
    "several starts": (REPAIRED + "param p_true = 0.3\ninitial A @ p_true | C @ 1 - p_true\nA -> C : 1", "uptime(1)"),
}


@pytest.mark.parametrize(("text", "measure"), ROUND_TRIPS.values(), ids=ROUND_TRIPS)
def test_a_model_of_named_states_reads_back(text, measure):
    model = reldsl.loads(text)
    assert reldsl.from_networkx(model.graph).evaluate(measure) == near(model.evaluate(measure))


def test_an_added_rate_races_a_delay():
    graph = reldsl.loads(STATES + "A -> C after fixed(2)").graph
    graph.add_edge("A", "C", rate="shock")
    assert reldsl.from_networkx(graph).with_params({"shock": 0.5}).evaluate("mttf") == near(2 * (1 - math.exp(-1)))


def test_added_edges_with_probabilities_are_branches():
    graph = reldsl.loads("units hours\n" + STATES + "A -> C : 0.01").graph
    graph.add_edge("C", "A", timing="after fixed(1 day)", probability=0.8)
    graph.add_edge("C", "C", timing="after fixed(1 day)", probability=0.2)
    assert reldsl.from_networkx(graph).evaluate("availability") == near(100 / (100 + 24 / 0.8))


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"timing": "soon"}, "the `timing` of the edge from 'B' to 'C'"),
        ({"timing": "now", "rate": 1}, "both `rate` and `timing`"),
        ({"timing": "now", "clock": "k"}, "no delay"),
        ({"timing": "now", "transition": 0}, "are one transition"),
        ({"timing": "now", "transition": "first"}, "not a whole number"),
        ({"timing": "after fixed(3)", "clock": "c"}, "the clock `c` differ"),
        ({"timing": "after fixed(3)", "probability": 0.5}, "probabilit"),
        ({"timing": "after fixed(3)", "expression": "1"}, "has `timing`"),
        ({"rate": 1, "reset": "k"}, "resets `k`"),
        ({"rate": 1, "assignments": {"n": "1"}}, "has `assignments`"),
        ({"rate": 1, "unit": "FIT"}, "has `unit`"),
        ({"timing": "after fixed(1) as more"}, "is not a timing"),
        ({"timing": "at 1\nup D"}, "the `timing` of"),
        ({"rate": 1, "probability": "1) * (1"}, "is not a probability"),
        ({"rate": 1, "condition": "true -> A : 1\rtrue"}, "is not a condition"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(attributes, message):
    graph = reldsl.loads(STATES + "clock c = fixed(2)\nA -> B after c").graph
    graph.add_edge("B", "C", **attributes)
    with pytest.raises(reldsl.RelError, match=message):
        reldsl.from_networkx(graph).evaluate("mttf")


def test_a_class_that_depends_on_a_parameter_is_refused():
    graph = reldsl.loads("param k = 1\nstate A, B\nA -> B : 1\nup when 2*A > k").graph
    with pytest.raises(reldsl.RelError, match="'A' has `up_when`"):
        reldsl.from_networkx(graph)
