"""The way back from states that were never listed."""

import pytest

import reldsl
from reldsl.compiler.binding import Binding
from reldsl.compiler.structure.ways_back import ways_back

PLANT = "crew c = 1\npart u[i in 1..8] : basic(i*1e-6, 0.1, c)\nvar lost : bool = false\nup when all(u) and not lost\n"
RARELY_LOST = PLANT + "sum(u) == 4 and all(u[i] for i in 1..4) -> lost = true : 1\n"


def found_for(text):
    binding = Binding(reldsl.loads(text)._graph)
    return ways_back(binding, binding.origin)


def test_the_built_in_components_all_come_back():
    found = found_for(
        "crew c = 1\npart a : basic(0.01, 0.5, c)\npart b : spare(a.down, 0.01, 0.25, c, start = 0.9)\n"
        "part d : standby(3, fail = 0.01, repair = 1, start = 0.9)\nup when a or b or d"
    )
    assert 4 <= found.longest <= 8
    assert not found.stranded


def test_a_rate_counts_at_its_least():
    assert found_for(RARELY_LOST + "lost -> lost = false : 1e-18").longest >= 1e18


def test_repairs_that_wait_for_each_other_are_not_sure():
    found = found_for("part a : basic(0.1, b.up)\npart b : basic(0.1, a.up)\nup when a or b")
    assert [each.is_for_good for each in found.stranded] == [False, False]


def test_an_end_without_return_behind_a_rare_state_is_refused():
    with pytest.raises(reldsl.RelError, match="`lost = true`, and no line leads back"):
        reldsl.loads(RARELY_LOST, max_states=2_000).evaluate("unavailability", method="exact")


def test_a_rare_state_that_is_left_slowly_is_refused():
    with pytest.raises(reldsl.RelError, match="`lost = true`, which is left too slowly"):
        reldsl.loads(RARELY_LOST + "lost -> lost = false : 1e-30", max_states=2_000).evaluate(
            "unavailability", method="exact"
        )


def test_a_way_back_that_is_not_sure_gets_a_warning():
    model = reldsl.loads(RARELY_LOST + "lost and u[8].down -> lost = false : 1", max_states=2_000)
    with pytest.warns(reldsl.RelWarning, match="`lost = true`"):
        model.evaluate("unavailability", tolerance=1e-3)
