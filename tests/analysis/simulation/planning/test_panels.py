import pytest

import reldsl

PRICED = "param price = [1, 2, 3]\nup a\ndown b\na <-> b : 1, 1"


def test_a_table_may_end_before_another_measure_does():
    measures = ["total(price[floor(time/100) + 1]*down, 300)", "downtime(400)"]
    found = reldsl.loads(PRICED).simulate(measures, runs=500)
    assert found[measures[0]]["estimate"] == pytest.approx(300, rel=0.02)


def test_a_table_that_ends_too_soon_is_an_error():
    with pytest.raises(reldsl.RelError, match="at the time 300 an index is 4"):
        reldsl.loads(PRICED).simulate("total(price[floor(time/100) + 1]*down, 400)", runs=10)
