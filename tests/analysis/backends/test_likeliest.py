"""The true error of a value from the likeliest states lies within the reported one."""

import random

import pytest

import reldsl
from reldsl.analysis.backends import reduced
from reldsl.analysis.measures import Solver
from reldsl.analysis.policy import Policy
from reldsl.compiler.binding import Binding

MEASURES = ["unavailability", "unavailability(50)", "unreliability(1000)", "downtime(100)", "mttf", "failure_frequency"]


def crewed(seed):
    dice = random.Random(seed)
    lines = [f"crew c = {dice.randint(1, 2)}", "part apart : basic(0.1, 1)"]
    for k in range(7):
        rate, slow = dice.uniform(1, 9) * dice.choice([1e-4, 1e-5]), 10 if dice.random() < 0.2 else 1
        lines.append(f"part u{k} : basic({rate:.3g}, mttr = {slow * dice.randint(1, 9)}, crew = c)")
    units = ", ".join(f"u{k}" for k in range(7))
    return "\n".join([*lines, f"up when atleast(6, {units}){dice.choice(['', ' or apart'])}"])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_the_true_error_is_within_the_reported_one(seed, tolerance, monkeypatch):
    graph = reldsl.loads(crewed(seed))._graph
    measures = [graph.measure(text) for text in MEASURES]
    whole = Solver(Binding(graph)).solve(measures)
    monkeypatch.setattr(reduced, "TRIAL_STATES", 10)
    for found, exact in zip(Solver(Binding(graph), Policy(tolerance, max_states=5_000)).solve(measures), whole):
        assert "likeliest" in found.method or found.measure.text in ("mttf", "unreliability(1000)")
        assert abs(found.value - exact.value) <= found.error + exact.error, found.measure.text
        assert found.warnings or found.error <= 10 * tolerance * found.value


def test_a_refusal_names_the_crew_and_offers_simulation():
    model = reldsl.loads("crew c = 1\npart u[i in 1..40] : basic(i/50, 1, c)\nup when sum(u) >= 5", max_states=3_000)
    with pytest.raises(reldsl.RelError, match=r"(?s)the crew `c` ties `u\[1\]`.*simulate"):
        model.evaluate("unavailability", method="exact")


def test_a_rare_and_costly_term_is_not_dropped():
    model = reldsl.loads(
        "crew c = 1\npart u[i in 1..12] : basic(1/(1e6 + 1e4*i), 1/8, c)\ndown when atleast(4, u.down)"
    )
    assert model.evaluate("steady(c.busy + 1e12*down)", tolerance=1e-6) == pytest.approx(
        1.2819652e-04, rel=1e-5
    )  # product form
