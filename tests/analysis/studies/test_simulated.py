"""Sweeps, searches and spreads over simulated measures, against closed forms and the exact solver."""

import csv
import io
import json
import math
import warnings

import numpy as np
import pytest

import reldsl
from reldsl.analysis.measures import Solver

ONE = "param l = 0.1\nparam m = 1\nup A\ndown B\nA -> B : l\nB -> A : m\n"  # unavailable for l/(l + m)
SPREAD = "quantile(total(down, 100), 0.9)"  # has no exact method


def covers(low, high, truth):
    """With room for the one interval in twenty that misses."""
    return np.all((low - (high - low) / 3 <= truth) & (truth <= high + (high - low) / 3))


@pytest.fixture
def sweep(cli, tmp_path):
    def run(texts, *arguments):
        paths = [tmp_path / f"m{k}.rel" for k in range(len(texts))]
        for path, text in zip(paths, texts):
            path.write_text(text)
        return cli("sweep", *map(str, paths), *arguments)

    return run


def test_only_simulated_measures_get_the_columns_of_an_interval():
    found = reldsl.loads(ONE).sweep({"m": [1, 2]}, ["unavailability", SPREAD])
    assert list(found) == ["m", "unavailability", SPREAD, f"{SPREAD} low", f"{SPREAD} high"]
    assert found["unavailability"] == pytest.approx([1 / 11, 1 / 21], rel=1e-9)


def test_a_simulated_curve_covers_the_truth_and_is_smooth():
    m = np.linspace(1, 1.3, 12)
    found = reldsl.loads(ONE).sweep({"m": m}, ["unavailability"], method="simulate")
    assert covers(found["unavailability low"], found["unavailability high"], 0.1 / (0.1 + m))
    assert (found["unavailability low"] < found["unavailability high"]).all()
    assert (np.diff(found["unavailability"]) < 0).all()


def test_times_keep_their_order_where_they_change_slowest():
    found = reldsl.loads(ONE).sweep({"t": [5, 10], "l": [0.1, 0.2]}, ["reliability(t)"], method="simulate")
    assert found["t"].tolist() == [5, 5, 10, 10]
    assert covers(found["reliability(t) low"], found["reliability(t) high"], np.exp(-found["l"] * found["t"]))


def test_a_difference_is_sharper_than_either_value_and_covers_the_truth():
    model, asked = reldsl.loads(ONE), ({"m": [1, 1.05]}, ["unavailability"])
    values, less = (model.sweep(*asked, method="simulate", difference=flag) for flag in (False, True))
    low, high = less["unavailability low"], less["unavailability high"]
    assert low[0] == high[0] == 0
    assert high[1] - low[1] < min(values["unavailability high"] - values["unavailability low"]) / 2
    assert covers(low[1], high[1], 0.1 / 1.15 - 0.1 / 1.1)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_target_on_a_difference_finds_where_designs_cross(sweep, method):
    other = ONE.replace("A -> B : l", "A -> B : 0.25")
    asked = "--vary", "l=0.1..0.6", "--difference", "--target", "mttf > 0", "--format", "json", "--method", method
    [found] = json.loads(sweep([ONE, other], *asked).out)
    assert found["holds"] == "above"
    assert found["l"] == pytest.approx(0.25, rel=1e-8 if method == "exact" else 0.02)
    assert method == "exact" or 0.24 < found["l low"] <= 0.25 <= found["l high"] < 0.26


def test_a_simulated_target_over_whole_numbers(sweep):
    text = "param n = 2\npart unit[1..n] : basic(mttf = 1)\nup when any(unit)\n"  # lasts 1 + 1/2 + ... + 1/n
    asked = "--vary", "n=1..20", "--target", "mttf > 2.2", "--format", "json", "--method", "simulate"
    [found] = json.loads(sweep([text], *asked).out)
    assert (found["n"], found["n low"], found["n high"]) == (5, 5, 5)


def test_the_best_age_by_simulation(cli):
    asked = "sweep", "age_replacement.rel", "--vary", "age=200..1500", "--minimise", "cost", "--format", "json"
    [exact], [found] = (json.loads(cli(*asked, "--method", method).out) for method in ("exact", "simulate"))
    assert 280 < found["age low"] < exact["age"] < found["age high"] < 440
    assert covers(found["cost low"], found["cost high"], exact["cost"])


def test_a_refusal_is_not_asked_for_at_each_point(monkeypatch):
    asked, solve_exactly = [], Solver.solve_exactly
    monkeypatch.setattr(Solver, "solve_exactly", lambda self, own: asked.extend(own) or solve_exactly(self, own))
    reldsl.loads(ONE).sweep({"m": np.linspace(1, 2, 8)}, [SPREAD], precision=0.2)
    assert len(asked) == 2


def test_csv_has_one_header_where_only_a_later_model_is_simulated(sweep):
    line = "measure x = {}\n"
    timed = ONE.replace("B -> A : m", "B -> A after uniform(0, m)")
    done = sweep(
        [timed + line.format("mttf"), timed + line.format(SPREAD)], "--vary", "m=1", "-m", "x", "--format", "csv"
    )
    exact, simulated = csv.DictReader(io.StringIO(done.out))
    assert exact["x low"] == exact["x"] == exact["x high"]
    assert float(simulated["x low"]) < float(simulated["x high"])
    assert done.err.count("come from simulation") == 1


UNCERTAIN = ONE.replace("param l = 0.1", "param l ~ loguniform(0.02, 0.2)")


@pytest.mark.parametrize("samples", [None, 64])
def test_a_simulated_spread_covers_the_closed_form(samples):
    found = reldsl.loads(UNCERTAIN).uncertainty(["mttf"], method="simulate", samples=samples, precision=0.03)["mttf"]
    truths = {"mean": 45 / math.log(10), "low": 5 * 10**0.05, "median": 5 * 10**0.5, "high": 5 * 10**0.95}
    for key, truth in truths.items():
        low, high = found["intervals"][key]
        assert covers(low, high, truth)
        assert samples or high - low < 0.15 * truth


@pytest.mark.parametrize("samples", [None, 32])
def test_noise_is_not_passed_off_as_spread(samples):
    text = UNCERTAIN + "measure x = l*steady(A)/steady(B)\n"
    with warnings.catch_warnings(record=True) as heard:  # x is m, whatever l is
        warnings.simplefilter("always")
        found = reldsl.loads(text).uncertainty(["x"], method="simulate", samples=samples, precision=0.05)["x"]
    assert found["noise"] > 0.3
    assert any("noise of its simulation" in str(each.message) for each in heard)


def test_a_first_point_that_fails_does_not_settle_the_header(sweep):
    done = sweep([ONE], "--vary", "l=-1,0.1", "-m", SPREAD, "--precision", "0.2", "--format", "csv")
    assert [len(row) for row in csv.reader(io.StringIO(done.out))] == [4, 4, 4]
