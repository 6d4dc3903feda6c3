"""Text that is valid, but that its writer is likely to mean otherwise."""

import re

import pytest

import reldsl
from tests.support import near

LINK = "up ok\ndown out\nok <-> out : 6/8760, 2\n"


@pytest.mark.parametrize(
    "measure",
    ["downtime(730) > 0.72", "max(0, downtime(730) - 0.72)", "0.999 > uptime(730)/730", "min(failures(730), 0)"],
)
def test_a_total_against_a_constant_takes_the_mean(measure):
    with pytest.warns(reldsl.RelWarning, match="takes the mean"):
        assert reldsl.loads(LINK).evaluate(measure) == 0  # the mean downtime is about 0.25
    with pytest.warns(reldsl.RelWarning, match="takes the mean"):
        assert reldsl.loads(f"{LINK}measure own = {measure}").evaluate("own") == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measure", ["mttf > 1000", "uptime(730) > downtime(730)", "total(max(down, 0), 730)"])
def test_other_comparisons_pass(measure):
    assert reldsl.loads(LINK).evaluate(measure) > 0


def test_a_measure_of_the_model_is_pointed_at_once(cli, folder):
    (folder / "link.rel").write_text(f"{LINK}measure penalty(t) = max(0, downtime(t) - 0.72)")
    assert cli("solve", "link.rel", "-m", "penalty(730)").err.count("takes the mean") == 1


def test_a_target_is_about_the_mean(cli, folder):
    (folder / "link.rel").write_text("param mu = 2\nup ok\ndown out\nok <-> out : 6/8760, mu\n")
    found = cli("sweep", "link.rel", "--vary", "mu=0.1..2:5", "--target", "downtime(730) <= 0.72")
    assert "0.69" in found.out and not found.err  # about 730*lambda/0.72


@pytest.mark.parametrize(
    ("head", "arguments", "slip", "mttf", "mttr"),
    [
        ("units hours", "mttf = 1 year, repair = 8", "repair = 8", 8760, 8),
        ("units hours", "fail = 1/year, repair = 8", "repair = 8", 8760, 8),
        ("units hours\nparam fix = 8", "mttf = 1 year, repair = fix", "repair = fix", 8760, 8),
        ("units hours", "fail = 1000, mttr = 8 h", "fail = 1000", 1000, 8),
        ("units hours", "mttf = 0.001, mttr = 8 h", "mttf = 0.001", 1000, 8),
        ("", "mttf = 1000, repair = 8", "repair = 8", 1000, 8),
    ],
)
def test_a_time_given_as_a_rate_and_both_ways_of_the_hint(head, arguments, slip, mttf, mttr):
    text = f"{head}\npart s : basic({arguments})\nup when s"
    with pytest.warns(reldsl.RelWarning, match=slip):
        model = reldsl.loads(text)
    meant, kept = (reldsl.loads(text.replace(slip, way)) for way in re.findall("`(.*?)`", model.check()[0].hint))
    assert meant.evaluate("unavailability") == near(mttr / (mttf + mttr))
    assert kept.evaluate("unavailability") == near(model.evaluate("unavailability"))
    assert meant.check() == kept.check() == []


@pytest.mark.parametrize(
    ("component", "offer"),
    [
        ("spare(demand = true, mttf = 1 year, repair = 8)", "mttr = 8 h"),
        ("standby(2, fail = 1000, mttr = 8 h)", "mttf = 1000 h"),
        ("standby(2, mttf = 1 year, idle_fail = 50000)", "idle_fail = 1/(50000 h)"),
        ("voted(1, 2, du = 100000, interval = 1 year, mttr = 8 h)", "du = 1/(100000 h)"),
    ],
)
def test_in_the_other_components(component, offer):
    with pytest.warns(reldsl.RelWarning, match=re.escape(offer)):
        reldsl.loads(f"units hours\npart s : {component}\nup when s")


@pytest.mark.parametrize(
    ("head", "arguments"),
    [
        ("", "mttf = 1000, repair = 0.1"),
        ("", "mttf = 10, repair = 2"),
        ("", "0.001, 8"),
        ("param mu = 2", "mttf = 1000, repair = mu"),
        ("units hours", "mttf = 1 year, repair = 1/0.5"),
        ("units years", "mttf = 2 years, repair = 365"),
        ("units years", "fail = 2, mttr = 8 h"),
    ],
)
def test_ordinary_rates_pass(head, arguments):
    assert reldsl.loads(f"{head}\npart s : basic({arguments})\nup when s").check() == []


@pytest.mark.parametrize(
    "measure", ["downtime(730) < mttf", "max(downtime(730), 730*unavailability)", "steady(up) == 0.5"]
)
def test_a_mean_is_noted_only_for_a_total_against_a_constant(measure):
    assert reldsl.loads(LINK).evaluate(measure) >= 0  # a warning is an error in these tests
