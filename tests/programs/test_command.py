import sys

import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Choice, ExternalCommand
from pysurrogate.errors import ModelError, OptionError, SimulationError
from tests.helpers import box_model, posix_only, solve

THIRD = 1 / 3


def program(code, *arguments, **options):
    return ExternalCommand(
        [sys.executable, "-S", "-c", f"import sys, json; {code}", *arguments], **options
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        program("print('log 1'); print(*open(sys.argv[1]).read().split())"),
        program("print(*sys.argv[1:], sep='\\n')", send="arguments"),
        program("print(sys.argv[1][2:], sys.argv[2])", "a={{a}}", "{{n}}"),
        program(
            "d = json.load(open(sys.argv[1])); print(json.dumps(dict(y=d['a'], z=d['n'])))",
            send="json",
            read="json",
        ),
        program(
            "open('o.csv', 'w').write('Z;y\\n0;0\\n' + sys.argv[2] + ';' + sys.argv[1])",
            send="arguments",
            read="csv",
            output_file="o.csv",
        ),
        program(
            "print('y =', sys.argv[1], 'z = 0.3D+01')",
            send="arguments",
            read={"y": r"y = (\S+)", "z": r"z = (\S+)"},
        ),
    ],
)
def test_each_way_in_and_out_keeps_full_precision(command):
    m = pyo.ConcreteModel()
    m.a, m.n = (
        pyo.Var(bounds=(0, 1), initialize=THIRD),
        pyo.Var(bounds=(0, 5), domain=pyo.Integers, initialize=3),
    )
    m.unit = BlackBox(command, {"a": m.a, "n": m.n}, ["y", "z"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    assert solve(m, max_evals=1).run.best.outputs == {"unit": {"y": THIRD, "z": 3}}


def test_a_template_is_filled_and_no_shell_reads_the_values(tmp_path):
    (tmp_path / "deck.in.template").write_text("{ a = {{a}} }")
    command = program(
        "print(open('deck.in').read().split()[3], len(sys.argv[1]))",
        "{{text}}",
        template=tmp_path / "deck.in.template",
        folder=tmp_path / "runs",
    )
    assert command(a=THIRD, text="$(exit); *") == [THIRD, 10]
    assert not list((tmp_path / "runs").iterdir())


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print('no convergence')", "(?s)Expected a line of.*no convergence"),
        ("sys.exit('bad deck')", "(?s)exit code 1.*bad deck"),
        ("[print('x' * 99) for _ in iter(int, 1)]", "more than 5000 bytes"),
    ],
)
def test_a_failure_keeps_its_folder_and_shows_the_last_lines(code, message, tmp_path):
    with pytest.raises(SimulationError, match=message):
        program(code, folder=tmp_path, output_limit=5000)([1.0])
    assert len(list(tmp_path.glob("*/stdout.txt"))) == 1


def test_mistakes_are_reported_at_once():
    with pytest.raises(OptionError, match="'no-such-program' was not found"):
        ExternalCommand("no-such-program --fast")
    with pytest.raises(ModelError, match="Unknown input 'T'"):
        box_model(program("", "{{T}}"))


def test_exit_codes_that_mean_success():
    assert program("print(7); sys.exit(3)", success_codes=[0, 3])([1.0]) == [7]
    with pytest.raises(SimulationError, match="exit code 0"):
        program("print(7)", success_codes=1)([1.0])
    with pytest.raises(OptionError, match="success_codes"):
        program("", success_codes="0")


@posix_only
@pytest.mark.parametrize("label", ["$(touch x)", "a;b", 'say "no"'])
def test_no_shell_gets_a_label_as_code(label, tmp_path):
    def declared(command):
        m = pyo.ConcreteModel()
        m.kind = Choice([label, "plain"], initialize=label)
        m.unit = BlackBox(command, {"kind": m.kind}, ["y"])
        return m

    (script := tmp_path / "run.sh.template").write_text("echo {{kind}}")
    for options in (
        {"command": ["sh", "-ec", "echo {{kind}}"]},
        {"command": ["sh", "run.sh"], "template": script},
    ):
        with pytest.raises(ModelError, match="A shell would read the label"):
            declared(ExternalCommand(**options))
    m = declared(ExternalCommand(["sh", "-c", 'echo "${#0}"', "{{kind}}"]))
    assert m.unit.verify()["simulated"].tolist() == [len(label)]
