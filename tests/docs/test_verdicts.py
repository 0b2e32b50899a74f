"""The rules behind docs/papers.md."""

import json

import pytest

from benchmarks import harness
from benchmarks.harness import Options, run_missing, stored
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
    assert [str(Cell(*cell)) for cell in ([()], [(2.5,)], [(1, 3, None)])] == [
        "not run",
        "2.5 (1 seed)",
        "2 ± 1 (3 seeds, 1 infeasible)",
    ]


def fresh(seed):
    return {"is_new": True}


@pytest.mark.parametrize(
    ("options", "made"),
    [(Options(), [3]), (Options(again=True), [0, 3]), (Options(again=True, publish_only=True), [])],
)
def test_a_run_is_stamped_only_when_it_is_made(options, made, tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "commit", lambda: "today")
    rows = [{"key": [seed], "commit": own} for seed, own in enumerate(["old", "today", "old"])]
    (path := tmp_path / "runs.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    run_missing(path, fresh, zip(range(4)), options, is_ours=lambda key: key != (2,))
    for (seed,), row in stored(path).items():
        assert row == (
            {"key": [seed], "is_new": True, "commit": "today"} if seed in made else rows[seed]
        )
    assert len(path.read_text().splitlines()) == len({0, 1, 2, *made})
