import pytest

import reldsl
from reldsl.analysis.simulation.planning.distance import distance_to
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.naming import in_state
from reldsl.language.expressions.expr import make

PARTS = "part u[1..6] : basic(0.1, 1)\n"


@pytest.mark.parametrize(
    ("text", "failures"),
    [
        (PARTS + "up when any(u)", 6),
        (PARTS + "up when atleast(4, u)", 3),
        (PARTS + "up when (u[1] or u[2] or u[3]) and (u[4] or u[5])", 2),
        (PARTS + "up when atleast(1, u[1] or u[2], u[3] or u[4])", 4),
        (PARTS + "up when any(u)*min(0.5*(u[1] + u[2] + u[3]), 0.3*sum(u)) > 0", 3),
        ("var n : 0..9 = 2\nn < 9 -> n += 1 : 1\ndown when n == 7", 5),
        ("up A, B, C\ndown D\nA -> B : 1\nB -> C : 1\nC -> D : 1", 3),
    ],
)
def test_the_failures_that_it_takes_from_the_start(text, failures):
    binding = Binding(reldsl.loads(text)._graph)
    distance = distance_to(binding, make("not", binding.graph.up))
    assert binding.number(in_state(distance, binding.origin)) == failures
