import re
import shutil
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import settings

from reldsl.analysis.measures import Solver
from reldsl.cli.app import run
from tests.support import ALL_EXAMPLES, example_path

settings.register_profile("quick", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("quick")

Done = namedtuple("Done", "status out err")
OF_EXACT_METHODS = re.compile(
    r"(solvers|compiler|formats|language|analysis/(backends|symbolic))/.*|test_examples"
    r"|analysis/test_(claimed_errors|digits|lawan_tables|outcomes|phases)"
)


@pytest.fixture(autouse=True)
def exact_methods_answer_alone(request, monkeypatch):
    """Their tests take the user's default, `auto`, but must not pass by simulation. `Model.simulate` is still there."""
    if OF_EXACT_METHODS.fullmatch(request.path.relative_to(Path(__file__).parent).with_suffix("").as_posix()):
        monkeypatch.setattr(Solver, "simulate", lambda *_, **__: pytest.fail("simulated in a test of exact methods"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with a copy of each example."""
    for name in ALL_EXAMPLES:
        shutil.copy(example_path(name), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELDSL_DEBUG", "1")
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    def call(*arguments):
        status = run(list(arguments))
        return Done(status, *capsys.readouterr())

    return call
