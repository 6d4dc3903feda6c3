import json
import runpy
import shutil
import subprocess
from inspect import signature

import numpy as np
import pytest
from scipy import stats

import reldsl
from tests.support import example, near

AWKWARD = """model "R&D <b> $5 a_b 100% #1 {x} \\\\input ^~ Ж"
param lambda_a_1 = 1, naïve = 2, N = 3
up ok "[a] & $b$"
down Ж "\\"q\\""
ok <-> Ж : lambda_a_1/N, naïve^2 + exp(N)
"""


@pytest.mark.parametrize("name", ["pumps", "consecutive", "copula_repair", "standby_lindley", "age_replacement"])
def test_python_output_gives_the_solvers_values(cli, folder, name):
    (folder / "forms.py").write_text(cli("formula", f"{name}.rel", "--format", "python").out)
    functions, model = runpy.run_path("forms.py"), example(name)
    values = {key.replace("[", "_").rstrip("]"): value for key, value in model.parameters.items()}
    for measure in ("availability", "mttf"):
        arguments = [values[argument.rstrip("_")] for argument in signature(functions[measure]).parameters]
        assert functions[measure](*arguments) == near(model.evaluate(measure), 1e-8)


@pytest.mark.parametrize("name", ["parallel_series", "consecutive", "standby_exponential"])
def test_text_output_reads_back_in_the_language(cli, folder, name):
    definitions = cli("formula", f"{name}.rel", "-m", "availability").out.split("\n\n")[0].splitlines()
    lines = [f"let {line.replace('availability', 'derived')}" if " = " in line else line for line in definitions]
    model = reldsl.loads((folder / f"{name}.rel").read_text("utf-8") + "\n".join(lines))
    assert model.evaluate("derived") == near(model.evaluate("availability"))


def test_json_output(cli):
    found = json.loads(cli("formula", "pumps.rel", "-m", "mttf", "--format", "json").out)["measures"]["mttf"]
    assert (found["formula"], found["symbols"]) == ("(3*lambda + mu)/(2*lambda^2)", ["lambda", "mu"])


def test_equations(cli):
    text = cli("equations", "pumps.rel").out
    assert "P1'(t) = -(mu + lambda)*P1(t) + 2*lambda*P0(t) + mu*P2(t)" in text
    assert "P0(0) = 1" in text


@pytest.mark.parametrize("command", ["formula", "equations"])
@pytest.mark.parametrize("name", ["awkward", "consecutive", "standby_exponential"])
def test_latex_is_a_whole_document_that_compiles(cli, folder, name, command):
    (folder / "awkward.rel").write_text(AWKWARD, "utf-8")
    text = cli(command, f"{name}.rel", "--format", "latex").out
    assert text.startswith(r"\documentclass") and r"\input" not in text
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "out.tex").write_text(text, "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "out.tex"], capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


def exported(cli, folder, text, measure):
    (folder / "model.rel").write_text(text)
    (folder / "forms.py").write_text(cli("formula", "model.rel", "-m", measure, "--format", "python").out)
    return next(value for name, value in runpy.run_path("forms.py").items() if name.startswith(measure[:5]))


@pytest.mark.parametrize(
    ("delay", "a", "b", "law"),
    [
        ("lognormal(median = a, sigma = b)", 720, 0.1, stats.lognorm(0.1, scale=720)),
        ("lognormal(median = a, sigma = b)", 720, 1e-4, stats.lognorm(1e-4, scale=720)),
        ("lognormal(median = a, sigma = b)", 1e-3, 2, stats.lognorm(2, scale=1e-3)),
        ("weibull(a, b)", 300, 5000, stats.weibull_min(300, scale=5000)),
        ("weibull(a, b)", 0.3, 50, stats.weibull_min(0.3, scale=50)),
        ("truncated_normal(a, b)", 5000, 2, stats.norm(5000, 2)),
        ("gamma(a, b)", 900, 0.5, stats.gamma(900, scale=2)),
        ("uniform(a, b)", 3000, 3001, stats.uniform(3000, 1)),
    ],
)
def test_python_output_finds_a_narrow_peak(cli, folder, delay, a, b, law):
    text = "param a = 1, b = 2\nstate A, B, C\nA -> C : 1e-4\nA -> C after weibull(2, 9000)\nA -> B after " + delay
    shares = (np.arange(100_000) + 0.5) / 100_000  # the mean over the delay's quantiles, which has no peak
    expected = np.exp(-1e-4 * law.ppf(shares) - (law.ppf(shares) / 9000) ** 2).mean()
    assert exported(cli, folder, text, "reach(B)")(a, b) == near(expected, 1e-6)


def test_python_output_of_a_long_repair(cli, folder):
    text = (folder / "running_repair.rel").read_text().replace("weibull(shape, scale)", "lognormal(shape, scale)")
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    transform = weights @ np.exp(-1e-4 * 720 * np.exp(0.1 * scores)) / weights.sum()
    expected = 1 / (transform + 1e-4 * 720 * np.exp(0.005))
    assert exported(cli, folder, text, "availability")(1e-4, 0.1, np.log(720)) == near(expected, 1e-12)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("up S0, S1, S3\ndown S2\nS0 -> S1 : 5\nS1 -> S3 : 6\nS3 -> S2 : 7", ["P2'(t) = 7*P3(t)", "3  S3"]),
        ("up S1, S2\ndown F\nS1 -> S2 : 5\nS2 -> F : 7", ["P0'(t) = 7*P2(t)", "P1(0) = 1"]),
        ("up S[1..2]\ndown F\nS[1] -> S[2] : 5\nS[2] -> F : 7", ["P0'(t) = 7*P2(t)"]),
        ("up U1\ndown D1\nU1 -> D1 : 7", ["P2'(t) = 7*P0(t)"]),
        ("var n : 0..2 = 2\nn > 0 -> n -= 1 : 7*n\nup when n > 0", ["P0'(t) = 7*P1(t)", "P2(0) = 1"]),
    ],
)
def test_equations_keep_the_numbers_of_names(cli, folder, text, lines):
    (folder / "model.rel").write_text(text)
    found = cli("equations", "model.rel").out
    assert [line for line in lines if line not in found] == []
    state, source = lines[0][1], lines[0][-4]
    assert rf"P'_{{{state}}}(t) &= 7\,P_{{{source}}}(t)" in cli("equations", "model.rel", "--format", "latex").out
