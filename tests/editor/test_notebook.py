import sys

from IPython.core.interactiveshell import InteractiveShell

from tests.support import UNIT, near


def test_a_cell_binds_a_model_and_shows_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # the shell puts its own there
    shell = InteractiveShell()
    shell.run_cell("%load_ext reldsl")
    shown = shell.run_cell(f"%%rel unit\n{UNIT}").result
    assert shown is shell.user_ns["unit"]
    assert shown.evaluate("availability") == near(0.8)
    assert "<svg" in shown._repr_svg_()
    shell.run_cell("%%rel unit\nup A\nA -> B : 1")
    printed = capsys.readouterr()
    assert "<unit>:3:6: error" in printed.err
    assert "Traceback" not in printed.out + printed.err
