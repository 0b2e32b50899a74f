"""A case folder reaches the program as it lies, and the program reads what the journal holds."""

import json
import os
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from pysurrogate import BlackBox, ExternalCommand, Run
from pysurrogate.errors import ModelError, OptionError, SimulationError, SurrogateWarning
from tests.helpers import box_model, posix_only, solve
from tests.programs.test_command import program

READ = "print(*(open(name).read() for name in sys.argv[1:]))"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def reading(*names, **options):
    """Return a program that has these paths built in."""
    return program(f"print(*(open(name).read() for name in {names!r}))", **options)


@pytest.mark.parametrize("spelt", [str, os.path.abspath, lambda name: f"./{name}"])
def test_files_and_templates_keep_their_paths(spelt):
    write({"a/props": "1", "b/props": "2", "system/inlet": "9", "system/old": "3"})
    write({"system/inlet.template": "{{u}}", "0/deep/U": "{{v}}"})
    files = map(spelt, ["a/props", "b/props", "system"])
    templates = list(map(spelt, ["system/inlet.template", "0/deep/U"]))
    names = "a/props", "b/props", "system/old", "system/inlet", "0/deep/U"
    assert reading(*names, files=files, template=templates)(u=4, v=5) == [1, 2, 3, 4, 5]
    assert (Path("system/inlet").read_text(), Path("0/deep/U").read_text()) == ("9", "{{v}}")


def test_a_file_also_lies_at_the_top_unless_another_has_its_name():
    write({"in/deck.template": "{{u}}", "in/mesh/nodes": "1", "a/props": "2", "b/props": "3"})
    options = {"template": "in/deck.template", "files": ["in/mesh", "a/props", "b/props"]}
    assert reading("deck", "mesh/nodes", **options)(u=4) == [4, 1]
    with pytest.raises(SimulationError, match="props"):
        reading("props", **options)(u=4)


def test_a_file_at_the_top_gives_way_only_to_a_lone_template_outside_the_files():
    write({"a/U.template": "{{u}}", "U": "1"})
    assert reading("U", "a/U", template="a/U.template", files=["U", "a"])(u=4) == [1, 4]
    with pytest.warns(SurrogateWarning, match="also replaces the file U"):
        assert reading("U", template="a/U.template", files=["U"])(u=4) == [4]


def test_the_whole_current_folder_may_be_the_case():
    write({"system/inlet.template": "{{u}}", "inlet": "1"})
    options = {"template": "system/inlet.template", "files": ".", "folder": "runs", "keep": True}
    command = reading("system/inlet", "inlet", **options)
    assert [command(u=4), command(u=5)] == [[4, 1], [5, 1]]
    assert not list(Path().glob("runs/*/runs/*"))


@pytest.mark.parametrize("spelt", [str, os.path.abspath])
def test_an_argument_inside_the_case_names_the_calls_copy(spelt):
    write({"case/inlet": "9", "case/inlet.template": "{{u}}", "case/main": "inlet"})
    write({"case/run.py": "import sys; print(open(sys.path[0] + '/inlet').read())"})
    options = {"files": [spelt("case")], "template": spelt("case/inlet.template")}
    assert program(READ, spelt("case/inlet"), **options)(u=4) == [4]
    assert ExternalCommand([sys.executable, spelt("case/run.py")], **options)(u=4) == [4]


@posix_only
def test_a_deck_outside_the_case_includes_the_filled_template():
    write({"main": "inlet", "inlet": "9", "inlet.template": "{{u}}"})
    code = "print(open(sys.argv[1].removesuffix('main') + open(sys.argv[1]).read()).read())"
    assert program(code, "main", template="inlet.template")(u=4) == [4]


@posix_only
@pytest.mark.parametrize("is_filled", [False, True])
def test_a_cases_own_script_runs_in_the_calls_folder(is_filled):
    script = "Allrun.template" if is_filled else "Allrun"
    write({script: '#!/bin/sh\ncd "${0%/*}"; cat 0/U', "0/U": "9", "0/U.template": "{{u}}"})
    Path(script).chmod(0o755)
    templates, files = ["0/U.template", script][: 1 + is_filled], ["0", script][: 2 - is_filled]
    assert ExternalCommand("./Allrun", template=templates, files=files)(u=4) == [4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"template": "../deck.template"}, "deck.template would land outside"),
        ({"files": ["sub/../../deck.template"]}, "would land outside"),
        ({"files": [".."]}, "would land outside"),
        ({"template": ["sub/U", "sub/U.template"]}, "would both be sub.U"),
        ({"template": "sub"}, "is a folder"),
        ({"output_file": [3]}, "`output_file` must be a path or a list"),
    ],
)
def test_a_layout_that_cannot_be_made_is_refused(options, cause):
    write({"deck.template": "{{u}}", "work/sub/U": "", "work/sub/U.template": ""})
    with chdir("work"), pytest.raises(OptionError, match=cause):
        program("", **options)


def test_a_file_from_above_that_the_command_names_lies_at_the_top():
    write({"deck.template": "{{u}}", "work/x": ""})
    with chdir("work"):
        assert program(READ, "deck", template="../deck.template")(u=4) == [4]


def written(files, read, outputs=("y", "z")):
    code = f"import pathlib; [pathlib.Path(n).write_text(t) for n, t in {files!r}.items()]"
    m = pyo.ConcreteModel()
    m.y, m.z = pyo.Var([0, 1] if "y,z" in outputs else [0]), pyo.Var()
    outputs = {"y": m.y, "z": m.z} if "y,z" in outputs else outputs
    m.unit = BlackBox(program(code, output_file=list(files), read=read, folder="."), [1.0], outputs)
    return m.unit.verify()["simulated"].tolist()


@pytest.mark.parametrize(
    ("read", "first", "second"),
    [
        ("numbers", "step 1\n1.5", "2.5\ndone"),
        ("json", '{"z": 2.5, "n": 1}', 'log\n{"result": {"y": 1.5}}'),
        ("csv", "t,z\n0,0\n1,2.5", "y;t\n1,5;2"),
        ({"y": r"y = (\S+)", "z": r"z = (\S+)"}, "z = 2.5", "y = 0\ny = 1.5"),
    ],
)
def test_outputs_come_from_several_files(read, first, second):
    assert written({"a": first, "b": second}, read) == [1.5, 2.5]
    with pytest.raises(SimulationError, match="Expected"):
        written({"a": first, "b": "nothing"}, read)


def test_a_series_and_a_number_from_two_files():
    assert written({"a": "z\n7", "b": "t,y\n1,4\n0,3"}, "csv", ["y,z"]) == [3, 4, 7]


def test_files_that_differ_in_an_output_are_not_passed_over():
    with pytest.warns(SurrogateWarning, match=r"\['a', 'b'\] differ in 'y'"):
        assert written({"a": "y,z\n1,2", "b": "y\n5"}, "csv") == [5, 2]
    with pytest.raises(SimulationError, match="in a"):
        written({"a": "y,z\nbad,2", "b": "y\n5"}, "csv")


def test_a_unit_that_never_answers_is_reported_at_once(tmp_path):
    seen = []
    with pytest.warns(SurrogateWarning, match="'unit' have not changed.*another file") as caught:
        m = box_model(lambda x: seen.append(len(caught)) or 1.0)
        solve(m, max_evals=8, journal="run.jsonl")
    assert seen == [0] * 4 + [1] * 4
    assert "unit 'unit' were the same at all 8 inputs" in Run.load("run.jsonl").summary()
    with pytest.warns(SurrogateWarning, match="have not changed"):
        box_model(lambda x: 1.0).unit.fit(model="linear", samples=3)


@pytest.mark.filterwarnings("error")
def test_one_output_that_answers_is_enough():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.unit = BlackBox(lambda x: (1.0, x), {"x": m.x}, ["fixed", "y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    assert "Note" not in solve(m, max_evals=5).run.summary()


FORMATS = ["", ":.0f", ":.1f", ":12.3f", ":.2e", ":.3G", ":.4", ":+012.2f", ":<9d", ":g", ":0<9.1f"]
FOLDERS = st.sampled_from(["", "a/", "b/", "a/b/"])
PLACES = st.tuples(st.sampled_from("xyc"), st.sampled_from(FORMATS))
DECKS = st.tuples(st.lists(PLACES, min_size=1, max_size=3), st.booleans(), st.booleans())
RANGES = st.sampled_from([(0.013, 0.049), (-3.21, 77.7), (100, 9000), (0.5, 22.25)])


@pytest.mark.slow
@settings(max_examples=40)
@given(
    decks=st.dictionaries(st.tuples(FOLDERS, st.sampled_from("UV")), DECKS, min_size=1, max_size=3),
    copied=st.sets(st.sampled_from([".", "a", "b", "a/b", "a/props", "b/props"]), max_size=3),
    spelt=st.sampled_from([str, os.path.abspath]),
    bounds=st.tuples(RANGES, RANGES),
    constant=st.sampled_from([12.0, 1234.5678, 0.0151]),
)
def test_the_program_reads_the_journals_numbers_or_is_refused(
    decks, copied, spelt, bounds, constant
):
    """The program returns every number that it finds at the paths that the user's folder has."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", SurrogateWarning)
        write({"case/a/props": "1", "case/b/props": "2", "case/a/b/props": "3", "case/top": "4"})
        os.chdir("case")
        templates, names = [], []
        for (parent, name), (places, has_suffix, is_stale) in decks.items():
            templates.append(parent + name + ".template" * has_suffix)
            write({parent + name: "0 " * len(places)} if is_stale else {})
            write({templates[-1]: " ".join(f"{{{{{x}{form}}}}}" for x, form in places)})
            names += [x for x, _ in places]
        files = {f"{d}/props": n for n, d in enumerate(["a", "b", "a/b"], 1)}
        files = {f: n for f, n in files.items() if any(map(Path(f).is_relative_to, copied))}
        command = reading(
            *map("".join, decks),
            *files,
            template=list(map(spelt, templates)),
            files=[name if name == "." else spelt(name) for name in (*sorted(copied), "top")],
        )
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=bounds[0]), pyo.Var(bounds=bounds[1])
        inputs = {"x": m.x, "y": 2 * m.y, "c": constant}
        try:
            m.unit = BlackBox(command, inputs, range(len(names) + len(files)))
            m.known = pyo.Constraint(expr=m.x / bounds[0][1] + m.y / bounds[1][1] <= 1.23)
            m.cost = pyo.Objective(expr=m.unit.outputs[0] - m.x - m.y)
            solve(m, max_evals=4, journal="../run.jsonl", method="dds")
        except ModelError as refusal:
            assert any(cause in str(refusal) for cause in ("more digits", "pads with digits"))
            event("refused")
            return
        records = map(json.loads, Path("../run.jsonl").read_text().splitlines())
        rows = [record for record in records if record.get("kind") == "simulation"]
        assert len(rows) == 4
        for row in rows:
            sent = row["inputs"]
            assert list(row["outputs"].values()) == [*map(sent.get, names), *files.values()]
            assert sent["x"] / bounds[0][1] + sent["y"] / 2 / bounds[1][1] <= 1.23 + 1e-12
            assert bounds[0][0] <= sent["x"] <= bounds[0][1]
        assert any(row["inputs"]["x"] == m.x.value for row in rows)
