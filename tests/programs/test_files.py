"""Templates are filled or refused, the user's files stay as they are, and old files are no result."""

import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, ExternalCommand
from pysurrogate.errors import ModelError, SimulationError, SurrogateWarning
from tests.helpers import solve
from tests.programs.test_command import THIRD, program


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def declared(command):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(0, 1), initialize=THIRD)
    m.unit = BlackBox(command, {"a": m.a, "n": 4.0}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    return m


def with_template(text, encoding="utf-8"):
    Path("deck.template").write_bytes(text.encode(encoding))
    return program("print(1)", template="deck.template", folder="runs", keep=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_places_take_formats_and_the_rest_stays_byte_for_byte(encoding):
    command = with_template("°{{a:8.3f}}{{ n:3d }}|{{a: .1e}} {{1, 2}} {a}\r\n", encoding)
    declared(command).unit.verify()
    (deck,) = Path("runs").glob("*/deck")
    assert deck.read_bytes() == "°   0.330  4| 3.3e-01 {{1, 2}} {a}\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a} {{n}}", r"{a} is no place.*Write {{a}}"),
        ("${a:8.3f}", "is no place"),
        ("{{a} {{n}}", "is no place"),
        ("{{ 1000 * a }}", "cannot be filled"),
        ("{{a:F8.3}}", "no format"),
        ("{{ inlet flow }}", "Unknown input 'inlet flow'"),
    ],
)
def test_a_place_that_would_stay_unfilled_is_refused_at_once(text, message):
    with pytest.raises(ModelError, match=f"unit 'unit'.*{message}"):
        declared(with_template(text))


def test_an_input_without_a_place_is_named():
    with pytest.warns(SurrogateWarning, match=r"\['n'\].*never reach the program"):
        declared(with_template("{{a}} $n"))


def test_a_value_that_would_shift_later_fields_fails():
    with pytest.raises(SimulationError, match="too wide for the field"):
        with_template("{{a:6.3f}}")(a=1234.5)


@pytest.mark.parametrize("flag", [["-o"], ["--log-file"], []])
def test_a_file_that_an_argument_names_is_read_but_never_written(flag):
    Path("run.log").write_text("1.5")
    code = "name = sys.argv[-1]; print(open(name).read()); open(name, 'w').write('new')"
    assert program(code, "{{a}}", *flag, "run.log")(a=1) == [1.5]
    assert Path("run.log").read_text() == "1.5"


def test_scripts_and_decks_still_find_their_neighbours():
    Path("helper.py").write_text("factor = 2")
    Path("deck.txt").write_text("included.txt")
    Path("included.txt").write_text("4")
    Path("wrapper.py").write_text(
        "import sys, pathlib, helper; deck = pathlib.Path(sys.argv[1]).resolve()\n"
        "print(helper.factor * float((deck.parent / deck.read_text()).read_text()))"
    )
    assert ExternalCommand([sys.executable, "wrapper.py", "deck.txt"])([1.0]) == [8]
    assert Path("included.txt").exists()


@pytest.mark.parametrize("is_copied", [True, False])
@pytest.mark.parametrize(
    ("mode", "text", "result"),
    [("r", "", None), ("a", "no licence\n", None), ("w", "42\n", 42), ("a", "7\n", 7)],
)
def test_only_what_this_call_wrote_is_a_result(is_copied, mode, text, result):
    Path("result.txt").write_text("42\n")
    name = "result.txt" if is_copied else str(Path("result.txt").resolve())
    code = f"print(end={text!r}, file=open({name!r}, {mode!r})) if {text!r} else 0"
    command = program(code, files=["result.txt"] * is_copied, output_file=name, folder="runs")
    if result:
        assert command([1.0]) == [result]
    else:
        with pytest.raises(SimulationError, match=r"did not write|Expected a line"):
            command([1.0])


@pytest.mark.slow
def test_workers_take_turns_at_one_output_file():
    name = str(Path("shared.txt").resolve())
    code = f"import time; print(sys.argv[1], file=open({name!r}, 'w'), flush=True); time.sleep(0.3)"
    m = declared(program(code, send="arguments", output_file=name))
    history = solve(m, max_evals=4, workers=2).run.history
    assert history["y"].tolist() == history["a"].tolist()


def test_units_that_share_a_command_each_send_their_own_order():
    m = declared(command := program("print(sys.argv[1])", send="arguments"))
    m.other = BlackBox(command, {"n": 4.0, "a": m.a}, ["y"])
    assert m.other.verify()["simulated"].tolist() == [4]
