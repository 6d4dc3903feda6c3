"""Lives that are never renewed mix with every other timing."""

import math

import pytest
from scipy.integrate import quad

import reldsl
from tests.support import near

TESTED = "component T {\nup ok\ndown hidden\nok -> hidden : 1e-4\nhidden -> ok every 1000\n}\npart valve : T\n"


def test_beside_a_proof_test():
    model = reldsl.loads(TESTED + "part spring : basic(weibull(2, 20000))\nup when valve or spring")

    def survives(broken):  # the valve must be good when the spring breaks, and from then on
        density = 2 * broken / 20000**2 * math.exp(-((broken / 20000) ** 2))
        return density * math.exp(-1e-4 * (broken % 1000 + 8760 - broken))

    after_a_break = quad(survives, 0, 8760, points=range(1000, 9000, 1000), epsabs=0, epsrel=1e-12)[0]
    expected = -math.expm1(-((8760 / 20000) ** 2)) - after_a_break
    assert model.evaluate("unreliability(8760)") == near(expected, 1e-7)


def test_a_fixed_life_beside_a_proof_test():
    model = reldsl.loads(TESTED + "part seal : basic(fixed(2500))\nup when valve or seal")
    assert model.evaluate("reliability(4000)") == near(math.exp(-1e-4 * 2000))


def test_a_life_that_is_renewed_is_still_refused():
    model = reldsl.loads(TESTED + "part spring : basic(weibull(2, 20000), 0.1)\nup when valve or spring")
    with pytest.raises(reldsl.RelError, match="no exact solution"):
        model.evaluate("unreliability(8760)", method="exact")


def test_a_fixed_life_that_ends_at_a_test_makes_one_step_with_it():
    model = reldsl.loads("part seal : basic(fixed(2000))\n" + TESTED + "up when valve or seal")
    assert model.evaluate("mttf") == near(12000)
