import json
import math

import pytest
from scipy.optimize import brentq

from tests.support import near

SERIES = "param p = 0.5\npart a : basic(0.1, 2*p)\npart b : basic(0.1, 2*(1 - p))\nup when a and b"
UNIT = "param r = 1\npart a : basic(0.1, r)\nup when a"
STAGES = "param N = 1\nvar n : 0..N = N\nn > 0 -> n -= 1 : 1\nup when n > 0"  # the MTTF is N
CHANNELS = """param x = 3000
component channel(period, start) {{
  up ok
  down bad
  ok -> bad : 1e-5
  bad -> ok every period from start
}}
part a : channel(8760, 0)
part b : channel({}, {})
up when a or b
"""


@pytest.fixture
def search(cli, folder):
    def call(text, vary, *arguments, form="json"):
        (folder / "m.rel").write_text(text)
        done = cli("sweep", "m.rel", "--vary", vary, *arguments, "--format", form)
        assert done.err == ""
        return json.loads(done.out) if form == "json" else done.out

    return call


def places(rows):
    return [(next(iter(row.values())), row["holds"]) for row in rows]


@pytest.mark.parametrize("vary", ["p=0..1", "p=0..1:2", "p=1..0"])
def test_a_range_with_whole_ends_is_searched_between_them(search, vary):
    rows = search(SERIES, vary, "--target", "availability >= 0.8")
    assert places(rows) == [(near(0.3), "above"), (near(0.7), "below")]


@pytest.mark.parametrize(("centre", "half"), [(0.51, 1e-3), (0.995, 1e-3), (2e-6, 1e-6)])
@pytest.mark.parametrize(("sign", "sides"), [("<=", ("above", "below")), (">=", ("below", "above"))])
def test_a_stretch_between_two_points_of_the_scan(search, centre, half, sign, sides):
    rows = search(UNIT, "r=0..1", "--target", f"abs(r - {centre}) {sign} {half}")
    assert places(rows) == [(near(centre - half, 1e-8), sides[0]), (near(centre + half, 1e-8), sides[1])]


def test_several_stretches(search):
    rows = search(UNIT, "r=0..4", "--target", "(r - 1.2)*(r - 1.7)*(r - 3.31)*(r - 3.32) <= 0")
    assert [row["r"] for row in rows] == near([1.2, 1.7, 3.31, 3.32])


@pytest.mark.parametrize(("option", "sign"), [("--minimise", ""), ("--maximise", "-")])
def test_a_parameter_in_a_condition_is_real(search, option, sign):
    text = f"{UNIT}\nmeasure cost = {sign}(4*unavailability + r + (1 if r > 3 else 0))"
    [found] = search(text, "r=0..5", option, "cost")
    assert (found["r"], found["searched"]) == (near(math.sqrt(0.4) - 0.1, 1e-5), "real")


@pytest.mark.parametrize("jump", [2.3, 2.49, 2.71])
def test_the_best_value_at_a_jump(search, jump):
    [found] = search(UNIT, "r=0..5", "--minimise", f"r + (0 if r >= {jump} else 9)")
    assert found["r"] == near(jump, 1e-6)


def test_a_rate_of_zero_that_stands_alone_is_named(search):
    rows = search("param r = 1\nup A\ndown B\nA -> B : r", "r=0..1", "--target", "availability <= 0.5")
    assert places(rows) == [(None, "elsewhere"), (0, "not here")]


@pytest.mark.parametrize(
    ("text", "vary", "target", "value", "searched"),
    [
        (STAGES, "N=1..10", "mttf > 5.5", 6, "whole"),
        (STAGES, "N=1..20:4", "mttf > 5.5", 6, "whole"),
        (STAGES, "N=1,4,9", "mttf > 5.5", 9, "listed"),
        (UNIT, "r=0.1,0.5,2", "availability >= 0.9", 2, "listed"),
        (UNIT, "r=0..2", "availability >= 0.9", 0.9, "real"),
        (UNIT, "r=2..9", "binomial(r, 2) > 7", 5, "whole"),
        ("param k = 2\npart a[1..3] : basic(1, 1)\nup when atleast(k, a)", "k=1..3", "availability < 0.6", 2, "whole"),
        (f"param c = 1\n{STAGES} and 0.3*n < c", "c=0..1", "mttf > 0.5", 0.3, "real"),
    ],
)
def test_the_result_says_which_numbers_were_searched(search, text, vary, target, value, searched):
    [found] = search(text, vary, "--target", target)
    assert (found[vary[0]], found["searched"]) == (near(value, 1e-8), searched)
    assert f"searched over {searched}" in search(text, vary, "--target", target, form="table")
    assert search(text, vary, "--target", target, form="csv").endswith(f",{searched}\n")


def test_each_tooth_of_a_saw_in_time(search):
    text = "up ok\ndown bad\nok -> bad : 1e-3\nbad -> ok every 100"
    rows = search(text, "t=0..450:4", "--target", "unavailability(t) <= 0.09")
    rises = [row["t"] for row in rows if row["holds"] == "below"]
    assert rises == near([100 * k - 1000 * math.log(0.91) for k in range(4)], 1e-8)


def mean_down(period):
    return 1 + math.expm1(-1e-5 * period) / (1e-5 * period)


@pytest.fixture
def quick_drift(monkeypatch):
    """Fewer phases in the average over a drift, which is most of the time of these tests."""
    monkeypatch.setattr("reldsl.solvers.calendar.drift._SURE_PHASES", 16)
    monkeypatch.setattr("reldsl.solvers.calendar.drift._AIM", 1e-3)


def test_values_where_tests_coincide_are_named(search, quick_drift):
    rows = search(CHANNELS.format("x", 0), "x=2000..3500", "--target", "unavailability <= 0.00068")
    drifting = brentq(lambda period: mean_down(8760) * mean_down(period) - 0.00068, 2000, 3500)
    assert places(rows) == [(near(drifting, 1e-4), "below"), (2920, "not here"), (near(8760 * 7 / 19), "not here")]


def test_a_coincidence_of_a_derived_period_and_at_an_end(search, quick_drift):
    # Drifting, the value is below 2.7e-4 all over; in step at 1:7 it is about 1/21 higher.
    assert mean_down(8760) * mean_down(8760 / 7) < 2.7e-4 < mean_down(8760) * mean_down(8760 / 7) * 1.04
    text = search(CHANNELS.format("8760/x", 0), "x=7..8", "--target", "unavailability <= 2.7e-4", form="table")
    general, named, _ = text.splitlines()
    assert general.endswith("holds for `x` from 7 to 8 in general")
    assert named.startswith("but it fails at x = 7 (") and named.endswith("in the ratio 1:7 coincide")


@pytest.mark.parametrize(
    ("option", "start", "vary"), [("--maximise", 0, "3500..4450"), ("--minimise", 2190, "4300..5200")]
)
def test_the_best_value_may_be_a_coincidence(search, quick_drift, option, start, vary):
    """The value rises with x. At 1:2 it is a sixth more than over a drift, or, staggered, a twelfth less."""
    [found] = search(CHANNELS.format("x", start), f"x={vary}:9", option, "unavailability")
    assert found["x"] == 4380
