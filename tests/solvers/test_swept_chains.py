import numpy as np
import pytest
from scipy import sparse

from reldsl.errors import AccuracyError
from reldsl.solvers.longrun.sweeps import Sweeps


@pytest.mark.parametrize("leaking", [1e-3, 10])
def test_against_a_dense_solve(leaking):
    random = np.random.default_rng(0)
    rates = random.uniform(0, 0.1, (20, 20)) * (1 - np.eye(20))
    rates[1:, 0] += 3
    leak, inflow, reward = leaking * random.uniform(size=20), random.uniform(size=20), random.normal(size=20)
    matrix, swept = np.diag(rates.sum(axis=1) + leak) - rates, Sweeps(sparse.csr_array(rates), leak)
    np.testing.assert_allclose(swept.occupancy(inflow), np.linalg.solve(matrix.T, inflow), 1e-10)
    np.testing.assert_allclose(swept.earnings(reward), np.linalg.solve(matrix, reward), 1e-10)


def test_a_long_way_back_is_declined():
    rates = sparse.csr_array(sparse.diags_array([np.ones(999), np.ones(999)], offsets=[1, -1]))
    with pytest.raises(AccuracyError):
        Sweeps(rates, 1.0 * (np.arange(1000) == 999))
