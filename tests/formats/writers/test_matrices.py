import io
import json
import shutil
import subprocess
import zlib

import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

import reldsl
from tests.support import MARKOV, Chain, example, near, read_draft

MODEL = reldsl.loads('up A "<a & b>"\ndown Ж\nA <-> Ж : 1/3, 2\ninitial A @ 0.25 | Ж @ 0.75')
GENERATOR = [[-1 / 3, 1 / 3], [2, -2]]


def test_npz(tmp_path):
    MODEL.export("npz", tmp_path / "m.npz")
    arrays = np.load(tmp_path / "m.npz")
    assert sparse.load_npz(tmp_path / "m.npz").toarray().tolist() == GENERATOR
    assert [arrays[key].tolist() for key in ("states", "initial", "up")] == [["A", "Ж"], [0.25, 0.75], [True, False]]


def test_mat(tmp_path):
    MODEL.export("mat", tmp_path / "m.mat")
    found = scipy.io.loadmat(tmp_path / "m.mat", squeeze_me=True)
    assert found["Q"].toarray().tolist() == GENERATOR
    assert [found[key].tolist() for key in ("states", "initial", "up")] == [["A", "Ж"], [0.25, 0.75], [1, 0]]


NAMES = ["A", "naïve", "泵一", "𠮷x", "Ж"]
SCRIPTS = reldsl.loads(f"state {', '.join(NAMES)}\n" + "".join(f"A <-> {name} : 1, 2\n" for name in NAMES[1:]))


def test_mat_has_one_code_unit_for_each_character(tmp_path):
    SCRIPTS.export("mat", tmp_path / "m.mat")
    assert scipy.io.loadmat(tmp_path / "m.mat", squeeze_me=True)["states"].tolist() == NAMES
    stored = dict(scipy.io.matlab.varmats_from_mat(io.BytesIO((tmp_path / "m.mat").read_bytes())))["states"]
    assert "naïve".encode("utf-16")[2:] in zlib.decompress(stored.getvalue()[128 + 8 :])


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_reads_whole_names(tmp_path):
    SCRIPTS.export("mat", tmp_path / "m.mat")
    script = r'load m.mat; printf("%s\n", states{:}); printf("%g\n", full(Q(1, 1)), initial(1))'
    done = subprocess.run(["octave", "-qf", "--eval", script], cwd=tmp_path, capture_output=True, timeout=120)
    assert done.stdout.decode("utf-8", "replace").split() == [*NAMES, "-4", "1"]


def test_mtx(tmp_path):
    MODEL.export("mtx", tmp_path / "m.mtx")
    assert scipy.io.mmread(tmp_path / "m.mtx").toarray().tolist() == GENERATOR


@pytest.mark.parametrize("form", ["graphml", "json"])
def test_graphs(form, tmp_path):
    MODEL.export(form, path := tmp_path / "m")
    graph = (
        nx.read_graphml(path) if form == "graphml" else nx.node_link_graph(json.loads(path.read_bytes()), edges="edges")
    )
    assert graph.nodes["A"] == {"kind": "up", "description": "<a & b>", "initial": 0.25}
    assert reldsl.from_networkx(graph).generator().toarray().tolist() == GENERATOR


@pytest.mark.parametrize("form", ["csv", "mtx", "drn"])
@pytest.mark.parametrize("case", [*MARKOV, *range(15)])
def test_export_and_import_give_the_same_generator(case, form, tmp_path):
    names = ["state_", "class", "initial_", "to", "rate", "A", "a", "sum"]
    model = (
        example(case, **{"N": 1} if case == "cluster" else {})
        if case in MARKOV
        else reldsl.loads(Chain.random(case).text(names))
    )
    model.export(form, tmp_path / "m")
    again = reldsl.loads(read_draft(str(tmp_path / "m")).as_text())
    assert again.generator().toarray() == near(model.generator().toarray(), 1e-15)
    assert again.evaluate("unavailability(3)") == near(model.evaluate("unavailability(3)"))


@pytest.mark.parametrize("form", ["csv", "mtx"])
def test_an_initial_distribution_comes_back(form, tmp_path):
    MODEL.export(form, tmp_path / "m")
    assert reldsl.loads(read_draft(str(tmp_path / "m")).as_text()).evaluate("availability(0)") == 0.25
