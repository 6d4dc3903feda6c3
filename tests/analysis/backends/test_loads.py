"""A supply against a load that changes with time, beside plain integrals of the closed forms."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import reldsl
from reldsl import limits
from tests.support import near

PLANT = """
part big[1..3] : basic(mttf = 1000, mttr = 50)
part small[1..4] : basic(mttf = 450, mttr = 50)
let supply = 100*sum(big) + 30*sum(small)
up when supply >= 300
"""
BIG, SMALL = np.meshgrid(range(4), range(5))
SUPPLY = 100 * BIG + 30 * SMALL


def works(life, t):
    return (life + 50 * math.exp(-(1 / life + 1 / 50) * t)) / (life + 50)


def shares(t):
    return stats.binom.pmf(BIG, 3, works(1000, t)) * stats.binom.pmf(SMALL, 4, works(450, t))


def total(worth, cuts, shares=shares):
    return sum(
        integrate.quad(lambda t: (shares(t) * worth(t)).sum(), *ends, epsabs=0, epsrel=1e-11)[0]
        for ends in pairwise(sorted(cuts))
    )


def by_day(t):
    return 360 if t % 24 < 12 else 250


DAY, HALVES = "(360 if mod(time, 24) < 12 else 250)", range(0, 97, 12)
CROSSINGS = {0, 96, *((supply - 250) / 1.5 for supply in SUPPLY.ravel() if 250 < supply < 394)}
REWARDS = [
    (f"supply < {DAY}", lambda t: by_day(t) > SUPPLY, HALVES),
    (f"max(0, {DAY} - supply)", lambda t: np.maximum(0, by_day(t) - SUPPLY), HALVES),
    (f"{DAY} - 100*sum(big) - 30*sum(small) > 0", lambda t: by_day(t) > SUPPLY, HALVES),
    (f"exp(-time/50)*min(supply, {DAY})", lambda t: math.exp(-t / 50) * np.minimum(SUPPLY, by_day(t)), HALVES),
    (f"supply < {DAY} and sum(big) == 3", lambda t: (by_day(t) > SUPPLY) & (BIG == 3), HALVES),
    ("supply < 250 + 1.5*time", lambda t: 250 + 1.5 * t > SUPPLY, CROSSINGS),
    ("sqrt(max(0, 250 + 1.5*time - supply))", lambda t: np.maximum(0, 250 + 1.5 * t - SUPPLY) ** 0.5, CROSSINGS),
    (
        "100*sum(big) + sum(small)/3*(90 if time < 40 else 30) < 300",
        lambda t: 100 * BIG + SMALL * (30 if t < 40 else 10) < 300,
        [0, 40, 96],
    ),
    ("supply < 1.1*(300 if time < 40 else 100)", lambda t: (330 if t < 40 else 110) > SUPPLY, [0, 40, 96]),
    ("supply < (30 if time < 40 else 0)", lambda t: (30 if t < 40 else 0) > SUPPLY, [0, 40, 96]),
]


@pytest.mark.parametrize(("reward", "worth", "cuts"), REWARDS, ids=[reward for reward, *_ in REWARDS])
def test_rewards(reward, worth, cuts):
    asked = [f"total({reward}, 96)", f"total({reward}, 5)", f"at({reward}, 30)", f"total({reward}, 0)"]
    found = reldsl.loads(PLANT).solve(asked)
    early = total(worth, {5, *(cut for cut in cuts if cut < 5)})
    expected = [total(worth, cuts), early, (shares(30) * worth(30)).sum(), 0]
    assert [found[measure] for measure in asked] == [near(value, 1e-8) for value in expected]


def test_a_narrow_peak_at_a_time_that_the_state_sets():
    found = reldsl.loads(PLANT).evaluate("total(exp(-(100*(time - 20*sum(big) - 7))^2), 96)")
    expected = sum(stats.binom.pmf(k, 3, works(1000, 20 * k + 7)) for k in range(4)) * math.sqrt(math.pi) / 100
    assert found == near(expected, 1e-7)


def test_one_crew():
    model = reldsl.loads("crew c = 1\npart g[1..9] : basic(fail = 0.01, repair = 0.1, crew = c)\nup when any(g)")
    working = np.arange(10)
    rates = np.diag(0.01 * working[1:], -1) + np.diag([0.1] * 9, 1)
    generator = rates - np.diag(rates.sum(axis=1))
    expected = total(lambda t: np.maximum(0, by_day(t) - 50 * working), HALVES, lambda t: linalg.expm(generator * t)[9])
    assert model.evaluate(f"total(max(0, {DAY} - 50*sum(g)), 96)") == near(expected, 1e-8)


def test_general_repairs():
    model = reldsl.loads("part g[1..9] : basic(fail = 0.01, repair = gamma(2, 0.2))\nup when any(g)")
    working, generator = np.arange(10), np.array([[-0.01, 0.01, 0], [0, -0.2, 0.2], [0.2, 0, -0.2]])
    expected = total(
        lambda t: 50 * working < by_day(t),
        HALVES,
        lambda t: stats.binom.pmf(working, 9, linalg.expm(generator * t)[0, 0]),
    )
    assert model.evaluate(f"total(50*sum(g) < {DAY}, 96)") == near(expected, 1e-6)


def test_steps_that_count_while_the_supply_is_short():
    model = reldsl.loads(PLANT + "part line : basic(fail = 0.01, repair = 1)")
    expected = total(lambda t: (by_day(t) > SUPPLY) * 0.01 * (1 + 0.01 * math.exp(-1.01 * t)) / 1.01, HALVES)
    assert model.evaluate(f"total((supply < {DAY})*flow(line.failure), 96)") == near(expected, 1e-7)


def test_too_many_jumps_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LOAD_CELLS", 100)
    with pytest.raises(reldsl.RelError, match="limit of 100"):
        reldsl.loads(PLANT).evaluate(f"total(supply < {DAY}, 96)", method="exact")
