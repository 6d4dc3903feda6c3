"""Steps that are due at one instant make one step."""

import numpy as np
import pytest

import reldsl
from tests.support import near

UNIT = """component U(p, r, T) {
  up ok
  down bad
  ok -> bad @ p | ok @ 1-p every T
  bad -> ok @ r | bad @ 1-r every T
}
"""
A, B = np.array([[0.9, 0.1], [0.4, 0.6]]), np.array([[0.8, 0.2], [0.7, 0.3]])
BOTH = np.kron(A, B)  # the last state is down


def pair(order=1, period=1, more=""):
    parts = ["part a : U(0.1, 0.4, 1)", f"part b : U(0.2, 0.7, {period})"][::order]
    return reldsl.loads(UNIT + "\n".join([*parts, more, "up when a or b"]))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("dense_states", [2_000, 0])
def test_the_order_of_independent_parts_does_not_matter(order, dense_states, monkeypatch):
    monkeypatch.setattr("reldsl.solvers.calendar.process.DENSE_STATES", dense_states)
    model, shares = pair(order), np.kron([0.8, 0.2], [7 / 9, 2 / 9])
    assert model.evaluate("mttf") == near(np.linalg.inv(np.eye(3) - BOTH[:3, :3])[0].sum())
    assert model.evaluate("reliability(5)") == near(np.linalg.matrix_power(BOTH[:3, :3], 5)[0].sum())
    assert model.evaluate("failure_frequency") == near(shares[:3] @ BOTH[:3, 3])


def test_periods_that_meet_only_now_and_then():
    alone = np.kron(A, np.eye(2))[:3, :3]
    assert pair(period=2).evaluate("reliability(6)") == near(np.linalg.matrix_power(alone @ BOTH[:3, :3], 3)[0].sum())


def test_beside_a_rate_that_ages():
    model = pair(more="var worn : bool = false\nnot worn -> worn = true : 0.02*time")
    expected = np.linalg.matrix_power(BOTH[:3, :3], 5)[0].sum() * np.exp(-0.25)
    assert model.evaluate("stay(up and not worn, 5)") == near(expected, 1e-7)


@pytest.mark.parametrize("timing", ["at 3", "after fixed(3)"])
def test_a_handover_is_no_outage_in_the_simulator(timing):
    lines = [f"a -> a = false {timing}", f"not b -> b = true {timing}", "up when a or b"]
    model = reldsl.loads("\n".join(["var a : bool = true", "var b : bool = false", *lines]))
    found = model.simulate(["reliability(5)", "failures(5)"], runs=10)
    assert [each["estimate"] for each in found.values()] == [1, 0]
