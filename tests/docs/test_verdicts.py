"""The rules behind docs/papers.md."""

import ast

import pytest

from benchmarks.harness import run_missing, stored
from benchmarks.papers.fingerprints import reached, without_docstrings
from benchmarks.papers.verdicts import Cell, tally


@pytest.mark.parametrize(
    ("theirs", "error", "maximize", "verdict"),
    [
        (1.5, 0, False, "worse"),
        (1.6, 0, False, "level"),
        (4.5, 0, False, "better"),
        (4.5, 0, True, "worse"),
        (4.5, 0.3, True, "level"),
    ],
)
def test_a_verdict_takes_two_standard_errors(theirs, error, maximize, verdict):
    assert Cell((1, 2, 3, 4, 5)).verdict(theirs, error, 0, maximize) == verdict  # 3 ± 0.707


def test_too_few_runs_get_no_verdict_and_too_few_answers_a_bad_one():
    verdicts = [Cell(runs).verdict(9, 0, 0, False) for runs in ((1, 2), (1, 2, 3, None, None))]
    assert tally(verdicts) == "0 better, 0 level, 1 worse (1 more without 5 seeds)"


def test_a_cell_says_what_it_rests_on():
    assert [str(Cell(*cell)) for cell in ([()], [(2.5,)], [(1, 3, None), True])] == [
        "not run",
        "2.5 (1 seed)",
        "2 ± 1 (3 seeds, 1 infeasible, stale)",
    ]


def test_a_fingerprint_follows_code_and_not_prose():
    modules = {name.rpartition(".")[2] for name in reached(("pysurrogate.solvers._papers.ego",))}
    assert {"inner", "landscape", "_kriging", "_designs"} <= modules and "so_mi" not in modules
    sources = (
        "def f():\n return 1",
        'def f():\n """Doc."""\n return (1)  # why',
        "def f():\n return 2",
    )
    first, reworded, changed = (ast.unparse(without_docstrings(source)) for source in sources)
    assert first == reworded != changed


def fresh(seed):
    return {"code": "new"}


def test_a_stale_run_is_replaced(tmp_path):
    (path := tmp_path / "runs.jsonl").write_text(
        '{"key":[0],"code":"old"}\n{"key":[1],"code":"kept"}\n'
    )
    run_missing(path, fresh, [(0,), (1,), (2,)], is_stale=lambda row: row["code"] == "old")
    assert [row["code"] for row in stored(path).values()] == ["new", "kept", "new"]
    assert len(path.read_text().splitlines()) == 3
