"""The triangular delay, against its closed forms and scipy's."""

import math
import re
import runpy

import pytest
from scipy import integrate, stats

import reldsl
from tests.support import error_of, near

each_shape = pytest.mark.parametrize("corners", [(1, 2, 5), (1, 1, 5), (1, 5, 5), (0, 0, 5)], ids=str)


def reference(low, mode, high):
    return stats.triang((mode - low) / (high - low), low, high - low)


def integral(function, corners):
    return integrate.quad(function, 0, corners[-1], points=corners, epsabs=0, epsrel=1e-12)[0]


def life(timing):
    return f"up A\ndown B\nA -> B {timing}\n"


@each_shape
@pytest.mark.parametrize("shift", [0, 0.25])
def test_as_a_life(corners, shift):
    model = reldsl.loads(life(f"after {f'{shift} + ' if shift else ''}triangular{corners}"))
    assert model.evaluate("mttf") == near(shift + sum(corners) / 3)
    for time in (0.5, 1.5, 4, 6):
        assert model.evaluate(f"reliability({time})") == near(reference(*corners).sf(time - shift))


@each_shape
def test_as_a_repair(corners):
    model = reldsl.loads(life(": 0.1") + f"B -> A after triangular{corners}")
    assert model.evaluate("availability") == near(10 / (10 + sum(corners) / 3))
    if corners[0]:  # by the time 1.8, one repair at most has ended
        back = integrate.dblquad(
            lambda _, repair: 0.1 * math.exp(-0.1 * (1.8 - repair)) * reference(*corners).pdf(repair),
            *(1, 1.8, 0, lambda repair: 1.8 - repair),
        )[0]
        assert model.evaluate("availability(1.8)") == near(math.exp(-0.18) + back, rel=1e-7)


@each_shape
def test_as_a_hazard(corners):
    model = reldsl.loads(life(f": hazard(triangular{corners})"))
    for time in (0.5, 1.5, 4):
        assert model.evaluate(f"reliability({time})") == near(reference(*corners).sf(time), rel=1e-7)


@each_shape
@pytest.mark.parametrize(
    ("rival", "survival"),
    [(": x", lambda t: math.exp(-0.3 * t)), ("after erlang(2, x)", lambda t: (1 + 0.3 * t) * math.exp(-0.3 * t))],
)
def test_a_race_in_numbers_and_as_a_formula(cli, folder, corners, rival, survival):
    text = "param x = 0.3\n" + life(f"after triangular{corners}") + f"A -> B {rival}"
    expected = integral(lambda t: survival(t) * reference(*corners).sf(t), corners)
    assert reldsl.loads(text).evaluate("mttf") == near(expected)
    (folder / "race.rel").write_text(text)
    (folder / "forms.py").write_text(cli("formula", "race.rel", "-m", "mttf", "--format", "python").out)
    assert runpy.run_path("forms.py")["mttf"](0.3) == near(expected)


@each_shape
def test_the_density_in_a_formula(cli, folder, corners):
    text = f"param x = 3\nstate A, B, C\nA -> B after triangular{corners}\nA -> C after weibull(2, x)"
    (folder / "race.rel").write_text(text)
    (folder / "forms.py").write_text(cli("formula", "race.rel", "-m", "reach(B)", "--format", "python").out)
    (chance,) = (value for name, value in runpy.run_path("forms.py").items() if name.startswith("reach"))
    assert chance(3) == near(integral(lambda t: math.exp(-((t / 3) ** 2)) * reference(*corners).pdf(t), corners))


def test_the_mean_as_a_formula():
    formula = reldsl.loads("param a = 1, b = 2, c = 5\n" + life("after triangular(a, b, c)")).formula("mttf")
    assert (3 * formula - sum(formula.free_symbols)).expand() == 0


@pytest.mark.parametrize(
    ("corners", "rival", "assumed"),
    [
        ("a, b, c", "A -> B : x", ["a < b", "b < c"]),
        ("a, a, c", "A -> B : x", ["a < c"]),
        ("1, 2, 5", "A -> B : x", []),
        ("a, b, c", "", []),
    ],
)
def test_a_formula_names_the_corners_that_must_differ(cli, folder, corners, rival, assumed):
    text = "param a = 1, b = 2, c = 5, x = 0.3\n" + life(f"after triangular({corners})") + rival
    (folder / "race.rel").write_text(text)
    assert re.findall(r"Assumes (\w < \w)", cli("formula", "race.rel", "-m", "mttf").out) == assumed


@pytest.mark.parametrize("form", ["after {}", ": hazard({})"])
@pytest.mark.parametrize(
    ("corners", "words"),
    [((2, 1, 5), "between its ends"), ((1, 6, 5), "between its ends"), ((2, 2, 2), "below"), ((-1, 1, 2), "negative")],
)
def test_the_corners_must_rise(form, corners, words):
    assert words in str(error_of(life(form.format(f"triangular{corners}")), "reliability(1)"))


def test_the_name_keeps_its_other_uses():
    assert reldsl.loads("param triangular = 4\n" + life(": triangular")).evaluate("mttf") == near(1 / 4)
    assert reldsl.loads("param x ~ triangular(1, 2, 6)\n" + life(": x")).evaluate("mttf") == near(1 / 3)
    own = reldsl.loads(life(": 1") + "measure triangular(t) = 2*t")
    assert own.evaluate("triangular(3)") == 6
