from reldsl.errors import Source
from reldsl.language.builder import build


def test_the_graph_has_each_rule_under_its_number_in_the_file():
    flat = build(Source("", "up A\ndown B\nB -> A : 1\nA -> B : 2\nA -> B after fixed(3)")).flat
    assert dict(flat.graph.nodes(data="state")) == dict(enumerate(flat.states))
    assert list(flat.graph.edges(keys=True, data="rule")) == [
        (0, 1, 1, flat.rules[1]),
        (0, 1, 2, flat.rules[2]),
        (1, 0, 0, flat.rules[0]),
    ]
