"""Locks on a file system without `flock`."""

import errno
import os
import subprocess
import sys

import psutil
import pytest

from pysurrogate import Study, _locks
from pysurrogate.errors import JournalError, SurrogateWarning
from tests.helpers import box_model, eventually, posix_only, solve

pytestmark = [pytest.mark.slow, posix_only]

HOLDER = """
import errno, fcntl, pathlib, sys
from pysurrogate import _locks

def no_flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

fcntl.flock, _locks.LEASE = no_flock, 2
(lock := _locks.Lock(pathlib.Path(sys.argv[1]))).acquire()
print(flush=True)
input()
"""


@pytest.fixture
def journal(tmp_path, monkeypatch, request):
    def no_flock(*_):
        raise OSError(getattr(request, "param", errno.ENOSYS), "No locks")

    monkeypatch.setattr("fcntl.flock", no_flock)
    monkeypatch.setattr(_locks, "LEASE", 2)
    return tmp_path / "run.jsonl"


@pytest.fixture
def holder(journal):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with psutil.Popen([sys.executable, "-c", HOLDER, journal], **pipes) as process:
        process.stdout.readline()
        yield process
        if process.poll() is None:
            process.kill()


@pytest.mark.parametrize("journal", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], indirect=True)
def test_runs_follow_each_other(journal):
    for budget in (2, 3):
        assert len(solve(box_model(), max_evals=budget, journal=journal).run.history) == budget


def test_a_live_run_is_kept_out_even_if_it_is_suspended_and_a_killed_one_is_not(journal, holder):
    holder.suspend()
    with pytest.raises(JournalError, match=r"in use.*run\.jsonl\.lease\.lock"):
        Study(box_model(), journal=journal)
    holder.kill()
    assert solve(box_model(), max_evals=2, journal=journal).run.best


def test_the_lease_of_a_machine_that_has_gone_runs_out(journal, holder):
    for process in (*holder.children(), holder):
        process.kill()
    lease = journal.with_name("run.jsonl.lease.lock")
    lease.write_text(text := lease.read_text().replace(os.uname().nodename, "another-node"))
    assert "another-node" in text
    assert solve(box_model(), max_evals=2, journal=journal).run.best


def test_a_machine_with_flock_respects_the_lease_of_one_without(tmp_path, holder, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    with pytest.raises(JournalError, match="in use"):
        Study(box_model(), journal=tmp_path / "run.jsonl")


def test_a_run_that_has_lost_its_lease_stops_writing(journal):
    before = set(psutil.Process().children())

    def lose(progress):
        if progress.evaluations == 1:
            journal.with_name("run.jsonl.lease.lock").unlink()
            started = set(psutil.Process().children()) - before
            assert eventually(lambda: psutil.STATUS_ZOMBIE in [p.status() for p in started])

    with pytest.warns(SurrogateWarning, match="lost its lock"):
        assert len(solve(box_model(), journal=journal, callback=lose).run.history) == 2
    assert journal.read_text().count('"kind": "simulation"') == 1
