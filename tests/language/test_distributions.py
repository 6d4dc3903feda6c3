"""What every family of distributions promises."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest

from reldsl.analysis.symbolic.sympy_edge import to_sympy
from reldsl.language.distributions import DISTRIBUTIONS, Distribution
from reldsl.language.distributions.notation import Notation
from reldsl.language.expressions.expr import exact_const
from tests.support import near

# The arguments, and the survival function as the textbook has it.
CASES = [
    ("exponential", (3.0,), lambda t, rate: mpmath.exp(-rate * t)),
    ("erlang", (2.0, 3.0), lambda t, _, rate: (1 + rate * t) * mpmath.exp(-rate * t)),
    ("gamma", (1.5, 3.0), lambda t, shape, rate: 1 - mpmath.gammainc(shape, 0, rate * t, regularized=True)),
    ("weibull", (2.5, 3.0), lambda t, shape, scale: mpmath.exp(-((t / scale) ** shape))),
    ("lognormal", (1.0, 0.5), lambda t, mu, sigma: mpmath.ncdf(mu, mpmath.log(t), sigma)),
    ("uniform", (0.0, 4.0), lambda t, low, high: (high - t) / (high - low)),
    ("lindley", (0.5,), lambda t, theta: (1 + theta * t / (1 + theta)) * mpmath.exp(-theta * t)),
    *(
        ("truncated_normal", values, lambda t, mu, sigma: mpmath.ncdf(mu, t, sigma) / mpmath.ncdf(mu, 0, sigma))
        for values in [(0.0, 2.0), (3.0, 2.0), (10.0, 1.0)]
    ),
]
each_case = pytest.mark.parametrize(("family", "values", "survival"), CASES)


@pytest.mark.parametrize(("family", "values", "survival"), CASES[:5])  # the others only mark where their weight lies
def test_quantiles_keep_ten_digits(family, values, survival):
    tails = [1e-300, 1e-100, 1e-27, 1e-12, 1e-4, 0.01, 0.5]
    lower, upper = DISTRIBUTIONS[family](values).quantiles(np.array(tails))
    with mpmath.workdps(340):
        for beyond, time in [*zip((1 - mpmath.mpf(tail) for tail in tails), lower), *zip(tails, upper)]:
            early, late = (survival(mpmath.mpf(time) * (1 + step), *values) for step in (-1e-10, 1e-10))
            assert early > beyond > late


@each_case
def test_numbers_and_expressions_agree_with_the_textbook(family, values, survival):
    delay, time = DISTRIBUTIONS[family](values), 1.5
    with mpmath.workdps(50):
        left = float(survival(mpmath.mpf(time), *values))
        density = float(-mpmath.diff(lambda t: survival(t, *values), time))
    t = np.array([time])
    assert [delay.density(t)[0], delay.tails(t)[1][0]] == near([density, left])
    assert [delay.hazard(t)[0], Distribution.hazard(delay, t)[0]] == near([density / left] * 2)
    written = delay.density_and_survival([Notation(exact_const(v)) for v in values], Notation(exact_const(time)))
    assert [float(to_sympy(each.expr)) for each in written] == near([density, left])


def test_the_default_quantiles_invert_the_tails():
    below, above = DISTRIBUTIONS["exponential"]((2.0,)).quantiles(np.array([1e-40]))
    assert [below[0], above[0]] == near([5e-41, 20 * np.log(10)])


def test_the_families_load_without_numpy():
    code = "import sys, reldsl.language.distributions; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
