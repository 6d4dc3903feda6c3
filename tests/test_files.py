import pytest

import reldsl
from reldsl import files
from reldsl.language.syntax import grammar
from tests.support import near

TEXT = 'model "Pumpe für Süd"\nparam µ = 2\nup läuft\ndown steht\nläuft <-> steht : 0.5, µ\n'


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\t").rstrip().encode(),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.replace("<->", "↔").replace('"P', "“P").replace('d"', "d”").encode(),
        TEXT.replace("ä", "a\u0308", 1).encode(),
    ],
    ids=range(12),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "m.rel").write_bytes(data)
    model = reldsl.load(tmp_path / "m.rel")
    assert (model.states, model.parameters) == (["läuft", "steht"], {"mu": 2})
    assert model.evaluate("availability") == near(0.8)


@pytest.mark.parametrize("name", ["cache", "cache/reldsl/parser"])
def test_a_cache_that_cannot_be_made_or_read_does_no_harm(tmp_path, monkeypatch, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("neither a folder nor a parser")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for _ in range(2):
        grammar._lark.cache_clear()
        assert reldsl.loads(TEXT).evaluate("availability") == near(0.8)


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "m.rel").write_bytes(bytes(range(256)))
    with pytest.raises(reldsl.RelError, match="not a text file"):
        reldsl.load(tmp_path / "m.rel")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), files.atomic_writer(tmp_path / "out") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_the_input_is_not_written_over_through_a_link(tmp_path):
    (tmp_path / "m.rel").write_text(TEXT, "utf-8")
    (tmp_path / "link.csv").symlink_to(tmp_path / "m.rel")
    with pytest.raises(reldsl.RelError, match="input"):
        reldsl.load(tmp_path / "m.rel").export("csv", tmp_path / "link.csv")
    assert (tmp_path / "m.rel").read_text("utf-8") == TEXT
