"""What a program prints is read as its author meant it, or the simulation fails."""

import sys
import warnings

import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, ExternalCommand
from pysurrogate.errors import SimulationError, SurrogateWarning

PATTERNS = {"y": r"^y = ([\d.]+)", "z": r"T \[°C\] = (\S+)$"}


@pytest.fixture
def printing(tmp_path):
    def outputs(text, read="numbers", units=None, **options):
        (tmp_path / "text").write_bytes(text if isinstance(text, bytes) else text.encode())
        code = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read())"
        words = [sys.executable, "-S", "-c", code, tmp_path / "text"]
        m = pyo.ConcreteModel()
        m.a, m.y, m.z = pyo.Var(initialize=1), pyo.Var(units=units), pyo.Var()
        command = ExternalCommand(words, read=read, folder=tmp_path)
        m.unit = BlackBox(command, {"a": m.a}, {"y": m.y, "z": m.z}, **options)
        return m.unit.verify()["simulated"].tolist()

    return outputs


@pytest.mark.parametrize(
    ("read", "text"),
    [
        ("numbers", "Solver 2.1\r\n1.5 -2.5\r\nElapsed 3.2 s\r\n"),
        ("numbers", "50%\r100%\r1.5, -2.5\r"),
        ("numbers", "\x1b[32m1.5 -2.5\x1b[0m\n--------\n*** step 3 ***\n" + "*" * 72),
        ("numbers", "1.500-2.500\n"),
        ("numbers", "0.15D+01\n-0.25+001\n"),
        ("numbers", "1.5 -2.5\n".encode("utf-16-le")),
        ("numbers", "1.5 -2.5\n".encode("utf-32")),
        (
            "json",
            'Solver 1.0\n[info] go {\n{\n "y": 1.5,\n "z": -2.5\n}\n{"level": "info"}\nDone.\n',
        ),
        ("json", 'result: {"results": {"Y": 1.5, "more": {"z": "-2.5"}}, "note": "}"}'),
        ("json", '{"y": 1.5, "z": -2.5, "start": {"y": 9, "z": 9}}'),
        ("json", "[2024-05-01 10:00] go\n[\n 1.5,\n -2.5\n]\nbye\n"),
        ("csv", "# run 7\nstep;y;z\n1;9;9\n2;1,5;-2,5\n\nFinished\n"),
        ("csv", "y,z\n9,9\nz,y\n-2.5,1.5\n"),
        ("csv", "y [kW],z\n1.5,-2.5\n"),
        (PATTERNS, "y = 9\r\ny = 1.5\r\nT [°C] = -2.5\r\n"),
        (PATTERNS, "y = 1.5\rT [°C] = -2.5\r".encode("cp1252")),
        (PATTERNS, "y = 1.5\nT [°C] = -2.5\n".encode("cp850")),
    ],
)
def test_output_as_programs_print_it(printing, read, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SurrogateWarning)
        assert printing(text, read) == [1.5, -2.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("read", "text"),
    [
        *(
            ("numbers", f"9 9\n{last}\nDone\n")
            for last in (
                *("******** 2.5", "2.5********", "*" * 16, "-nan(ind) 2.5", "NA NA", "1.#INF 2"),
                *("None", "FAILED", "1.5 2.5E", "(1+2j) 3", "--- 2.5", "1.5", "#DIV/0!,1"),
            )
        ),
        *(
            ("json", f'{{"y": 9, "z": 9}}\n{last}\nDone\n')
            for last in (
                *('{"y": NaN, "z": 1}', '{"y": -nan, "z": 1, "old": {"y": 9, "z": 9}}', "null"),
                *('{"y": 1, "z', '{"y": 1}', '{"error": "diverged"}', '{"y": null, "z": 1}'),
            )
        ),
        ("json", '{"start": {"y": 1, "z": 1}, "end": {"y": 2, "z": 2}}'),
        *(("csv", f"y,z\n9,9\n{last}\n") for last in ("****,1", "NA,NA", "1", "1,5,2", "ERROR")),
        ("csv", "y,z,status\n9,9,ok\n0,0,failed\n"),
        (PATTERNS, "y = 9\ny = NaN\nT [°C] = 1\n"),
        (PATTERNS, "y = 9\ny =  ******\nT [°C] = 1\n"),
        (PATTERNS, "y = 1.5e-3\nT [°C] = 1\n"),
        (PATTERNS, "y = 1.#INF\nT [°C] = 1\n"),
    ],
)
def test_an_earlier_result_never_stands_in_for_a_spoilt_one(printing, read, text):
    with pytest.raises(SimulationError):
        printing(text, read)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        ("numbers", "9 9\n1.5 -2.5\n", "several lines.*NOMAD"),
        ("numbers", "1.5 -2.5\noops 7\n", "a spoilt result"),
        ("numbers", "1.5 -2.5\nError: no convergence\n", "may be an error"),
        ("json", '[9, 9]\n{"y": 1.5, "z": -2.5}', "several JSON values"),
        ("json", '{"y": 1.5, "z": -2.5, "status": "failed"}', "also tells of a failure"),
        ("csv", "step,y,z\n1,9,9\n2,1.5,-2.5\nTotal,10.5,6.5\n", "ends on a summary"),
        ("csv", "step,y,z\n1,9,9\n2,1.5,-2.5\n,10.5,6.5\nMean,5.25,3.25\n", "ends on a summary"),
        (PATTERNS, "y = 1.5\ny = -3\nT [°C] = -2.5\n", "does not match its pattern"),
    ],
)
def test_a_doubt_is_told(printing, read, text, message):
    with pytest.warns(SurrogateWarning, match=f"Unit 'unit'.*{message}"):
        assert printing(text, read) == [1.5, -2.5]


@pytest.mark.slow
def test_units_and_doubts_come_back_from_a_worker(printing):
    with pytest.warns(SurrogateWarning, match="ends on a summary"):
        text = "n,y,z\n,W,-\n1,1500,2\nTotal,1500,2\n"
        assert printing(text, "csv", pyo.units.kW, timeout=60) == [1.5, 2]
