import math

import pytest

import reldsl
from tests.support import UNIT, example

CASES = {
    "age_replacement": ["availability", "mttf", "cost"],
    "consecutive": ["mttf", "reliability(10)", "total(flow(pm), 10)"],
    "copula_repair": ["availability(2)", "profit(20)", "mdt"],
    "phased_mission": ["mission_loss", "at(engines, 7)"],
    "running_repair": ["unavailability", "mttf", "downtime(50)"],
    "safety_function": ["steady(degraded)", "total(hidden, 3 years)"],
    "spares": ["machines", "before(stock == 0, down, 100)"],
    "standby_lindley": ["profit", "availability(10)", "mttf"],
}


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_the_exact_values_at_their_stated_rate(name):
    model = example(name, **{"lambda_D": "2/year"} if name == "safety_function" else {})
    model = model.with_params({"lambda": "0.02/h"} if name == "phased_mission" else {})
    exact = {measure: model.evaluate(measure) for measure in CASES[name]}
    horizon = {"age_replacement": 5e4, "safety_function": 2e5, "spares": 5e3}.get(name, 600)
    trials = [model.simulate(CASES[name], seed=seed, runs=300, confidence=0.8, horizon=horizon) for seed in range(100)]
    for measure, value in exact.items():
        covered = sum(trial[measure]["low"] <= value <= trial[measure]["high"] for trial in trials)
        assert 67 <= covered <= 94, measure  # 80, within 3.3 standard deviations


def test_an_event_that_was_never_seen_has_an_upper_bound():
    model = reldsl.loads("up A\ndown B\nA -> B after uniform(0, 1e12)")  # which cannot be forced
    found = model.simulate("unreliability(1)", runs=1000)["unreliability(1)"]
    assert (found["estimate"], found["low"]) == (0, 0)
    assert found["high"] == pytest.approx(-math.log(0.025) / 1000)


def test_a_rare_mode_of_a_long_run_average_is_within_the_interval():
    model = reldsl.loads("up A, X, Y\ndown B\nA -> B @ 1e-4 | X @ 1 - 1e-4 : 1\nX <-> Y : 1, 3")
    found = model.simulate("availability", runs=50, horizon=1000)["availability"]
    assert found["low"] < 1 - 1e-4 < found["high"] == 1


def test_a_step_that_comes_once_does_not_earn_for_ever():
    model = reldsl.loads("up A, B\ndown C\nA -> B at 1 as swap\nB -> A at 2")
    assert model.simulate("until(flow(swap), down)", runs=5)["until(flow(swap), down)"]["estimate"] == 1


def test_a_requested_precision_is_reached():
    found = reldsl.loads(UNIT).simulate(["mttf"], precision=0.003)["mttf"]
    assert found["high"] - found["low"] <= 0.006 * found["estimate"]
    assert found["estimate"] == pytest.approx(2, rel=0.01)


def test_the_seed_alone_decides_the_result():
    model = example("standby_lindley")
    first, again, other = (
        model.simulate("availability", seed=s, runs=1500, jobs=j) for s, j in ((1, 1), (1, 2), (2, 1))
    )
    assert first == again != other


def test_a_model_that_no_solver_takes():
    model = reldsl.loads(
        """var a : bool = true, b : bool = true
        a -> a = false after weibull(2, 2)
        not a -> a = true after fixed(1)
        b -> b = false after uniform(0, 2)
        not b -> b = true every 4
        up when a and b"""
    )
    found = model.simulate("availability", runs=400, confidence=0.9999)["availability"]
    assert found["low"] <= math.pi**0.5 / (math.pi**0.5 + 1) / 4 <= found["high"] < found["low"] + 0.005


def test_steps_at_one_instant_do_not_cascade():
    model = reldsl.loads("state A, B, C\nA -> B at 1\nB -> C every 1")
    assert [found["estimate"] for found in model.simulate(["at(B, 1)", "at(C, 2)"], runs=10).values()] == [1, 1]


def test_a_goal_that_may_never_come():
    model = reldsl.loads("up A, X, Y\ndown B\nA -> B : 1\nA -> X : 1\nX <-> Y : 1, 1")
    found = model.simulate(["mttf", "reach(down)"], runs=4000, confidence=0.999)
    assert found["mttf"]["estimate"] == math.inf
    assert found["reach(down)"]["low"] < 0.5 < found["reach(down)"]["high"]
