import math

import pytest

import reldsl
from tests.support import example, near

TESTED = reldsl.loads("up A\ndown B\nA -> B : 0.01\nB -> A every 10 as test")


def test_proof_tests_give_the_average_and_a_saw_tooth():
    failed = -math.expm1(-0.1)
    assert TESTED.evaluate("unavailability") == near(1 - failed / 0.1)
    assert TESTED.evaluate("unavailability(10)") == 0
    assert TESTED.evaluate("unavailability(1e12 + 4)") == near(-math.expm1(-0.04))
    assert TESTED.evaluate("total(flow(test), 35)") == near(3 * failed)
    assert TESTED.evaluate("mttf") == near(100)


def test_staggered_tests():
    model = reldsl.loads(
        """var a : bool = true, b : bool = true
        a -> a = false : 1e-6
        b -> b = false : 1e-6
        not a -> a = true every 2
        not b -> b = true every 2 from 1
        up when a or b"""
    )
    assert model.evaluate("unavailability") == near(5 / 24 * 2e-6**2, 1e-5)  # the first order in lambda T


def test_steps_at_one_instant_do_not_cascade():
    model = reldsl.loads("state A, B, C\nA -> B at 1\nB -> C every 1")
    assert [model.evaluate(f"at({state}, {time})") for state, time in zip("ABC", (0.5, 1, 2))] == [1, 1, 1]


def test_a_phased_mission():
    cruise = -math.expm1(-1e-4 * 5.75)
    assert example("phased_mission").evaluate("mission_loss") == near(1 - math.exp(-1e-3) * (1 - cruise**2))


def test_a_calendar_with_a_general_delay_points_to_the_simulator():
    model = reldsl.loads("up A\ndown B\nA -> B after weibull(2, 1)\nB -> A every 3")
    with pytest.raises(reldsl.RelError, match="simulate"):
        model.evaluate("availability", method="exact")
