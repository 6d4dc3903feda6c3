"""The choice between exact methods and simulation, and how a table shows what it has. Values are closed forms."""

import json
import re
from math import exp, log, pi

import pytest

import reldsl
from tests.support import near

# Two lives with their own repairs: the long run is a product, but the first failure of both has no exact method.
PAIR = "part u[1..2] : basic(fail = weibull(2, 10), repair = fixed(1))\nup when any(u)"
PAIR_DOWN = (1 / (1 + 5 * pi**0.5)) ** 2
# A calendar beside a general delay. Each cycle of 3 starts as new, and is up until the life ends.
TESTED = "up ok\ndown out\nok -> out after uniform(0, 3)\nout -> ok every 3"
UNIT = "up ok\ndown out\nok <-> out : 0.5, 2"
LIFE = "up ok\ndown out\nok -> out : 0.5"


def covers(interval, truth):
    """Within twice the half width, which a sound interval misses once in 10,000 times."""
    low, high = interval
    return abs((low + high) / 2 - truth) <= high - low and 0 < high - low < 0.1 * truth


def test_a_table_mixes_exact_and_simulated_values(cli, folder):
    (folder / "m.rel").write_text(PAIR)
    asked = "solve", "m.rel", "-m", "unavailability", "-m", "mttf"
    found, table = json.loads(cli(*asked, "--format", "json").out), cli(*asked)
    assert found["measures"]["unavailability"] == near(PAIR_DOWN)
    assert list(found["intervals"]) == ["mttf"]
    assert found["intervals"]["mttf"][0] < found["measures"]["mttf"] < found["intervals"]["mttf"][1]
    assert (table.status, table.err, table.out.count("come from simulation")) == (0, "", 1)
    assert re.search(rf"^unavailability +{PAIR_DOWN:.10g} +long-run", table.out, re.MULTILINE)
    assert re.search(r"^mttf( +[\d.]{2,5}){3} +mean time", table.out, re.MULTILINE)
    assert reldsl.loads(PAIR).solve(["unavailability", "mttf"]).intervals == found["intervals"]


def test_exact_values_have_no_intervals(cli):
    assert "intervals" not in json.loads(cli("solve", "pumps.rel", "--format", "json").out)
    assert reldsl.loads(UNIT).solve().intervals == {}


def test_evaluate_warns_that_it_simulated():
    with pytest.warns(reldsl.RelWarning, match="simulated, with the 95% interval .*calendar steps together"):
        assert reldsl.loads(TESTED).evaluate("availability") == near(0.5, 0.02)


def test_the_exact_method_refuses_and_names_the_way_on(cli, folder):
    (folder / "m.rel").write_text(TESTED)
    done = cli("solve", "m.rel", "--method", "exact")
    assert (done.status, done.out, done.err.count("--method auto")) == (1, "", 1)


def test_simulation_is_not_offered_where_it_would_not_help():
    for text, measure in [(TESTED, "at(flow(ok -> out), 1)"), (UNIT, "availability - 0.8 + 1e-17")]:
        with pytest.raises(reldsl.RelError) as caught:
            reldsl.loads(text).evaluate(measure, method="exact")
        assert "--method" not in str(caught.value)


def test_a_trap_that_the_runs_may_miss_gets_a_warning():
    """The true value is 1, since `lost` comes in the end."""
    text = "crew c = 1\npart u[i in 1..8] : basic(i*1e-6, 0.1, c)\nvar lost : bool = false\n"
    text += "up when all(u) and not lost\nsum(u) == 4 and all(u[i] for i in 1..4) -> lost = true : 1"
    with pytest.warns(reldsl.RelWarning, match="`lost = true`, and no line leads back.*far off"):
        reldsl.loads(text, max_states=2_000).solve(["unavailability"])


def test_the_seed_alone_decides_the_result():
    first, again, other = (reldsl.loads(TESTED).solve(["availability"], seed=seed).intervals for seed in (3, 3, 4))
    assert first == again != other


def test_a_precision_sets_the_width():
    low, high = reldsl.loads(LIFE).solve(["mttf"], method="simulate", precision=0.003).intervals["mttf"]
    assert covers((low, high), 2)
    assert high - low <= 2 * 0.003 * (low + high) / 2


def up_at(time):
    return 0.8 + 0.2 * exp(-2.5 * time)


@pytest.mark.parametrize(
    ("text", "measure", "truth"),
    [
        (UNIT, "total(up, 0.2, 1)", 0.8 * 0.8 + (up_at(0.2) - up_at(1)) / 2.5),
        (UNIT, "stay(up, 0.5, 2)", up_at(0.5) * exp(-0.75)),
        (UNIT, "reach(down, 0.5, 2)", 1 - up_at(0.5) * exp(-0.75)),
        (UNIT, "life(0.1)", -2 * log(0.9)),
        (LIFE, "chance(downtime(4) > 1)", 1 - exp(-1.5)),
        (LIFE, "quantile(uptime(4), 0.5)", 2 * log(2)),
        (LIFE, "expected(max(0, uptime(4) - 1))", 2 * (exp(-0.5) - exp(-2))),
    ],
)
def test_simulated_windows_and_outcomes(text, measure, truth):
    assert covers(reldsl.loads(text).solve([measure], method="simulate").intervals[measure], truth)


def test_like_shortfalls_are_said_once_and_cut_the_digits(cli, folder):
    (folder / "m.rel").write_text(UNIT)
    texts = "availability - 0.8 + 1e-9/3", "availability - 0.8 + 1e-11/3"
    asked = "solve", "m.rel", "-m", texts[0], "-m", texts[1]
    done = cli(*asked)
    digits = {text: int(count) for count, text in re.findall(r"(\d) (?:digits hold )?in `(.*?)`", done.err)}
    assert done.err.count("warning:") == 1
    assert digits[texts[0]] == digits[texts[1]] + 2
    shown = [line.split()[-1] for line in done.out.splitlines()[-2:]]
    assert shown == [f"{truth:.{digits[text]}g}" for text, truth in zip(texts, (1e-9 / 3, 1e-11 / 3))]
    assert json.loads(cli(*asked, "--format", "json").out)["measures"][texts[1]] != float(shown[1])
