import json
from dataclasses import replace

import numpy as np
import pytest

import reldsl
from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import MethodChoice, Policy
from reldsl.analysis.studies.screening.design import signs
from reldsl.analysis.studies.sensitivity import sensitivities
from reldsl.compiler.binding import Binding
from reldsl.errors import RelError, RelWarning, Source
from reldsl.language.builder import build
from reldsl.render.forms import Format
from reldsl.render.tables.estimates import write_sensitivities

QUICK = Policy(method=MethodChoice.simulate, most_work=1_000_000)
PAIR = """
param lam = 0.01, mu = 0.5, c = 0.95, price = 3, idle = 7
param both = 2*lam
up A, B
down C
A -> B : both*c
A -> C : both*(1 - c)
B -> A : mu
B -> C : lam
C -> A : mu/2
"""
RENEWED = """
param shape = 2.5, scale = 100, age = 60, fix = 10
up A
down B
A -> B after weibull(shape, scale)
A -> A after fixed(age)
B -> A : 1/fix
"""


def found_in(text, measure, policy=QUICK):
    graph = build(Source("<model>", text))
    return sensitivities(Solver(Binding(graph), policy), graph.measure(measure))


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 5, 13, 48, 168])
def test_the_columns_of_signs_are_orthogonal(columns):
    design = signs(columns)
    assert (design.T @ design == len(design) * np.eye(columns)).all()
    assert len(design) <= 1.1 * columns + 8


@pytest.mark.parametrize(
    ("text", "measure"),
    [
        (PAIR, "availability"),
        (PAIR, "mttf"),
        (PAIR, "reliability(100)"),
        (PAIR, "price*availability - 2.99"),
        (PAIR, "life(0.1)"),
        (PAIR.replace("0.01", "1e-6"), "steady(price*down)"),
        (RENEWED, "availability"),
    ],
)
def test_the_intervals_cover_the_exact_derivatives(text, measure):
    exact = {slope.parameter: slope for slope in found_in(text, measure, Policy()).slopes}
    found = found_in(text, measure).slopes
    assert {slope.parameter for slope in found} == exact.keys()
    for slope in found:
        assert abs(slope.derivative - exact[slope.parameter].derivative) <= 1.4 * slope.error, slope
    assert found[0].error < 0.3 * abs(found[0].derivative)


def test_a_corner_widens_the_interval_to_both_slopes():
    text = "param a = 1, b = 0.1\nup A\ndown B\nA -> B : b\nB -> A : min(a, 1)"
    [slope] = [slope for slope in found_in(text, "availability").slopes if slope.parameter == "a"]
    assert slope.derivative - 1.2 * slope.error < 0 < 0.1 / 1.1**2 < slope.derivative + 1.2 * slope.error


def test_a_parameter_that_cannot_move_both_ways_is_named():
    text = "param c = 1, z = 0, r = 0.1\nup A\ndown B\nA -> B : r*c + z\nA -> B : r*(1 - c)\nB -> A : 1"
    found = found_in(text, "availability")
    assert found.left_out.keys() == {"c", "z"}
    assert [slope.parameter for slope in found.slopes] == ["r"]


def test_a_goal_that_is_never_seen_is_refused():
    with pytest.raises(RelError, match="too few events"):
        found_in(PAIR, "chance(downtime(10) > 9.99999)", replace(QUICK, most_work=100_000))


def test_every_form_shows_the_intervals():
    graph, found = build(Source("<model>", PAIR)), found_in(PAIR, "availability")
    table, rows, data = (write_sensitivities(graph, [found], form) for form in (Format.table, Format.csv, Format.json))
    assert "come from simulation" in table and table.count("95% low") == 2
    assert rows.startswith("measure,parameter,value,derivative,elasticity,error,method,low,high")
    slope = json.loads(data)["measures"]["availability"]["parameters"]["mu"]
    assert slope["low"] < slope["derivative"] < slope["high"] and slope["method"] == "simulation"


def test_python_warns_and_follows_the_seed():
    model = reldsl.loads(PAIR)
    with pytest.warns(RelWarning, match="simulated"):
        first, again, other = (model.sensitivity("mttf", method="simulate", precision=0.2, seed=k) for k in (1, 1, 2))
    assert first == again != other
    assert first["idle"] == 0
