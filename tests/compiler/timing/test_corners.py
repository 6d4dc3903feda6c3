"""An integral over time sees every short outage."""

import math
from fractions import Fraction

import reldsl
from reldsl.compiler.binding import Binding
from reldsl.compiler.flat.generation import compile_space
from reldsl.compiler.timing.corners import sharp_times
from tests.support import near

CYCLE = "up running\ndown service\nrunning -> service after {life}\nservice -> running after fixed(8)\n"


def test_planned_outages_under_a_discount():
    starts = [1000 + 1008 * k for k in range(9)]
    expected = sum(math.exp(-1e-5 * start) * -math.expm1(-8e-5) / 1e-5 for start in starts)
    model = reldsl.loads(CYCLE.format(life="fixed(1000)"))
    assert model.evaluate("total(exp(-1e-5*time)*down, 10000)") == near(expected, 1e-7)


def test_planned_outages_beside_other_parts():
    lines = CYCLE.format(life="fixed(1000)")
    model = reldsl.loads(f"component U {{\n{lines}}}\npart a : U\npart b[1..8] : basic(1e-4)\nup when a and all(b)")
    ups = [(1008 * k, min(1008 * k + 1000, 10000)) for k in range(10)]
    expected = sum((math.exp(-8e-4 * begin) - math.exp(-8e-4 * end)) / 8e-4 for begin, end in ups)
    assert model.evaluate("uptime(10000)") == near(expected, 1e-7)


def test_a_narrow_peak_of_delays_that_are_not_fixed():
    graph = reldsl.loads("up a, c\ndown b\na -> b after truncated_normal(700, 3)\nb -> c after uniform(7, 9)")._graph
    space = compile_space(Binding(graph))
    assert [round(time) for time in sharp_times(space, space.steps, Fraction(5000)) if time > 100] == [700, 708]
