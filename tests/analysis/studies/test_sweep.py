import itertools
import math

import numpy as np
import pytest

import reldsl
from reldsl.analysis.studies.swept import SweptPoints
from reldsl.errors import warning
from tests.support import UNIT, Chain, example, near


@pytest.mark.parametrize("seed", range(30))
def test_a_batch_on_random_chains_with_rates_of_zero(seed):
    chain = Chain.random(seed, most=6)
    pairs = list(chain.rates)[:2]
    vary = {f"r{i}_{j}": [0, 1e-7, 3] for i, j in pairs}
    found = reldsl.loads(chain.text()).sweep(vary, ["unavailability", "mttf", "unreliability(50)"])
    for point, values in enumerate(itertools.product(*vary.values())):
        chain.rates |= dict(zip(pairs, map(str, values)))
        limit, late = chain.limit(), chain.at(50, chain.down)
        assert found["unavailability"][point] == near(sum(limit[k] for k in chain.down))
        assert found["mttf"][point] == near(chain.mttf())
        assert found["unreliability(50)"][point] == pytest.approx(sum(late[k] for k in chain.down), rel=1e-9, abs=1e-50)


@pytest.mark.parametrize(
    ("name", "vary", "measures"),
    [
        ("spares", {"N": [1, 2, 5], "lambda": [0.01, 0.1]}, ["availability", "deliveries", "failures(9)"]),
        ("copula_repair", {"phi": [1, 2], "K2": [0, 1]}, ["profit(10)", "mdt"]),
        ("standby_exponential", {"p": [0, 0.5, 1], "alpha[2]": [0, 0.2]}, ["profit", "steady(S3)"]),
        ("standby_lindley", {"psi": [1, 3]}, ["mttf", "availability(4)"]),
        ("safety_function", {"k": [1, 2], "T1": [100, 1000]}, ["pfd_avg"]),
    ],
)
def test_each_point_is_that_of_the_model_with_its_values(name, vary, measures):
    found = example(name).sweep(vary, measures)
    for point, values in enumerate(itertools.product(*vary.values())):
        model = example(name, **dict(zip(vary, values)))
        assert [found[key][point] for key in [*vary, *measures]] == near([*values, *map(model.evaluate, measures)])


def test_time_is_varied_like_a_parameter():
    found = reldsl.loads(UNIT).sweep({"lambda": np.array([1, 2]), "t": "0..1:3"}, ["reliability(t)"])
    assert found["reliability(t)"] == near(np.exp(-found["lambda"] * found["t"]))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..3", [1, 2, 3]),
        ("0..0.3:4", [0, 0.1, 0.2, 0.3]),
        ("1e-4..1e-2:3log", [1e-4, 1e-3, 1e-2]),
        ("1/4,2", [0.25, 2]),
    ],
)
def test_the_notation_for_values(text, values):
    assert reldsl.loads(UNIT).sweep({"mu": text}, ["mttf"])["mu"].tolist() == values


def test_a_point_that_fails_leaves_the_rest():
    with pytest.warns(reldsl.RelWarning, match="at mu=-1: the rate is negative"):
        found = reldsl.loads(UNIT).sweep({"mu": [2, -1, 0.5]}, ["availability"])["availability"]
    assert (found[0], math.isnan(found[1]), found[2]) == (near(0.8), True, near(0.5))


def test_too_many_points_are_refused():
    with pytest.raises(reldsl.RelError, match="limit"):
        reldsl.loads(UNIT).sweep({"mu": "0..1:10000", "lambda": "0..1:10000"}, ["mttf"])


def test_like_warnings_are_said_once_and_of_the_roughest_point():
    problems = {k: [warning(f"it may be off by {size}%")] for k, size in enumerate([2, 30, 4])}
    swept = SweptPoints({"x": np.arange(3.0)}, np.ones((1, 3)), np.array([[0.02, 0.3, 0.04]]), problems)
    assert [each.message for each in swept.diagnostics()] == ["at x=1: it may be off by 30%; likewise at 2 more points"]
