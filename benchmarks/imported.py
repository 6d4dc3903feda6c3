"""Other tools' models, beside those tools: python benchmarks/imported.py FOLDER... [--limit SECONDS]

It takes the Open-PSA trees (.xml), Galileo trees (.dft) and PRISM models (.sm, .prism, with the properties beside them)
that it finds. Ours is timed from the imported text to the answer, and for Open-PSA from the checked model. SCRAM's time
is the one that it reports for its analysis. Storm runs in its plain mode.
"""

import argparse
import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import stormpy
import stormpy.dft
from common import header, load_kernels, machine, row, timed, within

import reldsl
from reldsl.formats.readers.importing import imported

# Values for the open constants of PRISM's benchmark suite.
CONSTANTS = {"N": 64, "c": 255, "MAX_COUNT": 8, "size1": 40, "size2": 10, "T": 1, "t": 4, "n": 5}


def warm_up():
    warnings.simplefilter("ignore")
    load_kernels()
    reldsl.loads("part u[1..30] : basic(1, 9)\nup when all(u[i] or u[i+1] for i in 1..29)").evaluate("availability")


def ours(text, measures, settings=None):
    return list(reldsl.loads(text).with_params(settings or {}).solve(measures).values()) if text else warm_up()


def from_checked(text):
    if not text:
        return warm_up()
    model = reldsl.loads(text)
    return timed(lambda: model.evaluate("top"))


def scram(path, limit):
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", path, "-o", report]
        try:
            subprocess.run(command, capture_output=True, timeout=limit, check=True)
        except subprocess.SubprocessError:
            return None
        text = report.read_text()
    seconds = sum(map(float, re.findall(r"<(?:products|probability)>([^<]+)<", text)))
    return seconds, float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', text)[1])


def storm_tree(path):
    if not path:
        return None
    properties = stormpy.parse_properties('Pmin=? [F<=1 "failed"]; Tmin=? [F "failed"]')
    return stormpy.dft.analyze_dft(
        stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path)), properties
    )


def storm_model(path, properties, settings):
    if not path:
        return None
    values = {name: f"({value})" for name, value in settings.items()}
    text = re.sub(
        r"const (int|double) (\w+);",
        lambda m: f"const {m[1]} {m[2]} = {values[m[2]]};",
        Path(path).read_text() + "\n" + "".join(re.findall(r"const [^;]*;", Path(properties).read_text())),
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.prism").write_text(text)
        program = stormpy.parse_prism_program(str(Path(folder, "m.prism")), prism_compatibility=True)
    [wanted] = stormpy.parse_properties(re.sub(r"//.*|const [^;]*;", "", Path(properties).read_text()), program)
    chain = stormpy.build_model(program, [wanted])
    found = stormpy.model_checking(chain, wanted, only_initial_states=True, environment=stormpy.Environment())
    return [found.get_value(chain.initial_states[0])]


def attempt(limit, work, empty, arguments):
    try:
        return within(limit, work, empty, arguments)
    except EOFError:  # the tool has refused
        return None


def compare(name, own, other):
    times = [f"{found[0]:.3g}" if found else "none" for found in (own, other)]
    ratio = f"{other[0] / own[0]:.1f}" if own and other else ""
    differences = [abs(a / b - 1) for a, b in zip(own[1], other[1]) if a != b and b] if own and other else None
    row(name, *times, ratio, "" if differences is None else f"{max(differences, default=0):.0e}")


def fault_trees(paths, limit):
    header("Open-PSA tree", "reldsl", "SCRAM", "Ratio", "Difference")
    totals = [0.0, 0.0]
    for path in paths:
        own, other = attempt(limit, from_checked, ("",), (imported([path])[0],)), scram(path, limit)
        own, other = own and (own[1][0], [own[1][1]]), other and (other[0], [other[1]])
        compare(Path(path).stem, own, other)
        totals = [totals[0] + own[0], totals[1] + other[0]] if own and other else totals
    compare("All that both finish", *((total, []) for total in totals))


def dynamic_trees(paths, limit):
    header("Galileo tree", "reldsl", "Storm", "Ratio", "Difference")
    for path in paths:
        own = attempt(limit, ours, ("", []), (imported([path])[0], ["unreliability(1)", "mttf"]))
        compare(Path(path).stem, own, attempt(limit, storm_tree, ("",), (path,)))


def prism_models(paths, limit):
    header("PRISM model and property", "reldsl", "Storm", "Ratio", "Difference")
    for path in paths:
        for properties in sorted(each for each in Path(path).parent.iterdir() if each.suffix in (".csl", ".props")):
            text = imported([path, str(properties)])[0]
            settings = {name: CONSTANTS[name] for name in re.findall(r"(?m)^param (\w+)(?! +=)\b", text)}
            if measures := re.findall(r"(?m)^measure (\w+)", text):
                own = attempt(limit, ours, ("", []), (text, measures, settings))
                other = attempt(limit, storm_model, ("", "", {}), (path, str(properties), settings))
                compare(f"{Path(path).stem}, {properties.stem}", own, other)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    options = parser.parse_args()
    print(machine())
    files = sorted(path for folder in options.folders for path in folder.rglob("*"))
    for endings, run in (((".xml",), fault_trees), ((".dft",), dynamic_trees), ((".sm", ".prism"), prism_models)):
        if paths := [str(path) for path in files if path.suffix in endings]:
            run(paths, options.limit)


if __name__ == "__main__":
    main()
