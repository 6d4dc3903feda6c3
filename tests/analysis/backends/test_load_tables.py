"""An array whose index changes with time."""

import numpy as np
import pytest

import reldsl
from tests.analysis.backends.test_loads import PLANT, SUPPLY, shares, total
from tests.support import near

LOAD, SIXES = [250, 330, 400, 290], range(0, 25, 6)
TABLE = f"{PLANT}param load = {LOAD}\nlet now = load[floor(time/6) + 1]\nmeasure short = total(supply < now, 24)\n"


def test_a_table():
    model = reldsl.loads(TABLE)
    assert model.evaluate("short") == near(total(lambda t: LOAD[int(t / 6)] > SUPPLY, SIXES), 1e-8)
    assert model.evaluate("at(supply < now, 6)") == near((shares(6) * (SUPPLY < 330)).sum(), 1e-9)
    assert model.evaluate("total(now, 24)") == near(6 * sum(LOAD), 1e-9)
    repeated = total(lambda t: np.maximum(0, LOAD[int(t / 6) % 4] - SUPPLY), range(0, 61, 6))
    assert model.evaluate("total(max(0, load[mod(floor(time/6), 4) + 1] - supply), 60)") == near(repeated, 1e-8)


def test_two_indices_and_an_array_of_parts():
    model = reldsl.loads(f"{PLANT}param load = [[250, 330], [400, 290]]\nlet k = floor(time/6)\nmeasure m = load[1, 1]")
    expected = total(lambda t: LOAD[int(t / 6)] > SUPPLY, SIXES)
    assert model.evaluate("total(supply < load[floor(k/2) + 1, mod(k, 2) + 1], 24)") == near(expected, 1e-8)
    assert model.evaluate("total(big[k + 1], 18)") == near(model.evaluate("total(big[1], 18)"), 1e-8)


def test_a_rate_from_a_table():
    model = reldsl.loads("param rate = [0.1, 0.3]\nup A\ndown B\nA -> B : rate[floor(time/2) + 1]")
    assert model.evaluate("reliability(3)") == near(np.exp(-0.5), 1e-7)


@pytest.mark.parametrize("measure", ["total(supply < now, 25)", "at(supply < now, 24)", "total(now*down, 30)"])
def test_an_index_that_leaves_its_array(measure):
    with pytest.raises(reldsl.RelError, match="an index is 5"):
        reldsl.loads(TABLE).evaluate(measure)
