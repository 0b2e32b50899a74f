"""A file is written whole or not at all, and never over a journal."""

import errno
import os

import pytest

from pysurrogate._cli import main
from pysurrogate.errors import SurrogateError
from tests.helpers import Counted, box_model, solve

WRITERS = {
    "report": lambda run, path: run.report(path),
    "history": lambda run, path: run.to_csv(path),
    "surrogate": lambda run, path: run.surrogates["unit"].save(path),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    journal = tmp_path_factory.mktemp("writes") / "run.jsonl"
    return solve(box_model(size=1), max_evals=4, journal=journal).run, journal


@pytest.mark.parametrize("what", WRITERS)
def test_a_journal_is_not_overwritten_by_any_path(what, made, tmp_path):
    run, journal = made
    before = journal.read_bytes()
    (link := tmp_path / "link").symlink_to(journal)
    with pytest.raises(SurrogateError, match=f"{what}.*it is a journal"):
        WRITERS[what](run, link)
    assert journal.read_bytes() == before


@pytest.mark.parametrize("what", WRITERS)
def test_a_full_disk_leaves_the_old_file_and_no_draft(what, made, tmp_path, monkeypatch):
    def sync(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    (old := tmp_path / "old").write_text("kept")
    with pytest.raises(SurrogateError, match="No space left"):
        WRITERS[what](made[0], old)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "kept"


@pytest.mark.parametrize("what", WRITERS)
def test_a_missing_folder_is_named(what, made, tmp_path):
    with pytest.raises(SurrogateError, match="its folder does not exist"):
        WRITERS[what](made[0], tmp_path / "nowhere" / "file")


@pytest.mark.parametrize("option", ["logfile", "solnfile"])
def test_the_solvers_own_files_are_checked_before_it_simulates(option, made):
    with pytest.raises(SurrogateError, match="it is a journal"):
        solve(box_model(function := Counted()), **{option: made[1]})
    assert not function.calls


def test_so_is_the_report_of_the_command_line(made, capsys):
    assert main(["run", "styrene", "--report", str(made[1])]) == 2
    said = capsys.readouterr()
    assert "it is a journal" in said.err and not said.out
