import json
import math

import pytest

from tests.support import near

REPLACEMENT = """param T = 500
state a
clock life = weibull(2.5, 1000), age = fixed(T)
a -> reset age after life as forced
a -> reset life after age as planned
measure cost = steady(5*flow(forced) + flow(planned))
"""


def best(cli, folder, text, *arguments):
    (folder / "m.rel").write_text(text)
    return json.loads(cli("sweep", "m.rel", *arguments, "--format", "json").out)[0]


@pytest.mark.parametrize("option", ["--minimise", "--minimize"])
def test_the_best_age_of_replacement(cli, folder, option):
    found = best(cli, folder, REPLACEMENT, "--vary", "T=100..2000", option, "cost")
    assert found == {"T": near(493.047, 1e-6), "cost": near(0.00346204, 2e-6), "end": None, "searched": "real"}


def test_a_peak_and_an_end(cli, folder):
    text = "param x = 1\nstate a, b, c\na -> b : x\nb -> c : x"
    found = best(cli, folder, text, "--vary", "x=0.1..9", "--maximise", "at(b, 2)")
    assert found == {"x": near(0.5, 1e-6), "at(b, 2)": near(1 / math.e), "end": None, "searched": "real"}
    assert best(cli, folder, text, "--vary", "x=1..9", "--maximize", "at(b, 2)")["end"] == "low"


def test_a_size_takes_whole_numbers(cli, folder):
    text = "param N = 1\nvar n : 0..N = N\nn > 0 -> n -= 1 : n\ndown when n == 0"
    assert best(cli, folder, text, "--vary", "N=1..40", "--maximise", "mttf - N/7.5")["N"] == 7
    assert best(cli, folder, text, "--vary", "N=1,4,9,20", "--maximise", "mttf - N/7.5")["N"] == 9
