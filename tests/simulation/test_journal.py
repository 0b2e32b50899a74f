import errno
import json
import os
import signal

import pyomo.environ as pyo
import pytest

from benchmarks import kills, pairs
from pysurrogate import BlackBox, Run, Study
from pysurrogate.errors import JournalError, SurrogateWarning
from tests.helpers import Counted, bowl, box_model, posix_only, solve


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


def test_changes_to_the_model_keep_what_is_valid_and_nothing_stale(journal):
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(bounds=(0, 4)), pyo.Param(initialize=1, mutable=True)
    m.unit = BlackBox(function := Counted(lambda x, p: (x - p) ** 2), {"x": m.x, "p": m.p}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    for parameter, lower, budget, calls, optimum in [
        (1, 0, 8, 8, 1),
        (3, 0, 8, 16, 3),
        (1, 0, 8, 16, 1),
        (1, 2, 12, 20, 2),
    ]:
        m.p.value, m.x.lb = parameter, lower
        solve(m, max_evals=budget, journal=journal)
        assert len(function.calls) == len(set(function.calls)) == calls
        assert m.x.value == pytest.approx(optimum, abs=1e-2)
        assert Run.load(journal).best.variables["x"] == m.x.value


def test_a_flowsheet_resumes_midway_through_a_point(journal):
    solve(pairs.arcs(pairs.black_box), max_evals=5, journal=journal)
    lines = journal.read_text().splitlines(keepends=True)
    last = max(i for i, line in enumerate(lines) if '"simulation"' in line)
    journal.write_text("".join(lines[:last]) + lines[last][:40])
    resumed = solve(pairs.arcs(pairs.black_box), max_evals=5, journal=journal).run
    assert json.loads(lines[last])["outputs"]["y0"] in resumed.history["stage[2].unit2.y0"].tolist()
    assert set(resumed.evaluations.values()) == {5}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: [lines[0].replace("1", "3"), *lines[1:]], "Line 1.*version 3"),
        (lambda lines: [*lines[:3], lines[3][:30] + "\n", *lines[4:]], "Line 4.*damaged"),
        (
            lambda lines: [line.replace("x[1]", "z") for line in lines],
            r"Line 2.*inputs \['x\[0\]', 'z'\]",
        ),
        (lambda lines: ["my notes"], "not a pysurrogate journal"),
    ],
)
def test_a_wrong_journal_is_refused_and_left_alone(spoil, message, journal):
    solve(box_model(), max_evals=3, journal=journal)
    journal.write_text(text := "".join(spoil(journal.read_text().splitlines(keepends=True))))
    with pytest.raises(JournalError, match=message):
        solve(box_model(function := Counted()), journal=journal)
    assert journal.read_text() == text and not function.calls


def test_an_unwritable_or_busy_journal_is_refused(journal):
    with pytest.raises(JournalError, match="cannot be written"):
        solve(box_model(), journal=journal / "nowhere.jsonl")
    with Study(box_model(), journal=journal), pytest.raises(JournalError, match="in use"):
        solve(box_model(), journal=journal)


def test_a_full_disk_stops_the_run_and_returns_the_results(journal, monkeypatch):
    def sync(descriptor):
        if len(function.calls) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    m = box_model(function := Counted())
    with pytest.warns(SurrogateWarning, match="No space left"):
        assert len(solve(m, max_evals=20, journal=journal).run.history) == 5
    assert pyo.value(m.cost) == min(map(bowl, function.calls))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sigkill_loses_only_what_was_under_way(workers, tmp_path):
    outcome = kills.kill_repeatedly(tmp_path, workers, kills=2)
    assert outcome.most_lost <= workers
    assert (outcome.repeated, outcome.wrong, outcome.survivors) == (0, 0, 0)


@pytest.mark.slow
@posix_only
def test_sigterm_ends_the_run_cleanly(tmp_path):
    assert kills.kill_repeatedly(tmp_path, 2, kills=1, how=signal.SIGTERM).survivors == 0
    assert Run.load(tmp_path / "run.jsonl").stop_reason == "interrupt"
