"""The logic for Windows, with the platform mocked."""

import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysurrogate import ExternalCommand, Study, _platform
from pysurrogate._cli import main
from pysurrogate._platform import terminate_as_interrupt
from pysurrogate.errors import OptionError
from tests.helpers import box_model, eventually, is_gone, posix_only, solve


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(_platform, "SYSTEM", "win32")


def options_of(text):
    return dict(pyo.SolverFactory("surrogate", options=text).options)


@settings(max_examples=300)
@given(st.lists(st.text("a \t\\\"'", max_size=6), max_size=4))
def test_splitting_undoes_pythons_own_quoting_for_windows(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_platform, "SYSTEM", "win32")
        assert _platform.split_command(subprocess.list2cmdline(words)) == words


def test_a_command_keeps_its_backslashes_and_loses_its_quotes(windows, tmp_path):
    (program := tmp_path / "Program Files" / "sim.exe").parent.mkdir()
    program.touch(0o755)
    command = ExternalCommand(rf'"{program}" /in:"C:\My runs\a.inp" \\server\O' + "'Brien")
    assert command._arguments.words == [str(program), r"/in:C:\My runs\a.inp", r"\\server\O'Brien"]


@pytest.mark.parametrize("system", ["win32", "linux"])
@pytest.mark.parametrize(
    ("text", "path"),
    [
        (r"C:\runs\a.jsonl", r"C:\runs\a.jsonl"),
        (r'"C:\My runs\new.jsonl"', r"C:\My runs\new.jsonl"),
        (r"'\\server\x y\a'", r"\\server\x y\a"),
        (r'''"'C:\runs\table'"''', r"C:\runs\table"),
        (r"C:\Users\O'Brien\a", r"C:\Users\O'Brien\a"),
    ],
)
def test_an_option_keeps_its_path(system, text, path, monkeypatch):
    monkeypatch.setattr(_platform, "SYSTEM", system)
    assert options_of(f"journal={text} seed=1 logfile={text}") == {
        "journal": path,
        "seed": 1,
        "logfile": path,
    }


def test_only_posix_escapes_a_space(monkeypatch):
    monkeypatch.setattr(_platform, "SYSTEM", "linux")
    assert options_of(r"journal=a\ b=1") == {"journal": "a b=1"}
    monkeypatch.setattr(_platform, "SYSTEM", "win32")
    assert options_of(r"journal=a\ b=1") == {"journal": "a\\", "b": 1}


def test_an_open_quote_is_refused():
    with pytest.raises(OptionError, match="not closed"):
        pyo.SolverFactory("surrogate").set_options('journal="a b')


def test_the_command_line_takes_a_path_whose_quotes_the_shell_has_removed(tmp_path):
    journal = tmp_path / "my run.jsonl"
    main(["run", "styrene", "--max-evals", "1", "--option", f"journal={journal}"])
    assert journal.exists()


def test_a_process_gets_a_group_by_a_flag(windows):
    assert _platform.own_group() == {
        "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512)
    }


def test_a_tree_is_ended_without_groups_or_sigkill(monkeypatch):
    child = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    with subprocess.Popen([sys.executable, "-c", parent], stdout=subprocess.PIPE) as process:
        grandchild = int(process.stdout.readline())
        monkeypatch.setattr(_platform, "SYSTEM", "win32")
        monkeypatch.setattr(_platform, "signal", None)
        monkeypatch.delattr(os, "killpg", raising=False)
        _platform.end_tree(process.pid)
        assert not _platform.was_terminated(143) and not _platform.was_killed(-9)
    assert eventually(lambda: is_gone(grandchild))


@posix_only
def test_ctrl_break_is_an_interrupt(windows, monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with terminate_as_interrupt():
        assert signal.getsignal(signal.SIGUSR1) is signal.default_int_handler
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL


def test_the_wait_for_a_program_is_in_short_pieces(windows):
    class Slow:
        def __init__(self):
            self.limits = []

        def wait(self, limit):
            self.limits.append(limit)
            if len(self.limits) < 3:
                raise subprocess.TimeoutExpired("program", limit)
            return 4

    assert _platform.wait(slow := Slow()) == 4
    assert max(slow.limits) < 1


@pytest.mark.parametrize(("refusals", "is_written"), [(2, True), (99, False)])
def test_a_file_that_is_open_elsewhere_is_waited_for(refusals, is_written, tmp_path, monkeypatch):
    run, rename, tries = solve(box_model(), max_evals=2).run, Path.replace, []

    def refusing(source, target):
        tries.append(source)
        if len(tries) <= refusals:
            raise PermissionError(13, "It is being used by another process")
        return rename(source, target)

    (table := tmp_path / "run.csv").write_text("old")
    monkeypatch.setattr(_platform, "SYSTEM", "win32")
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    if is_written:
        run.to_csv(table)
    else:
        with pytest.raises(OptionError, match=r"run\.csv.*another process"):
            run.to_csv(table)
    assert (table.read_text() != "old", list(tmp_path.iterdir())) == (is_written, [table])


@posix_only
@pytest.mark.parametrize(("system", "synced"), [("linux", 1), ("win32", 0)])
def test_only_posix_syncs_the_folder_of_a_new_journal(system, synced, tmp_path, monkeypatch):
    folders = []
    monkeypatch.setattr(_platform, "SYSTEM", system)
    monkeypatch.setattr(
        os, "fsync", lambda file: folders.append(os.path.samestat(os.fstat(file), tmp_path.stat()))
    )
    Study(box_model(), journal=tmp_path / "run.jsonl").close()
    assert sum(folders) == synced


def test_a_name_that_the_console_cannot_show_does_not_end_the_run(monkeypatch):
    def simulate(x):
        raise ValueError("\u0394T is too small")

    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert solve(box_model(simulate), max_evals=2, tee=True).run.stop_reason == "budget"
    assert rb"\u0394T" in console.buffer.getvalue()
